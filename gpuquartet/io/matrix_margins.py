"""The rows and columns that people add round a matrix: groups, serial numbers and totals."""

import re

from ..model.taxa import some_names
from ..patterns import regex
from ..wording import Caution
from .distance_matrix import are_numbers
from .spreadsheet import Row

_TOTAL = r"(?:(?:grand|row|col|column)[ _.]?)?(?:totals?|sums?|means?|averages?|avg\.?)"
_SUM = regex(rf"(?i){_TOTAL}(?:[ _.]dist(?:ance)?)?:?")
_SUMMARY = regex(r"(?i)(?:min|max)(?:imum)?|median|sd|stdev|count|n")
_WIDEST = 4


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _corner(rows: list[Row]) -> tuple[int, int] | None:
    """The row and the column that share the most names, if those are most of the rows."""
    shared = {}
    for top in range(min(_WIDEST, len(rows))):
        titles = set(rows[top][1])
        for left in range(_WIDEST):
            both = titles.intersection(_cell(cells, left) for _, cells in rows[top + 1 :])
            shared[top, left] = 0 if are_numbers(list(both)) else len(both - {""})
    top, left = max(shared, key=shared.__getitem__)
    return (top, left) if shared[top, left] > max(2, (len(rows) - top - 1) / 2) else None


def _is_text(body: list[Row], column: int) -> bool:
    return 2 * sum(not are_numbers([_cell(cells, column)]) for _, cells in body) > len(body)


def without_total(source: str, rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Of a table with several columns of names, which a last row of sums leaves empty."""
    if len(rows) > 2:
        (line, cells), above = rows[-1], rows[-2][1]
        lacks_a_name = not _cell(cells, 1) and not are_numbers([_cell(above, 1)])
        if lacks_a_name and _SUM.fullmatch(cells[0]):
            return rows[:-1], [f"skipped the totals in line {line} of {source}"]
    return rows, []


def without_extras(source: str, rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Of a matrix with names on both sides. A row or column that may be a taxon's stays."""
    if not (corner := _corner(rows)):
        return rows, []
    top, left = corner
    (line, header), body = rows[top], rows[top + 1 :]
    lacks_corner = max(len(cells) for _, cells in body) == len(header) + 1
    header = [""] * lacks_corner + header
    row_of = {_cell(cells, left): cells for _, cells in body}

    def is_summary(name: str) -> bool:
        if name in row_of and name in header:
            return bool(_SUM.fullmatch(name)) and not re.fullmatch(
                r"0(?:[.,]0*)?", _cell(row_of[name], header.index(name))
            )
        return bool(_SUM.fullmatch(name) or _SUMMARY.fullmatch(name))

    extra = [
        i
        for i, title in enumerate(header)
        if i < left
        or (i > left and (is_summary(title) or (title not in row_of and _is_text(body, i))))
    ]
    totals = [name for name in row_of if is_summary(name)]
    skipped = [f"line {number}" for number, _ in rows[:top]]
    skipped += [f"the column {header[i] or i + 1}" for i in extra]
    skipped += [f"the row {name}" for name in totals]
    if not skipped:
        return rows, []
    kept = [(line, header), *(row for row in body if _cell(row[1], left) not in totals)]
    kept = [(n, [cell for i, cell in enumerate(cells) if i not in extra]) for n, cells in kept]
    for _, cells in kept:
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
    could_be_taxa = totals or any(i > left and not _is_text(body, i) for i in extra)
    note = f"skipped what is no part of the matrix in {source}: {some_names(skipped)}"
    return kept, [Caution(note) if could_be_taxa else note]
