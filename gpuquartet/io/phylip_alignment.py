"""PHYLIP alignments: strict or relaxed, sequential or interleaved.

The first line counts the taxa and the sites:

    2 8
    human  ACGTACGT
    chimp  ACGTACGA
"""

import re
from itertools import product

from ..errors import InputError
from ..model.alignment import GAPS, Alignment
from ..model.taxa import check_taxon_count
from ..patterns import regex
from .nexus import split_label
from .sequence_records import Label, Records, check_sizes, sequential, squeezed, with_dots_read
from .text import Line, Text

HEADER = regex(r"\s*([0-9]{1,12})\s+([0-9]{1,12})[ A-Za-z\t]*")
_LABELS: tuple[Label, ...] = (split_label, lambda line: (line[:10].strip(), line[10:]))


def _interleaved(lines: list[Line], taxa: int, sites: int, label: Label) -> tuple[Records, int]:
    """Blocks are read until the first sequence is whole. Later ones may repeat the names."""
    if not lines:
        return [], 0
    first_name = label(lines[0][1])[0]
    named = len(lines) > taxa and all(
        label(one)[0] == label(other)[0]
        for (_, one), (_, other) in zip(lines, lines[taxa : 2 * taxa], strict=False)
    )

    def chunk(at: int) -> str:
        return squeezed(label(lines[at][1])[1] if named or at < taxa else lines[at][1])

    used = length = 0
    while used < len(lines) and length < sites and (first_name or not used):
        length, used = length + len(chunk(used)), min(used + taxa, len(lines))
    records = [
        (number, label(line)[0], "".join(map(chunk, range(taxon, used, taxa))))
        for taxon, (number, line) in enumerate(lines[:taxa])
    ]
    return records, used


def _check_rest(text: Text, records: Records, rest: list[Line]) -> None:
    """What follows the alignment may be passed over unless it is more sequence."""
    letters = set(GAPS).union(*(sequence for _, _, sequence in records))
    for number, line in rest:
        sizes = HEADER.fullmatch(line)
        if sizes and int(sizes[1]) > 1 and line[:1] != "0" and number != rest[-1][0]:
            text.fail_at_line(
                number, "a second alignment starts here; join the loci into one, or give one alone"
            )
        for chunk in (squeezed(line), squeezed(split_label(line)[1])):
            if len(chunk) >= min(4, len(records[0][2])) and letters.issuperset(chunk):
                text.fail_at_line(
                    number,
                    f"there is more sequence than the {len(records)} taxa and "
                    f"{len(records[0][2])} sites that the header gives",
                )


def read_phylip_alignment(text: Text) -> Alignment:
    """Of the ways to read the lines, takes the one that fits, or blames the one that fits best."""
    (first, header), *lines = text.uncommented()
    if not (sizes := re.match(r"\s*([1-9][0-9]{0,11})\s+([1-9][0-9]{0,11})\b", header)):
        text.fail_at_line(first, "a PHYLIP alignment starts with the numbers of taxa and sites")
    taxa, sites = int(sizes[1]), int(sizes[2])
    check_taxon_count(taxa)
    readings = [
        layout(lines, taxa, sites, label)
        for label, layout in product(_LABELS, (_interleaved, sequential))
    ]

    def misfits(reading: tuple[Records, int]) -> tuple[int, int]:
        records, used = reading
        wrong = sum(len(sequence) != sites for _, _, sequence in records)
        return abs(len(records) - taxa) + wrong, len(lines) - used

    best = min(readings, key=misfits)
    check_sizes(text, best[0], taxa, sites)
    _check_rest(text, best[0], rest := lines[best[1] :])
    found, faults = [], []
    for i, reading in enumerate(readings):
        if misfits(reading) == misfits(best) and reading not in readings[:i]:
            try:
                found.append(with_dots_read(text, reading[0], matching=True))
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
    found[0].notes += text.skipped_from(rest)
    return found[0]
