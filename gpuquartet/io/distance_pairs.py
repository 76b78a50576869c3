"""Distances listed a pair to a line, as Mash, FastANI, skani, snp-dists and R write them."""

import re

import numpy as np

from ..errors import InputError
from ..model.distances import Distances
from ..model.taxa import check_taxon_count
from .distance_matrix import are_numbers, finished, numbers
from .spreadsheet import Row
from .text import Text

_VALUE_HEADERS = (r"(?i).*\bdist(?:ances?)?\b.*", r"(?i)value|ani|.*identity|snps?|d")


def _names_first(rows: list[Row]) -> list[Row]:
    """Without row numbers, and with the distances third if they are among the names."""
    header, body = rows[0][1], [cells for _, cells in rows[1:]]
    numbered = not header[0] or len(header) + 1 == len(body[0])
    if numbered and len(body[0]) > 3 and all(cells[0].isdigit() for cells in body):
        return [(rows[0][0], header[not header[0] :])] + [(n, cells[1:]) for n, cells in rows[1:]]
    for at, title in enumerate(header[:2]):
        if (
            re.fullmatch(_VALUE_HEADERS[0], title)
            and are_numbers([cells[at] for cells in body if cells[at:]])
            and len(rows) > len(header) + 1
        ):
            return [
                (n, [*cells[:at], *cells[at + 1 : 3], *cells[at : at + 1], *cells[3:]])
                for n, cells in rows
            ]
    return rows


def lists_pairs(rows: list[Row]) -> bool:
    """A matrix has numbers in its second column, and about as many rows as columns."""
    if len(rows) < 3 or any(len(cells) < 3 for _, cells in rows[:3]):
        return False
    body = [cells for _, cells in _names_first(rows)[1:] if len(cells) > 2]
    if 2 * sum(not are_numbers(cells[1:2]) for cells in body) > len(body):
        return True
    repeats = len({cells[0] for cells in body}) < len(body)
    return (
        repeats
        and len(body) > max(map(len, body)) + 1
        and all(cells[1].isdigit() for cells in body)
    )


def read_pairs(text: Text, rows: list[Row], literal: bool) -> Distances:
    """A pair may be listed one way round or both."""
    rows = _names_first(rows)
    header = [] if any(are_numbers([cell]) for cell in rows[0][1][2:]) else rows[0][1]
    titles = [title.replace("_", " ") for title in header]
    named = [
        i
        for pattern in _VALUE_HEADERS
        for i in range(2, len(header))
        if re.fullmatch(pattern, titles[i])
    ]
    column = (*named, 2)[0]
    index: dict[str, int] = {}
    listed: dict[tuple[int, int], float] = {}
    for line, cells in rows:
        if cells == header:  # also where lists were joined
            continue
        if len(cells) <= column or not are_numbers(cells[column : column + 1]):
            text.fail_at_line(
                line, f"expected two names, and their distance in column {column + 1}"
            )
        one, other = (index.setdefault(name, len(index)) for name in cells[:2])
        value = float(numbers(cells[column : column + 1])[0])
        if not np.isnan(value) and listed.setdefault((one, other), value) != value:
            text.fail_at_line(
                line, f"{cells[0]} and {cells[1]} are listed again, with another distance"
            )
    check_taxon_count(len(index))
    if 4 * len(listed) < len(index) * (len(index) - 1) or not listed:
        raise InputError(
            f"{text.name} lists {len(listed):,} pairs of {len(index):,} names, and a distance is "
            "needed for every pair"
        )
    matrix = np.full((len(index), len(index)), np.nan)
    matrix[tuple(np.array(list(listed)).T)] = list(listed.values())
    distances = finished(text, list(index), np.where(np.isnan(matrix), matrix.T, matrix), literal)
    if len(rows[-1][1]) > 3:
        title = f" ({header[column]})" if header else ""
        distances.notes += (
            f"read {text.name} as pairs, with values in column {column + 1}{title}",
        )
    return distances
