"""The plain files in paths, folders, archives and pipes, each as a stream of UTF-8.

A file must be used before the next is asked for.
"""

import codecs
import os
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, cast

from ..errors import InputError, LimitError
from ..limits import MAX_TEXT_BYTES
from .archives import (
    COMPRESSIONS,
    MOST_LAYERS,
    check_depth,
    check_entries,
    is_tar,
    is_zip,
)
from .file_choice import Choice
from .stream import HEAD, PIECE, Kept, Pieces, Stream
from .text import Source, source_name, wide_encoding
from .unpacking import in_tar, in_zip, inflated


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
    """They may be searched again, unless a pipe has given more than is kept of it."""

    def __init__(self, sources: Sequence[Source], glob: str | None) -> None:
        self._sources, self.choice = sources, Choice(sources, glob)
        self._glob, self._entries = glob, 0
        self._pipes = {at: _pipe(source) for at, source in enumerate(sources) if _is_pipe(source)}
        self.warnings: list[str] = []
        self.has_archives = self._in_archives = False

    def is_one_file(self) -> bool:
        """Or one pipe, or one archive."""
        is_one = len(self._sources) == 1 and self._glob is None
        return is_one and bool(self._pipes or os.path.isfile(source_name(self._sources[0])))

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
                with closing(inflated(file, module, self.warnings)) as pieces:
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
        for inner, content in in_tar(file) if is_tar(file.head) else in_zip(file, on_disk):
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
