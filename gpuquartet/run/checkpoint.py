"""State from which a killed run resumes. docs/large-data.md describes the file."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError
from ..storage import Path, check_writable, write_file

FORMAT = 1
SECONDS_BETWEEN_SAVES = 10.0
State = Mapping[str, Any]  # of arrays and numbers


def fingerprint_of(settings: Sequence[object], arrays: Iterable[Any]) -> str:
    """It is part of the stored format: changing it would refuse users' files."""
    import hashlib
    import json

    digest = hashlib.sha256(json.dumps(settings).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype="<i8").data)
    return digest.hexdigest()


class Checkpoint:
    """Named sections, each offered at the points from which its work can go on.

    Without a path nothing is stored. A section is a function that gives the state, so that a large
    table is copied from the device only when the file is due.
    """

    def __init__(self, path: Path | None = None, fingerprint: str = "") -> None:
        self.path, self._fingerprint = path, fingerprint
        self.resumed = False
        self.failure: str | None = None  # of the last save, which must not end the run
        self._stored: dict[str, dict[str, Any]] = {}
        self._sections: dict[str, Callable[[], State] | None] = {}
        self._unsaved = False
        self._due = time.monotonic() + SECONDS_BETWEEN_SAVES
        if path is not None:
            check_writable(path)
            if os.path.exists(path) and os.path.getsize(path):
                self._load(path)

    def _load(self, path: Path) -> None:
        from zipfile import BadZipFile

        try:
            with open(path, "rb") as raw, np.lib.npyio.NpzFile(raw, allow_pickle=False) as file:
                if (version := int(file["format"])) != FORMAT:
                    raise InputError(
                        f"{path} is a checkpoint of format {version}, and this gpuquartet reads "
                        f"format {FORMAT}; upgrade it"
                    )
                if str(file["fingerprint"]) != self._fingerprint:
                    raise InputError(
                        f"{path} is the checkpoint of other input or options; give another path"
                    )
                for key in file.files:
                    section, dot, name = key.partition(".")
                    if dot:
                        self._stored.setdefault(section, {})[name] = file[key]
        except (BadZipFile, EOFError, KeyError, OSError, TypeError, ValueError) as error:
            raise InputError(f"{path} is not a whole checkpoint; give another path") from error

    def restore(self, section: str) -> State | None:
        state = self._stored.pop(section, None)
        if state is not None:
            self.resumed = True
            self._sections[section] = None
        return state

    def changing(self, section: str) -> None:
        """Nothing is written until the section is offered again, since its arrays are in flux."""
        self._sections[section] = None

    def discard(self, section: str) -> None:
        """For work that was given up half way."""
        if section in self._sections and self._sections[section] is None:
            del self._sections[section]

    def offer(self, section: str, state: Callable[[], State]) -> None:
        if self.path is not None:
            self._sections[section] = state
            self._unsaved = True
            if time.monotonic() >= self._due:
                self.save()

    def save(self) -> None:
        if self.path is None or not self._unsaved or None in self._sections.values():
            return
        started = time.monotonic()
        try:
            write_file(self.path, self._write)
            self._unsaved, self.failure = False, None
        except (InputError, MemoryError) as error:
            self.failure = str(error) or f"there is no memory to write {self.path}"
        # Saving takes a tenth of the time at most.
        now = time.monotonic()
        self._due = now + (
            SECONDS_BETWEEN_SAVES and max(SECONDS_BETWEEN_SAVES, 9 * (now - started))
        )

    def _write(self, file: BinaryIO) -> None:
        states = {name: state() for name, state in self._sections.items() if state}
        arrays = {
            f"{section}.{name}": value
            for section, state in (self._stored | states).items()
            for name, value in state.items()
        }
        np.savez(file, format=FORMAT, fingerprint=self._fingerprint, **arrays)
