"""Where a command's results go: checked before the work, and written after it."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, BinaryIO

from ..errors import Error, InputError, LimitError
from ..io.nexus_trees import is_nexus_name, nexus_tree_lines
from ..report.alternatives import TABLES as ALTERNATIVES
from ..report.plot import plot_format
from ..report.plot.look import Look
from ..storage import Writer, check_writable, descriptor_of, write_file
from .messages import tell

FLAGS = (
    "output",
    "json",
    "table",
    "annotated",
    "html",
    "gene_table",
    "branch_genes",
    "taxon_table",
    "plot",
    "ties",
    "qstar",
    "trios",
    "f_branch",
    "save_tree",
    "save_map",
    "windows",
    "window_plot",
    *ALTERNATIVES,
)
_INPUTS = (
    "input",
    "tree",
    "map",
    "constraint",
    "splits",
    "fans",
    "complete_with",
    "gene_replicates",
    "checkpoint",
)
_LISTS = ("keep", "exclude")  # which may name files


def text_writer(lines: Callable[[], str | Iterable[str]]) -> Writer:
    def write(file: BinaryIO) -> None:
        text = lines()
        for piece in [text] if isinstance(text, str) else text:
            file.write(piece.encode("utf-8", "replace"))

    return write


class Outputs:
    def __init__(self, options: dict[str, Any]) -> None:
        """Takes the output flags out of the options."""
        self.command_line: str = options.pop("command_line")
        self.paths: dict[str, str] = {"output": "-"}
        self.paths |= {flag: options.pop(flag) for flag in FLAGS if flag in options}
        self.look = Look(**{key: options.pop(key) for key in vars(Look()) if key in options})
        if self.paths["output"] == "-" and list(self.paths.values()).count("-") == 2:
            del self.paths["output"]  # another result has asked for standard output
        given = [options.get(flag, "-") for flag in (*_INPUTS, *_LISTS)]
        paths = [
            path for value in given for path in (value if isinstance(value, list) else [value])
        ]
        taken = {os.path.realpath(path) for path in paths if path != "-"}
        folders = tuple(os.path.join(path, "") for path in taken if os.path.isdir(path))
        for flag, path in self.paths.items():
            if flag in ("plot", "window_plot"):
                plot_format(path)
            if path != "-":
                check_writable(path)
            # Two descriptors may well lead to one log.
            number = descriptor_of(path)
            place = path if path == "-" else os.path.realpath(path)
            place = place if number is None else f"descriptor {number}"
            if place in taken and place != os.devnull:
                raise InputError(f"{path} is already an input or another output of this command")
            if place.startswith(folders) and os.path.isfile(place):
                raise InputError(
                    f"{path} is in a folder of input, and would be read; write elsewhere"
                )
            taken.add(place)

    def trees(
        self, trees: Callable[[], Iterable[str]], rooted: bool, flag: str = "output"
    ) -> Writer:
        """Of trees in Newick, which become NEXUS in a file that is named so."""
        if is_nexus_name(self.paths.get(flag, "")):
            return text_writer(lambda: nexus_tree_lines(trees(), rooted))
        return text_writer(lambda: (f"{tree}\n" for tree in trees()))

    def write(self, *, rescue: bool = False, **writers: Writer) -> None:
        """The main output first, and each alone, so that no failure loses another.

        With `rescue`, a main output whose file fails goes to standard output, or else to the log.
        """
        failures: list[Error] = []
        closed_pipe = None
        for flag, path in self.paths.items():
            try:
                _write(path, writers[flag])
            except BrokenPipeError as error:
                closed_pipe = error
            except Error as error:
                failures.append(error)
                if rescue and flag == "output" and path != "-":
                    self._rescue(writers[flag])
        if failures:
            raise type(failures[0])("; ".join(map(str, failures)))
        if closed_pipe:
            raise closed_pipe

    def _rescue(self, write: Writer) -> None:
        is_free = "-" not in self.paths.values()
        with suppress(Error, OSError):
            tell(f"the result goes to standard {'output' if is_free else 'error'} instead")
            _write("-" if is_free else "/dev/stderr", write)


def _write(path: str, write: Writer) -> None:
    try:
        to_standard_output(write) if path == "-" else write_file(path, write)
    except MemoryError:
        raise LimitError(f"ran out of memory while writing {path}") from None


def to_standard_output(write: Writer) -> None:
    if sys.stdout is None:
        raise InputError("cannot write to standard output: it is closed")
    try:
        write(sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python would try the same bytes again on exit, and complain.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"cannot write to standard output: {error.strerror}") from error
