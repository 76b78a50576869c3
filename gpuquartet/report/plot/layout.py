"""Where a tree's nodes go: so many inches from the root, and at a row.

A frame turns those into a place on the page. On a circle the rows are rays, which close up inward.
"""

from dataclasses import dataclass
from functools import cached_property
from math import pi

import numpy as np

from ...backend import Array
from ...model.tree import Tree

SWEEP = 2 * pi * 0.975  # the opening shows where the tree starts
HOLE = 0.1  # of the radius
LEAST_WIDTH, STEP, WIDTH, MOST_WIDTH = 2, 0.4, 5.5, 20  # inches
LEAST_BRANCH = 2.8  # radii of a pie, where branches are stretched


@dataclass(frozen=True)
class Frame:
    rows: int
    is_circular: bool
    steps: int  # the most branches from the root to a tip

    @property
    def points(self) -> float:
        """The size of a name."""
        return 9 if self.rows <= 40 else 7 if self.rows <= 150 else 6 if self.rows <= 600 else 5

    @property
    def row(self) -> float:
        """The least inches between names."""
        return self.points / 72 * (1.35 if self.is_circular else 1.55)

    @property
    def pie(self) -> float:
        """The radius of one that has room."""
        return self.points / 72 * 0.6

    @cached_property
    def width(self) -> float:
        """From the root to the furthest tip."""
        needed = min(1.3 * LEAST_BRANCH * self.pie * self.steps, MOST_WIDTH)
        if self.is_circular:
            return max((1 - HOLE) * self.row * self.rows / SWEEP, min(needed, WIDTH), LEAST_WIDTH)
        return max(needed, WIDTH)

    @property
    def radius(self) -> float:
        return self.width / (1 - HOLE)

    @property
    def hole(self) -> float:
        return HOLE * self.radius

    @property
    def zoom(self) -> float:
        """How much larger is what must show when a large circle is seen whole."""
        return max(self.radius / 4, 1) if self.is_circular else 1

    def pitch(self, x: Array) -> Array:
        """The inches between rows, that far from the root."""
        if not self.is_circular:
            return np.full_like(x, self.row)
        return np.maximum(x + self.hole, 1e-6) * (SWEEP / self.rows)

    def angle(self, row: Array) -> Array:
        """Clockwise from the top."""
        return (pi / 2 - (row + 0.5) * SWEEP / self.rows - (pi - SWEEP / 2)) * self.is_circular

    def page(self, x: Array, row: Array) -> Array:
        """In inches, along a last axis of two."""
        if not self.is_circular:
            return np.stack(np.broadcast_arrays(x, -self.row * row), axis=-1)
        angle, reach = self.angle(row), x + self.hole
        return np.stack([reach * np.cos(angle), reach * np.sin(angle)], axis=-1)


class Layout:
    """Nodes are in the tree's preorder, and small clades come first among the rows."""

    def __init__(self, tree: Tree, is_circular: bool, style: str | None) -> None:
        """With no style it is to scale."""
        self.clades, parents = tree.nodes
        self.parents, self.sizes = np.array(parents), [clade.bit_count() for clade in self.clades]
        self.children: list[list[int]] = [[] for _ in parents]
        for node in sorted(range(1, len(parents)), key=self.sizes.__getitem__):
            self.children[parents[node]].append(node)
        self.is_tip, heights = np.array(self.sizes) == 1, self._heights()
        self.frame = frame = Frame(len(tree.taxa), is_circular, int(heights[0]))
        self.width = frame.width
        if style == "cladogram":  # with most nodes near the tips, where a circle has most room
            self.width = frame.width if is_circular else min(frame.width, STEP * frame.steps)
            self.x = self.width * (1 - heights / frame.steps)
            self.inches, self.added = 0.0, np.zeros(len(heights))
        else:
            self._scale(tree, style, min(LEAST_BRANCH * frame.pie, 0.8 * self.width / frame.steps))
        self.rows = self._rows()
        self.boldness = np.clip((np.array(self.sizes) / 4) ** 0.25, 1, min(frame.zoom, 2.5))

    def _heights(self) -> Array:
        heights = np.zeros(len(self.sizes))
        for node in range(len(heights) - 1, 0, -1):
            heights[self.parents[node]] = max(heights[self.parents[node]], heights[node] + 1)
        return heights

    def _depths(self, lengths: Array) -> Array:
        depths = lengths.tolist()
        for node, parent in enumerate(self.parents[1:].tolist(), 1):
            depths[node] += depths[parent]
        return np.array(depths)

    def _scale(self, tree: Tree, style: str | None, least: float) -> None:
        """Sets `inches` for a unit of length, and what is `added` to a branch that needs `least`.

        Unasked, branches are stretched only if pies would hide many of them.
        """
        given = [0, *map(tree.length_above, self.clades[1:])]
        lengths = np.array([max(length or 0, 0) for length in given])
        low, high = 0.0, self.width / (self._depths(lengths).max() or 1)
        hidden = (lengths * high < self.frame.pie)[~self.is_tip][1:]
        stretches = style == "stretched" or (style is None and 3 * hidden.sum() > len(hidden))
        floors = least * np.array([stretches or length is None for length in given])
        floors[0] = 0
        for _ in range(30):
            middle = (low + high) / 2
            fits = self._depths(np.maximum(lengths * middle, floors)).max() <= self.width
            low, high = (middle, high) if fits else (low, middle)
        self.inches, self.added = low, (floors - lengths * low).clip(min=0)
        self.x = self._depths(lengths * low + self.added)

    def _rows(self) -> Array:
        """A node is midway between its children. If its pie would there meet one from below it, it
        goes between two children's rows of tips, where no other node can be."""
        rows, is_inner = np.zeros(len(self.sizes)), ~self.is_tip
        ends = np.arange(len(rows)) + 1
        for node, below in enumerate(self.children):
            rows[below] = rows[node] + np.cumsum([0, *(self.sizes[child] for child in below)])[:-1]
        firsts, pitch = rows.copy(), self.frame.pitch(self.x)
        for node in np.flatnonzero(is_inner)[::-1]:
            below = self.children[node]
            ends[node], middle = ends[below].max(), (rows[below[0]] + rows[below[-1]]) / 2
            own = slice(node + 1, ends[node])
            gap = firsts[below[len(below) // 2]] - 0.5
            across = (rows[own] - np.array([[middle], [gap]])) * pitch[node]
            room = np.hypot(self.x[own] - self.x[node], across)[:, is_inner[own]]
            rows[node] = (middle, gap)[room.min(axis=1, initial=2.1 * self.frame.pie).argmax()]
        return rows

    def branch(self, node: int) -> Array:
        """The line from its parent on the page, whose last piece is what was added."""
        parent = self.parents[node]
        start, stop = self.rows[parent], self.rows[node]
        bends = int(abs(stop - start) / self.frame.rows * 360 * self.frame.is_circular)
        rows = np.append(np.linspace(start, stop, 2 + bends), [stop, stop])
        x = np.append(np.full(2 + bends, self.x[parent]), self.x[node] - [self.added[node], 0])
        return self.frame.page(x, rows)

    def radii(self, nodes: Array) -> Array:
        """Of pies at these nodes. They are smaller where they would touch."""
        places = self.frame.page(self.x[nodes], self.rows[nodes])
        nearest = [
            np.delete(np.hypot(*(places - place).T), own).min(initial=np.inf)
            for own, place in enumerate(places)
        ]
        pie, to_names = self.frame.pie, self.width - self.x[nodes]
        wanted = np.minimum(pie * self.boldness[nodes], pie + to_names)
        return np.minimum(0.49 * np.array(nearest), wanted)
