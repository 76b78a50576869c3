"""Pictures of trees and split networks. Matplotlib is imported only when one is drawn."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, BinaryIO

from ...backend import Backend
from ...errors import BackendError, Error, InputError, LimitError
from ...findings import Findings, Run
from ...storage import Path, Writer, check_writable, write_file
from ..summary import summary_lines
from ..tables import counted_rows
from .look import Look

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("svg", "png", "pdf")
DPI, FINE_DPI, LEAST_DPI = 150, 300, 7
MOST_PIXELS, FINE_PIXELS = 30_000, 3000  # along a side; up to the second, a picture is finer
BYTES_TO_START, BYTES_PER_TAXON, BYTES_PER_PIXEL, MOST_BYTES = 50 << 20, 30_000, 6, 1 << 30
MOST_TAXA_IN_A_NOTEBOOK = 300


def plot_format(path: Path) -> str:
    """Checked before the work starts."""
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in FORMATS:
        raise InputError(f"cannot tell the format of the plot {path}; end it in .svg, .png or .pdf")
    _require_matplotlib()
    return extension


def _require_matplotlib() -> None:
    if not can_plot():
        raise BackendError("plots need Matplotlib; install gpuquartet's extra plot")


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def plot_writer(found: Findings, path: Path, look: Look) -> Writer:
    return figure_writer(found.run, partial(_figure, found, look), path)


def plotted(found: Findings, path: Path | None, look: Look) -> "Figure":
    """The figure, which is also saved if there is a path."""
    extension = "" if path is None else plot_format(path)
    if path is not None:
        check_writable(path)
    _require_matplotlib()
    with _drawing(found.run) as host:
        from .lettering import fitted

        figure = fitted(_figure(found, look))
        if path is not None:
            write_file(path, partial(_save, figure, extension, host))
    return figure


def figure_writer(run: Run, figure: Callable[[], "Figure"], path: Path) -> Writer:
    return partial(_draw, run, figure, plot_format(path))


def window_plot_writer(found: Findings, path: Path) -> Writer:
    return figure_writer(found.run, partial(_windows_figure, found), path)


def notebook_html(found: Findings) -> str:
    """The summary over the picture; over the Newick without Matplotlib or with very many taxa."""
    from html import escape
    from io import BytesIO

    picture = f"<pre>{escape(str(found.tree or ''))}</pre>"
    if can_plot() and len(found.run.taxa) <= MOST_TAXA_IN_A_NOTEBOOK:
        _draw(found.run, partial(_figure, found, Look()), "svg", drawn := BytesIO())
        picture = "<svg" + drawn.getvalue().decode().partition("<svg")[2]
    summary = "\n".join(summary_lines(found))
    return f"<pre>{escape(summary)}</pre>{picture}"


def _draw(run: Run, figure: Callable[[], "Figure"], extension: str, file: BinaryIO) -> None:
    with _drawing(run) as host:
        _save(figure(), extension, host, file)


@contextmanager
def _drawing(run: Run) -> Iterator[Backend]:
    """Within the memory budget, and with our own errors."""
    host = Backend(max_memory=run.max_memory)
    needed = BYTES_PER_TAXON * len(run.taxa) + BYTES_TO_START * ("matplotlib" not in sys.modules)
    host.require(needed, "the plot", "raise `max_memory`")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield host
    except (Error, MemoryError, OSError):
        raise
    except Exception as error:  # Matplotlib's own, such as for a missing font
        raise BackendError(f"Matplotlib cannot draw the plot ({error})") from error


def _figure(found: Findings, look: Look) -> "Figure":
    from .networks import network_figure
    from .trees import tree_figure

    if found.answer.network is None:
        return tree_figure(found, look)
    if look != Look(italic=look.italic, title=look.title):
        raise InputError("the picture of a network takes only `italic` and `title`")
    fit = "" if found.answer.fit is None else f", fit {found.answer.fit:.1f}%"
    title = f"split decomposition{fit}" if look.title is None else look.title
    return network_figure(found.answer.network, title, look.italic)


def _windows_figure(found: Findings) -> "Figure":
    from .windows import windows_figure

    return windows_figure(counted_rows(found, "windows")[1])


def _save(figure: "Figure", extension: str, host: Backend, file: BinaryIO) -> None:
    from matplotlib import rc_context

    from .lettering import bounds_of

    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        box = bounds_of(figure)
        dpi = _resolution(box.width, box.height, host.room()) if extension == "png" else DPI
        figure.savefig(file, format=extension, dpi=dpi, bbox_inches=box, facecolor="white")


def _resolution(width: float, height: float, room: int) -> float:
    affordable = max(min(room, MOST_BYTES), 0) / BYTES_PER_PIXEL
    wanted = min(max(FINE_PIXELS / max(width, height), DPI), FINE_DPI)
    dpi = min(wanted, MOST_PIXELS / max(width, height), (affordable / width / height) ** 0.5)
    if dpi < LEAST_DPI:
        raise LimitError(
            "as a PNG that fits the memory budget and an image viewer, the plot could not be read; "
            "end its name in .svg or .pdf"
        )
    return float(dpi)
