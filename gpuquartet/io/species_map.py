"""Which tips belong to which species, from a file, a mapping or a pattern.

A file lists each species' individuals (`species:a,b`, `species 2 a b`, `species a b`), or is a
table with a row for each. Of the ways to read it, the one that names the most tips is taken.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from ..errors import InputError
from ..model.taxa import Taxa, near_misses, respelled, some_names
from .nexus import unquoted
from .spreadsheet import Row, is_serial
from .text import Line, Text, respelled_text

_WORD = re.compile(r""""[^"]*"|'(?:[^']|'')*'(?!\S)|\S+""")
_SPECIES_HEADERS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?:species|spp?)\.?(?:[\W_]?(?:name|id))?|scientific[\W_]?name",
        r"(?:taxon|taxa|organism|pop|population|group|clade|lineage)(?:[\W_]?(?:name|id))?",
    )
]
_TIP_HEADER = re.compile(
    r"(?i)(?:individual|indiv|ind|sample|tip|gene|allele|id|name)s?(?:[\W_]?\w+)?|V\d"
)


class _Reading(NamedTuple):
    entries: list[tuple[int, str, str]]  # line, individual, species
    misfits: list[int]  # lines that are not of this form
    notes: tuple[str, ...] = ()


def _cells(line: str) -> list[str]:
    for mark in "\t,;":
        if mark in line:
            try:
                cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
            except csv.Error:
                continue
            cells = [unquoted(cell.strip()) for cell in cells]
            if len(cells) - cells.count("") > 1 or not any(cells):
                return cells
            line = line.strip(mark + " ")
    return list(map(unquoted, _WORD.findall(line))) if '"' in line or "'" in line else line.split()


def _individuals(listed: str, tips: set[str]) -> list[str]:
    """Parted by commas or tabs, and by spaces unless those are part of a tip's name."""
    names = [unquoted(name.strip()) for name in re.split(r"[,;\t]", listed)]
    return [
        word
        for name in names
        for word in ([name] if name in tips else map(unquoted, _WORD.findall(name)))
    ]


def _listed(lines: list[Line], tips: set[str]) -> _Reading:
    reading = _Reading([], [])
    for number, line in lines:
        species, colon, listed = line.partition(":")
        if not colon:
            reading.misfits.append(number)
        species = unquoted(species.strip())
        reading.entries.extend((number, name, species) for name in _individuals(listed, tips))
    return reading


def _counted(rows: list[Row]) -> _Reading:
    fits = {number for number, cells in rows if cells[2:] and cells[1] == str(len(cells) - 2)}
    entries = [(n, name, cells[0]) for n, cells in rows if n in fits for name in cells[2:]]
    return _Reading(entries, [number for number, _ in rows if number not in fits])


def _species_first(lines: list[Line], tips: set[str]) -> _Reading:
    reading = _Reading([], [])
    for number, line in lines:
        species, *listed = line.strip().split("\t" if "\t" in line.strip() else None, 1)
        if not listed:
            species, *listed = re.split(r"[,;]", species, maxsplit=1)
        names = _individuals("".join(listed), tips)
        reading.entries.extend((number, name, unquoted(species.rstrip(",;"))) for name in names)
        if not names:
            reading.misfits.append(number)
    return reading


def _table(rows: list[Row], tips: set[str]) -> _Reading:
    """The column of individuals is the one with the most tips. A header may name the species'."""
    width = Counter(len(cells) for _, cells in rows[len(rows) > 2 :]).most_common(1)[0][0]
    first = rows[0][1]
    is_header = tips.isdisjoint(first) and any(
        pattern.fullmatch(cell) for cell in first for pattern in (*_SPECIES_HEADERS, _TIP_HEADER)
    )
    if is_header and len(rows) > 1:
        rows = rows[1:]
    header = [""] * (width - len(first)) + first if is_header else []  # R leaves out the corner
    misfits = [number for number, cells in rows if len(cells) != width or width < 2]
    rows = [row for row in rows if len(row[1]) == width > 1]
    if not rows:
        return _Reading([], misfits)
    columns = list(zip(*(cells for _, cells in rows), strict=True))
    usable = [i for i in range(width) if any(columns[i])]
    if len(usable) > 2 and is_serial(columns[0]) and not (header and header[0]):
        has_tips = len(tips.intersection(columns[0])) > max(
            len(tips.intersection(c)) for c in columns[1:]
        )
        usable = usable if has_tips else usable[1:]
    if len(usable) < 2:
        return _Reading([], [number for number, _ in rows])
    own = max(usable, key=lambda i: len(tips.intersection(columns[i])))
    others = [i for i in usable if i != own]
    named = [
        i for pattern in _SPECIES_HEADERS for i in others if header and pattern.fullmatch(header[i])
    ]
    chosen = (named or [i for i in others if i > own] or others)[0]
    species: Iterable[str] = columns[chosen]
    source = f"column {chosen + 1}"
    if (
        not header
        and others[-2:] == [chosen, chosen + 1]
        and _are_binomials(*columns[chosen : chosen + 2])
    ):
        species = map(" ".join, zip(*columns[chosen : chosen + 2], strict=True))
        source = f"columns {chosen + 1} and {chosen + 2}"
    elif "genus" in (titles := [title.lower() for title in header]) and titles[chosen] == "species":
        genus = titles.index("genus")
        if _are_binomials(columns[genus], columns[chosen]):
            species = map(" ".join, zip(columns[genus], columns[chosen], strict=True))
            source = f"columns {genus + 1} and {chosen + 1}"
    note = f"the map has its individuals in column {own + 1} and their species in {source}"
    if len(others) > 1 and not named:
        note = f"warning: {note}; a header `species` would choose another"
    notes = (note,) * (len(others) > 1 or own > chosen or is_header)
    numbers = (number for number, _ in rows)
    return _Reading(list(zip(numbers, columns[own], species, strict=True)), misfits, notes)


def _are_binomials(genera: Iterable[str], epithets: Iterable[str]) -> bool:
    return all(map(str.istitle, genera)) and all(map(str.islower, epithets))


def _readings(lines: list[Line], tips: set[str]) -> Iterator[_Reading]:
    if 2 * sum(":" in line for _, line in lines) > len(lines):
        yield _listed(lines, tips)
    rows = [(number, _cells(line)) for number, line in lines]
    if any(len(cells) > 2 for _, cells in rows):
        yield _counted(rows)
    if any(all(mark in line for _, line in lines) for mark in "\t,;"):  # last cells may be left off
        width = max(len(cells) for _, cells in rows[len(rows) > 1 :])
        rows = rows[:1] + [(n, cells + [""] * (width - len(cells))) for n, cells in rows[1:]]
    yield _table(rows, tips)
    yield _species_first(lines, tips)


def read_species_map(text: Text, tips: Taxa) -> tuple[dict[str, str], tuple[str, ...]]:
    """Each individual's species, and notes on how the file was read."""
    text, known = respelled_text(text, tips), set(tips)
    lines = [
        line
        for line in text.uncommented()
        if line[1].strip(",; \t") and not line[1].startswith("sep=")
    ]
    if not lines:
        raise InputError(f"{text.name} names no individual")
    best, most = _Reading([], []), (-1, 0)
    for reading in _readings(lines, known):
        merit = (
            len(known.intersection(entry[1] for entry in reading.entries)),
            -len(reading.misfits),
        )
        if merit > most:
            best, most = reading, merit
        if most[0] == len(known) and not most[1]:
            break
    notes = (*text.notes, *best.notes)
    for number in best.misfits:
        if (
            number != lines[0][0]
            or len(lines) < 3
            or not known.isdisjoint(re.split(r"[\s,;:]+", lines[0][1]))
        ):
            text.fail_at_line(
                number, "expected `species:a,b`, `species 2 a b` or `individual species` throughout"
            )
        notes += (f"skipped line {number} of {text.name} as a title",)
    species_of: dict[str, str] = {}
    for number, individual, species in best.entries:
        if not (species and individual):
            text.fail_at_line(number, "a name is empty")
        if species_of.setdefault(individual, species) != species:
            text.fail_at_line(
                number, f"{individual} is in both {species_of[individual]} and {species}"
            )
    if "NA" in species_of.values():
        notes += (
            f"warning: NA in {text.name} counts as a species; drop its rows if it means unknown",
        )
    return species_of, notes


def checked_map(given: Mapping[str, str], tips: Taxa) -> tuple[dict[str, str], list[str]]:
    """The map with the tips' own spellings, and warnings where it matches them only in part."""
    species_of = dict(zip(respelled(map(str, given), tips), map(str, given.values()), strict=True))
    known, species = set(tips), dict.fromkeys(species_of.values())
    unknown = [name for name in species_of if name not in known]
    unmapped = [tip for tip in tips if tip not in species_of and tip not in species]
    if len(unknown) == len(species_of):
        raise InputError(
            f"no individual of the map ({some_names(species_of, 3)}) is in the gene trees "
            f"({some_names(tips, 3)}){near_misses(unknown, tips)}"
        )
    faults = []
    if unknown:
        hint = near_misses(unknown, unmapped)
        faults.append(f"in the map but in no gene tree: {some_names(unknown)}{hint}")
    present = {species_of.get(tip, tip) for tip in tips}
    if absent := [name for name in species if name not in present]:
        faults.append(f"species of the map that are absent from the result: {some_names(absent)}")
    if unmapped:
        faults.append(f"not in the map, so each is a species of its own: {some_names(unmapped)}")
    return species_of, [f"warning: {fault}" for fault in faults]


def species_by_pattern(pattern: str, tips: Iterable[str]) -> dict[str, str]:
    """Each tip's species is the first group of the pattern, matched to its whole name."""
    example = "such as '([^_]+)_.*' for the text before the first underscore"
    try:
        expression = re.compile(pattern)
    except (re.error, OverflowError, TypeError) as error:
        raise InputError(f"--species-pattern {pattern} is no regular expression: {error}") from None
    if not expression.groups:
        raise InputError(f"--species-pattern needs a group in parentheses, {example}")
    species_of = {tip: match[1] if (match := expression.fullmatch(tip)) else "" for tip in tips}
    if unmatched := [tip for tip, species in species_of.items() if not species]:
        raise InputError(
            f"--species-pattern {pattern} finds no species in {some_names(unmatched, 3)}; it must "
            f"match each whole name, {example}"
        )
    return species_of
