"""The memory that reading takes, told from the text before any of it is taken."""

from functools import cached_property
from typing import NoReturn

from ..backend import memory
from ..errors import LimitError
from ..patterns import regex

UNCHECKED = 8 << 20  # less is within the share of the budget that no plan counts
_SAMPLE = 1 << 18
_MOST_PER_CHARACTER = 400
_NAME = regex(r"[(,]([^(),:;]++)")
_WEIGHTED_QUARTET = regex(r"\(\([^()]*\),\s*\([^()]*\)\);[ \t]*\d")


def _has_trees(head: str) -> bool:
    return not head.startswith(">") and head.count("(") > 2 and not _WEIGHTED_QUARTET.search(head)


def _new_names(content: str) -> int:
    """Tips that are named by gene bring new names all the way."""
    size = min(_SAMPLE, len(content) // 2)
    late = set(_NAME.findall(content[-size:])).difference(_NAME.findall(content[:size]))
    return len(late) * len(content) // max(size, 1)


def reading_cost(content: str) -> int:
    """Bytes at the peak of parsing. The tests hold it to the peak of each reader."""
    size, lines, head = len(content), content.count("\n"), content[:_SAMPLE]
    if _has_trees(head) or _has_trees(content[-_SAMPLE:]):
        marks = sum(map(content.count, "(),;"))
        commands = 700 * lines * (head.lstrip()[:1] == "#")
        comments = 330 * content.count("[")
        return 4 * size + 68 * marks + comments + commands + 180 * _new_names(content)
    if head.lstrip().startswith(">"):
        return 7 * size + 110 * lines
    if _WEIGHTED_QUARTET.search(head):
        return 11 * size
    if head.partition("\n")[0].strip().isdigit():  # a PHYLIP matrix
        return 7 * size + 500 * lines
    if "," in head or 4 * sum(map(head.count, "0123456789")) > len(head):  # a table
        return 6 * size + 80 * sum(map(content.count, ",;\t ")) + 500 * lines
    return 11 * size + 110 * lines


class Budget:
    """`most` is the user's limit on the whole process. The machine's own holds too."""

    def __init__(self, most: int | None = None) -> None:
        self._most = most or memory.UNLIMITED

    @cached_property
    def total(self) -> int:
        return min(self._most, memory.host_budget())

    def allows(self, more: int) -> bool:
        return more < UNCHECKED or memory.resident_memory() + more <= self.total

    def allows_parsing(self, content: str) -> bool:
        return self.allows(len(content) * _MOST_PER_CHARACTER) or self.allows(reading_cost(content))

    def refuse(self, what: str, more: int, advice: str = "give less input") -> NoReturn:
        needed, total = map(memory.format_size, (memory.resident_memory() + more, self.total))
        raise LimitError(
            f"{what} for the memory budget of {total}: reading needs about {needed}; raise "
            f"`max_memory`, or {advice}"
        )

    def refuse_text(self, name: str, size: int, head: bytes) -> NoReturn:
        """Of text that is too large to hold, so that its cost is told from its start."""
        sample = head[:_SAMPLE].decode("latin-1")
        cost = max(reading_cost(sample) * size // max(len(sample), 1), 3 * size)
        self.refuse(f"{name} holds too much text ({memory.format_size(size)})", cost)

    def check_decoding(self, name: str, data: bytes) -> None:
        if not self.allows(4 * len(data)):
            self.refuse_text(name, len(data), data)

    def check_parsing(self, name: str, contents: list[str]) -> None:
        size = sum(map(len, contents))
        if self.allows(size * _MOST_PER_CHARACTER):
            return
        # Texts are joined to be parsed, and every so many of them stand for the rest.
        sample = "".join(contents[:: 1 + size // (16 * _SAMPLE)] if len(contents) > 999 else [])
        if sample:
            cost = reading_cost(sample) * size // len(sample) + size
        else:
            cost = sum(map(reading_cost, contents))
        if self.allows(cost):
            return
        if _has_trees(contents[0][:_SAMPLE]) and (genes := sum(c.count(";") for c in contents)) > 1:
            what = f"{name} holds too many genes (about {genes:,})"
            self.refuse(what, cost, "use fewer genes")
        self.refuse(f"{name} holds too much text ({memory.format_size(size)})", cost)
