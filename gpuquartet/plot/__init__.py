"""Pictures of trees and split networks. Matplotlib is imported only when one is drawn."""

import os
import warnings
from importlib.util import find_spec
from typing import Any, BinaryIO

from ..errors import BackendError, InputError
from ..storage import Path

FORMATS = ("svg", "png", "pdf")
MOST_PIXELS = 30_000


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


def save(figure: Any, file: BinaryIO, extension: str) -> None:
    from matplotlib import rc_context

    dpi = min(150, MOST_PIXELS / max(figure.get_size_inches()))
    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=extension, dpi=dpi, bbox_inches="tight", facecolor="white")
