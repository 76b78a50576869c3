"""Alignments in FASTA, MEGA, Clustal, Stockholm and MSF. A FASTA name is its whole header line."""

import io
import re
from collections.abc import Iterator

from ..errors import InputError
from ..model.alignment import Alignment
from .sequence_records import Records, alignment_of, squeezed, with_dots_read
from .text import Text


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


def _by_biopython(text: Text, lines: list[str], format: str) -> Alignment:
    from Bio import AlignIO

    title = format.upper() if format == "msf" else format.capitalize()
    try:
        found = list(AlignIO.parse(io.StringIO("\n".join(lines) + "\n"), format))  # type: ignore[no-untyped-call]
    except (ValueError, AssertionError, LookupError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:200] or "its blocks do not match"
        raise InputError(
            f"{text.name} is damaged or cut short as a {title} file ({cause})"
        ) from None
    if len(found) != 1:
        raise InputError(f"{text.name} holds {len(found)} {title} alignments, and must hold one")
    return alignment_of(text, [(0, record.id, str(record.seq)) for record in found[0]])


def read_clustal(text: Text) -> Alignment:
    """Biopython's reader names no place in its errors, and never ends on a file cut short."""
    chunks: dict[str, list[str]] = {}
    block: set[str] = set()
    first = text.lines()[0][0]
    for number, line in enumerate(text.content.split("\n")[first:], first + 1):
        if not line.strip("*:. \t"):  # blank, or the marks of conserved sites
            block = set()
        elif not (row := re.fullmatch(r"\s*(\S+)\s+(\S+)(?:\s+\d+)?\s*", line)):
            text.fail_at_line(number, "expected a name and its part of the sequence")
        elif row[1] in block:
            text.fail_at_line(number, f"the name {row[1]!r} is used more than once")
        else:
            block.add(row[1])
            chunks.setdefault(row[1], []).append(row[2])
    return with_dots_read(text, [(0, name, "".join(parts)) for name, parts in chunks.items()])


def read_stockholm(text: Text) -> Alignment:
    lines = [" ".join(line.split()) for _, line in text.lines()]
    return _by_biopython(text, [line for line in lines if not line.startswith("#=")], "stockholm")


def read_msf(text: Text) -> Alignment:
    lines = [line.rstrip() for line in text.content.strip().split("\n")]
    return _by_biopython(text, lines, "msf")


def fasta_lines(alignment: Alignment) -> Iterator[str]:
    for name, sequence in alignment.sequences().items():
        yield f">{name}\n{sequence}\n"
