"""The forms of a file that says which individuals belong to which species.

It lists each species' individuals (`species:a,b`, `species 2 a b`, `species a b`), or is a table
with a row for each. Of the ways to read it, the one that names the most tips is taken.
"""

import csv
import re
from collections.abc import Iterator
from itertools import count

from ..errors import InputError
from ..patterns import regex
from ..wording import Caution
from .map_entries import WORD, Reading, individuals_in, is_unknown
from .map_tables import chosen_table, guessed_table, header_row, is_species_title
from .nexus import unquoted
from .spreadsheet import Row
from .text import Line, Text

_LATIN_NAME = regex(r"[A-Z](?:[a-z]+|\.) (?:[a-z][a-z-]+|[x\u00d7](?= )|n(?=\.))(?:[. ].*)?")
_RANK = regex(r"[a-z]+\.|sp")


def _cells(line: str, usual: str | None = None) -> list[str]:
    for mark in (usual or "") + "\t,;":
        if mark in line:
            try:
                cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
            except csv.Error:
                continue
            cells = [unquoted(cell.strip()) for cell in cells]
            if len(cells) - cells.count("") > 1 or not any(cells):
                return cells
            line = line.strip(mark + " ")
    return list(map(unquoted, WORD.findall(line))) if '"' in line or "'" in line else line.split()


def _usual_mark(lines: list[Line]) -> str | None:
    """What parts the cells of most lines."""
    mark = max("\t;,", key=lambda mark: sum(mark in line for _, line in lines))
    return mark if 2 * sum(mark in line for _, line in lines) > len(lines) else None


def _rows(lines: list[Line], tips: set[str]) -> list[Row]:
    """Where a mark parts the cells, a row's last cells may be empty or left off."""
    mark = _usual_mark(lines)
    rows = [(number, _cells(line, mark)) for number, line in lines]
    if not mark:
        return rows
    for at, (number, line) in enumerate(lines):
        if (alone := unquoted(line.strip(mark + " "))) in tips and mark in line:
            rows[at] = number, [""] * (len(line) - len(line.lstrip(mark))) + [alone]
    start = (header_row(rows, tips) or 0) + 1
    if not all(mark in line for _, line in lines[start:]):
        return rows
    width = max(len(cells) for _, cells in rows[start:] or rows)
    first = start - (not tips.isdisjoint(rows[start - 1][1]) and mark in lines[start - 1][1])
    return rows[:first] + [(n, cells + [""] * (width - len(cells))) for n, cells in rows[first:]]


def _listed(lines: list[Line], tips: set[str]) -> Reading:
    reading = Reading([], [])
    for number, line in lines:
        species, colon, listed = line.partition(":")
        if not colon:
            reading.misfits.append(number)
        species = unquoted(species.strip())
        reading.entries.extend((number, name, species) for name in individuals_in(listed, tips))
    return reading


def _counted(rows: list[Row]) -> Reading:
    fits = {number for number, cells in rows if cells[2:] and cells[1] == str(len(cells) - 2)}
    entries = [(n, name, cells[0]) for n, cells in rows if n in fits for name in cells[2:]]
    return Reading(entries, [number for number, _ in rows if number not in fits])


def _species_first(lines: list[Line], tips: set[str]) -> Reading:
    reading = Reading([], [])
    for number, line in lines:
        mark = "\t" if "\t" in line.strip() else None
        species, *listed = line.strip().split(mark, 1)
        head, *rest = re.split(r"[,;]", line.strip(), maxsplit=1)
        is_one_name = re.search("[,;]", species) or _LATIN_NAME.fullmatch(unquoted(head))
        if not listed or (not mark and is_one_name and tips.isdisjoint(head.split()[1:])):
            species, listed = head, rest
        names = individuals_in("".join(listed), tips)
        reading.entries.extend((number, name, unquoted(species.rstrip(",;"))) for name in names)
        if not names:
            reading.misfits.append(number)
    return reading


def _name_and_list(line: str, tips: set[str]) -> tuple[list[str], list[str]]:
    """A Latin name goes on with words in lower case, and with whatever follows `sp.` or `cf.`."""
    words = individuals_in(line, tips) or [""]
    most = min(len(individuals_in(re.split("[,;]", line)[0], tips)), len(words) - 1)
    cut = 1
    while (
        cut < most
        and words[cut] not in tips
        and (re.fullmatch(r"[a-z\u00d7-]+\.?", words[cut]) or _RANK.fullmatch(words[cut - 1]))
    ):
        cut += 1
    is_count = len(words) > cut + 1 and words[cut] == str(len(words) - cut - 1)
    return words[:cut], words[cut + (is_count and words[cut] not in tips) :]


def _in_words(lines: list[Line], tips: set[str], tips_last: bool) -> Reading:
    """Spaces part everything, and most species have Latin names such as `Belis sp. 1`."""
    entries, misfits = [], []
    for number, line in lines:
        words = individuals_in(line, tips) or [""]
        species, names = _name_and_list(line, tips) if tips_last else (words[1:], words[:1])
        if len(species) == 1 or _LATIN_NAME.fullmatch(" ".join(species)):
            entries += [(number, name, " ".join(species)) for name in names]
        else:
            misfits.append(number)
    found = list(dict.fromkeys(species for _, _, species in entries))
    longer = [species for species in found if " " in species]
    if not longer or (tips_last and 2 * len(longer) <= len(found)):
        return Reading([], [number for number, _ in lines])
    note = f"the map's species have names of several words, such as {longer[0]}"
    if len({species.split()[0] for species in found if species}) < len(found):
        columns = "" if tips_last else "; `map_columns='1,2'` takes the first word alone"
        note = Caution(f"{note}, and some share their first word{columns}")
    return Reading(entries, misfits, (note,))


def _readings(lines: list[Line], tips: set[str]) -> Iterator[Reading]:
    if 2 * sum(":" in line for _, line in lines) > len(lines):
        yield _listed(lines, tips)
    rows = [(number, _cells(line)) for number, line in lines]
    if any(len(cells) > 2 for _, cells in rows):
        yield _counted(rows)
    yield guessed_table(_rows(lines, tips), tips, not _usual_mark(lines))
    if header_row(rows, tips) == 0 and any(map(is_species_title, rows[0][1])):
        lines = lines[1:]
    if _usual_mark(lines) != "\t":
        yield from (_in_words(lines, tips, tips_last) for tips_last in (False, True))
    yield _species_first(lines, tips)


def _lines(text: Text, tips: set[str]) -> list[Line]:
    """A `#` starts a comment, unless it starts a name, `#N/A`, or the header."""
    lines: list[Line] = []
    header: list[Line] = []
    for number, line in text.lines():
        if not line.strip(",; \t") or line.startswith(("sep=", "```")):
            continue
        first = _cells(line)[0] if line.lstrip().startswith("#") else None
        if first is None or first in tips or (is_unknown(first) and " " not in first):
            lines.append((number, line))
        elif not lines:
            header = [(number, line.lstrip("# "))]
    if header and lines:
        titles, below = _cells(header[0][1]), _cells(lines[0][1])
        is_parted_alike = _usual_mark(header) == _usual_mark(lines)
        fits = len(titles) == len(below) and is_parted_alike and not tips.isdisjoint(below)
        if fits and any(map(is_species_title, titles)):
            return header + lines
    return lines


def _best(lines: list[Line], tips: set[str]) -> Reading:
    best, most = Reading([], []), (-1, 0)
    for reading in _readings(lines, tips):
        merit = (
            len(tips.intersection(name for _, name, _ in reading.entries)),
            -len(reading.misfits),
        )
        if merit > most:
            best, most = reading, merit
        if most == (len(tips), 0):
            break
    return best


def _plain_pairs(content: str, tips: set[str]) -> Reading | None:
    """Two bare words to a line, a tip first: no other reading could name more tips."""
    words, mark = content.split(), "\t" if "\t" in content else " "
    names, species = words[::2], words[1::2]
    if len(names) != len(species) or any(odd in content for odd in (*",;:#'\"`", "sep=")):
        return None
    lines = content.rstrip("\n").split("\n")
    if lines != list(map(mark.join, zip(names, species, strict=True))) or names[0] not in tips:
        return None
    if not (tips.isdisjoint(species) and tips.isdisjoint(lines)):
        return None
    return Reading(list(zip(count(1), names, species)), [])


def read_map_file(text: Text, tips: set[str], columns: str | None) -> Reading:
    """With no misfits: a first line that does not fit is a title, and any other is refused."""
    if columns is None and (pairs := _plain_pairs(text.content, tips)):
        return pairs
    if not (lines := _lines(text, tips)):
        raise InputError(f"{text.name} names no individual")
    if columns is None:
        entries, misfits, notes = _best(lines, tips)
    else:
        rows, spaced = _rows(lines, tips), not _usual_mark(lines)
        entries, misfits, notes = chosen_table(rows, tips, spaced, columns, text.name)
    is_title = len(lines) > 2 and tips.isdisjoint(re.split(r"[\s,;:]+", lines[0][1]))
    for number in misfits:
        if number != lines[0][0] or not is_title:
            text.fail_at_line(
                number, "expected `species:a,b`, `species 2 a b` or `individual species` throughout"
            )
        notes += (f"skipped line {number} of {text.name} as a title",)
    return Reading(entries, [], notes)
