"""Distance matrices: PHYLIP, NEXUS, MEGA, and tables with a header row.

PHYLIP and NEXUS matrices may be square or either triangle, with or without the diagonal, and their
rows may wrap. PHYLIP names are either ten characters or end at white space or a tab.
"""

import re
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..model.distances import Distances
from ..model.taxa import check_taxon_count
from .nexus import Nexus, split_label, unquoted
from .spreadsheet import plain_number, table_rows
from .text import Text

Shape = Callable[[int, int], range]  # the columns that a row has, of n
_SHAPES: dict[tuple[str, bool], Shape] = {
    ("BOTH", True): lambda row, n: range(n),
    ("LOWER", True): lambda row, n: range(row + 1),
    ("LOWER", False): lambda row, n: range(row),
    ("UPPER", True): lambda row, n: range(row, n),
    ("UPPER", False): lambda row, n: range(row + 1, n),
}
_MISSING = {"", "?", "-", "na", "n/a", "nan", "n/c"}
_WORDS_BEFORE_A_NUMBER = re.compile(r"\s*+(\S++(?: (?![-+.\d?]|(?i:nan?|inf)\b)\S++)*+)")


class _Misfit(InputError):
    """One way of reading has failed, so many rows in."""

    def __init__(self, text: Text, line: int, row: int, cause: str) -> None:
        super().__init__(f"{text.name}, line {line}: {cause}")
        self.row = row


def _numbers(cells: list[str]) -> Array:
    """A missing value is NaN. Raises ValueError with the cell that is neither that nor a number."""
    try:
        return np.array(cells, dtype=np.float64)
    except ValueError:
        values = []
        for cell in cells:
            try:
                values.append(np.nan if cell.lower() in _MISSING else float(plain_number(cell)))
            except ValueError:
                raise ValueError(repr(cell[:40])) from None
        return np.array(values)


def _finished(text: Text, names: list[str], rows: list[Array], shape: Shape) -> Distances:
    n = len(names)
    matrix = np.zeros((n, n))
    for row, values in enumerate(rows):
        columns = shape(row, n)
        matrix[row, columns.start : columns.stop] = values
    if shape is not _SHAPES["BOTH", True]:
        matrix += matrix.T - np.diag(matrix.diagonal())
    try:
        return Distances(matrix, names)
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None


def _named_rows(
    text: Text,
    lines: list[tuple[int, str]],
    n: int,
    shape: Shape,
    label: Callable[[str], tuple[str, str]],
) -> tuple[list[str], list[Array]]:
    names, rows, at = [], [], 0
    for row in range(n):
        if at == len(lines):
            raise _Misfit(
                text, lines[-1][0] if lines else 1, row, f"the matrix ends after {row} of {n} rows"
            )
        number, line = lines[at]
        name, rest = label(line)
        cells, wanted = rest.split(), len(shape(row, n))
        at += 1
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
            rows.append(_numbers(cells))
        except ValueError as error:
            raise _Misfit(
                text, number, row, f"in the row of {name}, {error} is not a number"
            ) from None
        names.append(name)
    if at < len(lines):
        raise _Misfit(text, lines[at][0], n, f"there is more after the {n} rows of the matrix")
    return names, rows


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


def read_phylip_distances(text: Text) -> Distances:
    """Takes the way to read the rows that fits, or blames the one that got furthest."""
    (first, header), *lines = text.lines()
    if not re.fullmatch(r"\s*0*[1-9][0-9]{0,11}\s*", header):
        text.fail_at_line(first, "a PHYLIP matrix starts with the number of taxa")
    n = int(header)
    check_taxon_count(n)
    faults: list[tuple[int, InputError]] = []
    for label, shape in product((_by_space, _by_tab, _by_column), _SHAPES.values()):
        try:
            return _finished(text, *_named_rows(text, lines, n, shape, label), shape)
        except InputError as error:
            # A square matrix with one short row starts like an upper triangle, and ends unlike it.
            unlikely = len(shape(n - 1, n)) < 2 < len(lines[-1][1].split()) if lines else False
            faults.append((-1 if unlikely else getattr(error, "row", n + 1), error))
    raise InputError(str(max(faults, key=lambda fault: fault[0])[1]))


def read_nexus_distances(nexus: Nexus) -> Distances:
    settings, matrix = nexus.settings("DISTANCES"), nexus.command("DISTANCES", "MATRIX")
    n = nexus.count("DISTANCES", "NTAX")
    check_taxon_count(n)
    key = (settings.get("TRIANGLE", "LOWER"), settings.get("DIAGONAL") != "NO")
    if key not in _SHAPES or settings.get("INTERLEAVE", "NO") != "NO":
        nexus.fail(
            matrix, "only triangles, and squares with a diagonal, that are not interleaved are read"
        )
    if settings.get("LABELS") == "NO":
        names = nexus.taxon_labels("DISTANCES")
        if len(names) != n:
            nexus.fail(matrix, f"a matrix without labels needs {n} TAXLABELS")
        return _from_bare_numbers(nexus.text, names, nexus.words(matrix), _SHAPES[key])
    rows = _named_rows(nexus.text, nexus.lines(matrix), n, _SHAPES[key], split_label)
    return _finished(nexus.text, *rows, _SHAPES[key])


def _from_bare_numbers(text: Text, names: list[str], cells: list[str], shape: Shape) -> Distances:
    check_taxon_count(len(names))
    ends = np.cumsum([len(shape(row, len(names))) for row in range(len(names))])
    if not names or len(cells) != ends[-1]:
        raise InputError(
            f"{text.name} has {len(cells):,} distances, which do not fit its {len(names)} taxa"
        )
    try:
        return _finished(text, names, np.split(_numbers(cells), ends[:-1]), shape)
    except ValueError as error:
        raise InputError(f"{text.name}: the distance {error} is not a number") from None


def read_mega_distances(text: Text) -> Distances:
    content = re.sub(r"\[[^\[\]]*\]", " ", text.content)
    upper = re.search(r"DataFormat\s*=\s*UpperRight", content, re.IGNORECASE)
    if re.search(r"DataType\s*=\s*(?!\s|Distance)", content, re.IGNORECASE):
        raise InputError(f"{text.name}: MEGA files are read only as distances; export it as FASTA")
    content = re.sub(r"(?im)^[ \t]*(?:#mega\b|title\b.*)|![^;]*;?", " ", content)
    names = re.findall(r"#(\S+)", content)
    cells = re.sub(r"#\S+", " ", content).split()
    return _from_bare_numbers(text, names, cells, _SHAPES["UPPER" if upper else "LOWER", False])


def read_distance_table(text: Text) -> Distances:
    """The header may lack its corner cell, the rows may be in another order than the columns, and
    one triangle may be empty."""
    rows = table_rows(text)
    if len(rows) < 2:
        raise InputError(f"{text.name} is not a table of distances with a header row")
    (first, header), n = rows[0], len(rows) - 1
    check_taxon_count(n)
    if len(header) not in (n, n + 1):
        text.fail_at_line(first, f"the header has {len(header)} cells, and {n} rows follow")
    names = [unquoted(name) for name in header[-n:]]
    labels = [unquoted(cells[0]) for _, cells in rows[1:]]
    for (line, _), label in zip(rows[1:], labels, strict=True):
        if label not in names:
            text.fail_at_line(line, f"the row {label!r} has no column of that name")
    if len(set(labels)) == len(set(names)) == n:
        row_of = dict(zip(labels, rows[1:], strict=True))
        rows[1:] = [row_of[name] for name in names]
    else:
        names = labels if len(set(labels)) < n else names  # refused below, by the repeated name
    matrix = np.full((n, n), np.nan)
    for row, (line, cells) in enumerate(rows[1:]):
        if len(cells) > n + 1:
            text.fail_at_line(
                line, f"the row of {cells[0]} has {len(cells) - 1} distances, not {n}"
            )
        try:
            matrix[row, : len(cells) - 1] = _numbers(cells[1:])
        except ValueError as error:
            text.fail_at_line(line, f"in the row of {cells[0]}, {error} is not a number")
    below = np.tri(n, k=-1, dtype=bool)
    for triangle in (below, below.T):
        if np.isnan(matrix[triangle]).all():
            matrix[triangle] = matrix.T[triangle]
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), posinf=np.inf))
    return _finished(text, names, list(matrix), _SHAPES["BOTH", True])


def phylip_lines(distances: Distances) -> Iterator[str]:
    """Square. Names are padded to ten characters and never cut; one that needs it is quoted."""
    yield f"{len(distances.taxa)}\n"
    for name, row in zip(distances.taxa, distances.matrix, strict=True):
        if re.search(r"""\s|^['"]""", name):
            name = "'" + name.replace("'", "''") + "'"
        yield f"{name:<10} {' '.join([f'{value:.10g}' for value in row.tolist()])}\n"
