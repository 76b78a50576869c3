"""Compressed files and archives as streams. `archives.py` is for files that are held whole."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from importlib import import_module
from itertools import repeat, takewhile
from stat import S_ISLNK
from typing import Any

from ..errors import InputError
from ..limits import MAX_TEXT_BYTES
from ..patterns import regex
from ..wording import Caution
from .archives import (
    check_method,
    damage_reported,
)
from .stream import HEAD, PIECE, WITHOUT_THREADS, Pieces, Stream, ahead

Members = Iterator[tuple[str, Iterator[bytes] | None]]  # None for what is no plain file
_BLOCK = 512  # of tar
_BGZF_START = regex(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZF_END = b"\x1b\0\x03\0" + bytes(8)  # of the empty block that closes the file


def _library(module: str) -> Any:
    """ISA-L inflates gzip five times as fast as zlib, on the processors that it is built for."""
    try:
        return import_module({"gzip": "isal.igzip"}.get(module, module))
    except ImportError:
        return import_module(module)


class _Generous(Stream):
    """bz2 and lzma ask for 8 KB, and wait for the interpreter after each, but take any amount."""

    def read(self, size: int = -1) -> bytes:
        return next(self.pieces(), b"")


def inflated(stream: Stream, module: str, notes: list[str]) -> Pieces:
    """A second thread inflates what comes after the first pieces."""
    tail = b""

    def watched() -> Iterator[bytes]:
        nonlocal tail
        for piece in stream.pieces():
            tail = (tail + piece[-len(_BGZF_END) :])[-len(_BGZF_END) :]
            yield piece

    source = (Stream if module == "gzip" else _Generous)(stream.name, watched())
    with damage_reported(stream.name, module), _library(module).open(source) as file:
        for size in (HEAD, *[PIECE] * WITHOUT_THREADS):
            if piece := file.read(size):
                yield piece
        if len(piece) == PIECE:
            with closing(ahead(file.read, repeat(PIECE), threads=1)) as pieces:
                yield from takewhile(len, pieces)
    if _BGZF_START.match(stream.head) and tail != _BGZF_END:
        notes.append(Caution(f"{stream.name} lacks the block that ends bgzip; is it cut short?"))


def in_tar(file: Stream) -> Members:
    """The library takes a third of the time of reading small loci, and passes over damage."""
    damage = InputError(f"{file.name} is damaged or cut short as a tar file")

    def content(end: int) -> Iterator[bytes]:
        yield from file.pieces(end - file.tell())
        if file.tell() < end:
            raise damage

    def number(field: bytes) -> int:
        if field.startswith(b"\x80"):  # GNU's form for sizes past 8 GB
            return int.from_bytes(field[1:])
        if not re.fullmatch(rb"[0-7]*", digits := field.strip(b"\0 ")):
            raise damage
        return int(digits or b"0", 8)

    given: dict[bytes, bytes] = {}  # by the headers that extend the next
    while (header := file.read(_BLOCK)) != bytes(_BLOCK):
        counted = (header[:148] + b" " * 8 + header[156:]).replace(b"\0", b"")
        if len(header) < _BLOCK or number(header[148:156]) != sum(counted):
            raise damage
        kind, size = header[156:157], number(header[124:136])
        if kind not in b"LKxg" and given.get(b"size", b"").isdigit():
            size = int(given[b"size"][:20])
        end = file.tell() + size * (kind not in b"123456")
        if kind == b"L":
            given[b"path"] = file.read(min(size, HEAD))
        elif kind == b"x":
            given.update(re.findall(rb"(?m)^\d+ ([\w.]+)=(.*)", file.read(min(size, HEAD))))
        elif kind not in b"Kg":
            folder = header[345:500].partition(b"\0")[0] * (header[262] == 0)
            path = given.get(b"path") or (folder and folder + b"/") + header[:100]
            is_plain = kind in b"07\0" and not any(b"sparse" in key for key in given)
            if kind != b"5":
                yield os.fsdecode(path.partition(b"\0")[0]), content(end) if is_plain else None
            given = {}
        file.seek(end + -end % _BLOCK)
    file.seek(file.tell() + PIECE)  # to the checksum of the compression


def in_zip(file: Stream, on_disk: bool) -> Members:
    import zipfile

    def content(entry: zipfile.ZipInfo) -> Iterator[bytes]:
        with damage_reported(file.name, "zip"), archive.open(entry) as member:
            yield from iter(partial(member.read, PIECE), b"")

    packed = file.name if on_disk else io.BytesIO(file.read(MAX_TEXT_BYTES))
    with damage_reported(file.name, "zip"), zipfile.ZipFile(packed) as archive:
        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
            check_method(file.name, entry)
            if not entry.is_dir():
                yield entry.filename, None if S_ISLNK(entry.external_attr >> 16) else content(entry)
