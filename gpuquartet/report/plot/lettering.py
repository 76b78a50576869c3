"""What trees and networks share: names and the scale bar."""

import re
from math import floor, log10

from matplotlib.axes import Axes


def printable(name: str) -> str:
    """XML cannot hold control characters, and a line break would spoil the rows."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", name)


def scale_bar(axes: Axes, x: float, y: float, inches: float, unit: str = "") -> None:
    """Of a round length near one inch, where one unit of length takes `inches`."""
    power = 10.0 ** floor(log10(1.5 / inches))
    length = max(step * power for step in (0.5, 1, 2, 5) if step * power * inches <= 1.5)
    axes.plot([x, x + length * inches], [y, y], color="black", linewidth=1, clip_on=False)
    axes.text(x, y - 0.05, f"{length:g}{unit}", size=8, va="top")
