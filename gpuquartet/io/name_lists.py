"""Names that a user lists: parted by commas, or in a file."""

import os
from collections.abc import Iterable

from ..errors import InputError
from ..model.taxa import Taxa, near_misses, respelled, some_names
from ..model.tree import outgroup_names
from ..patterns import regex
from .nexus import unquoted
from .text import read_text

Names = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_LISTED_NAME = regex(r"""\s*(?:'(?:[^']|'')*'|"[^"]*")\s*(?=,|$)|[^,]+""")


def listed_names(text: str) -> list[str]:
    """Parted by commas, except within quotes."""
    return [unquoted(name.strip()) for name in _LISTED_NAME.findall(text) if name.strip()]


def chosen_names(given: Names, known: Taxa, option: str) -> set[str]:
    """As the data spell them. An entry is a name if the data have it, and else may be a file."""
    entries = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts, held, names = list(map(str, entries)), set(known), list[str]()
    for text, name in zip(texts, respelled(texts, known), strict=True):
        if name in held:
            names.append(name)
        elif os.path.exists(text):
            names += _names_in_file(text, known)
        else:
            names += listed_names(text)
    names = outgroup_names(known, names)
    if unknown := list(dict.fromkeys(name for name in names if name not in held)):
        nor_a_file = ", and no file has that name" * (texts == unknown[:1])
        raise InputError(
            f"`{option}` names what the data lack: {some_names(unknown)}{nor_a_file}"
            + near_misses(unknown, known)
        )
    return set(names)


def _names_in_file(path: str, known: Taxa) -> list[str]:
    """A line is one name, or several that commas or white space part, or a comment after #."""
    lines = [line.strip() for line in read_text(path).content.split("\n")]
    held, names = set(known), list[str]()
    for line, name in zip(lines, respelled(lines, known), strict=True):
        if name in held:
            names.append(name)
        elif not line.startswith("#"):
            words = line.split()
            names += words if held.issuperset(words) else listed_names(line.replace("\t", ","))
    return names
