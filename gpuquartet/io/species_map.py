"""Which individuals belong to which species, from files, an object or a pattern."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.taxa import Taxa, near_misses, respelled, respelling_notes, some_names
from ..patterns import regex
from ..wording import Caution, counted
from .affixed_names import affixed_samples
from .detect import holds_trees
from .foreign import files_in, frame_text, is_frame, pairs_in
from .map_entries import Reading, is_unknown
from .map_files import read_map_file
from .taxon_partition import is_partition, read_partition
from .text import Source, Text, decoded_text, members_of, new_unpacker, respelled_text, source_name

Entry = tuple[str, str, str]  # the place to blame, an individual, its species
_MOST_NOTES = 5
_HIDDEN = regex(r"[/\\](?:\.|__MACOSX[/\\])|~$")


class SpeciesMap(NamedTuple):
    species_of: dict[str, str]  # by the data's own spellings
    left_out: tuple[str, ...]  # the individuals of the data whose species is unknown
    notes: tuple[str, ...]


class _Reader:
    def __init__(self, tips: Taxa, columns: str | None, ordered: bool) -> None:
        self._tips, self._columns, self._ordered = tips, columns, ordered
        self._exact = set(tips)
        self.notes: list[str] = []

    @cached_property
    def _loose(self) -> set[str]:
        return {tip.replace(*marks) for tip in self._tips for marks in ("_ ", " _")} | self._exact

    def _spellings(self) -> Iterator[set[str]]:
        yield self._exact
        if len(self._loose) > len(self._exact):
            yield self._loose

    def _named(self, reading: Reading) -> int:
        return sum(name in self._exact or name in self._loose for _, name, _ in reading.entries)

    def _reading(self, text: Text) -> Reading:
        """Other spellings of the tips must not outvote a column that has their own."""
        if is_partition(text):
            return read_partition(text, self._tips, self._columns, self._ordered)
        readings, faults = [], []
        for known in self._spellings():
            try:
                readings.append(read_map_file(text, known, self._columns))
            except InputError as error:
                faults.append(error)
                continue
            if self._named(readings[-1]) == len(readings[-1].entries):
                break
        if not readings:
            raise faults[0]
        return max(readings, key=self._named) if len(readings) > 1 else readings[0]

    def entries(self, text: Text, needed: bool = True) -> list[Entry]:
        """A text that is not `needed` gives none unless it names a tip."""
        reading = self._reading(respelled_text(text, self._tips))
        if not (needed or self._named(reading)):
            return []
        self.notes += (*text.notes, *reading.notes)
        return [(f"{text.name}, line {n}", name, species) for n, name, species in reading.entries]

    def _found(self, name: str, data: bytes) -> list[Entry]:
        """A file of a folder may be something else, but one that names tips must be read."""
        try:
            text = decoded_text(name, data)
        except InputError:
            return []
        is_other = holds_trees(text) or text.content.startswith(">")
        if is_other and not re.search(r"(?i)\btaxpartition\b", text.content):
            return []
        try:
            return self.entries(text, needed=False)
        except InputError:
            if self._loose.isdisjoint(re.split(r"[\s,;:]+", text.content)):
                return []
            raise

    def joined(self, sources: Sequence[Source]) -> list[Entry]:
        entries: list[Entry] = []
        read, skipped = 0, []
        for source in sources:
            if not (members := list(_members(source))):
                raise InputError(f"{source_name(source)} has no file to read as a map")
            for name, data in members:
                alone = len(members) == 1
                found = self.entries(decoded_text(name, data)) if alone else self._found(name, data)
                entries += found
                read += bool(found)
                skipped += [name] * (not found)
        if not entries:
            raise InputError(f"no map of these individuals is in {some_names(skipped, 3)}")
        self.notes = sorted(
            dict.fromkeys(self.notes), key=lambda note: not isinstance(note, Caution)
        )
        if len(self.notes) > _MOST_NOTES:
            self.notes[_MOST_NOTES:] = [f"and {len(self.notes) - _MOST_NOTES:,} more notes on maps"]
        if read > 1:
            self.notes.append(f"joined the maps of {read:,} files")
        if skipped:
            self.notes.append(
                f"skipped {counted(len(skipped), 'file')} with no map of these individuals: "
                f"{some_names(skipped, 3)}"
            )
        return entries


def _members(source: Source) -> Iterator[tuple[str, bytes]]:
    """Those of a folder or an archive that are not hidden, or the file itself."""
    paths, top, unpacker = [source], source_name(source), new_unpacker()
    if isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(source):
        found = (os.path.join(at, name) for at, _, names in os.walk(top) for name in names)
        paths = [*sorted(filter(os.path.isfile, found))]
    for path in paths:
        for name, data in members_of(path, unpacker):
            below = "/" + name[len(top) :]
            if data is not None and (name == top or not _HIDDEN.search(below)):
                yield name, data


def _from_object(source: Any, tips: Taxa) -> list[Entry]:
    """The keys may be individuals, or species that each have one or a list of them."""
    pairs, known = pairs_in(source), set(tips)
    keys = len(known.intersection(respelled((key for key, _, _ in pairs), tips)))
    values = len(known.intersection(respelled((value for _, value, _ in pairs), tips)))
    has_lists = any(is_list for _, _, is_list in pairs)
    by_species = values >= keys if has_lists else values > keys == 0
    return [("the map", b, a) if by_species else ("the map", a, b) for a, b, _ in pairs]


def _mismatches(species_of: dict[str, str], tips: Taxa, holder: str, fate: str) -> Iterator[str]:
    known, species = set(tips), dict.fromkeys(species_of.values())
    unknown = [name for name in species_of if name not in known]
    unmapped = [tip for tip in tips if tip not in species_of and tip not in species]
    if len(unknown) == len(species_of):
        raise InputError(
            f"no individual of the map ({some_names(species_of, 3)}) is in the {holder}s "
            f"({some_names(tips, 3)}){near_misses(unknown, tips)}"
        )
    if unknown:
        hint = near_misses(unknown, unmapped)
        yield f"in the map but in no {holder}: {some_names(unknown)}{hint}"
    present = set(map(species_of.get, tips, tips))
    if absent := [name for name in species if name not in present and not is_unknown(name)]:
        yield f"species of the map that are absent from the result: {some_names(absent)}"
    if unmapped:
        yield f"not in the map, so {fate}: {some_names(unmapped)}"


def _unknown_species(species_of: dict[str, str], tips: Taxa) -> list[str]:
    """A spreadsheet looks up an empty cell as 0."""
    used = [name for name in dict.fromkeys(map(species_of.get, tips)) if name is not None]
    numbers = [name for name in used if name.isdigit()]
    return [name for name in used if is_unknown(name) or numbers == [name] == ["0"]]


def _agreed(entries: list[Entry], names: list[str], may_be_empty: bool) -> dict[str, str]:
    species_of: dict[str, str] = {}
    for name, (place, _, species) in zip(names, entries, strict=True):
        if not (name and (species or may_be_empty)):
            raise InputError(f"{place}: a name is empty" + f"; {name} has no species" * bool(name))
        if species_of.setdefault(name, species) != species:
            raise InputError(f"{place}: {name} is in both {species_of[name]} and {species}")
    return species_of


def _with_samples_named(entries: list[Entry], tips: Taxa, notes: list[str]) -> list[Entry]:
    """Only where the map has no name of the data as it stands."""
    names = dict.fromkeys(name for _, name, _ in entries)
    if not set(tips).isdisjoint(respelled(names, tips)):
        return entries
    meant = affixed_samples(names, tips)
    for name, (sample, *_) in list(meant.items())[:1]:
        notes.append(
            "no name of the map is a sample's, so they are matched by the words that they share: "
            f"{name} is {sample}"
        )
    return [(at, tip, species) for at, name, species in entries for tip in meant.get(name, [name])]


def species_map(
    source: Any,
    tips: Taxa,
    columns: str | None = None,
    *,
    drop_unknown: bool = False,
    ordered: bool = False,
    holder: str = "gene tree",
) -> SpeciesMap:
    """From files, folders, a mapping, a series or a data frame.

    `drop_unknown` is for samples of sites: those whose species is such as NA or xxx are left out,
    and their names may have more or fewer words in the map. `ordered` says that the data list the
    tips in an order that a map may count in. Messages say that a name is in no `holder`.
    """
    if not isinstance(columns, str | None):
        raise InputError("map_columns must be a string such as 'sample,species' or '1,2+3'")
    reader = _Reader(tips, columns, ordered)
    if files := files_in(source):
        entries = reader.joined(files)
    elif is_frame(source):
        entries = reader.entries(frame_text(source))
    elif columns is not None:
        raise InputError("`map_columns` is for a map that is a table")
    else:
        entries = _from_object(source, tips)
    if drop_unknown:
        entries = _with_samples_named(entries, tips, reader.notes)
    names, notes = [name for _, name, _ in entries], reader.notes
    if not ("".join(names).isascii() and set(tips).issuperset(names)):
        notes += respelling_notes(names, tips, "the map")
        names = respelled(names, tips)
    species_of = _agreed(entries, names, drop_unknown)
    fate = "each is left out" if drop_unknown else "each is a species of its own"
    notes += (Caution(f"{fault}") for fault in _mismatches(species_of, tips, holder, fate))
    unknown = _unknown_species(species_of, tips)
    if not unknown:
        return SpeciesMap(species_of, (), tuple(notes))
    unplaced = tuple(tip for tip in tips if species_of.get(tip) in unknown)
    marks, who = some_names([mark or "empty" for mark in unknown]), some_names(unplaced)
    if drop_unknown:
        kept = {name: species for name, species in species_of.items() if species not in unknown}
        return SpeciesMap(kept, unplaced, (*notes, f"left out {who}, whose species is {marks}"))
    notes.append(
        Caution(
            f"{marks} in the map counts as a species, of {who}; drop its rows if it means unknown"
        )
    )
    return SpeciesMap(species_of, (), tuple(notes))


def species_by_pattern(pattern: str, tips: Iterable[str]) -> dict[str, str]:
    """Each tip's species is the first group of the pattern, matched to its whole name."""
    example = "such as '([^_]+)_.*' for the text before the first underscore"
    try:
        expression = re.compile(pattern)
    except (re.error, OverflowError, TypeError) as error:
        raise InputError(f"`species_pattern` {pattern} is no regular expression: {error}") from None
    if not expression.groups:
        raise InputError(f"`species_pattern` needs a group in parentheses, {example}")
    species_of = {tip: match[1] if (match := expression.fullmatch(tip)) else "" for tip in tips}
    if unmatched := [tip for tip, species in species_of.items() if not species]:
        raise InputError(
            f"`species_pattern` {pattern} finds no species in {some_names(unmatched, 3)}; it must "
            f"match each whole name, {example}"
        )
    return species_of
