"""A splits graph, with the names in two columns and a thin line from each to its vertex."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...backend import Array
from ...model.splits import Splits
from .lettering import name_style, printable, scale_bar
from .splits_graph import splits_graph

ROW = 0.17  # inches, as are all coordinates here
GAP = 0.45


def _spread(wanted: Array) -> Array:
    """The nearest ascending heights that are at least a row apart."""
    from scipy.optimize import isotonic_regression

    rows = ROW * np.arange(len(wanted))
    return isotonic_regression(wanted - rows).x + rows


def network_figure(splits: Splits, title: str, italic: bool) -> Figure:
    graph = splits_graph(splits)
    everywhere = np.array(list(graph.points.values()))
    # The long axis goes upright, where the columns of names have room.
    axis = np.exp(-0.5j * np.angle(((everywhere - everywhere.mean()) ** 2).sum())) * 1j
    size = max(6, ROW * len(splits.taxa) * 0.6)
    inches = size / (max(np.ptp((everywhere * axis).real), np.ptp((everywhere * axis).imag)) or 1)
    points = {vertex: point * axis * inches for vertex, point in graph.points.items()}
    tips = np.array([points[vertex] for vertex in graph.vertex_of_taxon])
    xs = [point.real for point in points.values()]
    columns = min(xs) - GAP, max(xs) + GAP

    on_right = tips.real > np.median(tips.real)
    heights = np.zeros(len(tips))
    for side in (on_right, ~on_right):
        taxa = np.flatnonzero(side)[np.argsort(tips.imag[side], kind="stable")]
        heights[taxa] = _spread(tips.imag[taxa])
    ys = [*heights, *(point.imag for point in points.values())]
    low, high = min(ys) - 0.5, max(ys) + ROW
    figure = Figure(figsize=(columns[1] - columns[0], high - low))
    axes = figure.add_axes((0, 0, 1, 1), xlim=columns, ylim=(low, high))
    axes.set_axis_off()

    def ends(one: complex, other: complex) -> list[tuple[float, float]]:
        return [(one.real, one.imag), (other.real, other.imag)]

    leaders = []
    for name, tip, right, y in zip(splits.taxa, tips, on_right.tolist(), heights, strict=True):
        leaders.append(ends(tip, complex(columns[right], y)))
        x, align = (columns[1] + 0.04, "left") if right else (columns[0] - 0.04, "right")
        text, style = name_style(name, italic)
        axes.text(x, y, text, size=8.5, ha=align, va="center", parse_math=False, **style)
    edges = [ends(points[vertex], points[vertex ^ 1 << split]) for vertex, split in graph.edges]
    axes.add_collection(
        LineCollection(leaders, colors="#7FB2D5", linewidths=0.5, linestyles="dashed")
    )
    axes.add_collection(LineCollection(edges, colors="black", linewidths=0.9))
    axes.scatter(tips.real, tips.imag, s=12, color="#0072B2", zorder=3)
    scale_bar(axes, columns[0], low + 0.1, inches)
    axes.set_title(printable(title), size=9, parse_math=False)
    return figure
