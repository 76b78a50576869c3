"""Distances listed a pair to a line, as Mash, FastANI, skani, snp-dists, PLINK and R write them.

Further columns, a header and both orders of a pair are allowed:

    human  chimp    0.012
    human  gorilla  0.016
    chimp  gorilla  0.017
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.distances import Distances
from ..model.taxa import check_taxon_count
from ..patterns import regex
from ..wording import Caution
from .columns import chosen_column, described_column, title_key
from .distance_matrix import are_numbers, finished, numbers
from .spreadsheet import Row
from .text import Text

_DISTANCE = regex(r".*\bp?dist(?:ances?)?\b.*")
_IDENTITY = regex(r"ani|dst|pident|.*(?:identity|similarity)(?: ?\(?%\)?)?")
_VAGUE = regex(r"value|snps?|d")
_NO_DISTANCE = regex(
    r"n|n ?(?:snps?|sites|loci|genes)|.*\b(?:count|sites|loci|length|overlap|shared|se|sd|stderr"
    r"|[pe].?value|kinship|relatedness|pi hat|correlation|cor|r2?|score|bitscore|coverage)\b.*"
)
_SAMPLED = 200


class _Table(NamedTuple):
    header: list[str]  # empty where there is none
    body: list[Row]
    start: int  # 1 where the rows are numbered

    def cells(self, column: int) -> list[str]:
        return ["".join(cells[column : column + 1]) for _, cells in self.body[:_SAMPLED]]

    def holds_numbers(self, column: int) -> bool:
        cells = self.cells(column)
        return are_numbers(cells) and not np.isnan(numbers(cells)).all()

    def titled(self, pattern: re.Pattern[str], columns: Sequence[int]) -> list[int]:
        return [i for i in columns if self.header and pattern.fullmatch(title_key(self.header[i]))]

    @property
    def width(self) -> int:
        return len(self.header) or max(len(cells) for _, cells in self.body)


def _table(rows: list[Row], choice: str | None = None) -> _Table:
    first = rows[0][1]
    telling = first[int(choice) - 1 : int(choice)] if choice in ("1", "2") else first[2:]
    if any(cell and are_numbers([cell]) for cell in telling):
        return _Table([], rows, 0)
    body = [row for row in rows[1:] if row[1] != first] or rows[1:]  # lists may have been joined
    lacks_corner = len(first) + 1 == len(body[0][1])
    numbered = (
        (lacks_corner or not first[0])
        and len(body[0][1]) > 3
        and all(cells[0].isdigit() for _, cells in body)
    )
    return _Table([""] * (numbered and lacks_corner) + first, body, numbered)


def _paired_titles(header: list[str]) -> Iterator[tuple[int, int]]:
    """Such as IID1 and IID2. PLINK's families come last."""
    keys = list(map(title_key, header))
    for key in sorted(keys, key=lambda key: key.startswith("fid")):
        other = key[:-1] + {"1": "2", "a": "b"}.get(key[-1:], "\n")
        if other in keys:
            yield keys.index(key), keys.index(other)


def _name_columns(table: _Table, value: int | None) -> tuple[int, int]:
    """The first two that hold no distance, unless two that are titled alike tell more pairs."""
    early = range(table.start, min(table.start + 2, table.width))
    taken = [i for i in table.titled(_DISTANCE, early) if table.holds_numbers(i)][:1]
    one, other, *_ = (i for i in range(table.start, table.start + 4) if i not in (value, *taken))

    def pairs_told(columns: tuple[int, int]) -> int:
        rows = (cells for _, cells in table.body if len(cells) > max(columns))
        pairs = {(cells[columns[0]], cells[columns[1]]) for cells in rows}
        names = len({name for pair in pairs for name in pair})
        return len(pairs) * (4 * len(pairs) >= names * (names - 1))

    rivals = [pair for pair in _paired_titles(table.header) if value not in pair]
    return max([(one, other), *rivals], key=pairs_told) if rivals else (one, other)


def lists_pairs(rows: list[Row]) -> bool:
    """A matrix has numbers in its second column, and about as many rows as columns."""
    if len(rows) < 3 or any(len(cells) < 3 for _, cells in rows[:3]):
        return False
    table = _table(rows)
    one, other = _name_columns(table, None) if len(rows) > table.width + 1 else (0, 1)
    if table.start and (one, other) == (0, 1):
        one, other = 1, 2
    body = [cells for _, cells in rows[1:] if len(cells) > max(one, other, 2)]
    if 2 * sum(not are_numbers([cells[other]]) for cells in body) > len(body):
        return True
    return (
        len({cells[one] for cells in body}) < len(body)
        and (len(body) > max(map(len, body)) + 1 or (one, other) != (0, 1))
        and all(cells[other].isdigit() for cells in body)
    )


def _is_of_a_known_program(table: _Table) -> bool:
    """Mash ends its five columns with shared hashes, and FastANI with two counts of fragments."""
    if table.width != 5:
        return False
    if all(re.fullmatch(r"\d+/\d+", cell) for cell in table.cells(4)):
        return True
    counts = table.cells(3) + table.cells(4)
    if not (table.holds_numbers(2) and all(map(str.isdigit, counts))):
        return False
    values = numbers(table.cells(2))
    return bool(((values >= 70) & (values <= 100)).all())


def _guessed_column(table: _Table, names: tuple[int, int]) -> tuple[int, str]:
    """The column of distances, and the doubt about it if there is one."""
    others = [i for i in range(table.start, table.width) if i not in names] or [table.width]
    numeric = [i for i in others if table.holds_numbers(i)]
    titled = [i for i in others if i < len(table.header)]
    sure = table.titled(_DISTANCE, titled) or table.titled(_IDENTITY, titled)
    after = [i for i in others if i > max(names)]
    column = (sure or table.titled(_VAGUE, titled) or after or others)[0]
    rivals = [i for i in sure or numeric if i != column]
    listed = " or ".join(described_column(i, table.header) for i in rivals[:6])
    if (
        not sure
        and table.header
        and (rivals or table.titled(_NO_DISTANCE, [column] * (column in titled)))
    ):
        return column, "no column is headed as a distance" + f", and it could be {listed}" * bool(
            rivals
        )
    if rivals and (table.header or not _is_of_a_known_program(table)):
        return column, f"they could be in column {listed}"
    return column, ""


def _distances(
    text: Text, table: _Table, names: tuple[int, int], column: int, literal: bool
) -> Distances:
    index: dict[str, int] = {}
    listed: dict[tuple[int, int], float] = {}
    for line, cells in table.body:
        if len(cells) <= max(column, *names) or not are_numbers([cells[column]]):
            text.fail_at_line(
                line,
                f"expected two names, and their distance in column {column + 1}"
                + "; `distance_column` chooses another" * (table.width > 3),
            )
        one, other = (index.setdefault(cells[at], len(index)) for at in names)
        value = float(numbers([cells[column]])[0])
        if not np.isnan(value) and listed.setdefault((one, other), value) != value:
            pair = " and ".join(cells[at] for at in names)
            text.fail_at_line(line, f"{pair} are listed again, with another distance")
    if 4 * len(listed) < len(index) * (len(index) - 1) or not listed:
        raise InputError(
            f"{text.name} lists {len(listed):,} pairs of {len(index):,} names, and a distance is "
            "needed for every pair"
        )
    check_taxon_count(len(index))
    matrix = np.full((len(index), len(index)), np.nan)
    matrix[tuple(np.array(list(listed)).T)] = list(listed.values())
    title = "".join(table.header[column : column + 1])
    is_identity = _IDENTITY.fullmatch(title_key(title)) and not _DISTANCE.match(title_key(title))
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    return finished(text, list(index), matrix, literal, title if is_identity else "")


def read_pairs(text: Text, rows: list[Row], literal: bool, choice: str | None = None) -> Distances:
    """A pair may be listed one way round or both. `choice` names the column of distances."""
    table = _table(rows, choice)
    if choice is None:
        names = _name_columns(table, None)
        column, doubt = _guessed_column(table, names)
    else:
        column = chosen_column(choice, table.header, table.width, "`distance_column`", text.name)
        names, doubt = _name_columns(table, column), ""
    distances = _distances(text, table, names, column, literal)
    note = f"read {text.name} as pairs, with values in column "
    note += described_column(column, table.header)
    if doubt:
        distances.notes += (Caution(f"{note}, but {doubt}; `distance_column` says which"),)
    elif table.width - table.start > 3:
        distances.notes += (note,)
    return distances
