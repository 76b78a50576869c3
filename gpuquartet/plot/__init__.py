"""Pictures of trees and split networks. Matplotlib is imported only when one is drawn."""

import os
import warnings
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, BinaryIO

from ..errors import BackendError, InputError
from ..storage import Path, Writer

if TYPE_CHECKING:
    from ..result import Result

FORMATS = ("svg", "png", "pdf")
MOST_PIXELS = 30_000
MOST_TAXA_IN_A_NOTEBOOK = 300


def plot_format(path: Path) -> str:
    """Checked before the work starts."""
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in FORMATS:
        raise InputError(f"cannot tell the format of the plot {path}; end it in .svg, .png or .pdf")
    if not can_plot():
        raise BackendError("plots need Matplotlib; install gpuquartet's extra plot")
    return extension


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def plot_writer(result: "Result", path: Path) -> Writer:
    return partial(_draw, result, plot_format(path))


def notebook_html(result: "Result") -> str:
    """The summary over the picture; over the Newick without Matplotlib or with very many taxa."""
    from html import escape
    from io import BytesIO

    picture = f"<pre>{escape(str(result.tree or ''))}</pre>"
    if can_plot() and len(result.taxa) <= MOST_TAXA_IN_A_NOTEBOOK:
        _draw(result, "svg", drawn := BytesIO())
        picture = "<svg" + drawn.getvalue().decode().partition("<svg")[2]
    return f"<pre>{escape(result.summary())}</pre>{picture}"


def _draw(result: "Result", extension: str, file: BinaryIO) -> None:
    from matplotlib import rc_context

    from .networks import network_figure
    from .trees import tree_figure

    if result.network is None:
        figure = tree_figure(result)
    else:
        fit = "" if result.fit is None else f", fit {result.fit:.1f}%"
        figure = network_figure(result.network, f"split decomposition{fit}")
    dpi = min(150, MOST_PIXELS / max(figure.get_size_inches()))
    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=extension, dpi=dpi, bbox_inches="tight", facecolor="white")
