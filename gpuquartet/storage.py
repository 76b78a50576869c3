"""Files that are written whole or not at all."""

import os
import re
import stat
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from .errors import InputError
from .patterns import regex

Path = str | os.PathLike[str]
Writer = Callable[[BinaryIO], object]
MOST_LINKS = 40
SECONDS_UNTIL_ABANDONED = 86_400
_DESCRIPTOR = regex(r"(?:/dev|(?P<process>/proc/\d+)(?:/task/\d+)?)/fd/(?P<number>\d{1,9})")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def _descriptor_link(path: Path) -> re.Match[str] | None:
    """Follows links one at a time, since the last would lead past a descriptor to its file."""
    place = os.fspath(path)
    for _ in range(MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(place))
        place = os.path.join(folder, os.path.basename(place))
        if match := _DESCRIPTOR.fullmatch(place):
            return match
        if not os.path.islink(place):
            break
        place = os.path.join(folder, os.readlink(place))
    return None


def descriptor_of(path: Path) -> int | None:
    """The descriptor of this process that a path such as /dev/stdout or /dev/fd/3 names."""
    link = _descriptor_link(path)
    if link is None or (link["process"] and not os.path.samefile(link["process"], "/proc/self")):
        return None
    return int(link["number"])


def _is_stream(path: Path) -> bool:
    """Devices, pipes and what any process has open are written in place rather than replaced."""
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_special or _descriptor_link(path) is not None


def _write_to_descriptor(descriptor: int, write: Writer) -> None:
    """Opening its path anew would empty a log, or write over what the shell adds next."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # absent, broken or closed
            stream.flush()
    with open(descriptor, "wb", closefd=False) as file:
        write(file)


def _draft_prefix(target: str) -> str:
    return f".gpuquartet-{zlib.crc32(os.fsencode(os.path.basename(target))):08x}-"


def _draft_beside(target: str) -> str:
    name = f"{_draft_prefix(target)}{os.urandom(6).hex()}.part"
    return os.path.join(os.path.dirname(target), name)


def _remove_abandoned_drafts(target: str) -> None:
    """Those of a killed run. A recent draft of another file may be a live run's, on any host."""
    own, long_ago = _draft_prefix(target), time.time() - SECONDS_UNTIL_ABANDONED
    with suppress(OSError), os.scandir(os.path.dirname(target)) as entries:
        for entry in entries:
            if entry.name.startswith(".gpuquartet-") and entry.name.endswith(".part"):
                with suppress(OSError):
                    if entry.name.startswith(own) or entry.stat().st_mtime < long_ago:
                        os.unlink(entry)


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before any work is spent on it."""
    if os.path.isdir(path) or not os.path.basename(path):
        raise InputError(f"cannot write {path}: it names a folder")
    with _naming(path):
        if (descriptor := descriptor_of(path)) is not None:
            os.write(descriptor, b"")  # fails unless it is open for writing
        elif os.path.exists(path) and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: permission denied")
        elif not _is_stream(path):
            _remove_abandoned_drafts(target := os.path.realpath(path))
            draft = _draft_beside(target)
            open(draft, "xb").close()
            os.unlink(draft)


def write_file(path: Path, write: Writer) -> None:
    """Beside its place first, so that a failure leaves the old file untouched."""
    with _naming(path):
        if (descriptor := descriptor_of(path)) is not None:
            _write_to_descriptor(descriptor, write)
        elif _is_stream(path):
            with open(path, "ab") as stream:
                write(stream)
        else:
            _replace(os.path.realpath(path), write)


def _replace(target: str, write: Writer) -> None:
    draft = _draft_beside(target)
    try:
        with open(draft, "xb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.unlink(draft)
