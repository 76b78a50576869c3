"""A NEXUS TAXPARTITION as a species map, as PAUP* takes it for SVDquartets."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..model.taxa import some_names
from ..patterns import regex
from ..wording import Caution
from .detect import is_nexus
from .map_entries import Reading
from .map_tables import is_species_title
from .nexus import Command, Nexus, token_key, unquoted
from .nexus_alignment import read_nexus_alignment
from .stream import Stream
from .text import Text

_QUOTED = r"'[^']*+(?:''[^']*+)*+'"
_DEFINITION = regex(rf"\s*(\*?)\s*({_QUOTED}|[^\s=(]+)\s*(?:\(([^()]*)\))?\s*=")
_SUBSET = regex(rf"(?:{_QUOTED}|[^,])++")
_LABEL = regex(rf"\s*+({_QUOTED}|[^:]++)\s*+:")
_NAME = rf"(?:{_QUOTED}|[^\s\\'-][^\s\\-]*+)"
_MEMBER = regex(rf"({_NAME})\s*+-\s*+({_NAME})(?:\s*+\\\s*+([1-9]\d{{0,8}}))?(?!\S)|{_QUOTED}|\S+")
_BARE = regex(r"\s*taxpartition\s[^=;]*=", re.IGNORECASE)


class _Definition(NamedTuple):
    name: str
    is_default: bool
    is_vector: bool
    body: Command


def is_partition(text: Text) -> bool:
    return is_nexus(text) or bool(_BARE.match(text.content))


def _definitions(nexus: Nexus, name: str) -> Iterator[_Definition]:
    blocks = [block for found in nexus.blocks.values() for block in found]
    for command in sorted(command for block in blocks for command in block.all(name)):
        if not (match := _DEFINITION.match(nexus.content, *command)):
            nexus.fail(command, f"a {name} needs a name and '='")
        is_vector = "VECTOR" in (match[3] or "").upper()
        yield _Definition(
            unquoted(match[2]), bool(match[1]), is_vector, Command(match.end(), command.stop)
        )


def _chosen(nexus: Nexus, choice: str | None) -> tuple[_Definition, str]:
    """The partition, and the note on it."""
    source, found = nexus.text.name, list(_definitions(nexus, "TAXPARTITION"))
    if not found:
        raise InputError(f"{source} is NEXUS, and has no TAXPARTITION to serve as a map")
    names = some_names([each.name for each in found])
    if choice is not None:
        found = [each for each in found if token_key(each.name) == token_key(choice)][-1:]
        if not found:
            raise InputError(f"`map_columns`: {source} has no TAXPARTITION {choice}, only {names}")
    best = max(found, key=lambda each: (each.is_default, is_species_title(each.name)))
    note = f"the species are those of the TAXPARTITION {best.name} in {source}"
    if len(found) > 1:
        note = Caution(f"{note}, which has {names}; say which, as in `map_columns='{best.name}'`")
    return best, note


def _own_taxa(nexus: Nexus) -> Sequence[str]:
    for block in nexus.blocks.get("TAXA", []):
        return block.taxon_labels()
    if "CHARACTERS" not in nexus.blocks:
        return ()
    from .nexus_locus import nexus_loci

    try:
        return next(nexus_loci(Stream(nexus.text.name, [nexus.text.content.encode()]))).names
    except InputError:
        return read_nexus_alignment(nexus).taxa


class _Members:
    """Turns lists such as `a1 3-6 outgroups` into names."""

    def __init__(self, nexus: Nexus, tips: Sequence[str]) -> None:
        self._nexus, self._own = nexus, _own_taxa(nexus)
        self.order = self._own or tips
        self.rests_on_data = False  # whether the order of the data was used
        self._place = {token_key(name): i for i, name in enumerate(self.order)}
        self._place |= {name: i for i, name in enumerate(self.order)}
        self._spelling = {token_key(tip): tip for tip in tips} | {tip: tip for tip in tips}
        self._sets = {token_key(each.name): each.body for each in _definitions(nexus, "TAXSET")}

    def _known(self, word: str) -> int | None:
        return self._place.get(unquoted(word), self._place.get(token_key(word)))

    def _position(self, word: str) -> int | None:
        if word == ".":
            return len(self.order) - 1
        if (known := self._known(word)) is not None:
            return known
        return int(word) - 1 if re.fullmatch(r"[0-9]{1,9}", word) else None

    def _run(self, member: re.Match[str], where: Command) -> Sequence[str]:
        ends = [member[1], member[2]] if member[1] else [member[0]] * 2
        first, last = map(self._position, ends)
        step = int(member[3] or 1)
        if first is None or last is None:
            return [unquoted(member[0])]
        if all(end.isdigit() and end in self._place for end in ends):  # the taxa's names
            numbers = range(int(ends[0]), int(ends[1]) + 1, step)[: len(self.order)]
            return list(map(str, numbers))
        if not 0 <= first <= last < len(self.order):
            self._nexus.fail(where, f"{member[0]} is not among the taxa, 1 to {len(self.order)}")
        self.rests_on_data |= not self._own
        return self.order[first : last + 1 : step]

    def spelled(self, name: str) -> str:
        return self._spelling.get(name, self._spelling.get(token_key(name), name))

    def of(self, where: Command) -> list[str]:
        names: list[str] = []
        for member in _MEMBER.finditer(self._nexus.content, *where):
            if (known := self._known(member[0])) is not None:
                names.append(self.order[known])
            elif body := self._sets.pop(token_key(member[0]), None):  # so that none holds itself
                names += self.of(body)
                self._sets[token_key(member[0])] = body
            else:
                names += self._run(member, where)
        return list(dict.fromkeys(map(self.spelled, names)))


def _subsets(nexus: Nexus, partition: _Definition, members: _Members) -> Iterator[tuple[str, str]]:
    """Each individual with its species."""
    if partition.is_vector:
        labels = [unquoted(word) for word in nexus.words(partition.body) if word != ","]
        if len(labels) != len(members.order):
            nexus.fail(partition.body, f"the vector has {len(labels)} of {len(members.order)} taxa")
        members.rests_on_data = not _own_taxa(nexus)
        yield from zip(map(members.spelled, members.order), labels, strict=True)
        return
    for subset in _SUBSET.finditer(nexus.content, *partition.body):
        if label := _LABEL.match(nexus.content, *subset.span()):
            listed = Command(label.end(), subset.end())
            if re.search(r":(?!\S)", re.sub(_QUOTED, "", nexus.content[slice(*listed)])):
                nexus.fail(listed, "a comma is missing between two species")
            yield from ((name, unquoted(label[1].strip())) for name in members.of(listed))
        elif subset[0].strip():
            nexus.fail(Command(*subset.span()), "expected `species: individuals`")


def read_partition(text: Text, tips: Sequence[str], choice: str | None, ordered: bool) -> Reading:
    """Where the file lists no taxa, numbers count among the tips, which may not be `ordered` in any
    way that the file's writer knew."""
    if _BARE.match(text.content):
        text = Text(text.name, "begin sets;" + text.content)
    nexus = Nexus(text)
    partition, note = _chosen(nexus, choice)
    members, line = _Members(nexus, tips), text.content.count("\n", 0, partition.body.start) + 1
    entries = [(line, name, species) for name, species in _subsets(nexus, partition, members)]
    order = (
        f"{text.name} has no TAXA block, so its numbers and ranges "
        f"count in the order of the data: {some_names(tips, 4)}"
    )
    return Reading(
        entries,
        [],
        (note, order if ordered else Caution(order)) if members.rests_on_data else (note,),
    )
