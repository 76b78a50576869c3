"""A tree with its names, a number and a pie for each branch, and the branches given."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path

from ...backend import Array
from ...errors import InputError
from ...findings import Findings
from ...model.taxa import cluster_of, lowest
from ...model.tree import Tree
from ...proof.claim import Claim
from ...wording import counted
from .layout import Frame, Layout
from .lettering import bounds_of, name_style, printable, scale_bar
from .look import Look, Pies, shown_numbers, shown_pies
from .placing import Room

MOST_TAXA_IN_ROWS = 150  # past which a tree is a circle
COLOURS = ("#0072B2", "#E69F00", "#CC79A7")  # told apart under colour blindness too
GREY, PALE, ADDED = "#777777", "#C8C8C8", "#A8A8A8"
MARKS = {"asked for by the constraint": "#D55E00", "taken as given by the proof": "#009E73"}
DOT = 0.4  # of a pie's radius


def tree_figure(found: Findings, look: Look) -> Figure:
    """All coordinates are inches."""
    tree = found.tree
    assert tree is not None
    look.check_input(lambda: found.count_genes is not None)
    n, to_scale = len(tree.taxa), _is_to_scale(found, tree, look.style)
    is_circular = look.layout == "circular" if look.layout else n > MOST_TAXA_IN_ROWS
    layout = Layout(tree, is_circular, look.style if to_scale else "cladogram")
    clusters = [cluster_of(clade, n) for clade in layout.clades]
    # The two branches at a root are one, which is shown on the greater side.
    nodes = sorted(range(1, len(clusters)), key=layout.sizes.__getitem__)
    node_of = {clusters[node]: node for node in nodes if clusters[node] in tree.clusters}
    numbers, pies = shown_numbers(found, look.numbers), shown_pies(found, look.pies)
    values = {node: numbers.values[key] for key, node in node_of.items() if key in numbers.values}
    is_share = all(value <= 1 for value in values.values())
    full = [node for node, value in values.items() if is_share and f"{value:.2f}" == "1.00"]

    axes = Figure().add_axes((0, 0, 1, 1))
    keys = _draw_branches(axes, layout, clusters, found.answer.claim)
    names_at = _draw_names(axes, layout, tree, look.italic)
    marked = np.array([node_of[key] for key in pies.parts] or full, dtype=int)
    radii = layout.radii(marked) * (1 if pies.parts else DOT)
    keys = _draw_pies(axes, layout, marked, radii, pies) + keys
    room = Room(layout, marked, radii, names_at)
    rest = {node: values[node] for node in values.keys() - full}
    crowded = _draw_numbers(axes, layout, room, rest)

    words = [f"numbers are {numbers.name}s"] * bool(values and numbers.name)
    words += [f"those of 1.00 are {'left out' if pies.parts else 'dots'}"] * bool(full)
    words += [f"{counted(crowded, 'number')} had no room"] * bool(crowded)
    unit = found.lengths.meaning[2:] if found.lengths.meaning.startswith("in ") else ""
    title = _title(found) if look.title is None else look.title
    _surround(axes, layout, title, keys, "; ".join(words), unit if to_scale else None)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _is_to_scale(found: Findings, tree: Tree, style: str | None) -> bool:
    """Unasked, only when the tips have lengths, which coalescent units do not give."""
    if style not in (None, "cladogram") and not tree.lengths:
        raise InputError(f"`style='{style}'` needs branch lengths, which this tree lacks")
    if style is not None:
        return style != "cladogram"
    tips = (tree.length_above(1 << taxon) for taxon in range(len(tree.taxa)))
    return found.lengths.to_scale or (not (found.support and found.support.branches) and any(tips))


def _title(found: Findings) -> str:
    claim, method = found.answer.claim, found.run.method
    if claim is None:
        return "the tree given" if method == "score" else f"the {method} tree"
    if claim.given:
        return "proved best among the trees that have the marked branches"
    return "proved optimal" if claim.optimal else "the best tree found"


def _add_lines(axes: Axes, lines: Sequence[Any], colour: str, width: Any, **more: Any) -> None:
    drawn = LineCollection(lines, colors=colour, linewidths=width, clip_on=False, **more)
    axes.add_collection(drawn, autolim=False)


def _draw_branches(
    axes: Axes, layout: Layout, clusters: list[int], claim: Claim | None
) -> list[Artist]:
    """Thickens those that were not left to the data. Gives the keys."""
    lines = {node: layout.branch(node) for node in range(1, len(clusters))}
    width, keys = layout.frame.points / 10, list[Artist]()
    if added := [line[-2:] for node, line in lines.items() if layout.added[node]]:
        _add_lines(axes, added, ADDED, width)
        keys.append(Line2D([], [], color=ADDED, label="added for room, not to scale"))
    black = [line[:-1] for line in lines.values()]
    _add_lines(axes, black, "black", width * layout.boldness[1:], joinstyle="miter")
    kinds = (claim.required - claim.assumed, claim.assumed) if claim else ()
    for (text, colour), marked in zip(MARKS.items(), kinds, strict=False):
        if thick := [line[:-1] for node, line in lines.items() if clusters[node] in marked]:
            _add_lines(axes, thick, colour, 2.5 * width * layout.boldness[0])
            keys.append(Line2D([], [], color=colour, linewidth=2.4, label=text))
    return keys


def _write(axes: Axes, frame: Frame, x: float, row: float, text: str, **style: Any) -> None:
    """Along the row, and never upside down."""
    angle = float(frame.angle(np.array(row)))
    if np.cos(angle) < 0:
        angle, style["ha"] = angle + np.pi, style["ha"].replace("left", "right")
    style |= {"rotation": np.degrees(angle), "rotation_mode": "anchor", "va": "center"}
    across, up = frame.page(np.array(x), np.array(row))
    axes.text(across, up, text, parse_math=False, **style)


def _draw_names(axes: Axes, layout: Layout, tree: Tree, italic: bool) -> float:
    """In line, with dots from each tip that stops short. Gives where they start."""
    frame, tips = layout.frame, np.flatnonzero(layout.is_tip)
    start = layout.width + 1.1 * frame.pie
    for tip in tips:
        name, style = name_style(tree.taxa[lowest(layout.clades[tip])], italic)
        _write(axes, frame, start, layout.rows[tip], name, size=frame.points, ha="left", **style)
    short = tips[layout.x[tips] < layout.width - 0.05]
    ends = np.column_stack([layout.x[short] + 0.02, np.full(len(short), layout.width)])
    leaders = list(frame.page(ends, layout.rows[short, None]))
    _add_lines(axes, leaders, GREY, frame.points / 18, linestyles=[(0, (1, 4))], zorder=1)
    return start


def _draw_pies(axes: Axes, layout: Layout, nodes: Array, radii: Array, pies: Pies) -> list[Artist]:
    """Or, where there are none, a dot at each of the nodes. Gives the keys."""
    colours = (*COLOURS, PALE)[: len(pies.meanings)] if pies.parts else ("black",)
    places, wedges = layout.frame.page(layout.x[nodes], layout.rows[nodes]), []
    all_parts = list(pies.parts.values()) or [[1]] * len(nodes)
    for place, radius, parts in zip(places, radii, all_parts, strict=True):
        cuts = np.cumsum(np.maximum([0, *parts], 0))  # signed weights can put a share below 0
        for start, stop in pairwise(cuts / cuts[-1]):
            rim = 2 * np.pi * np.linspace(start, stop, 2 + int(32 * (stop - start)))
            wedges.append(np.vstack([place, place + radius * np.c_[np.sin(rim), np.cos(rim)]]))
    drawn = PolyCollection(wedges, facecolors=colours, linewidths=0, zorder=3, clip_on=False)
    axes.add_collection(drawn, autolim=False)
    meanings = pies.meanings if pies.parts else ()
    return [Patch(color=own, label=text) for own, text in zip(colours, meanings, strict=False)]


def _draw_numbers(axes: Axes, layout: Layout, room: Room, values: Mapping[int, float]) -> int:
    """The least have the first choice of places. Gives how many found none."""
    frame, points, leaders, crowded = layout.frame, 0.78 * layout.frame.points, [], 0
    style = {"size": points, "ha": "center", "in_layout": False, "zorder": 2.5}
    backing = {"facecolor": "white", "linewidth": 0, "pad": 0}

    @cache
    def inches(text: str) -> float:
        font = FontProperties(size=points)
        return 1.05 * text_to_path.get_text_width_height_descent(text, font, False)[0] / 72

    for node in sorted(values, key=lambda node: (values[node], node)):
        text = f"{values[node]:.2f}"
        if (place := room.take(node, inches(text), 1.12 * points / 72)) is None:
            crowded += 1
            continue
        _write(axes, frame, place.x, place.row, text, bbox=backing, **style)
        if place.is_far:
            ends = [layout.x[node], place.x], [layout.rows[node], place.row]
            leaders.append(frame.page(*np.array(ends)))
    _add_lines(axes, leaders, GREY, frame.points / 20, zorder=2.2)
    return crowded


def _surround(
    axes: Axes, layout: Layout, title: str, keys: list[Artist], words: str, unit: str | None
) -> None:
    """Sizes the page. The title goes above the names; the scale bar and the key go below them."""
    frame, zoom, figure = layout.frame, layout.frame.zoom, axes.figure
    assert isinstance(figure, Figure)
    left, right, low, high = -0.4, layout.width, -frame.row * frame.rows, 1.5 * frame.row
    if frame.is_circular:
        left, right, low, high = np.array([-1, 1, -1, 1]) * frame.radius
    figure.set_size_inches(right - left, high - low)
    axes.set(xlim=(left, right), ylim=(low, high))
    axes.set_axis_off()
    if frame.is_circular:
        box = bounds_of(figure)
        left, low, high = left + box.x0, low + box.y0, low + box.y1
    start = left if frame.is_circular else 0
    axes.text(start, high, printable(title), size=10 * zoom, va="bottom", parse_math=False)
    if unit is not None:
        scale_bar(axes, start, low - 0.05, layout.inches, unit, zoom)
        low -= 0.3 * zoom
    if words:
        axes.text(start, low - 0.05, words, size=8 * zoom, va="top")
        low -= 0.2 * zoom
    if keys:
        axes.legend(
            handles=keys,
            loc="upper left",
            bbox_to_anchor=(start, low - 0.05),
            bbox_transform=axes.transData,
            ncols=2 if len(keys) > 3 else 3,
            fontsize=8 * zoom,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            handlelength=1,
        )
