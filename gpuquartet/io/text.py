"""The one place where bytes become text: encodings and line ends."""

import codecs
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any, NoReturn

from ..errors import InputError
from ..limits import MAX_TEXT_BYTES
from ..storage import Path
from ..wording import Caution
from .archives import Member, Unpacker
from .budget import Budget
from .unread import unread_format

Source = Path | IO[Any]
Line = tuple[int, str]  # with its number
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 1 << 12
_CONTROLS = bytes([*range(9), *range(14, 32)])


@dataclass(frozen=True)
class Text:
    """Decoded input whose lines end in a line feed, and the name to blame in errors."""

    name: str
    content: str
    notes: tuple[str, ...] = ()

    def fail(self, offset: int, cause: str) -> NoReturn:
        line = self.content.count("\n", 0, offset) + 1
        column = offset - self.content.rfind("\n", 0, offset)
        raise InputError(f"{self.name}, line {line}, column {column}: {cause}")

    def fail_at_line(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, line {line}: {cause}")

    def lines(self) -> list[Line]:
        """The lines that are not blank, with their numbers."""
        return [(i, line) for i, line in enumerate(self.content.split("\n"), 1) if line.strip()]

    def uncommented(self) -> list[Line]:
        lines = [line for line in self.lines() if not line[1].lstrip().startswith("#")]
        if not lines:
            raise InputError(f"{self.name} holds only comments")
        return lines

    def skipped_from(self, rest: list[Line]) -> tuple[str, ...]:
        """The note on lines that follow the data, if there are any."""
        return tuple(
            Caution(f"skipped the text of {self.name} from line {number} on: {line.strip()[:40]!r}")
            for number, line in rest[:1]
        )


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    if not hasattr(source, "read"):
        raise InputError(f"cannot read a {type(source).__name__}; give a path or an open file")
    return str(getattr(source, "name", "the input"))


def new_unpacker(budget: Budget | None = None) -> Unpacker:
    return Unpacker(MAX_TEXT_BYTES, budget or Budget())


def members_of(source: Source, unpacker: Unpacker) -> Iterator[Member]:
    """The files in a path, `-` for standard input, or an open file. An archive has several."""
    name = source_name(source)
    try:
        if source == "-":
            data = b"".join(unpacker.pieces(name, sys.stdin.buffer))
        elif isinstance(source, str | os.PathLike):
            with open(source, "rb") as file:
                data = b"".join(unpacker.pieces(name, file))
        else:
            data = b"".join(unpacker.pieces(name, source))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 0) or error}") from error
    return unpacker.members(name, data)


def read_text(source: Source) -> Text:
    found = [(name, data) for name, data in members_of(source, new_unpacker()) if data is not None]
    if len(found) != 1:
        raise InputError(
            f"{source_name(source)} holds {len(found):,} files, and one is needed here"
        )
    return decoded_text(*found[0])


def decoded_text(name: str, data: bytes) -> Text:
    if kind := unread_format(data[:_HEAD]):
        raise InputError(f"{name} is {kind}")
    content, encoding = _decoded(name, data)
    text = as_text(name, content)
    if encoding == "cp1252":
        return replace(
            text, notes=(Caution(f"{name} is not UTF-8, so it is read as Windows-1252"),)
        )
    return text


def respelled_text(text: Text, names: Iterable[str]) -> Text:
    """With its accents stored as those of the names are: with their letters, or apart."""
    if text.content.isascii():
        return text
    whole = all(unicodedata.is_normalized("NFC", name) for name in names)
    return replace(text, content=unicodedata.normalize("NFC" if whole else "NFD", text.content))


def as_text(name: str, content: str) -> Text:
    # Joined files carry their byte-order marks inside, and DOS editors end with Ctrl-Z.
    content = content.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in content:
        content = re.sub(r"\r+\n|\r", "\n", content)
    if not (content.isascii() or unicodedata.is_normalized("NFD", content)):
        content = unicodedata.normalize("NFC", content)  # or one name would be stored in two ways
    text = Text(name, content)
    encoded = content.encode("utf-8", "replace")
    if len(encoded.translate(None, _CONTROLS)) < len(encoded):
        place = min(at for code in _CONTROLS if (at := content.find(chr(code))) >= 0)
        text.fail(place, "this is not text: it has a control character")
    if not content or content.isspace():
        raise InputError(f"{name} is empty")
    return text


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the data start so."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:64].count(0) > len(data[:64]) // 4:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _decoded(name: str, data: bytes) -> tuple[str, str]:
    for encoding in [wide] if (wide := wide_encoding(data)) else ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError as error:
            # Read as Windows-1252, the accents of a damaged UTF-8 file would change silently.
            if encoding == "utf-8" and not data.decode(encoding, "ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{name}, line {line}: a byte is not UTF-8, though other text is; save the "
                    "whole file as UTF-8"
                ) from None
    raise InputError(f"{name} is not text in UTF-8, UTF-16 or Windows-1252")


def has_controls(name: str) -> bool:
    return len((encoded := name.encode()).translate(None, _CONTROLS)) < len(encoded)


def decoded_name(name: bytes) -> str:
    """Of a taxon or a sequence, in a file that is not decoded whole."""
    if name.isascii():
        return name.decode()
    try:
        return unicodedata.normalize("NFC", name.decode())
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")
