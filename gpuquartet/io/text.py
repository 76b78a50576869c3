"""The one place where bytes become text: compression, encodings and line ends."""

import codecs
import os
import re
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any, NoReturn

from ..errors import InputError, LimitError
from ..limits import MAX_TEXT_BYTES
from ..storage import Path

Source = Path | IO[Any]
_PIECE = 1 << 24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = {b"PK\x03\x04": "a zip archive or a spreadsheet", b"BZh9": "bzip2", b"\xfd7zXZ": "xz"}
_CONTROLS = bytes([*range(9), *range(14, 32)])


@dataclass(frozen=True)
class Text:
    """Decoded input whose lines end in a line feed, and the name to blame in errors."""

    name: str
    content: str

    def fail(self, offset: int, cause: str) -> NoReturn:
        line = self.content.count("\n", 0, offset) + 1
        column = offset - self.content.rfind("\n", 0, offset)
        raise InputError(f"{self.name}, line {line}, column {column}: {cause}")

    def fail_at_line(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, line {line}: {cause}")

    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        return [(i, line) for i, line in enumerate(self.content.split("\n"), 1) if line.strip()]


def read_text(source: Source) -> Text:
    """From a path, `-` for standard input, or an open file."""
    if source == "-":
        name, source = "standard input", sys.stdin.buffer
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "the input"))
    else:
        raise InputError(f"cannot read a {type(source).__name__}; give a path or an open file")
    try:
        if isinstance(source, str | os.PathLike):
            with open(source, "rb") as file:
                data = _bounded(name, _pieces(file))
        else:
            data = _bounded(name, _pieces(source))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 0) or error}") from error
    if data.startswith(b"\x1f\x8b"):
        data = _bounded(name, _inflated(name, data))
    return as_text(name, _decoded(name, data))


def as_text(name: str, content: str) -> Text:
    # Joined files carry their byte-order marks inside, and DOS editors end with Ctrl-Z.
    content = content.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in content:
        content = re.sub(r"\r+\n|\r", "\n", content)
    text = Text(name, content)
    encoded = content.encode("utf-8", "replace")
    if len(encoded.translate(None, _CONTROLS)) < len(encoded):
        place = min(at for code in _CONTROLS if (at := content.find(chr(code))) >= 0)
        text.fail(place, "this is not text: it has a control character")
    if not content or content.isspace():
        raise InputError(f"{name} is empty")
    return text


def _pieces(file: IO[Any]) -> Iterator[bytes]:
    while piece := file.read(_PIECE):
        yield piece.encode("utf-8", "replace") if isinstance(piece, str) else piece


def _inflated(name: str, data: bytes) -> Iterator[bytes]:
    import gzip
    import io

    try:
        # Measuring first refuses a bomb without holding it.
        for keep in (False, True):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
                while piece := file.read(_PIECE):
                    _check_size(name, file.tell())
                    if keep:
                        yield piece
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is damaged or cut short as a gzip file ({error})") from error


def _check_size(name: str, size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise LimitError(f"{name} holds more text than the limit of {MAX_TEXT_BYTES >> 30} GB")


def _bounded(name: str, pieces: Iterator[bytes]) -> bytes:
    held, size = [], 0
    for piece in pieces:
        size += len(piece)
        _check_size(name, size)
        held.append(piece)
    return b"".join(held)


def _decoded(name: str, data: bytes) -> str:
    for start, kind in _ARCHIVES.items():
        if data.startswith(start):
            raise InputError(f"{name} is {kind}; only plain text and gzip are read")
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data[:64].count(0) > len(data[:64]) // 4:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            # Read as Windows-1252, the accents of a damaged UTF-8 file would change silently.
            if encoding == "utf-8" and not data.decode(encoding, "ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{name}, line {line}: a byte is not UTF-8, though other text is; save the "
                    "whole file as UTF-8"
                ) from None
    raise InputError(f"{name} is not text in UTF-8, UTF-16 or Windows-1252")
