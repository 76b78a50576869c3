"""The refined Buneman tree and the C-tree (Berry and Bryant, sections 2.4.3 and 2.4.4).

Both give a split the mean of its t lowest scores. Where that is positive, fewer than t quartets are
unsupported. So the splits with so few faults are grown first, and only they get an index.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from ..backend import AnyArray, Array
from ..model.taxa import packed_masks
from ..ops.conservative.anchored import anchored_faults, anchored_support
from ..ops.conservative.low_scores import faults_of_last, lowest_scores
from ..ops.conservative.margins import Margins
from ..ops.conservative.single_linkage import prim_orders
from .buneman import supported
from .growth import NO_LIMIT, grow_splits
from .linkage import linked_runs, masks_of_runs, single_linkage

ANCHORS_AT_ONCE = 128
Averaged = Callable[[AnyArray, AnyArray], AnyArray]  # t, from the sizes of the two sides


def refined_buneman(scores: Margins) -> dict[int, float]:
    """A split that has fewer than k - 3 faults on k taxa had fewer than k - 4 before the last
    taxon came, or has none that holds it and so is in that taxon's anchored tree (Lemma 5)."""

    @lru_cache(maxsize=1)
    def batch(first: int) -> tuple[Array, Array]:
        return prim_orders(scores, range(first, min(first + ANCHORS_AT_ONCE, scores.n)))

    def anchored_tree(x: int) -> list[int]:
        if not scores.repeats:
            return masks_of_runs(*single_linkage(scores, x))
        orders, links = (rows[x % ANCHORS_AT_ONCE, :x] for rows in batch(x - x % ANCHORS_AT_ONCE))
        return masks_of_runs(orders, linked_runs(links))

    def averaged(one: AnyArray, other: AnyArray) -> AnyArray:
        return one + other - 3

    return _indices(scores, _few_faults(scores, averaged, anchored_tree), averaged)


def c_tree(scores: Margins, *, cleaning: bool = False) -> dict[int, float]:
    """With `cleaning`, each quartet scores 1 or -1: this is quartet cleaning.

    Trivial splits, which the paper leaves out, get their refined Buneman index.
    """

    def averaged(one: AnyArray, other: AnyArray) -> AnyArray:
        return np.maximum((one - 1) * (other - 1), one + other - 3)

    scores = scores.without_repeats() if cleaning else scores
    candidates = _few_faults(scores, averaged, lambda x: _nearly_anchored(scores, x))
    if not cleaning:
        return _indices(scores, candidates, averaged)
    indices = {}
    for side in candidates:
        wanted = int(averaged(side.bit_count(), scores.n - side.bit_count()))
        faults = np.count_nonzero(lowest_scores(scores, side, wanted) <= scores.tolerance)
        indices[side] = float(1 - 2 * faults / wanted)
    return {side: index for side, index in indices.items() if index > 0}


def _few_faults(
    scores: Margins, averaged: Averaged, anchored: Callable[[int], Iterable[int]]
) -> list[int]:
    """`anchored(x)` gives, by their sides without x, the splits that x may bring back."""

    def limit(sizes: Array, placed: int) -> Array:
        trivial = (sizes < 2) | (sizes > placed - 2)
        return np.where(trivial, NO_LIMIT, averaged(sizes, placed - sizes))

    def new_faults(x: int, sides: Array, most: Array) -> Array:
        scores.backend.monitor.tick((x / scores.n) ** 3)
        holds_x = sides[:, x // 32, None] >> x % 32 & 1
        return faults_of_last(
            scores, x, sides ^ holds_x * packed_masks([(2 << x) - 1], scores.n), most
        )

    def newcomers(x: int) -> list[int]:
        return [s ^ (2 << x) - 1 if s & 1 else s for s in anchored(x)] if x > 2 else []

    with scores.backend.monitor.stage("candidates"):
        sides = grow_splits(scores, range(1, scores.n), limit, new_faults, newcomers)
    return [side for side in sides if scores.repeats or 1 < side.bit_count() < scores.n - 1]


def _nearly_anchored(scores: Margins, x: int) -> list[int]:
    """The sides V, below x, for which fewer than |V| - 1 of the quartets that hold x are faults.

    When a taxon y brings such a V back, no fault holds both x and y. Then more taxa support xc|yb
    for each b in V than for any b outside, so V is a prefix of the order by that count.
    """
    support = anchored_support(scores, x, x, before_y=True)

    def prefixes(y: int) -> list[int]:
        order = np.argsort(-support[y, :y], kind="stable")
        counts, outside = np.append(support[y, order], -1), np.arange(y - 1, -1, -1)
        sizes = 1 + np.flatnonzero((counts[:-1] >= outside) & (counts[1:] < outside))
        return [
            side | 1 << y for side in masks_of_runs(order, [(0, size) for size in sizes.tolist()])
        ]

    def new_faults(y: int, sides: Array, most: Array) -> Array:
        return anchored_faults(scores, x, y, sides, most, weak=False)

    return grow_splits(
        scores, range(x), lambda sizes, _: np.maximum(sizes - 1, 1), new_faults, prefixes
    )


def _indices(scores: Margins, sides: list[int], averaged: Averaged) -> dict[int, float]:
    indices = {}
    with scores.backend.monitor.stage("indices"):
        for done, side in enumerate(sides):
            scores.backend.monitor.tick(done / len(sides))
            wanted = int(averaged(side.bit_count(), scores.n - side.bit_count()))
            indices[side] = math.fsum(lowest_scores(scores, side, wanted).tolist()) / wanted
    return supported(scores, indices)
