"""The splits graph of any set of splits: each is a band of parallel edges that cuts it in two.

A vertex is a side of every split, as a bit mask. Splits that are arcs of the circular order become
chords of a disc, whose cells are the vertices of a planar graph. Each other split is then added by
doubling the vertices that lie in the convex hulls of both its sides.
"""

from typing import NamedTuple

import numpy as np

from ...backend import Array
from ...errors import LimitError
from ...model.splits import Splits
from ...model.taxa import mask_of, masks_from, membership

MAX_VERTICES = 50_000


class SplitsGraph(NamedTuple):
    points: dict[int, complex]  # by vertex
    edges: list[tuple[int, int]]  # a vertex and the split that leads from it
    vertex_of_taxon: list[int]


def splits_graph(splits: Splits) -> SplitsGraph:
    n, count = len(splits.taxa), len(splits.weights)
    inside = membership(splits.weights, n)
    around = inside[:, splits.cycle]
    is_arc = (around != np.roll(around, 1, axis=1)).sum(axis=1) == 2
    of_taxon = masks_from(inside.T)
    drawn = mask_of(np.flatnonzero(is_arc).tolist())
    vertices = _cells(around, np.flatnonzero(is_arc))
    for split in np.flatnonzero(~is_arc).tolist():
        on_side = [
            [v for v, here in zip(of_taxon, inside[split], strict=True) if here == side]
            for side in (0, 1)
        ]
        outer, inner = (_hull(vertices, taxa, drawn) for taxa in on_side)
        vertices = outer | {vertex | 1 << split for vertex in inner}
        drawn |= 1 << split
        _check_size(len(vertices))
    # A split points toward the middle of its side, as in the equal-angle algorithm.
    middle = around @ np.exp(2j * np.pi * np.arange(n) / n)
    turn = np.where(np.abs(middle) > 1e-9, np.angle(middle), np.arange(count))
    for split in np.flatnonzero(~is_arc).tolist():
        turn[split] = _open_angle(inside, turn, split)
    steps = np.array(list(splits.weights.values())) * np.exp(1j * turn)
    ordered = sorted(vertices)
    sides = membership(ordered, count) if count else np.zeros((1, 0), dtype=bool)
    edges = [
        (vertex, split)
        for vertex, row in zip(ordered, sides, strict=True)
        for split in np.flatnonzero(row).tolist()
        if vertex ^ 1 << split in vertices
    ]
    return SplitsGraph(
        {v: complex(steps[row].sum()) for v, row in zip(ordered, sides, strict=True)},
        edges,
        of_taxon,
    )


def _open_angle(inside: Array, turn: Array, split: int) -> float:
    """Near the split's own angle, but not parallel to a split that it forms boxes with."""
    own = inside[split]
    crossed = (inside & own).any(axis=1) & (inside & ~own).any(axis=1) & (~inside & own).any(axis=1)
    changes = np.linspace(-1, 1, 41)
    openness = np.abs(np.sin(turn[split] + changes[:, None] - turn[crossed])).min(
        axis=1, initial=0.5
    )
    return float(turn[split] + changes[np.argmax(openness - np.abs(changes) / 10)])


def _check_size(vertices: int) -> None:
    if vertices > MAX_VERTICES:
        raise LimitError(f"the splits graph has over {MAX_VERTICES:,} vertices; raise `min_weight`")


def _hull(vertices: set[int], taxa: list[int], drawn: int) -> set[int]:
    """The vertices that agree with the taxa on every drawn split on which those agree."""
    agreed = drawn
    for vertex in taxa:
        agreed &= ~(vertex ^ taxa[0])
    return {vertex for vertex in vertices if not (vertex ^ taxa[0]) & agreed}


def _cells(around: Array, arcs: Array) -> set[int]:
    """Walk along each chord, and note the cells on both sides between one crossing and the next."""
    n = around.shape[1]
    first, size = around[arcs].argmax(axis=1), around[arcs].sum(axis=1)
    # Chords that end in one gap between taxa are nested, and no three meet in a point.
    spread = 0.4 * (size + np.random.default_rng(0).random(len(arcs)) / 2) / n
    start, stop = first - spread, first + size - 1 + spread
    tail, head = np.exp(2j * np.pi * start / n), np.exp(2j * np.pi * stop / n)
    cells = {0}
    for i, split in enumerate(arcs.tolist()):
        holds_start, holds_stop = ((start < end) & (end < stop) for end in (start[i], stop[i]))
        crossing = np.flatnonzero(holds_start != holds_stop)
        along = (head - tail)[crossing].conj()
        reached = ((tail[crossing] - tail[i]) * along).imag / ((head[i] - tail[i]) * along).imag
        cell = mask_of(arcs[holds_start].tolist())
        cells |= {cell, cell | 1 << split}
        for other in arcs[crossing[np.argsort(reached)]].tolist():
            cell ^= 1 << other
            cells |= {cell, cell | 1 << split}
        _check_size(len(cells))
    return cells
