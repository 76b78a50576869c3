"""A tree with its support, and the three quartet shares of each branch as a bar."""

from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..model.taxa import cluster_of, lowest
from ..model.tree import Tree

if TYPE_CHECKING:
    from ..result import Result

ROW = 0.2  # inches, as are all coordinates here
STEP = 0.42  # of a branch where lengths are not drawn: room for its bar and its label
BAR = 0.34
COLOURS = ("#0072B2", "#E69F00", "#CC79A7")  # told apart under colour blindness too
MEANINGS = ("q1: this branch", "q2", "q3")


def _layout(tree: Tree, to_scale: bool) -> tuple[list[float], list[float], float]:
    """Each node's x and y, with small clades on top; and the inches for one unit of length."""
    clades, parents = tree.nodes
    x = [0.0] * len(clades)
    for node in range(1, len(clades)):
        x[node] = x[parents[node]] + (
            max(tree.length_above(clades[node]) or 0, 0) if to_scale else STEP
        )
    inches = 7 / (max(x) or 1) if to_scale else 1
    children: list[list[int]] = [[] for _ in clades]
    for node in sorted(range(1, len(clades)), key=lambda node: clades[node].bit_count()):
        children[parents[node]].append(node)
    top = [0] * len(clades)
    for node, below in enumerate(children):
        sizes = accumulate((clades[child].bit_count() for child in below), initial=top[node])
        for child, first in zip(below, sizes, strict=False):
            top[child] = first
    y = [-ROW * first for first in top]
    for node in reversed(range(len(clades))):
        if children[node]:
            y[node] = (y[children[node][0]] + y[children[node][-1]]) / 2
    return [inches * value for value in x], y, inches


def tree_figure(result: "Result") -> Figure:
    """To scale only when every leaf has a length, which coalescent units do not give."""
    tree, branches = result.tree, result.support or {}
    assert tree is not None
    title = result.method + (f"; numbers are {result.labels_are}" if result.labels_are else "")
    clades, parents = tree.nodes
    n = len(tree.taxa)
    to_scale = not branches and any(tree.length_above(1 << taxon) for taxon in range(n))
    x, y, inches = _layout(tree, to_scale)
    width, height = max(x) + 0.2, ROW * (n + 1)
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.1, width - 0.1), ylim=(-ROW * n, ROW))
    axes.set_axis_off()
    lines, bars = [], []
    for node in range(1, len(clades)):
        left, cluster = x[parents[node]], cluster_of(clades[node], n)
        lines.append([(left, y[parents[node]]), (left, y[node]), (x[node], y[node])])
        if clades[node].bit_count() == 1:
            name = tree.taxa[lowest(clades[node])]
            axes.text(x[node] + 0.04, y[node], name, size=8.5, va="center", parse_math=False)
            continue
        middle = (left + x[node]) / 2
        if cluster in tree.labels:
            axes.text(middle, y[node] + 0.045, f"{tree.labels[cluster]:.2f}", size=6.5, ha="center")
        if cluster in branches:
            cuts = [
                middle + BAR * (at - 0.5)
                for at in accumulate(branches[cluster].shares, initial=0.0)
            ]
            low, high = y[node] - 0.1, y[node] - 0.025
            bars += [[(a, low), (b, low), (b, high), (a, high)] for a, b in pairwise(cuts)]
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.8))
    axes.add_collection(PolyCollection(bars, facecolors=COLOURS, linewidths=0))
    axes.set_title(title, loc="left", size=9, parse_math=False)
    if bars:
        keys = [
            Patch(color=colour, label=text) for colour, text in zip(COLOURS, MEANINGS, strict=True)
        ]
        axes.legend(
            handles=keys,
            loc="upper left",
            bbox_to_anchor=(0, 0),
            ncols=3,
            fontsize=8,
            frameon=False,
        )
    if to_scale:
        length = float(f"{1 / inches:.1g}")
        axes.plot([0, length * inches], [-ROW * n] * 2, color="black", linewidth=1, clip_on=False)
        axes.text(
            length * inches / 2, -ROW * n - 0.05, f"{length:g}", size=8, ha="center", va="top"
        )
    return figure
