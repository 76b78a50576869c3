"""What the command says on standard error, in its own terms."""

import re
import sys
from contextlib import suppress

from ..patterns import regex

_OPTION = regex(r"`(result\.)?([a-z_]+)(?:\(\)|=([^`]+))?`")
FLAGS: set[str] = set()  # of all commands; the parser fills it


def in_flags(message: str) -> str:
    """With flags in place of Python's keywords and of a result's members; see wording.py."""

    def flag(match: re.Match[str]) -> str:
        name, value = "--" + match[2].replace("_", "-"), (match[3] or "").strip("'")
        value = "FILE" if match[1] else value
        return f"{name} {value}".removesuffix(" True").strip() if name in FLAGS else match[0]

    return _OPTION.sub(flag, message)


def tell(message: object) -> None:
    """A run is not lost for want of a place to chat."""
    if sys.stderr is not None:  # else `print` would take standard output
        with suppress(OSError):
            print(in_flags(str(message)), file=sys.stderr, flush=True)
