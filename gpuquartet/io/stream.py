"""A file of any size as pieces of bytes, and the threads that work on the pieces to come."""

import io
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

from ..errors import Error, LimitError

Pieces = Generator[bytes, None, None]
Given = TypeVar("Given")
Made = TypeVar("Made")
PIECE = 1 << 20
HEAD = 1 << 16
_LONGEST_LINE = 1 << 28
WITHOUT_THREADS = 4  # pieces, which take no longer than importing and starting threads
_AHEAD = 6


class Irregular(Exception):
    """Only the whole text can tell what this means. The argument says what was met."""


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
        if (held := len(self._piece) - self._at) < size:
            parts = [self._piece[self._at :]] if held else []
            while held < size and (more := next(self._pieces, b"")):
                parts.append(more)
                held += len(more)
            self._piece, self._at, self._before = b"".join(parts), 0, self.tell()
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
        """Each with its line feed. Fewer if the file ends first."""
        lines: list[bytes] = []
        while len(lines) < count and not self.is_at_end():
            (piece := io.BytesIO(self._piece)).seek(self._at)
            lines += islice(piece, count - len(lines))
            self._at = piece.tell()
            if not lines[-1].endswith(b"\n"):
                lines[-1] += self.line() + b"\n"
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

    def watched(self, check: Callable[[], None]) -> "Stream":
        """The rest, with a check before each piece."""

        def pieces() -> Iterator[bytes]:
            for piece in self.pieces():
                check()
                yield piece

        return Stream(self.name, pieces())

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
        self._fault: Error | None = None

    def _next(self) -> bytes:
        """A fault stays, or the next reader would take it for the end."""
        if self._fault:
            raise self._fault
        try:
            return next(self._pieces, b"")
        except Error as fault:
            self._fault = fault
            raise

    def __iter__(self) -> Iterator[bytes]:
        yield from self._held.copy()
        while piece := self._next():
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
        yield from iter(self._next, b"")


def ahead(
    work: Callable[[Given], Made], items: Iterable[Given], threads: int
) -> Generator[Made, None, None]:
    """As `map`, with other threads at work on the next few items. Closing it ends them."""
    items = iter(items)
    if not (first := list(islice(items, 1))):
        return  # and spare the import
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        started = (pool.submit(work, item) for item in chain(first, items))
        waiting = deque(islice(started, _AHEAD))
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(islice(started, 1))
    finally:
        pool.shutdown(cancel_futures=True)
