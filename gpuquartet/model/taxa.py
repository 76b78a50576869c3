"""Taxon names, and sets of taxa as the bits of a Python integer."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np

from ..backend import Array
from ..errors import InputError, LimitError
from ..limits import MAX_TAXA

Taxa = tuple[str, ...]


def checked_taxa(names: Iterable[object]) -> Taxa:
    taxa = tuple(map(str, names))
    check_taxon_count(len(taxa))
    if "" in taxa:
        raise InputError(f"taxon {taxa.index('') + 1} has no name")
    if repeated := [name for name, count in Counter(taxa).items() if count > 1]:
        raise InputError(f"the name {repeated[0]!r} is used more than once")
    return taxa


def check_taxon_count(count: int) -> None:
    if count > MAX_TAXA:
        raise LimitError(f"{count:,} taxa are past the limit of {MAX_TAXA:,}")


def some_names(names: Collection[str], most: int = 10) -> str:
    shown = ", ".join(list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def composed(name: str) -> str:
    """An accent may be stored with its letter or apart from it, and the name is the same."""
    return unicodedata.normalize("NFC", name)


def _spaced(name: str) -> str:
    return composed(name).replace("_", " ")


def respelled(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """Each name as the known name that it stands for, if there is one.

    Accents may be stored otherwise. A space may be an underscore, as DendroPy and NEXUS have it,
    where that leaves no doubt on either side.
    """
    known = dict.fromkeys(known)
    spelling = {composed(name): name for name in known if not name.isascii()}
    found = [spelling.get(composed(name), name) for name in names]
    if not (strays := {name for name in found if name not in known}):
        return found
    own, given = Counter(map(_spaced, known)), Counter(map(_spaced, set(found)))
    spelling = {key: name for name in known if own[key := _spaced(name)] == given[key] == 1}
    return [spelling.get(_spaced(name), name) if name in strays else name for name in found]


def respelling_notes(names: Sequence[str], known: Iterable[str], what: str) -> list[str]:
    """The note on names that match only if a space is an underscore."""
    pairs = zip(names, respelled(names, known), strict=True)
    changed = {old: new for old, new in pairs if old != new and composed(old) != composed(new)}
    return [
        f"took spaces and underscores alike in {len(changed):,} of the names of {what}, so that "
        f"{old!r} is {new!r}"
        for old, new in list(changed.items())[:1]
    ]


def near_misses(names: Sequence[str], known: Iterable[str]) -> str:
    """The end of a message about unknown names: the known ones that may be meant, if any."""
    from difflib import get_close_matches

    def loose(name: str) -> str:
        return composed(name).casefold().replace(" ", "_")

    spelling = {loose(name): name for name in known}
    hints = [
        spelling[close] + f" for {name}" * (len(names) > 1)
        for name in names[:3]
        for close in get_close_matches(loose(name), spelling, 1, 0.66)
    ]
    return f"; did you mean {', '.join(hints)}?" if hints else ""


def individuals_hint(names: Sequence[str], species_of: Mapping[str, str]) -> str:
    """The end of a message about unknown names, if one is an individual and not a species."""
    for name in respelled(names, species_of):
        if species_of.get(name, name) != name:
            return f"; {name} is an individual of {species_of[name]}, and species are to be named"
    return ""


def positions_in(taxa: Taxa, names: Sequence[str], what: str) -> list[int]:
    """The index in `taxa` of each name, when both are the same set."""
    index = {name: i for i, name in enumerate(taxa)}
    if index.keys() != set(names):
        names = respelled(names, taxa)
    if index.keys() != set(names):
        raise InputError(
            f"the taxa of {what} differ from those of the data; {differences(taxa, names, what)}"
        )
    return [index[name] for name in names]


def differences(taxa: Taxa, names: Sequence[str], what: str) -> str:
    """The names that each side lacks."""
    known, given = set(taxa), set(names)
    faults = []
    if unknown := [name for name in names if name not in known]:
        faults.append(f"only in {what}: {some_names(unknown)}")
    if absent := [name for name in taxa if name not in given]:
        faults.append(f"only in the data: {some_names(absent)}")
    return "; ".join(faults) + near_misses(unknown, absent)


def mask_of(members: Iterable[int]) -> int:
    mask = 0
    for member in members:
        mask |= 1 << member
    return mask


def lowest(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


@lru_cache(maxsize=4)
def single_taxa(n: int) -> tuple[int, ...]:
    return tuple(1 << taxon for taxon in range(n))


def members_of(mask: int) -> list[int]:
    if mask.bit_count() > 32:
        return list(np.flatnonzero(membership([mask], mask.bit_length())).tolist())
    members = []
    while mask:
        members.append(mask.bit_length() - 1)
        mask ^= 1 << members[-1]
    return members[::-1]


def smaller_side(side: int, n: int) -> int:
    return min(side, side ^ ((1 << n) - 1), key=int.bit_count)


def cluster_of(side: int, n: int) -> int:
    """A split is known by its cluster: the side without taxon 0."""
    return side ^ ((1 << n) - 1) if side & 1 else side


def packed_masks(masks: Iterable[int], n: int) -> Array:
    """One row of 32-bit words for each mask."""
    words = (n + 31) // 32
    data = b"".join([mask.to_bytes(4 * words, "little") for mask in masks])
    return np.frombuffer(data, dtype="<u4").reshape(-1, words)


def membership(masks: Iterable[int], n: int) -> Array:
    """One row of `n` booleans for each mask."""
    packed = packed_masks(masks, n).view(np.uint8)
    return np.unpackbits(packed, axis=1, count=n, bitorder="little").view(bool)


def masks_from(rows: Array) -> list[int]:
    return unpacked_masks(np.packbits(rows, axis=1, bitorder="little"))


def unpacked_masks(packed: Array) -> list[int]:
    data, width = packed.tobytes(), packed.shape[1] * packed.itemsize
    return [int.from_bytes(data[i * width : (i + 1) * width], "little") for i in range(len(packed))]


def relabelled(masks: Iterable[int], new_index: Sequence[int] | Array) -> list[int]:
    """The masks after each taxon i has become taxon `new_index[i]`."""
    waiting, old_index, found = iter(masks), np.argsort(new_index), []
    while some := list(islice(waiting, 256)):  # whose rows stay in the cache
        found += masks_from(membership(some, len(old_index)).take(old_index, axis=1))
    return found
