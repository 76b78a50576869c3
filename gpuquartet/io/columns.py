"""The columns that a user names, by title or by number."""

import re
from collections.abc import Sequence

from ..errors import InputError
from ..model.taxa import some_names


def title_key(title: str) -> str:
    return re.sub(r"[\s_]+", " ", title.lstrip("#")).strip().casefold()


def chosen_column(choice: str, header: Sequence[str], width: int, flag: str, source: str) -> int:
    """From 0. A number counts from 1, and a title may be in any case."""
    if re.fullmatch(r"[0-9]{1,9}", choice):
        if 1 <= int(choice) <= width:
            return int(choice) - 1
        raise InputError(f"{flag}: {source} has the columns 1 to {width}, and no column {choice}")
    found = [i for i, title in enumerate(header) if title == choice] or [
        i for i, title in enumerate(header) if title_key(title) == title_key(choice)
    ]
    if len(found) == 1:
        return found[0]
    titles = some_names(list(filter(None, header)), 20)
    raise InputError(
        f"{flag}: {source} has {len(found) or 'no'} columns headed {choice}; give a number from 1"
        + f", or one of {titles}" * bool(titles and not found)
    )


def described_column(column: int, header: Sequence[str]) -> str:
    title = "".join(header[column : column + 1])
    return f"{column + 1} ({title})" if title else str(column + 1)
