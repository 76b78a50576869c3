"""Alignments: FASTA, PHYLIP (strict or relaxed, sequential or interleaved) and NEXUS.

A FASTA name is its whole header line. In PHYLIP a dot matches the first sequence.
"""

import re
from collections.abc import Callable, Iterator
from itertools import product

from ..errors import InputError
from ..model.alignment import Alignment
from ..model.taxa import check_taxon_count
from .nexus import Nexus, split_label
from .text import Text

Label = Callable[[str], tuple[str, str]]
Records = list[tuple[int, str, str]]  # line, name, sequence
_NEXUS_KINDS = {"DNA": "dna", "RNA": "dna", "NUCLEOTIDE": "dna", "PROTEIN": "protein"}


def _squeezed(chunk: str) -> str:
    return "".join(chunk.split())


def _alignment(text: Text, records: Records, kind: str | None = None) -> Alignment:
    try:
        return Alignment([(name, sequence) for _, name, sequence in records], kind)
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None


def _check_sizes(text: Text, records: Records, taxa: int, sites: int) -> None:
    for line, name, sequence in records:
        if len(sequence) != sites:
            text.fail_at_line(
                line, f"the sequence of {name} has {len(sequence)} sites, not {sites}"
            )
    if len(records) != taxa:
        raise InputError(f"{text.name} has {len(records)} sequences, and its header says {taxa}")


def _matched(records: Records, mark: str) -> Records:
    """With each match character replaced by the first sequence's state."""
    first = records[0][2]
    return [
        (
            line,
            name,
            re.sub(f"{re.escape(mark)}+", lambda run: first[run.start() : run.end()], sequence),
        )
        for line, name, sequence in records
    ]


def read_fasta(text: Text) -> Alignment:
    chunks: list[tuple[int, str, list[str]]] = []
    for number, line in text.lines():
        if line.lstrip().startswith(">"):
            chunks.append((number, line.strip()[1:].strip(), []))
        elif not line.startswith((";", "#")):
            if not chunks:
                text.fail_at_line(number, "a FASTA file starts with '>'")
            chunks[-1][2].append(line)
    return _alignment(
        text, [(line, name, _squeezed("".join(parts))) for line, name, parts in chunks]
    )


def _sequential(lines: list[tuple[int, str]], taxa: int, sites: int, label: Label) -> Records:
    records: Records = []
    at = 0
    while at < len(lines):
        name, rest = label(lines[at][1])
        number, parts = lines[at][0], [_squeezed(rest)]
        length = len(parts[0])
        at += 1
        # A line that would overshoot by more than is missing starts the next sequence.
        while at < len(lines) and len(more := _squeezed(lines[at][1])) < 2 * (sites - length):
            parts.append(more)
            length += len(more)
            at += 1
        records.append((number, name, "".join(parts)))
    return records


def _interleaved(lines: list[tuple[int, str]], taxa: int, sites: int, label: Label) -> Records:
    records = []
    for taxon, (number, line) in enumerate(lines[:taxa]):
        name, rest = label(line)
        later = [more for _, more in lines[taxon + taxa :: taxa]]
        sequence = _squeezed("".join([rest, *later]))
        if len(sequence) > sites and all(label(more)[0] == name for more in later):
            sequence = _squeezed("".join([rest, *(label(more)[1] for more in later)]))
        records.append((number, name, sequence))
    return records


def read_phylip_alignment(text: Text) -> Alignment:
    """Of the ways to read the lines, takes the one that fits, or blames the one that fits best."""
    (first, header), *lines = text.lines()
    if not (sizes := re.match(r"\s*([1-9][0-9]{0,11})\s+([1-9][0-9]{0,11})\b", header)):
        text.fail_at_line(first, "a PHYLIP alignment starts with the numbers of taxa and sites")
    taxa, sites = int(sizes[1]), int(sizes[2])
    check_taxon_count(taxa)
    labels: tuple[Label, ...] = (split_label, lambda line: (line[:10].strip(), line[10:]))
    readings = [
        layout(lines, taxa, sites, label)
        for label, layout in product(labels, (_interleaved, _sequential))
    ]

    def misfits(records: Records) -> int:
        return abs(len(records) - taxa) + sum(len(sequence) != sites for _, _, sequence in records)

    _check_sizes(text, min(readings, key=misfits), taxa, sites)
    found, faults = [], []
    for records in (records for i, records in enumerate(readings) if records not in readings[:i]):
        if not misfits(records):
            try:
                found.append(_alignment(text, _matched(records, ".")))
            except InputError as error:
                faults.append(error)
    if not found:
        raise faults[0]
    if len({alignment.kind for alignment in found}) > 1:  # a name was taken for part of a protein
        found = [alignment for alignment in found if alignment.kind != "protein"]
    if any(other.sequences() != found[0].sequences() for other in found):
        raise InputError(
            f"{text.name} reads both as sequential and as interleaved PHYLIP; use FASTA"
        )
    return found[0]


def read_nexus_alignment(nexus: Nexus) -> Alignment:
    settings, matrix = nexus.settings("CHARACTERS"), nexus.command("CHARACTERS", "MATRIX")
    taxa, sites = nexus.count("CHARACTERS", "NTAX"), nexus.count("CHARACTERS", "NCHAR")
    check_taxon_count(taxa)
    if settings.get("TRANSPOSE", "NO") != "NO" or settings.get("LABELS") == "NO":
        nexus.fail(matrix, "a matrix that is transposed or has no labels is not read")
    if settings.get("DATATYPE", "").startswith(("MIXED", "CONTINUOUS")):
        nexus.fail(matrix, "mixed and continuous characters are not read")

    def states(chunk: str) -> str:
        return re.sub(r"\{[^{}]*\}|\([^()]*\)", "?", chunk)  # several states are no one state

    def label(line: str) -> tuple[str, str]:
        name, rest = split_label(line)
        return name, states(rest)

    lines = [
        (n, line if line.lstrip()[0] in "'\"" else states(line)) for n, line in nexus.lines(matrix)
    ]
    if settings.get("INTERLEAVE", "NO") != "NO" or len(lines) == taxa:
        chunks: dict[str, tuple[int, list[str]]] = {}
        for at, (number, line) in enumerate(lines):
            name, rest = label(line)
            if at < taxa and name in chunks:
                nexus.text.fail_at_line(number, f"the name {name!r} is used more than once")
            chunks.setdefault(name, (number, []))[1].append(rest)
        records = [
            (line, name, _squeezed("".join(parts))) for name, (line, parts) in chunks.items()
        ]
    else:
        records = _sequential(lines, taxa, sites, label)
    _check_sizes(nexus.text, records, taxa, sites)
    if len(mark := settings.get("MATCHCHAR", "")) == 1:
        records = _matched(records, mark)
    absent = "".join(settings.get(key, "")[:1] for key in ("MISSING", "GAP"))
    unknown = dict.fromkeys(map(ord, absent + absent.lower()), "?")
    records = [(line, name, sequence.translate(unknown)) for line, name, sequence in records]
    return _alignment(nexus.text, records, _NEXUS_KINDS.get(settings.get("DATATYPE", "")))


def fasta_lines(alignment: Alignment) -> Iterator[str]:
    for name, sequence in alignment.sequences().items():
        yield f">{name}\n{sequence}\n"
