"""Species maps that are tables: which column has the individuals, and which their species."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..patterns import regex
from ..wording import Caution
from .columns import chosen_column, described_column, title_key
from .map_entries import Reading, individuals_in, is_unknown
from .spreadsheet import Row, is_serial

Column = Sequence[str]
_NAMED = r"(?:[\W_]?(?:name|id))?"
_SPECIES_TITLES = [  # from the surest
    regex(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:species|spp?)\.?{_NAMED}|(?:scientific|latin)[\W_]?name|binomial"
        r"|(?:(?:specific|species)[\W_]?)?epithet",
        rf"(?:taxon|taxa|organism){_NAMED}",
        rf"(?:pop|population|group|clade|lineage){_NAMED}",
    )
]
_GENUS_TITLE = regex(rf"(?i)(?:genus|genera|gen\.?){_NAMED}")
_TIP_TITLE = regex(
    r"(?i)(?:individual|indiv|ind|sample|tip|gene|allele|id|name)s?(?:[\W_]?\w+)?|V\d"
)
_OTHER_TITLE = regex(
    r"(?i)site|locality|location|country|region|island|sex|year|date|lat(?:itude)?|lon(?:g|gitude)?"
    r"|collector|voucher|accession|tissue|notes?|comments?|family|order|tribe"
)
_MOST_TITLE_ROWS = 10


class _Table(NamedTuple):
    header: list[str]  # as wide as the table, with empty titles where it has none
    lines: list[int]
    columns: list[Column]
    misfits: list[int]
    notes: tuple[str, ...]

    def described(self, columns: Sequence[int], joint: str = " and ") -> str:
        listed = joint.join(described_column(column, self.header) for column in columns)
        return f"column{'s' * (len(columns) > 1 and joint == ' and ')} {listed}"


def _rank(title: str) -> int:
    fitting = (i for i, pattern in enumerate(_SPECIES_TITLES) if pattern.fullmatch(title))
    return next(fitting, len(_SPECIES_TITLES))


def is_species_title(title: str) -> bool:
    return _rank(title) < len(_SPECIES_TITLES)


def header_row(rows: list[Row], tips: set[str]) -> int | None:
    """Of the rows before the first tip, the one with the most titles."""
    counts = []
    for at, (_, cells) in enumerate(rows[: min(_MOST_TITLE_ROWS, len(rows) - 1)]):
        if not tips.isdisjoint(cells):
            break
        titles = [cell for cell in cells if is_species_title(cell) or _TIP_TITLE.fullmatch(cell)]
        # Further down, `ind7 pop` is an individual that no tree has.
        is_data = at and any(re.search(r"(?<!^V)\d", title) for title in titles)
        counts.append(0 if is_data else len(titles))
    return counts.index(max(counts)) if any(counts) else None


def _lacks_corner(titles: list[str], columns: list[Column], tips: set[str]) -> bool:
    """R gives no title to its row names, which are numbers or the individuals."""
    if not titles or len(titles) + 1 != len(columns):
        return False
    if tips.isdisjoint(columns[0]):
        return all(map(str.isdigit, columns[0]))
    is_own = _TIP_TITLE.fullmatch(titles[0]) and tips.isdisjoint(columns[1])
    return not is_own or titles[0] == "V1"


def _table(
    rows: list[Row], header_at: int | None, tips: set[str], spaced: bool, width: int | None = None
) -> _Table:
    """Where cells are `spaced`, a name of two words shifts them from under their titles."""
    start = 0 if header_at is None else header_at + 1
    body, titles = rows[start:], rows[start - 1][1] if start else []
    usual = body[len(body) > 2 and not start :]
    width = width or Counter(len(cells) for _, cells in usual).most_common(1)[0][0]
    misfits = [line for line, cells in body if len(cells) != width or width < 2]
    body = [row for row in body if len(row[1]) == width > 1]
    columns: list[Column] = list(zip(*(cells for _, cells in body), strict=True))
    titles = [""] * _lacks_corner(titles, columns, tips) + titles
    return _Table(
        (titles * (not spaced or len(titles) >= width) + [""] * width)[:width],
        [line for line, _ in body],
        columns,
        misfits,
        tuple(f"skipped line {line} of the map as a title" for line, _ in rows[: header_at or 0]),
    )


def _listed(column: Column, tips: set[str]) -> dict[str, list[str]]:
    """The individuals of each cell, if the column's cells are lists of them."""
    parted = {cell: individuals_in(cell, tips) for cell in set(column) - tips}
    words = [word for cell in set(column) for word in parted.get(cell, [cell])]
    found = len(tips.intersection(words))
    has_marks = any(mark in cell for cell in parted for mark in ",;")
    is_lists = found > len(tips.intersection(column)) and (has_marks or 2 * found > len(words))
    return parted if is_lists else {}


def _tip_count(column: Column, tips: set[str]) -> int:
    return len(tips.intersection(column).union(*_listed(column, tips).values()) & tips)


def _is_epithets(column: Column) -> bool:
    known = {cell for cell in column if not is_unknown(cell)}
    return 2 * sum(cell[0].islower() for cell in known) > len(known)


def _is_genera(column: Column) -> bool:
    return all(cell.istitle() or is_unknown(cell) for cell in set(column))


def _splits(species: Column, other: Column) -> bool:
    """Whether the other column parts two individuals of one species."""
    return len(set(zip(species, other, strict=True))) > len(set(species))


def _groups_alike(one: Column, other: Column) -> bool:
    return not (_splits(one, other) or _splits(other, one))


def _genus_column(table: _Table, chosen: int, others: list[int]) -> int | None:
    """The column without which that of the species would be only part of each name."""
    species = table.columns[chosen]
    for i in others:
        if i != chosen and _GENUS_TITLE.fullmatch(table.header[i]):
            return i if _is_epithets(species) or _splits(species, table.columns[i]) else None
    return None


def _species_columns(table: _Table, own: int, others: list[int]) -> list[int]:
    chosen = min(others, key=lambda i: (_rank(table.header[i]), i < own))
    if is_species_title(table.header[chosen]):
        genus = _genus_column(table, chosen, others)
        return [chosen] if genus is None else [genus, chosen]
    is_binomial = (
        chosen + 1 in others
        and (_GENUS_TITLE.fullmatch(table.header[chosen]) or not any(table.header))
        and others[-1] == chosen + 1
        and _is_genera(table.columns[chosen])
        and _is_epithets(table.columns[chosen + 1])
        and all(table.columns[chosen + 1])
    )
    return [chosen, chosen + 1] if is_binomial else [chosen]


def _species(table: _Table, chosen: Sequence[int]) -> Column:
    """A cell that repeats the one before it, as `Homo sapiens` does `Homo`, stands for both."""
    names = table.columns[chosen[0]]
    for column in chosen[1:]:
        names = [
            cell if re.split("[ _]", cell)[0] == name != cell else f"{name} {cell}".strip()
            for name, cell in zip(names, table.columns[column], strict=True)
        ]
    return names


def _rivals(table: _Table, chosen: list[int], others: list[int]) -> list[int]:
    """The columns that could as well be the species, or part of their names."""
    rank, species = _rank(table.header[chosen[-1]]), _species(table, chosen)
    unused = [i for i in others if i not in chosen]
    if rank == len(_SPECIES_TITLES):
        is_finer = not _groups_alike(species, table.columns[chosen[0]])
        return unused + chosen[:1] * (is_finer and not any(table.header))

    def is_plausible(i: int) -> bool:
        title, column = table.header[i], table.columns[i]
        if is_species_title(title):
            return rank > 0 or _rank(title) < 2
        if _OTHER_TITLE.fullmatch(title):
            return False
        if _is_epithets(species) and _is_genera(column) and _splits(species, column):
            return True
        if re.search(r"(?i)(?<!sub)species", title):
            return True
        return rank == 2 and 1 < len(set(column)) < len(column)

    return [i for i in unused if is_plausible(i) and not _groups_alike(species, table.columns[i])]


def _reading(table: _Table, own: int, chosen: list[int], tips: set[str], *notes: str) -> Reading:
    listed = _listed(table.columns[own], tips)
    rows = zip(table.lines, table.columns[own], _species(table, chosen), strict=True)
    entries = [
        (line, name, species) for line, cell, species in rows for name in listed.get(cell) or [cell]
    ]
    return Reading(entries, table.misfits, (*table.notes, *notes))


def _layout(table: _Table, own: int, chosen: list[int]) -> str:
    return (
        f"the map has its individuals in {table.described([own])} and their species in "
        f"{table.described(chosen)}"
    )


def guessed_table(rows: list[Row], tips: set[str], spaced: bool) -> Reading:
    """The column of individuals is the one with the most tips. A header may name the species'."""
    table = _table(rows, header_row(rows, tips), tips, spaced)
    counts = {i: _tip_count(cells, tips) for i, cells in enumerate(table.columns) if any(cells)}
    candidates = dict(counts)
    is_numbered = len(counts) > 2 and is_serial(table.columns[0]) and not table.header[0]
    if is_numbered and counts[0] <= max(counts[i] for i in counts if i):
        del counts[0]
    if len(counts) < 2:
        return Reading([], sorted(table.misfits + table.lines))
    own = max(counts, key=lambda i: (counts[i], not is_species_title(table.header[i])))
    others = [i for i in counts if i != own]
    chosen = _species_columns(table, own, others)
    doubts = []
    if rivals := _rivals(table, chosen, others):
        doubts.append(f"{table.described(rivals, ' or ')} could be the species")
    if twins := [
        i
        for i in (others if any(table.header) else candidates)
        if candidates[i] == counts[own] > 0
        and table.columns[i] != table.columns[own]
        and not is_species_title(table.header[i])
    ]:
        doubts.append(f"{table.described(twins, ' or ')} could be the individuals")
    note = _layout(table, own, chosen)
    if doubts:
        flag = f"`map_columns='{own + 1},{'+'.join(str(i + 1) for i in chosen)}'`"
        note = Caution(f"{note}, but {' and '.join(doubts)}; say which, as in {flag}")
    is_plain = not (doubts or len(others) > 1 or own > chosen[0] or any(table.header))
    return _reading(table, own, chosen, tips, *[note] * (not is_plain))


def chosen_table(
    rows: list[Row], tips: set[str], spaced: bool, columns: str, source: str
) -> Reading:
    """`columns` is as `sample,species` or `1,2+3`."""
    choices = [choice.strip() for choice in re.split("[,+]", columns)]
    if not (re.fullmatch(r"[^,+]+,[^,]+", columns) and all(choices)):
        raise InputError(
            "`map_columns` takes the column of the individuals and that of their species, as in "
            f"sample,species or 1,2+3, and not {columns!r}"
        )
    header_at = header_row(rows, tips)
    if titles := {title_key(choice) for choice in choices if not choice.isdigit()}:
        shared = [
            len(titles.intersection(map(title_key, cells)))
            for _, cells in rows[: min(_MOST_TITLE_ROWS, len(rows) - 1)]
        ]
        header_at = shared.index(max(shared)) if any(shared) else header_at
    width = None
    if header_at is None:  # then no title says how wide a row should be
        width = max(len(cells) for _, cells in rows)
        rows = [(n, cells + [""] * (width - len(cells))) for n, cells in rows]
    table = _table(rows, header_at, tips, spaced, width)
    own, *chosen = (
        chosen_column(choice, table.header, len(table.header), "`map_columns`", source)
        for choice in choices
    )
    if own in chosen:
        raise InputError(f"`map_columns` names column {own + 1} twice")
    return _reading(table, own, chosen, tips, _layout(table, own, chosen))
