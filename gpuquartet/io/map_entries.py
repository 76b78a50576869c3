"""What every form of species map is read into, and the words that they share."""

import re
from typing import NamedTuple

from ..patterns import regex
from .nexus import unquoted

WORD = regex(r""""[^"]*"|'(?:[^']|'')*'(?!\S)|\S+""")
_UNKNOWN = regex(
    r"(?i)(?:.* )?(?:#?n/a|<na>|nan|(?-i:NA)|#(?:ref!|value!|name\?|nv)|\?+|unknown)"
    r"|na|n\.[ad]\.?|x{3,}|-*|[\u2013\u2014.*]|-9+|none|null|missing|tbd|spp?\.?"
    r"|(?:unk|undet|indet)\.?|un(?:determined|identified|assigned|classified)|not[ _]\w+"
)


class Reading(NamedTuple):
    entries: list[tuple[int, str, str]]  # line, individual, species
    misfits: list[int]  # lines that are not of this form
    notes: tuple[str, ...] = ()


def is_unknown(species: str) -> bool:
    """Whether this is what people and programs write where they know no species."""
    return bool(_UNKNOWN.fullmatch(species))


def individuals_in(listed: str, tips: set[str]) -> list[str]:
    """Parted by commas or tabs, and by spaces unless those are part of a tip's name."""
    names = [unquoted(name.strip()) for name in re.split(r"[,;\t]", listed)]
    return [
        word
        for name in names
        for word in ([name] if name in tips else map(unquoted, WORD.findall(name)))
    ]
