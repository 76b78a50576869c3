"""Matrices saved as tables, with names above the columns, before the rows, both or neither.

With both, and commas:

    ,human,chimp
    human,0,0.012
    chimp,0.012,0
"""

import os
import re
from collections.abc import Sequence

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..model.distances import Distances
from ..model.taxa import check_taxon_count, some_names
from ..patterns import regex
from ..wording import Caution, counted
from .distance_matrix import SHAPES, are_numbers, finished, laid_out, numbers
from .matrix_margins import without_extras, without_total
from .nexus import unquoted
from .spreadsheet import Row, is_serial, table_rows
from .text import Line, Text, read_text

Matrix = tuple[Sequence[str], Array]
_ROW_NUMBER = regex(r"(?m)^ +\d+: +(?=\S+ +[\d.]+ )")  # Clustal's percent identity matrix


def id_file(text: Text) -> str | None:
    """Where PLINK keeps the names of a matrix."""
    path = re.sub(r"\.(?:gz|bz2|xz)$", "", text.name) + ".id"
    return path if os.path.isfile(path) else None


def _values(text: Text, line: int, cells: Sequence[str], name: str) -> Array:
    try:
        return numbers(cells)
    except ValueError as error:
        text.fail_at_line(line, f"in the row of {name}, {error} is not a number")


def _square(text: Text, names: Sequence[str], rows: list[Row]) -> Matrix:
    """Each row's cells fill it from the left."""
    n = len(names)
    matrix = np.full((n, n), np.nan)
    for row, (name, (line, cells)) in enumerate(zip(names, rows, strict=True)):
        if len(cells) > n:
            text.fail_at_line(line, f"the row of {name} has {len(cells)} distances, not {n}")
        matrix[row, : len(cells)] = _values(text, line, cells, name)
    return names, matrix


def _shaped(text: Text, names: Sequence[str], rows: list[Row]) -> Matrix:
    """An upper triangle may start each row at its diagonal, with no empty cells before it."""
    n, lengths = len(names), [len(cells) for _, cells in rows]
    for shape in (SHAPES["UPPER", True], SHAPES["UPPER", False]):
        if lengths == [len(shape(row, n)) for row in range(n)]:
            values = [_values(text, *row, name) for row, name in zip(rows, names, strict=True)]
            return names, laid_out(values, shape)
    return _square(text, names, rows)


def _after_labels(rows: list[Row]) -> list[Row]:
    return [(line, cells[1:]) for line, cells in rows]


def _plink_names(path: str, n: int) -> list[str]:
    """The individuals' ids, with their families' where they are not unique."""
    ids = [line.split()[:2] for _, line in read_text(path).uncommented()]
    if len(ids) != n:
        raise InputError(f"{path} has {len(ids)} names, and the matrix {n} rows")
    alone = [row[-1] for row in ids]
    return alone if len(set(alone)) == n else ["_".join(row) for row in ids]


def _nameless(text: Text, rows: list[Row], notes: list[str]) -> Matrix:
    lengths, ascending = [len(cells) for _, cells in rows], list(range(1, len(rows) + 1))
    if lengths in (ascending, ascending[::-1]):
        at = -1 if lengths == ascending else 0
        ends = set(numbers([cells[at] for _, cells in rows]).tolist())
        if ends not in ({0}, {1}, {100}):  # the triangle lacks its diagonal, and so one row
            rows = [(0, []), *rows] if lengths == ascending else [*rows, (0, [])]
    elif max(lengths) != len(rows):
        text.fail_at_line(
            rows[0][0],
            f"{len(rows)} rows of {max(lengths)} numbers are no square matrix, and in no other "
            "known format",
        )
    if path := id_file(text):
        notes.append(f"took the names from {path}")
        return _shaped(text, _plink_names(path, len(rows)), rows)
    notes.append(Caution(f"{text.name} has no names, so its rows are the taxa 1 to {len(rows)}"))
    return _shaped(text, [str(row + 1) for row in range(len(rows))], rows)


def _as_r_names_it(name: str) -> str:
    """R makes column names fit for variables, and leaves row names alone."""
    name = re.sub(r"[^\w.]", ".", name)
    return name if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X" + name


def _with_both(text: Text, header: Row, rows: list[Row], notes: list[str]) -> Matrix:
    """The header may lack its corner cell, and its order may differ from that of the rows."""
    n, labels = len(rows), [unquoted(cells[0]) for _, cells in rows]
    titles = [unquoted(name) for name in header[1]]
    if titles == ["", *labels[:-1]] or titles == labels[:-1]:  # the last column would be empty
        titles.append(labels[-1])
    if len(titles) not in (n, n + 1):
        cause = f"the header has {len(titles)} cells, and {n} rows follow"
        lone = set(filter(None, titles[1:] + labels)) - set(titles).intersection(labels)
        if 0 < len(lone) < n:
            cause += f"; only a row or only a column has {some_names(sorted(lone), 4)}"
        text.fail_at_line(header[0], cause)
    names, rows = titles[-n:], _after_labels(rows)
    has_extra_row = n > 3 and len(rows[0][1]) == n - 1
    if n > 1 and names[0] not in labels and names[1:] == labels[:-1] and not has_extra_row:
        # As R prints a dist.
        return _square(text, [names[0], *labels], [(0, []), *rows])
    if n > 1 and labels[0] not in names and names[:-1] == labels[1:]:
        rows = [(line, ["", *cells]) for line, cells in rows]
        return _square(text, [*labels, names[-1]], [*rows, (0, [])])
    if set(labels) != set(names):
        label_of = {_as_r_names_it(label).casefold(): label for label in labels}
        keys = [_as_r_names_it(name).casefold() for name in names]
        if label_of.keys() == set(keys) and len(label_of) == n:
            names = [label_of[key] for key in keys]
            notes.append(
                f"took the names of {text.name} from its rows; its header spells them otherwise"
            )
        elif is_serial(names):
            names = labels
        elif is_serial(labels):
            labels = names
    known = set(names)
    for (line, _), label in zip(rows, labels, strict=True):
        if label not in known:
            text.fail_at_line(line, f"the row {label!r} has no column of that name")
    if len(set(labels)) == len(known) == n:
        row_of = dict(zip(labels, rows, strict=True))
        return _shaped(text, names, [row_of[name] for name in names])
    return _square(text, labels if len(set(labels)) < n else names, rows)  # refused by that name


def _matrix(text: Text, rows: list[Row], notes: list[str]) -> Matrix:
    """Names may be numbers, so the shape of the table helps to tell where they are."""
    first, body = rows[0][1], rows[1:]
    width, column = max(len(cells) for _, cells in body), [cells[0] for _, cells in body]
    corner_is_diagonal = first[0][:1].isdigit() or [first[0]] == body[0][1][1:2]
    if (
        are_numbers([*first, *column])
        and corner_is_diagonal
        and len(first) not in (len(body), len(rows) + 1)
    ):
        return _nameless(text, rows, notes)
    if (
        are_numbers([*first[1:], *column])
        and any(cell[:2] in ("0.", "0,") for cell in column)
        and len(first) == len(rows)
    ):
        return _nameless(text, rows, notes)  # no taxon is named 0.03, whatever the corner holds
    if len(first) == len(body) >= width and are_numbers(column) and set(column) != set(first):
        return _shaped(text, [unquoted(name) for name in first], body)
    heads_columns = set(column) <= set(first) or len(body) + 1 == width >= len(first)
    if first[0] and are_numbers(first[1:]) and (len(first) < 3 or not heads_columns):
        if (cells := max(width, len(first)) - 1) not in (len(rows), len(body)):
            text.fail_at_line(
                rows[0][0], f"{len(rows)} rows of {cells} distances are no square matrix"
            )
        return _shaped(text, [unquoted(row[0]) for _, row in rows], _after_labels(rows))
    return _with_both(text, rows[0], body, notes)


def _without_margins(rows: list[Row], above: list[Row]) -> tuple[list[Row], list[Line]]:
    """The table, and the text under it. A row of one cell may be the tip of a triangle."""
    first = rows[0][1]
    if above and len(first) == 2 and are_numbers(first[1:]):
        has_diagonal = len({cells[-1] for _, cells in rows}) == 1
        if not has_diagonal or are_numbers([first[0], *above[-1][1]]):
            rows = [above[-1], *rows]
    filled = [len(cells) - cells.count("") for _, cells in rows]
    last = max(i for i, count in enumerate(filled) if count > 1)
    stop = last + 1 + (filled[last] == 2)
    return rows[:stop], [(line, cells[-1]) for line, cells in rows[stop:]]


def _commented_rows(text: Text) -> list[str]:
    """A name that starts with # makes a comment of a row whose cells are parted by spaces."""
    found = re.findall(r"(?m)^ *#[^\s#,;]+ +[^\s,;]+(?: +[\d.]+)+ *$", text.content)
    return [
        Caution(
            f"skipped {counted(len(found), 'line')} of {text.name} as comments, such as "
            f"{row[:40]!r}; a name that starts with # needs double quotes"
        )
        for row in found[:1]
    ]


def read_distance_table(text: Text, literal: bool = False, column: str | None = None) -> Distances:
    """`column` names that of the distances in a list of pairs."""
    from .distance_pairs import lists_pairs, read_pairs

    rows, above = table_rows(Text(text.name, _ROW_NUMBER.sub("", text.content)))
    rows, footer = _without_margins(rows, above) if rows else ([], [])
    if len(rows) < 2:
        raise InputError(f"{text.name} is not a table of distances")
    notes = [*text.skipped_from(footer)]
    rows, totals = without_total(text.name, rows)
    rows, skipped = without_extras(text.name, rows)
    notes += totals + skipped + _commented_rows(text)
    if lists_pairs(rows) or (column and len(rows) > max(len(cells) for _, cells in rows) + 1):
        distances = read_pairs(text, rows, literal, column)
    elif column is not None:
        raise InputError(f"`distance_column` is for a list of pairs, which {text.name} is not")
    else:
        if len(rows) > 2 * (width := max(len(cells) for _, cells in rows)) + 9:
            raise InputError(
                f"{text.name} has {len(rows):,} rows of {width} cells, which are no square matrix, "
                "no list of pairs, and in no other known format"
            )
        check_taxon_count(len(rows) - 1)
        distances = finished(text, *_matrix(text, rows, notes), literal)
    if are_numbers(distances.taxa) and not all(map(str.isdigit, distances.taxa)):
        notes.append(Caution(f"took numbers such as {distances.taxa[-1]} in {text.name} for names"))
    distances.notes += tuple(notes)
    return distances
