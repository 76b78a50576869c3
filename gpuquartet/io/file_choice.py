"""Which files of a folder or an archive are looked at, and the notes on the others."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ..errors import InputError
from ..model.taxa import some_names
from ..patterns import regex
from ..wording import Caution, counted
from .locus_names import glob_matcher
from .text import Source, source_name

SETTLE = "; a pattern in `files` says which files to read"
_MOST_NOTES = 5
_HIDDEN = regex(r"[/\\](?:\.|__MACOSX[/\\])|~$")
_ARCHIVE = regex(r"(?i)\.(?:zip|tar(?:\.\w+)?|t[gbx]z2?)$")


def skipped(names: Sequence[str], why: str, warn: bool = False) -> list[str]:
    note = f"skipped {counted(len(names), 'file')} {why}: {some_names(names, 3)}"
    return [Caution(note) if warn else note] * bool(names)


def brief(notes: Iterable[str]) -> list[str]:
    """Of the notes on single files, the first few, with warnings before the rest."""
    ordered = sorted(dict.fromkeys(notes), key=lambda note: not isinstance(note, Caution))
    if len(ordered) > _MOST_NOTES:
        ordered[_MOST_NOTES:] = [f"and {len(ordered) - _MOST_NOTES:,} more notes on single files"]
    return ordered


def _paths_in(folder: str) -> list[str]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    paths = []
    for parent, folders, files in os.walk(folder, onerror=refuse):
        shut = [f for f in folders if f[0] == "." or os.path.islink(os.path.join(parent, f))]
        folders[:] = [name for name in folders if name not in shut]
        paths += [os.path.join(parent, name) for name in files + shut]
    return sorted(paths)


class Choice:
    """A file that the user names is always taken. `glob` chooses among those that are found."""

    def __init__(self, sources: Sequence[Source], glob: str | None) -> None:
        self._sources, self.glob = sources, glob
        self._fits = glob_matcher(glob) if glob is not None else lambda _: True
        self._passed: list[str] = []
        self._unfit: list[str] = []
        self._found = 0
        self.named = set(map(source_name, sources))
        self.source = 0  # the number of the one that is being searched

    def in_folder(self, folder: str) -> Iterator[str]:
        """The paths that are worth opening, at every depth and in order of names."""
        for path in _paths_in(folder):
            if not (self._fits(path) or _ARCHIVE.search(path)):
                self._unfit.append(path)
            elif os.path.isfile(path) and not os.path.basename(path).startswith("."):
                yield path
            else:
                self.takes(path, folder, is_plain=False)

    def takes(self, name: str, top: str, is_plain: bool = True) -> bool:
        """`top` is the source that the file is, or is in."""
        if name != top and not self._fits(name):
            self._unfit.append(name)
        elif not is_plain or (name != top and _HIDDEN.search("/" + name[len(top) :])):
            self._passed.append(name)
        else:
            self._found += name != top
            return True
        return False

    def check_pattern(self) -> None:
        if self.glob is not None and not self._found:
            raise InputError(
                f"`files` {self.glob!r} fits no file; there are {some_names(self._unfit, 3)}"
                if self._unfit
                else "`files` chooses among the files of a folder or an archive, and there are none"
            )

    def notes(self) -> list[str]:
        paths = [source for source in self._sources if isinstance(source, str | os.PathLike)]
        uses = Counter(map(os.path.abspath, paths))
        twice = dict.fromkeys(os.fspath(path) for path in paths if uses[os.path.abspath(path)] > 1)
        again = Caution(f"given more than once, and read each time: {some_names(twice, 3)}")
        return [
            *skipped(self._passed, "that are hidden, links or no plain files"),
            *skipped(self._unfit, f"not fitting `files` {self.glob!r}"),
            *[again] * bool(twice),
        ]
