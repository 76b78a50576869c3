"""Distance matrices: PHYLIP, NEXUS and MEGA.

PHYLIP and NEXUS matrices may be square or either triangle, with or without the diagonal, and their
rows may wrap. PHYLIP names are either ten characters or end at white space or a tab.

A lower triangle in PHYLIP:

    3
    human
    chimp    0.012
    gorilla  0.016  0.017
"""

import re
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..limits import MAX_TAXA
from ..model.distances import Distances
from ..model.taxa import check_taxon_count
from ..patterns import regex
from ..wording import Caution
from .distance_matrix import SHAPES, Shape, are_numbers, finished, laid_out, long_row, numbers
from .nexus import Nexus, split_label
from .text import Line, Text

_WORDS_BEFORE_A_NUMBER = regex(r"\s*+(\S++(?: (?![-+.\d?]|(?i:nan?|inf)\b)\S++)*+)")


class _Misfit(InputError):
    """One way of reading has failed, so many rows in."""

    def __init__(self, text: Text, line: int, row: int, cause: str) -> None:
        super().__init__(f"{text.name}, line {line}: {cause}")
        self.row = row


def _named_rows(
    text: Text,
    lines: list[Line],
    n: int,
    shape: Shape,
    label: Callable[[str], tuple[str, str]],
) -> tuple[list[str], Array, list[Line]]:
    """The names, the matrix, and the lines of text that follow it."""
    names, rows, at = [], [], 0
    for row in range(n):
        if at == len(lines):
            raise _Misfit(
                text, lines[-1][0] if lines else 1, row, f"the matrix ends after {row} of {n} rows"
            )
        number, line = lines[at]
        name, rest = label(line)
        wanted = len(shape(row, n))
        at += 1
        if (values := long_row(rest, wanted)) is not None:
            names.append(name)
            rows.append(values)
            continue
        cells = rest.split()
        while (
            len(cells) < wanted and at < len(lines) and lines[at][1].lstrip()[0] in "-+.?0123456789"
        ):
            cells += lines[at][1].split()
            at += 1
        if len(cells) != wanted:
            raise _Misfit(
                text, number, row, f"the row of {name} has {len(cells)} distances, not {wanted}"
            )
        try:
            rows.append(numbers(cells))
        except ValueError as error:
            raise _Misfit(
                text, number, row, f"in the row of {name}, {error} is not a number"
            ) from None
        names.append(name)
    for number, line in lines[at:]:
        if line.strip() == str(n) and number != lines[-1][0]:
            raise _Misfit(text, number, n, "a second matrix starts here; give one alone")
        if are_numbers(label(line)[1].split()) and are_numbers(line.split()[1:][-1:]):
            raise _Misfit(text, number, n, f"there is more after the {n} rows of the matrix")
    return names, laid_out(rows, shape), lines[at:]


def _by_space(line: str) -> tuple[str, str]:
    match = _WORDS_BEFORE_A_NUMBER.match(line)
    if match is None or line.lstrip()[0] in "'\"":
        return split_label(line)
    return match[1], line[match.end() :]


def _by_tab(line: str) -> tuple[str, str]:
    name, _, rest = line.partition("\t")
    return name.strip(), rest


def _by_column(line: str) -> tuple[str, str]:
    return line[:10].strip(), line[10:]


def read_phylip_distances(text: Text, literal: bool = False) -> Distances:
    """Takes the way to read the rows that fits, or blames the one that got furthest."""
    (first, header), *lines = text.uncommented()
    marked = [line for line in text.lines() if line[0] > first and line[1].lstrip()[:2] != "# "]
    if not re.fullmatch(r"\s*0*[1-9][0-9]{0,11}\s*", header):
        text.fail_at_line(first, "a PHYLIP matrix starts with the number of taxa")
    n = int(header)
    if (
        n > MAX_TAXA
        and lines
        and all(len(line.split()) == 1 for _, line in lines[:3])
        and lines[2:]
    ):
        raise InputError(f"{text.name} starts with a number, and is no PHYLIP matrix")
    check_taxon_count(n)
    faults: list[tuple[int, InputError]] = []
    choices = [lines, marked] if len(marked) > len(lines) else [lines]  # a name may start with #
    for rows, label, shape in product(choices, (_by_space, _by_tab, _by_column), SHAPES.values()):
        try:
            names, matrix, rest = _named_rows(text, rows, n, shape, label)
            distances = finished(text, names, matrix, literal)
            distances.notes += text.skipped_from(rest)
            return distances
        except InputError as error:
            # A square matrix with one short row starts like an upper triangle, and ends unlike it.
            unlikely = len(shape(n - 1, n)) < 2 < len(lines[-1][1].split()) if lines else False
            faults.append((-1 if unlikely else getattr(error, "row", n + 1), error))
    raise InputError(str(max(faults, key=lambda fault: fault[0])[1]))


def read_nexus_distances(nexus: Nexus, literal: bool = False) -> Distances:
    text, (block, *others) = nexus.text, nexus.blocks["DISTANCES"]
    settings, command, n = block.settings(), block.command("MATRIX"), block.count("NTAX")
    check_taxon_count(n)
    key = (settings.get("TRIANGLE", "LOWER"), settings.get("DIAGONAL") != "NO")
    if key not in SHAPES or settings.get("INTERLEAVE", "NO") != "NO":
        nexus.fail(
            command,
            "only triangles, and squares with a diagonal, that are not interleaved are read",
        )
    if settings.get("LABELS") == "NO":
        names = block.taxon_labels()
        if len(names) != n:
            nexus.fail(command, f"a matrix without labels needs {n} TAXLABELS")
        matrix = _from_bare_numbers(text, n, nexus.words(command), SHAPES[key])
    else:
        names, matrix, rest = _named_rows(text, nexus.lines(command), n, SHAPES[key], split_label)
        for number, _ in rest:
            text.fail_at_line(number, f"there is more after the {n} rows of the matrix")
    distances = finished(text, names, matrix, literal)
    if others:
        distances.notes += (
            Caution(f"read only the first of {1 + len(others)} DISTANCES blocks of {text.name}"),
        )
    return distances


def _from_bare_numbers(text: Text, n: int, cells: list[str], shape: Shape) -> Array:
    check_taxon_count(n)
    ends = np.cumsum([len(shape(row, n)) for row in range(n)])
    if not n or len(cells) != ends[-1]:
        raise InputError(f"{text.name} has {len(cells):,} distances, which do not fit its {n} taxa")
    try:
        return laid_out(np.split(numbers(cells), ends[:-1]), shape)
    except ValueError as error:
        raise InputError(f"{text.name}: the distance {error} is not a number") from None


def is_mega_alignment(head: str) -> bool:
    from .alignments import without_mega_commands

    if declared := re.search(r"(?i)DataType\s*=\s*(\w+)", head):
        return declared[1].lower() != "distance"
    return bool(re.search(r"#\S+\s+[A-Za-z?-]{4}", without_mega_commands(head)))


def read_mega_distances(text: Text, literal: bool = False) -> Distances:
    from .alignments import without_mega_commands

    upper = re.search(r"DataFormat\s*=\s*UpperRight", text.content, re.IGNORECASE)
    content = without_mega_commands(text.content)
    names = re.findall(r"#(\S+)", content)
    cells = re.sub(r"#\S+", " ", content).split()
    shape = SHAPES["UPPER" if upper else "LOWER", False]
    return finished(text, names, _from_bare_numbers(text, len(names), cells, shape), literal)


def phylip_lines(distances: Distances) -> Iterator[str]:
    """Square. Names are padded to ten characters and never cut; one that needs it is quoted."""
    yield f"{len(distances.taxa)}\n"
    for name, row in zip(distances.taxa, distances.matrix, strict=True):
        if re.search(r"""\s|^['"#;(\[>]""", name):
            name = "'" + name.replace("'", "''") + "'"
        yield f"{name:<10} {' '.join([f'{value:.10g}' for value in row.tolist()])}\n"
