"""Files that are written whole or not at all."""

import os
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import BinaryIO

from .errors import InputError

Path = str | os.PathLike[str]
Writer = Callable[[BinaryIO], object]


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def _is_stream(path: Path) -> bool:
    """Devices and pipes, such as /dev/stdout, must be written in place rather than replaced."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _draft_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".gpuquartet-{os.urandom(6).hex()}.part")


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before any work is spent on it."""
    if os.path.isdir(path) or not os.path.basename(path):
        raise InputError(f"cannot write {path}: it names a folder")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
    if not _is_stream(path):
        with _naming(path):
            draft = _draft_beside(os.path.realpath(path))
            open(draft, "xb").close()
            os.unlink(draft)


def write_files(writers: Mapping[Path, Writer]) -> None:
    """Write every file beside its place first, so that a failure in one leaves all untouched."""
    drafts: list[tuple[Path, str, str]] = []
    try:
        for path, write in writers.items():
            with _naming(path):
                if _is_stream(path):
                    with open(path, "wb") as stream:
                        write(stream)
                    continue
                target = os.path.realpath(path)
                draft = _draft_beside(target)
                drafts.append((path, draft, target))
                with open(draft, "xb") as file:
                    write(file)
                    file.flush()
                    os.fsync(file.fileno())
                if os.path.exists(target):
                    os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        for path, draft, target in drafts:
            with _naming(path):
                os.replace(draft, target)
    finally:
        for _, draft, _ in drafts:
            with suppress(OSError):
                os.unlink(draft)
