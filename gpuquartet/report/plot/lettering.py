"""What trees and networks share: names, the scale bar, and the room that they take."""

import re
from math import floor, log10
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox


def printable(name: str) -> str:
    """XML cannot hold control characters, and a line break would spoil the rows."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", name)


def name_style(name: str, italic: bool) -> tuple[str, dict[str, Any]]:
    """Its text and Matplotlib's keywords. In italics it is a species' name, which has spaces."""
    text = printable(name)
    return (text.replace("_", " "), {"style": "italic"}) if italic else (text, {})


def scale_bar(
    axes: Axes, x: float, y: float, inches: float, unit: str = "", zoom: float = 1
) -> None:
    """Of a round length near `zoom` inches, where one unit of length takes `inches`."""
    power = 10.0 ** floor(log10(1.5 * zoom / inches))
    length = max(step * power for step in (0.5, 1, 2, 5) if step * power * inches <= 1.5 * zoom)
    axes.plot([x, x + length * inches], [y, y], color="black", linewidth=zoom, clip_on=False)
    axes.text(x, y - 0.05 * zoom, f"{length:g}{unit}", size=8 * zoom, va="top")


def bounds_of(figure: Figure) -> Bbox:
    """In inches. Left to itself, Matplotlib would take a whole picture's memory to find them."""
    renderer = RendererAgg(1, 1, figure.dpi)  # type: ignore[no-untyped-call]
    return figure.get_tightbbox(renderer).padded(0.1)


def fitted(figure: Figure) -> Figure:
    """With its page grown to hold all that its one axes have outside them."""
    box, (width, height) = bounds_of(figure), figure.get_size_inches()
    figure.set_size_inches(box.width, box.height)
    across, up = np.array([-box.x0, width]) / box.width, np.array([-box.y0, height]) / box.height
    figure.axes[0].set_position((across[0], up[0], across[1], up[1]))
    return figure
