"""Compressed files and archives, opened in memory and within limits on their size and number."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from stat import S_ISLNK
from typing import IO, Any

from ..errors import Error, InputError, LimitError
from ..limits import MAX_ARCHIVE_MEMBERS, MAX_ARCHIVE_NESTING
from ..patterns import regex
from .budget import UNCHECKED, Budget

Member = tuple[str, bytes | None]  # a name, and the content unless it is no plain file
_PIECE = 1 << 20
_ENTRY_BYTES = 1000  # what the libraries hold for each file of an archive
_HELD_UNMEASURED = 1 << 27
MOST_LAYERS = 5
COMPRESSIONS = {
    "gzip": regex(rb"\x1f\x8b"),
    "bz2": regex(rb"BZh[1-9](?:1AY&SY|\x17rE8P)"),
    "lzma": regex(rb"\xfd7zXZ"),
}


class Unpacker:
    """Counts all that it reads, so that many files cannot together pass the limits."""

    def __init__(self, limit: int, budget: Budget) -> None:
        self.limit, self.size, self._budget = limit, 0, budget
        self._entries = self._size_at_last_look = 0

    def _check(self, name: str, more: int) -> None:
        if self.size + more > self.limit:
            subject = f"with {name} the input" if self.size else name
            raise LimitError(f"{subject} holds more text than the limit of {self.limit >> 30} GB")

    def _check_entries(self, name: str, more: int) -> None:
        check_entries(name, self._entries + more)
        if not self._budget.allows(more * _ENTRY_BYTES):
            self._budget.refuse(f"{name} holds too many files", more * _ENTRY_BYTES)

    def _count(self, name: str, data: bytes) -> None:
        """Many small files fill the memory too, so it is looked at now and then."""
        self._check(name, len(data))
        self.size += len(data)
        if self.size - self._size_at_last_look > UNCHECKED // 2:
            self._size_at_last_look = self.size
            if not self._budget.allows(UNCHECKED):
                self._budget.refuse_text(f"up to {name}, the input", self.size, data)

    def pieces(self, name: str, file: IO[Any]) -> Iterator[bytes]:
        """Past the budget the rest is only measured, so that the refusal can give the amount."""
        size, head, fits = 0, b"", True
        while piece := file.read(_PIECE):
            piece = piece.encode("utf-8", "replace") if isinstance(piece, str) else piece
            size, head = size + len(piece), head or piece
            self._check(name, size)
            if fits := fits and self._budget.allows(size + _PIECE):
                yield piece
        if not fits:
            self._budget.refuse_text(name, size, head)

    def members(self, name: str, data: bytes, layers: int = 0, depth: int = 0) -> Iterator[Member]:
        """The plain files inside the data, or the data itself. An archive's go by name."""
        if layers > MOST_LAYERS:
            raise InputError(f"{name} is packed in too many layers; unpack it first")
        for module, start in COMPRESSIONS.items():
            if start.match(data):
                yield from self.members(name, self._inflated(name, module, data), layers + 1, depth)
                return
        if is_zip(data):
            packed = self._in_zip(name, data)
        elif is_tar(data):
            packed = self._in_tar(name, data)
        else:
            self._count(name, data)
            yield name, data
            return
        check_depth(name, depth)
        for inner, content in packed:
            path = f"{name}/{inner.removeprefix('./')}"
            if content is None:
                yield path, None
            else:
                yield from self.members(path, content, layers + 1, depth + 1)

    def _whole(self, name: str, opened: Callable[[], IO[bytes]]) -> bytes:
        """What is large is measured first, so that a bomb is refused without being held."""
        held, size = [], 0
        with opened() as file:
            for piece in self.pieces(name, file):
                size += len(piece)
                held += [piece] * (size <= _HELD_UNMEASURED)
        if size <= _HELD_UNMEASURED:
            return b"".join(held)
        head = held[0] if held else b""
        held.clear()
        if not self._budget.allows(2 * size):
            self._budget.refuse_text(name, size, head)
        with opened() as file:
            return file.read()

    def _inflated(self, name: str, module: str, data: bytes) -> bytes:
        with damage_reported(name, module):
            return self._whole(name, lambda: import_module(module).open(io.BytesIO(data)))

    def _in_zip(self, name: str, data: bytes) -> Iterator[Member]:
        import zipfile

        self._check_entries(name, data.count(b"PK\x01\x02"))  # before the library lists them
        with damage_reported(name, "zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            self._entries += len(archive.infolist())
            self._check(name, sum(entry.file_size for entry in archive.infolist()))
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
                check_method(name, entry)
                if S_ISLNK(entry.external_attr >> 16):
                    yield entry.filename, None
                elif not entry.is_dir():
                    opened = partial(archive.open, entry)
                    yield (
                        entry.filename,
                        self._whole(name, opened) if entry.CRC or entry.file_size else b"",
                    )

    def _in_tar(self, name: str, data: bytes) -> Iterator[Member]:
        import tarfile

        with damage_reported(name, "tar"), tarfile.TarFile(fileobj=io.BytesIO(data)) as archive:
            for count, _ in enumerate(archive, 1):
                if count % 1000 == 0:
                    self._check_entries(name, count)
            entries = sorted(archive.getmembers(), key=lambda entry: entry.name)
            self._check_entries(name, len(entries))
            self._entries += len(entries)
            plain = {entry.name: entry for entry in entries if entry.isfile()}
            # The library takes a damaged or missing header for the end of the archive.
            if data[archive.offset : archive.offset + 512] != bytes(512):
                raise EOFError("its end is missing")
            self._check(name, sum(entry.size for entry in entries))
            for entry in entries:
                if not entry.isdir():
                    stored = plain.get(entry.linkname, entry) if entry.islnk() else entry
                    file = archive.extractfile(stored) if stored.isfile() else None
                    yield entry.name, b"".join(self.pieces(name, file)) if file else None


def is_tar(data: bytes) -> bool:
    return data[257:263] in (b"ustar\0", b"ustar ")


def is_zip(data: bytes) -> bool:
    """Spreadsheets are zip files too, and do not count."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return False
    return not (b"[Content_Types].xml" in data[-(1 << 16) :] or data[30:38] == b"mimetype")


def check_entries(name: str, count: int) -> None:
    if count > MAX_ARCHIVE_MEMBERS:
        raise LimitError(
            f"with {name} the archives hold more files than the limit of "
            f"{MAX_ARCHIVE_MEMBERS:,}; join the trees in one file"
        )


def check_depth(name: str, depth: int) -> None:
    if depth >= MAX_ARCHIVE_NESTING:
        raise LimitError(
            f"{name} is an archive nested {depth + 1} deep, and the limit is "
            f"{MAX_ARCHIVE_NESTING}; unpack it first"
        )


def check_method(name: str, entry: Any) -> None:
    """Python cannot bound what the other methods of zip inflate in one step."""
    import zipfile

    if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"{name} is encrypted, or not compressed in the usual way; unpack it first"
        )


@contextmanager
def damage_reported(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:  # each library has its own, and lets those of the others through
        kind = {"bz2": "bzip2", "lzma": "xz"}.get(kind, kind)
        raise InputError(f"{name} is damaged or cut short as a {kind} file ({error})") from error
