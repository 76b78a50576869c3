"""A bar of a round length, near one inch."""

from math import floor, log10

from matplotlib.axes import Axes


def scale_bar(axes: Axes, x: float, y: float, inches: float, unit: str = "") -> None:
    """Coordinates are inches, and one unit of length takes `inches` of them."""
    power = 10.0 ** floor(log10(1.5 / inches))
    length = max(step * power for step in (0.5, 1, 2, 5) if step * power * inches <= 1.5)
    axes.plot([x, x + length * inches], [y, y], color="black", linewidth=1, clip_on=False)
    axes.text(x, y - 0.05, f"{length:g}{unit}", size=8, va="top")
