"""One simulated gene tree, which grows from its tips."""

from collections.abc import Sequence


class GeneTree:
    """The last node is the root. `texts` holds the tips' names, and the other nodes' labels."""

    def __init__(self) -> None:
        self.children: list[list[int]] = []
        self.texts: list[str] = []
        self.lengths: list[float] = []

    def add(self, text: str = "", children: Sequence[int] = ()) -> int:
        self.children.append(list(children))
        self.texts.append(text)
        self.lengths.append(0.0)
        return len(self.texts) - 1

    def newick(self, length_format: str) -> str:
        root, parts = len(self.texts) - 1, []
        stack: list[int | str] = [root]
        while stack:
            node = stack.pop()
            if isinstance(node, str):
                parts.append(node)
                continue
            ending = self.texts[node] + (
                ";" if node == root else f":{self.lengths[node]:{length_format}}"
            )
            if not self.children[node]:
                parts.append(ending)
                continue
            stack.append(")" + ending)
            for child in reversed(self.children[node]):
                stack += (child, ",")
            stack[-1] = "("
        return "".join(parts)
