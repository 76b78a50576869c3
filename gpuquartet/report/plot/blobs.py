"""The species tree with its blobs, the sets of four taxa that mark them, and f-branch."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from ...backend import Array
from ...flow.branches import BranchTest
from ...flow.findings import FlowFindings
from ...model.taxa import cluster_of, lowest
from ...model.tree import Tree
from ..gene_flow import weights_text
from .lettering import printable

ROW, STEP, MOST_WIDTH = 0.18, 0.3, 12  # inches, as are all coordinates here
MARKED, HALO = "#D55E00", "#FBE0CB"
SHADES = LinearSegmentedColormap.from_list("", ["white", "#6BAED6", "#08306B"]).with_extremes(
    bad="#E4E4E4"
)
NAME_SIZE, MOST_LISTED, MOST_TAXA_WITH_A_MATRIX = 8, 12, 100


def _layout(tree: Tree, own_rows: Collection[int]) -> tuple[list[float], list[float]]:
    """Each node's x and y, with small clades on top and the tips in line. Each of some further
    clades gets a row to itself, below its first child's."""
    clades, parents = tree.nodes
    children: list[list[int]] = [[] for _ in clades]
    height, rows = [0] * len(clades), [int(c.bit_count() == 1 or c in own_rows) for c in clades]
    for node in sorted(range(1, len(clades)), key=lambda node: clades[node].bit_count()):
        children[parents[node]].append(node)
        height[parents[node]] = max(height[parents[node]], height[node] + 1)
        rows[parents[node]] += rows[node]
    top = [0] * len(clades)
    for node, below in enumerate(children):
        row = top[node]
        for child in below:
            top[child] = row
            row += rows[child] + (child == below[0] and clades[node] in own_rows)
    y = [-ROW * row for row in top]
    for node in reversed(range(len(clades))):
        if (below := children[node]) and clades[node] in own_rows:
            y[node] -= ROW * rows[below[0]]
        elif below:
            y[node] = (y[below[0]] + y[below[-1]]) / 2
    step = min(STEP, MOST_WIDTH / height[0])
    return [step * (height[0] - own) for own in height], y


def blobs_figure(found: FlowFindings) -> Figure:
    tree = found.species_tree
    has_matrix = found.has_trios and len(tree.taxa) <= MOST_TAXA_WITH_A_MATRIX
    matrix = found.f_branch_by_clade if has_matrix else {}
    x, y = _layout(tree, matrix)
    width, bottom = max(x) + 0.2, min(y) - ROW
    figure = Figure(figsize=(width, ROW - bottom))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.1, width - 0.1), ylim=(bottom, ROW))
    axes.set_axis_off()
    sets = _draw_tree(axes, found, tree, x, y)
    names = {
        node: printable(tree.taxa[lowest(clade)])
        for node, clade in enumerate(tree.nodes[0])
        if clade.bit_count() == 1
    }
    for node, name in names.items():
        axes.text(x[node] + 0.04, y[node], name, size=NAME_SIZE, va="center", parse_math=False)
    if matrix:
        left = max(x) + 0.14 + max(map(_inches, names.values()))
        _draw_matrix(axes, tree, matrix, names, left, x, y)
    _draw_key(axes, found, sets, bottom)
    return figure


def _inches(name: str) -> float:
    font = FontProperties(size=NAME_SIZE)
    return float(text_to_path.get_text_width_height_descent(name, font, False)[0]) / 72


def _draw_matrix(
    axes: Axes,
    tree: Tree,
    matrix: Mapping[int, Array],
    names: Mapping[int, str],
    left: float,
    x: list[float],
    y: list[float],
) -> None:
    """A row beside each branch, and a column for each taxon in the order of the tips."""
    clades = tree.nodes[0]
    tips = sorted((v for v in names if not clades[v] & tree.outgroup), key=lambda v: -y[v])
    rows = [node for node, clade in enumerate(clades) if clade in matrix]
    top, taxa = max(y[node] for node in (*rows, *tips)), [lowest(clades[tip]) for tip in tips]
    places = [round((top - y[node]) / ROW) for node in rows]
    values = np.full((max(places) + 1, len(tips)), np.nan)
    values[places] = [matrix[clades[node]][taxa] for node in rows]
    norm = Normalize(0, float(np.nanmax(values)) or 1)
    edges = left + ROW * np.arange(len(tips) + 1), top - ROW * (np.arange(len(values) + 1) - 0.5)
    grid = {"edgecolors": "#C8C8C8", "linewidth": 0.3, "clip_on": False}
    axes.pcolormesh(*edges, values, cmap=SHADES, norm=norm).set(**grid, in_layout=False)
    leads = [[(x[node], y[node]), (left, y[node])] for node in rows if node not in names]
    dotted = LineCollection(leads, colors="#808080", linewidths=0.5, linestyles=":", zorder=0)
    axes.add_collection(dotted).set_clip_on(False)
    for at, tip in zip(edges[0] + ROW / 2, tips, strict=False):
        upright: dict[str, Any] = {"rotation": 90, "ha": "center", "parse_math": False}
        axes.text(at, edges[1][0] + 0.04, names[tip], size=NAME_SIZE, va="bottom", **upright)
    height = min(1.6, ROW * len(values))
    box = (edges[0][-1] + 0.15, edges[1][0] - height, 0.11, height)
    bar = Colorbar(axes.inset_axes(box, transform=axes.transData), ScalarMappable(norm, SHADES))
    bar.set_label("f-branch (grey: not defined)", size=8)
    bar.ax.tick_params(labelsize=7, length=2, width=0.5)
    bar.ax.spines[:].set_linewidth(0.5)


def _draw_tree(
    axes: Axes, found: FlowFindings, tree: Tree, x: list[float], y: list[float]
) -> list[BranchTest]:
    """A marked branch has the number of its set. Gives the sets, the most significant first."""
    (clades, parents), tests = tree.nodes, found.tests.by_cluster
    sets: dict[frozenset[str], BranchTest] = {}
    for test in sorted((test for test in tests.values() if test.marked), key=lambda test: -test.z):
        sets.setdefault(frozenset(test.quartet), test)
    numbers = {taxa: number for number, taxa in enumerate(sets, 1)}
    plain, marked = [], []
    for node in range(1, len(clades)):
        left, own = x[parents[node]], tests.get(cluster_of(clades[node], len(tree.taxa)))
        line = [(left, y[parents[node]]), (left, y[node]), (x[node], y[node])]
        if own is None or not own.marked:
            plain.append(line)
            continue
        marked.append(line)
        number = str(numbers[frozenset(own.quartet)])
        disc = {"boxstyle": "circle,pad=0.18", "facecolor": "white", "edgecolor": MARKED, "lw": 0.7}
        middle = (left + x[node]) / 2
        axes.text(middle, y[node], number, size=6, ha="center", va="center_baseline", bbox=disc)
    for lines, colour, width in ((marked, HALO, 11), (plain, "black", 0.8), (marked, MARKED, 1.8)):
        drawn = LineCollection(lines, colors=colour, linewidths=width, capstyle="round")
        axes.add_collection(drawn).set_clip_on(False)
    return list(sets.values())


def _draw_key(axes: Axes, found: FlowFindings, sets: list[BranchTest], top: float) -> None:
    level = f"(adjusted p ≤ {found.alpha:g})"
    if not sets:
        axes.text(0, top - 0.1, f"No branch is marked {level}", size=8, va="top")
        return
    key = Line2D([0, 0.25], [top - 0.12] * 2, color=MARKED, linewidth=1.8, clip_on=False)
    axes.add_line(key)
    words = f"Not explained by lineage sorting {level}, with the worst set of four taxa:"
    axes.text(0.33, top - 0.12, words, size=8, va="center")
    lines = []
    for number, test in enumerate(sets[:MOST_LISTED], 1):
        a, b, c, d = map(printable, test.quartet)
        n1, n2, n3 = weights_text(test)
        lines.append(
            f"{number}.  {a}, {b} | {c}, {d}:  {n1}, against {n2} and {n3};  "
            f"excess {test.excess:.1%}, z = {test.z:.1f}, p = {test.p:.2g}"
        )
    lines += [f"and {len(sets) - MOST_LISTED:,} more"] * (len(sets) > MOST_LISTED)
    text = "\n".join(lines)
    axes.text(0, top - 0.26, text, size=6.5, va="top", linespacing=1.6, parse_math=False)
