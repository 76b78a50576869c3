"""A free place for each node's number, as near to it as there is one.

All that is drawn is a box between two distances from the root and two rows, also on a circle.
"""

from typing import NamedTuple

import numpy as np

from ...backend import Array
from .layout import Layout

CLEARANCE = 0.008  # inches
HALO = 0.8  # radii around a pie, where a number would seem to be its own
_GRID = np.linspace(-1, 1, 65)
_SPREADS = (4, 16)  # how far a place is looked for, in a number's sizes
_AT_ONCE = 64


class Place(NamedTuple):
    x: float  # of the number's middle
    row: float
    is_far: bool  # so that a line must lead to it


class Room:
    def __init__(self, layout: Layout, marked: Array, radii: Array, names_at: float) -> None:
        self._layout, self._names_at = layout, names_at
        x, rows, above = layout.x[1:], layout.rows[1:], layout.parents[1:]
        low, high = np.sort([rows, layout.rows[above]], axis=0)
        left = layout.x[above]
        self._lines = np.hstack([[left, x, rows, rows], [left, left, low, high]])
        self._taken = self._boxes(layout.x[marked], layout.rows[marked], radii, radii)
        self._marked, halos = marked, radii + HALO * layout.frame.pie
        self._halos = self._boxes(layout.x[marked], layout.rows[marked], halos, halos)
        self._radii = dict(zip(marked.tolist(), radii.tolist(), strict=True))

    def _boxes(self, x: Array, rows: Array, along: Array | float, across: Array | float) -> Array:
        """Around these middles, and so many inches to each side."""
        half = across / self._layout.frame.pitch(x - along)
        return np.array([x - along, x + along, rows - half, rows + half])

    def take(self, node: int, width: float, height: float) -> Place | None:
        """Always clear of pies, numbers and names, and of the branches if that can be had."""
        places = (self._take_within(spread, node, width, height) for spread in _SPREADS)
        return next(filter(None, places), None)

    def _take_within(self, spread: int, node: int, width: float, height: float) -> Place | None:
        layout, radius = self._layout, self._radii.get(node, 0)
        along, across = width / 2 + CLEARANCE, height / 2 + CLEARANCE
        is_lower = node > 0 and layout.rows[node] > layout.rows[layout.parents[node]]
        dx, dy, gaps = _offsets(along, across, radius + CLEARANCE / 8, spread)
        x = layout.x[node] + dx
        rows = layout.rows[node] + (dy if is_lower else -dy) / layout.frame.pitch(x)
        boxes = self._boxes(x, rows, along, across)
        fits = (boxes[1] < self._names_at) & (boxes[2] > -1.5) & (boxes[3] < layout.frame.rows)
        if layout.frame.is_circular:
            fits &= (boxes[0] > -layout.frame.hole / 2) & (boxes[2] > -0.6)
            fits &= boxes[3] < layout.frame.rows - 0.4
        is_far, halos = gaps > 0.4 * height, self._halos[:, self._marked != node]
        for allowed, avoided in (
            (fits & ~is_far, [self._taken, self._lines, halos]),
            (fits, [self._taken, self._lines]),
            (fits, [self._taken]),
        ):
            best = _first_free(boxes, np.flatnonzero(allowed), np.hstack(avoided))
            if best is not None:
                self._taken = np.column_stack([self._taken, boxes[:, best]])
                return Place(x[best], rows[best], is_far[best])
        return None


def _offsets(along: float, across: float, radius: float, spread: int) -> tuple[Array, Array, Array]:
    """From a node to the middle of its number, the best first, and how far each is from its pie.

    The usual places lead: along its branch, on the outer side and then the inner; in its fork.
    """
    reach = along + radius
    dx, dy = (grid.ravel() for grid in np.meshgrid(*spread * np.outer([reach, 2 * across], _GRID)))
    dx, dy = np.append([-reach, -reach, reach], dx), np.append([across, -across, 0], dy) * 1.01
    gaps = np.hypot((abs(dx) - along).clip(min=0), (abs(dy) - across).clip(min=0)) - radius
    costs = gaps + 0.3 * abs(dy)
    costs[:3] = -np.inf
    order = np.argsort(costs, kind="stable")
    return dx[order], dy[order], gaps[order]


def _first_free(boxes: Array, order: Array, obstacles: Array) -> int | None:
    for start in range(0, len(order), _AT_ONCE):
        some = order[start : start + _AT_ONCE]
        own = boxes[:, some]
        hull = np.array([own[0].min(), own[1].max(), own[2].min(), own[3].max()])
        near = obstacles[:, _meet(hull, obstacles)]
        if (free := ~_meet(own[:, :, None], near).any(axis=1)).any():
            return int(some[free.argmax()])
    return None


def _meet(one: Array, other: Array) -> Array:
    along = (one[0] < other[1]) & (other[0] < one[1])
    met: Array = along & (one[2] < other[3]) & (other[2] < one[3])
    return met
