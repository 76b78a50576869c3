"""Trees from Newick to NEXUS, plain or with values on their nodes, and back."""

import re
from collections.abc import Iterable, Iterator, Mapping

from ..model.tree import number_text, quoted
from ..patterns import regex
from .detect import is_nexus
from .text import Text
from .tsv import names_in_cell

SUFFIXES = (".nex", ".nexus")
_COMMENT_OR_TIP = regex(r"\[[^\]]*\]|(?<=[(,])('(?:[^']|'')*'|[^(),:;\[]+)")
# ggtree's and DendroPy's readers take these for structure, even within quotes.
_BREAKS_A_VALUE = regex(r"""[%,:;=()\[\]{}'"\\\x00-\x1f]""")


def is_nexus_name(path: str) -> bool:
    return path.lower().endswith(SUFFIXES)


def nexus_tree_lines(newicks: Iterable[str], is_rooted: bool) -> Iterator[str]:
    """Tips are numbered as they first appear, so ape numbers a tree as it does its Newick."""
    from .nexus import unquoted

    numbers: dict[str, int] = {}

    def numbered(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        return str(numbers.setdefault(unquoted(match[1]), len(numbers) + 1))

    trees = [_COMMENT_OR_TIP.sub(numbered, newick.strip()) for newick in newicks]
    # Always in quotes, or an underscore would be read as a space.
    names = ["'" + name.replace("'", "''") + "'" for name in numbers]
    yield f"#NEXUS\n\nBEGIN TAXA;\n\tDIMENSIONS NTAX={len(names)};\n\tTAXLABELS\n"
    yield "".join(f"\t\t{name}\n" for name in names)
    yield "\t;\nEND;\n\nBEGIN TREES;\n\tTRANSLATE\n"
    yield ",\n".join(f"\t\t{number} {name}" for number, name in enumerate(names, 1)) + "\n\t;\n"
    for number, tree in enumerate(trees, 1):
        yield f"\tTREE tree{number} = [&{'R' if is_rooted else 'U'}] {tree}\n"
    yield "END;\n"


def as_newick(text: Text) -> Text:
    """For a reader that needs a tree just as it is written, with its root."""
    from .gene_trees import translation
    from .nexus import Nexus

    if not is_nexus(text):
        return text
    nexus = Nexus(text)
    trees = [
        _named(nexus.content[slice(*command)].partition("=")[2], translation(block))
        for block in nexus.blocks.get("TREES", [])
        for command in block.all("TREE", "UTREE")
    ]
    return Text(f"the trees of {text.name}", "".join(f"{tree};\n" for tree in trees), text.notes)


def _named(newick: str, names: Mapping[str, str]) -> str:
    from .nexus import unquoted

    def name(match: re.Match[str]) -> str:
        token = unquoted(match[0].strip())
        return quoted(names[token]) if token in names else match[0]

    return _COMMENT_OR_TIP.sub(name, newick)


def annotation(values: Mapping[str, object]) -> str:
    """A comment in BEAST's style. A string is a cell that lists names, and None is left out."""
    pairs = [f"{key}={_value(value)}" for key, value in values.items() if value is not None]
    return f"[&{','.join(pairs)}]" if pairs else ""


def _value(value: object) -> str:
    if not isinstance(value, str):
        return number_text(value) if isinstance(value, float) else str(value)
    names = [_BREAKS_A_VALUE.sub(_escaped, name) for name in names_in_cell(value)]
    # Beside text that is not in a list of two or more, ggtree reads every number as text.
    return "{" + ",".join(names + [" "] * (len(names) == 1)) + "}"


def _escaped(match: re.Match[str]) -> str:
    return f"%{ord(match[0]):02X}"
