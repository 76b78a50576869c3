"""NEXUS with one plain matrix of DNA, as a locus, many times faster than by its general reader.

Each line of the matrix is a name and its sequence, or a part of it if the matrix is interleaved,
with the names in one order. Anything that would change the matrix, such as an EXSET, and any
comment or quote within it, is `Irregular`.
"""

from collections.abc import Iterator

from ..errors import InputError
from ..model.alignment import NO_DNA
from ..patterns import regex
from .locus import CALLS, SPACE, Irregular, Locus, block_of
from .nexus import Nexus
from .stream import Stream
from .text import decoded_name, decoded_text

_MATRIX = regex(rb"(?i);\s*matrix[ \t\r]*\n")
_CHANGES = regex(rb"(?i)\b(?:exset|eliminate|exclude|delete|weights|wts|wtset)\b")
_PLAIN_SETTINGS = {
    "DATATYPE": ("DNA", "RNA", "NUCLEOTIDE"),
    "MISSING": "?N-X",
    "GAP": "-?~",
    "MATCHCHAR": ".",
    "INTERLEAVE": ("YES", "NO"),
}


def _sizes(name: str, rest: bytes) -> tuple[int, int, bool]:
    """The taxa, the sites and whether they are interleaved, from the file without its matrix."""
    try:
        (block,) = Nexus(decoded_text(name, rest)).blocks["CHARACTERS"]
        block.command("MATRIX")
        sizes, settings = (block.count("NTAX"), block.count("NCHAR")), block.settings(("FORMAT",))
    except (InputError, KeyError, ValueError):
        raise Irregular("it has not just one matrix") from None
    is_plain = all(value in _PLAIN_SETTINGS.get(key, ()) for key, value in settings.items())
    if _CHANGES.search(rest) or not is_plain or "DATATYPE" not in settings:
        raise Irregular("its matrix is not plain DNA")
    return *sizes, settings.get("INTERLEAVE") == "YES"


def nexus_loci(file: Stream) -> Iterator[Locus]:
    data = file.read()
    if not (opening := _MATRIX.search(data)) or (end := data.find(b";", opening.end())) < 0:
        raise Irregular("it has no matrix that starts a line")
    taxa, sites, is_interleaved = _sizes(file.name, data[: opening.end()] + data[end:])
    if any(data.find(mark, opening.end(), end) >= 0 for mark in b"[]'\""):
        raise Irregular("its matrix has comments or quotes")
    names, parts = [], []
    for line in data[opening.end() : end].split(b"\n"):
        if cells := line.split(None, 1):
            names.append(cells[0])
            parts.append(cells[-1] if len(cells) > 1 else b"")
    blocks = len(names) // taxa if is_interleaved else 1
    if names != names[:taxa] * blocks or len(set(names[:taxa])) != taxa:
        raise Irregular("its names are not those of one block after another")
    rows = [b"".join(parts[row::taxa]).translate(CALLS, SPACE) for row in range(taxa)]
    if any(len(row) != sites or NO_DNA in row for row in rows):
        raise Irregular(f"its sequences are not all {sites} sites of DNA")
    yield Locus(list(map(decoded_name, names[:taxa])), [block_of(rows)])
