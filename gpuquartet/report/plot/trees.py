"""A tree with its support, the three quartet shares of each branch, and the branches given."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...findings import Findings
from ...model.taxa import cluster_of, lowest
from ...model.tree import Tree
from ...proof.claim import Claim
from .lettering import printable, scale_bar

ROW = 0.2  # inches, as are all coordinates here
STEP = 0.42  # of a branch where lengths are not drawn: room for its bar and its label
BAR = 0.34
RADIUS = 0.045  # of the pie that stands for the bar where branches may be short
WIDTH_TO_SCALE = 7
MOST_WIDTH = 20  # past which steps are shortened
MARGIN = 0.25  # left of the root, for the label of a very short branch
COLOURS = ("#0072B2", "#E69F00", "#CC79A7")  # told apart under colour blindness too
MEANINGS = ("quartets for the branch (q1)", "for one rival (q2)", "for the other (q3)")
MARKS = {"asked for by the constraint": "#D55E00", "taken as given by the proof": "#009E73"}


def _layout(tree: Tree, to_scale: bool) -> tuple[list[float], list[float], float]:
    """Each node's x and y, with small clades on top; and the inches for one unit of length."""
    clades, parents = tree.nodes
    x = [0.0] * len(clades)
    for node in range(1, len(clades)):
        x[node] = x[parents[node]] + (
            max(tree.length_above(clades[node]) or 0, 0) if to_scale else STEP
        )
    inches = WIDTH_TO_SCALE / (max(x) or 1) if to_scale else min(MOST_WIDTH / max(x), 1)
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


def tree_figure(found: Findings) -> Figure:
    """To scale only when the tips have lengths, which coalescent units do not give."""
    tree, support = found.tree, found.support.branches if found.support else {}
    assert tree is not None
    (clades, parents), n = tree.nodes, len(tree.taxa)
    to_scale = found.lengths.to_scale or (
        not support and any(tree.length_above(1 << taxon) for taxon in range(n))
    )
    x, y, inches = _layout(tree, to_scale)
    is_tight = to_scale or inches < 1
    width, height = max(x) + MARGIN + 0.1, ROW * (n + 1)
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-MARGIN, width - MARGIN), ylim=(-ROW * n, ROW))
    axes.set_axis_off()
    lines, pieces = [], []
    for node in range(1, len(clades)):
        left, cluster = x[parents[node]], cluster_of(clades[node], n)
        lines.append([(left, y[parents[node]]), (left, y[node]), (x[node], y[node])])
        if clades[node].bit_count() == 1:
            name = printable(tree.taxa[lowest(clades[node])])
            axes.text(x[node] + 0.04, y[node], name, size=8.5, va="center", parse_math=False)
            continue
        at = x[node] if is_tight else (left + x[node]) / 2
        if cluster in tree.labels:
            left_of, rise, align = 0.0, 0.045, "center"
            if is_tight:  # on the outside of the corner, where no line runs
                left_of, align = RADIUS, "right"
                rise = 0.035 if y[node] >= y[parents[node]] else -0.1
            label = f"{tree.labels[cluster]:.2f}"
            # Only the names can pass the margins, and measuring text is most of the time.
            axes.text(at - left_of, y[node] + rise, label, size=6.5, ha=align, in_layout=False)
        if cluster in support:
            pieces += (_pie if is_tight else _bar)(at, y[node], _drawable(support[cluster].shares))
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.8))
    axes.add_collection(PolyCollection(pieces, facecolors=COLOURS, linewidths=0, zorder=3))
    keys: list[Patch | Line2D] = [
        Patch(color=colour, label=text)
        for colour, text in zip(COLOURS, MEANINGS, strict=True)
        if pieces
    ]
    keys += _mark_given(
        axes, found.answer.claim, [cluster_of(clade, n) for clade in clades[1:]], lines
    )
    if keys:
        axes.legend(
            handles=keys,
            loc="upper left",
            bbox_to_anchor=(0, -0.2 * to_scale / height),
            ncols=2 if len(keys) > 3 else 3,
            fontsize=8,
            frameon=False,
        )
    if to_scale:
        unit = found.lengths.meaning.removeprefix("in") * found.lengths.to_scale
        scale_bar(axes, 0, -ROW * n, inches, unit)
    axes.set_title(_title(found), loc="left", size=9, parse_math=False)
    return figure


def _title(found: Findings) -> str:
    claim, method, labels = found.answer.claim, found.run.method, found.labels
    if claim is None:
        what = "the tree given" if method == "score" else f"the {method} tree"
    elif claim.given:
        what = "proved best among the trees that have the marked branches"
    else:
        what = "proved optimal" if claim.optimal else "the best tree found"
    return what + (f"; numbers are {labels.name}s" if labels.name else "")


def _drawable(shares: Sequence[float]) -> list[float]:
    """Weights of both signs can put a share below 0."""
    positive = [max(share, 0) for share in shares]
    return [share / sum(positive) for share in positive]


def _bar(x: float, y: float, shares: Sequence[float]) -> list[Any]:
    cuts = [x + BAR * (at - 0.5) for at in accumulate(shares, initial=0.0)]
    low, high = y - 0.1, y - 0.025
    return [[(a, low), (b, low), (b, high), (a, high)] for a, b in pairwise(cuts)]


def _pie(x: float, y: float, shares: Sequence[float]) -> list[Any]:
    cuts = pairwise(accumulate(shares, initial=0.0))
    rims = [2 * np.pi * np.linspace(a, b, 2 + int(24 * (b - a))) for a, b in cuts]
    return [
        [(x, y), *zip(x + RADIUS * np.sin(rim), y + RADIUS * np.cos(rim), strict=True)]
        for rim in rims
    ]


def _mark_given(
    axes: Axes, claim: Claim | None, clusters: list[int], lines: list[Any]
) -> list[Line2D]:
    """Thickens the branches that were not left to the data, and gives their keys."""
    keys, kinds = [], (claim.required - claim.assumed, claim.assumed) if claim else ()
    for (text, colour), marked in zip(MARKS.items(), kinds, strict=False):
        if thick := [line for each, line in zip(clusters, lines, strict=True) if each in marked]:
            axes.add_collection(LineCollection(thick, colors=colour, linewidths=2.4))
            keys.append(Line2D([], [], color=colour, linewidth=2.4, label=text))
    return keys
