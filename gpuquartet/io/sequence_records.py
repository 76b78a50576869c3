"""Named sequences as the readers of each format find them, and their way to an alignment."""

import re
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..model.alignment import Alignment
from .text import Line, Text

Label = Callable[[str], tuple[str, str]]  # parts a line into its name and the rest
Records = list[tuple[int, str, str]]  # line, name, sequence


def squeezed(chunk: str) -> str:
    return "".join(chunk.split())


def alignment_of(text: Text, records: Records, kind: str | None = None) -> Alignment:
    try:
        return Alignment([(name, sequence) for _, name, sequence in records], kind)
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None


def check_sizes(text: Text, records: Records, taxa: int, sites: int) -> None:
    for line, name, sequence in records:
        if len(sequence) != sites:
            text.fail_at_line(
                line, f"the sequence of {name} has {len(sequence)} sites, not {sites}"
            )
    if len(records) != taxa:
        raise InputError(f"{text.name} has {len(records)} sequences, and its header says {taxa}")


def matched(records: Records, mark: str) -> Records:
    """With each match character replaced by the first sequence's state."""
    first, runs = records[0][2], re.compile(f"{re.escape(mark)}+")
    return [
        (line, name, runs.sub(lambda run: first[run.start() : run.end()], sequence))
        for line, name, sequence in records
    ]


def with_dots_read(
    text: Text, records: Records, matching: bool = False, kind: str | None = None
) -> Alignment:
    """A dot is a gap, or it repeats the first sequence. Where `matching` is not the format's rule,
    dots repeat it if the letters beside them mostly differ from it."""
    dotted = [sequence for _, _, sequence in records if "." in sequence]
    if not dotted or len({len(sequence) for _, _, sequence in records}) > 1:
        return alignment_of(text, records, kind)
    if "." in records[0][2]:
        matching = False
    elif not matching:
        first, *rows = (
            np.frombuffer(sequence.encode("ascii", "replace").upper(), dtype=np.uint8)
            for sequence in (records[0][2], *dotted)
        )
        no_state = list(b".-?~NX")
        alike = [(row == first)[~np.isin(row, no_state)] for row in rows]
        matching = 2 * sum(map(np.count_nonzero, alike)) <= sum(map(len, alike))
    alignment = alignment_of(text, matched(records, ".") if matching else records, kind)
    meaning = "the first sequence's state" if matching else "a gap"
    alignment.notes += (f"read each dot in {text.name} as {meaning}",)
    return alignment


def sequential(lines: list[Line], taxa: int, sites: int, label: Label) -> tuple[Records, int]:
    """The first `taxa` sequences, and how many lines they take."""
    records: Records = []
    at = 0
    while at < len(lines) and len(records) < taxa:
        name, rest = label(lines[at][1])
        number, parts = lines[at][0], [squeezed(rest)]
        length = len(parts[0])
        at += 1
        # A line that would overshoot by more than is missing starts the next sequence.
        while at < len(lines) and len(more := squeezed(lines[at][1])) < 2 * (sites - length):
            parts.append(more)
            length += len(more)
            at += 1
        records.append((number, name, "".join(parts)))
    return records, at
