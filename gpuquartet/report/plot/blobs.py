"""The species tree with its blobs, and the sets of four taxa that mark them."""

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...flow.branches import BranchTest
from ...flow.findings import FlowFindings
from ...model.taxa import cluster_of, lowest
from ...model.tree import Tree
from ..gene_flow import weights_text
from .lettering import printable

ROW, STEP, MOST_WIDTH = 0.18, 0.3, 12  # inches, as are all coordinates here
MARKED, HALO = "#D55E00", "#FBE0CB"
MOST_LISTED = 12


def _layout(tree: Tree) -> tuple[list[float], list[float]]:
    """Each node's x and y, with small clades on top and the tips in line."""
    clades, parents = tree.nodes
    children: list[list[int]] = [[] for _ in clades]
    height = [0] * len(clades)
    for node in sorted(range(1, len(clades)), key=lambda node: clades[node].bit_count()):
        children[parents[node]].append(node)
        height[parents[node]] = max(height[parents[node]], height[node] + 1)
    top = [0] * len(clades)
    for node, below in enumerate(children):
        row = top[node]
        for child in below:
            top[child], row = row, row + clades[child].bit_count()
    y = [-ROW * row for row in top]
    for node in reversed(range(len(clades))):
        if children[node]:
            y[node] = (y[children[node][0]] + y[children[node][-1]]) / 2
    step = min(STEP, MOST_WIDTH / height[0])
    return [step * (height[0] - own) for own in height], y


def blobs_figure(found: FlowFindings) -> Figure:
    tree = found.species.tree
    assert tree is not None
    x, y = _layout(tree)
    width, bottom = max(x) + 0.2, min(y) - ROW
    figure = Figure(figsize=(width, ROW - bottom))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.1, width - 0.1), ylim=(bottom, ROW))
    axes.set_axis_off()
    sets = _draw_tree(axes, found, tree, x, y)
    for node, clade in enumerate(tree.nodes[0]):
        if clade.bit_count() == 1:
            name = printable(tree.taxa[lowest(clade)])
            axes.text(x[node] + 0.04, y[node], name, size=8, va="center", parse_math=False)
    _draw_key(axes, found, sets, bottom)
    return figure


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
