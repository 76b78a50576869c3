"""Files of any size as pieces of bytes, from folders, compressed files and archives.

`archives.py` holds whole files, within a limit on text. Here a file must be used before the next
is asked for, and a second thread inflates while the first parses.
"""

import codecs
import io
import os
import re
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, nullcontext
from functools import partial
from importlib import import_module
from stat import S_ISLNK
from typing import Any, cast

from ..errors import InputError, LimitError
from ..limits import MAX_TEXT_BYTES
from ..wording import Caution
from .archives import (
    COMPRESSIONS,
    MOST_LAYERS,
    check_depth,
    check_entries,
    check_method,
    damage_reported,
    is_tar,
    is_zip,
)
from .file_choice import Choice
from .text import Source, source_name, wide_encoding

Pieces = Generator[bytes, None, None]
PIECE = 1 << 20
HEAD = 1 << 16
_LONGEST_LINE = 1 << 28
_AHEAD = 8
_BLOCK = 512  # of tar
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZF_END = b"\x1b\0\x03\0" + bytes(8)  # of the empty block that closes the file


class Stream:
    """A file that only goes forward. `head` is its start, whatever has been read since."""

    def __init__(self, name: str, pieces: Iterable[bytes]) -> None:
        self.name, self._pieces = name, iter(pieces)
        self._piece, self._at, self._before = b"", 0, 0
        self.found_mark = False  # whether `until` did
        self.head = self.peek(HEAD)

    def _advance(self) -> bool:
        self._before += len(self._piece)
        self._piece, self._at = next(self._pieces, b""), 0
        return bool(self._piece)

    def peek(self, size: int) -> bytes:
        while len(self._piece) - self._at < size and (more := next(self._pieces, b"")):
            self._before += self._at
            self._piece, self._at = self._piece[self._at :] + more, 0
        return self._piece[self._at : self._at + size]

    def pieces(self, size: int = sys.maxsize) -> Iterator[bytes]:
        while size and (self._at < len(self._piece) or self._advance()):
            part = self._piece[self._at : min(self._at + size, len(self._piece))]
            self._at, size = self._at + len(part), size - len(part)
            yield part

    def until(self, mark: bytes) -> Iterator[bytes]:
        """The pieces before the next such byte, which is passed."""
        while (end := self._piece.find(mark, self._at)) < 0:
            yield self._piece[self._at :]
            if not self._advance():
                self.found_mark = False
                return
        start, self._at, self.found_mark = self._at, end + 1, True
        yield self._piece[start:end]

    def line(self) -> bytes:
        return b"".join(self.until(b"\n"))

    def lines(self, count: int) -> list[bytes]:
        """Fewer if the file ends first."""
        start, size = self.tell(), HEAD
        while len(lines := (held := self.peek(size)).split(b"\n", count)) <= count:
            if len(held) < size:
                lines.append(b"")
                break
            size *= 4
        self.seek(start + len(held) - len(lines.pop()))
        return lines

    def whole_lines(self) -> Iterator[bytes]:
        """The rest, cut only at the ends of lines. The last piece may lack its line feed."""
        held: list[bytes | memoryview] = []
        for piece in self.pieces():
            if end := piece.rfind(b"\n") + 1:
                yield b"".join([*held, memoryview(piece)[:end]])
                held.clear()
            elif sum(map(len, held)) > _LONGEST_LINE:
                raise LimitError(f"{self.name} has a line of over {_LONGEST_LINE >> 20} MB")
            held.append(piece[end:])
        if rest := b"".join(held):
            yield rest

    def is_at_end(self) -> bool:
        return self._at == len(self._piece) and not self._advance()

    def read(self, size: int = -1) -> bytes:
        if 0 <= size <= len(self._piece) - self._at:
            self._at += size
            return self._piece[self._at - size : self._at]
        return b"".join(self.pieces(size) if size >= 0 else self.pieces())

    def readinto(self, buffer: memoryview) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def tell(self) -> int:
        return self._before + self._at

    def seek(self, place: int) -> None:
        """Only forward."""
        while place > self._before + len(self._piece) and self._advance():
            pass
        self._at = min(place - self._before, len(self._piece))


class Kept:
    """Pieces that are held as they pass, up to `most` bytes, so that a reader can start again."""

    def __init__(self, pieces: Iterable[bytes], most: int) -> None:
        self._pieces, self.most = iter(pieces), most
        self._held: deque[bytes] = deque()
        self._size = 0

    def __iter__(self) -> Iterator[bytes]:
        yield from self._held.copy()
        while piece := next(self._pieces, b""):
            self._size += len(piece)
            self._held.append(piece)
            if not self.is_whole():
                self._held.clear()
            yield piece

    def is_whole(self) -> bool:
        return self._size <= self.most

    def for_the_last_time(self) -> Iterator[bytes]:
        while self._held:
            yield self._held.popleft()
        yield from self._pieces


def _pieces_of(name: str, opened: Callable[[], Any]) -> Pieces:
    """The first is small, since it may be all that is wanted."""
    try:
        with opened() as file:
            size = HEAD
            while piece := file.read(size):
                yield piece.encode("utf-8", "replace") if isinstance(piece, str) else piece
                size = PIECE
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 0) or error}") from error


def _library(module: str) -> Any:
    """ISA-L inflates gzip five times as fast as zlib, on the processors that it is built for."""
    try:
        return import_module({"gzip": "isal.igzip"}.get(module, module))
    except ImportError:
        return import_module(module)


def _inflated(stream: Stream, module: str, notes: list[str]) -> Pieces:
    tail = b""

    def watched() -> Iterator[bytes]:
        nonlocal tail
        for piece in stream.pieces():
            tail = (tail + piece[-len(_BGZF_END) :])[-len(_BGZF_END) :]
            yield piece

    with (
        damage_reported(stream.name, module),
        _library(module).open(Stream(stream.name, watched())) as file,
    ):
        for size in (HEAD, PIECE):
            if piece := file.read(size):
                yield piece
        if len(piece) == PIECE:
            yield from _read_ahead(partial(file.read, PIECE))
    if _BGZF_START.match(stream.head) and tail != _BGZF_END:
        notes.append(Caution(f"{stream.name} lacks the block that ends bgzip; is it cut short?"))


def _read_ahead(read: Callable[[], bytes]) -> Pieces:
    from concurrent.futures import ThreadPoolExecutor

    thread = ThreadPoolExecutor(1)
    try:
        waiting = deque(thread.submit(read) for _ in range(_AHEAD))
        while piece := waiting.popleft().result():
            waiting.append(thread.submit(read))
            yield piece
    finally:
        thread.shutdown(cancel_futures=True)


def _in_utf8(stream: Stream) -> Stream:
    """With no byte-order mark, and with line feeds where the lines end in returns alone."""
    if encoding := wide_encoding(stream.head):
        texts = codecs.iterdecode(stream.pieces(), encoding, "replace")
        stream = Stream(stream.name, (text.encode() for text in texts))
    elif stream.head.startswith(codecs.BOM_UTF8):
        stream.seek(len(codecs.BOM_UTF8))
        stream = Stream(stream.name, stream.pieces())
    if b"\n" not in stream.head and b"\r" in stream.head[:-2]:
        return Stream(stream.name, (piece.replace(b"\r", b"\n") for piece in stream.pieces()))
    return stream


class Files:
    """The plain files in the sources. It may be searched again, unless a pipe has gone too far."""

    def __init__(self, sources: Sequence[Source], glob: str | None) -> None:
        self._sources, self.choice = sources, Choice(sources, glob)
        self._glob, self._entries = glob, 0
        self._pipes = {at: _pipe(source) for at, source in enumerate(sources) if _is_pipe(source)}
        self.warnings: list[str] = []
        self.has_archives = self._in_archives = False

    def keep_of_pipes(self, most: int) -> None:
        for pipe in self._pipes.values():
            pipe.most = min(pipe.most, most)

    def can_rewind(self) -> bool:
        return all(pipe.is_whole() for pipe in self._pipes.values())

    def rewound(self) -> list[Source]:
        """The sources, for the readers that hold whole files."""
        if not self.can_rewind():
            raise LimitError("the input is too large to be read from a pipe; give it as a file")
        sources = list(self._sources)
        for at, pipe in self._pipes.items():
            sources[at] = cast(Source, Stream(source_name(sources[at]), pipe.for_the_last_time()))
        return sources

    def search(self, in_archives: bool = True) -> Generator[Stream, None, None]:
        self.choice, self.warnings, self._entries = Choice(self._sources, self._glob), [], 0
        self._in_archives = in_archives
        for at, source in enumerate(self._sources):
            top, self.choice.source = source_name(source), at
            if at in self._pipes:
                yield from self._unpacked(Stream(top, self._pipes[at]), top)
                continue
            for path in self.choice.in_folder(top) if os.path.isdir(top) else [top]:
                with closing(_pieces_of(path, partial(open, path, "rb", 0))) as pieces:
                    yield from self._unpacked(Stream(path, pieces), top)

    def _unpacked(
        self, file: Stream, top: str, layers: int = 0, depth: int = 0
    ) -> Iterator[Stream]:
        if layers > MOST_LAYERS:
            raise InputError(f"{file.name} is packed in too many layers; unpack it first")
        for module, start in COMPRESSIONS.items():
            if start.match(file.head):
                with closing(_inflated(file, module, self.warnings)) as pieces:
                    yield from self._unpacked(Stream(file.name, pieces), top, layers + 1, depth)
                return
        if not (is_tar(file.head) or is_zip(file.head)):
            if self.choice.takes(file.name, top):
                yield _in_utf8(file)
            return
        self.has_archives = True
        if not self._in_archives:
            return
        check_depth(file.name, depth)
        on_disk = not layers and os.path.isfile(file.name)
        for inner, content in _in_tar(file) if is_tar(file.head) else _in_zip(file, on_disk):
            name, self._entries = f"{file.name}/{inner.removeprefix('./')}", self._entries + 1
            check_entries(file.name, self._entries)
            if content is None:
                self.choice.takes(name, top, is_plain=False)
            else:
                yield from self._unpacked(Stream(name, content), top, layers + 1, depth + 1)


def _is_pipe(source: Source) -> bool:
    """Or anything else that cannot be opened a second time."""
    if source == "-" or not isinstance(source, str | os.PathLike):
        return True
    return os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source))


def _pipe(source: Source) -> Kept:
    def opened() -> Any:
        if source == "-":
            return nullcontext(sys.stdin.buffer)
        return open(source, "rb") if isinstance(source, str | os.PathLike) else nullcontext(source)

    return Kept(_pieces_of(source_name(source), opened), MAX_TEXT_BYTES)


def _in_tar(file: Stream) -> Iterator[tuple[str, Iterator[bytes] | None]]:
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


def _in_zip(file: Stream, on_disk: bool) -> Iterator[tuple[str, Iterator[bytes] | None]]:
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
