"""Alignments in FASTA, MEGA, Clustal, Stockholm and MSF. A FASTA name is its whole header line.

In FASTA:

    >human
    ACGTACGT
    >chimp
    ACGTACGA
"""

import re
from collections.abc import Iterator

from ..errors import InputError
from ..model.alignment import Alignment
from .sequence_records import Records, alignment_of, squeezed, with_dots_read
from .text import Line, Text


def read_fasta(text: Text) -> Alignment:
    chunks: list[tuple[int, str, list[str]]] = []
    for number, line in text.lines():
        if line.lstrip().startswith(">"):
            chunks.append((number, line.strip()[1:].strip(), []))
        elif not line.lstrip().startswith((";", "#")):
            if not chunks:
                text.fail_at_line(number, "a FASTA file starts with '>'")
            chunks[-1][2].append(line)
    return with_dots_read(
        text, [(line, name, squeezed("".join(parts))) for line, name, parts in chunks]
    )


def without_mega_commands(content: str) -> str:
    content = re.sub(r"\[[^\[\]]*\]", " ", content)
    return re.sub(r"(?im)^[ \t]*(?:#mega\b|title\b.*)|![^;]*;?", " ", content)


def read_mega_alignment(text: Text) -> Alignment:
    chunks: dict[str, list[str]] = {}
    for name, chunk in re.findall(r"#(\S+)([^#]*)", without_mega_commands(text.content)):
        chunks.setdefault(name, []).append(squeezed(chunk))
    records: Records = [(0, name, "".join(parts)) for name, parts in chunks.items()]
    return with_dots_read(text, records, matching=True)


def _in_blocks(text: Text, lines: list[Line], row: str) -> Records:
    """Each line is a name and a part of its sequence. A block ends at an empty line, or where the
    first name comes again."""
    chunks: dict[str, list[str]] = {}
    block: set[str] = set()
    for number, line in lines:
        if not line.strip():
            block = set()
            continue
        if not (found := re.fullmatch(row, line.strip())):
            text.fail_at_line(number, "expected a name and its part of the sequence")
        if found[1] == next(iter(chunks), None) and len(block) > 1:
            block = set()
        if found[1] in block:
            text.fail_at_line(number, f"the name {found[1]!r} is used more than once")
        block.add(found[1])
        chunks.setdefault(found[1], []).append(squeezed(found[2]))
    return [(0, name, "".join(parts)) for name, parts in chunks.items()]


def _numbered(text: Text) -> list[Line]:
    return list(enumerate(text.content.split("\n"), 1))


def read_clustal(text: Text) -> Alignment:
    """A line of `*`, `:` and `.` marks the conserved sites."""
    body = _numbered(text)[text.lines()[0][0] :]
    lines = [(number, line if line.strip("*:. \t") else "") for number, line in body]
    return with_dots_read(text, _in_blocks(text, lines, r"(\S+)\s+(\S+)(?:\s+\d+)?"))


def read_stockholm(text: Text) -> Alignment:
    """Lines that start with `#` are annotations, and `//` ends the alignment."""
    lines = [line for line in _numbered(text) if not line[1].lstrip().startswith("#")]
    ends = [at for at, (_, line) in enumerate(lines) if line.strip() == "//"] or [len(lines)]
    for number, line in lines[ends[0] + 1 :]:
        if line.strip():
            text.fail_at_line(number, "a second Stockholm alignment starts here; give one alone")
    return alignment_of(text, _in_blocks(text, lines[: ends[0]], r"(\S+)\s+(\S+)"))


def read_msf(text: Text) -> Alignment:
    """The header lists each name with its length, and ends at `//`. A short one is padded."""
    header = re.split(r"(?m)^\s*//\s*$", text.content)[0]
    body = _numbered(text)[header.count("\n") :]
    lines = [(number, line if line.strip("0123456789/ \t") else "") for number, line in body]
    found = {name: sequence for _, name, sequence in _in_blocks(text, lines, r"(\S+)\s*(.*)")}
    listed = {name: int(size) for name, size in re.findall(r"Name:\s*(\S+).*?Len:\s*(\d+)", header)}
    for name in listed | found:
        if (size := len(found.get(name, ""))) != listed.get(name):
            raise InputError(
                f"{text.name} is damaged or cut short: {name} has {size} sites, and its header "
                f"gives {listed.get(name, 'none')}"
            )
    sites = max(listed.values(), default=0)
    return alignment_of(text, [(0, name, found.get(name, "").ljust(sites, "-")) for name in listed])


def fasta_lines(alignment: Alignment) -> Iterator[str]:
    for name, sequence in alignment.sequences().items():
        yield f">{name}\n{sequence}\n"
