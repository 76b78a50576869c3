"""The cases of kernels/conservative."""

from math import comb

import numpy as np

from ...backend import Array, Backend
from ...conservative.linkage import masks_of_runs
from ...model.taxa import masks_from, packed_masks
from ...ops.conservative.anchored import anchored_faults, anchored_support
from ...ops.conservative.buneman_indices import buneman_indices
from ...ops.conservative.chain_minima import chain_indices
from ...ops.conservative.low_scores import faults_of_last, lowest_scores
from ...ops.conservative.single_linkage import prim_orders
from .. import inputs
from .register import SCORES, Run, Work, case


@case(500)
def linkage(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    matrix, anchors = inputs.distances(n), range(n - (32 if timed else 2), n)

    def run(backend: Backend) -> list[Array]:
        steps = n if timed else n // 2  # so that a second launch goes on
        return list(prim_orders(inputs.scores(backend, matrix, "f64"), anchors, steps * n))

    return run, {"single_linkage": (sum(x * x for x in anchors), "pairs")}


def _tree_runs(n: int) -> tuple[Array, list[tuple[int, int]]]:
    tree = inputs.binary_tree(n)
    return tree.order, [(s, s + size) for s, size in tree.arcs.tolist() if s > 0 and s + size <= n]


@case(300)
def buneman(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    matrix, (order, runs) = inputs.distances(n), _tree_runs(n)
    runs = runs if timed or n <= 30 else runs[::8]

    def run(backend: Backend) -> list[Array]:
        return [buneman_indices(inputs.scores(backend, matrix, "f64"), order, runs)]

    return run, {"buneman_indices": (n**3, "triples")}


@case(128, SCORES)
def chains(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    data, order = inputs.matrix_or_weights(n, variant), np.random.default_rng(0).permutation(n)
    sizes = list(range(2, n - 1 if timed else min(n - 1, 11)))

    def run(backend: Backend) -> list[Array]:
        scores = inputs.scores(backend, data, variant)
        strong = chain_indices(scores.without_repeats(), order, sizes[:2], weak=False)
        return [chain_indices(scores, order, sizes, weak=True), strong]

    return run, {"chain_minima": (comb(n, 4), "quartets")}


@case(200, SCORES)
def anchored(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    data = inputs.matrix_or_weights(n, variant)
    rows = np.random.default_rng(0).random((400 if timed else 4, n - 1)) < (0.5 if n < 30 else 0.1)
    sides, limits = packed_masks([0, *masks_from(rows)], n), np.resize([9999, 2], len(rows) + 1)

    def run(backend: Backend) -> list[Array]:
        scores = inputs.scores(backend, data, variant)
        return [
            anchored_support(scores, 1, n),
            anchored_support(scores, n - 1, n - 1, before_y=True),
            *(
                anchored_faults(scores, n - 1, n - 2, sides, limits, weak=weak)
                for weak in (False, True)
            ),
            anchored_faults(scores, n - 1, n - 2, sides[:0], limits[:0], weak=True),
        ]

    return run, {
        "anchored_support": (4 * n**3 / 3, "quartets"),
        "anchored_faults": (2 * len(sides), "splits"),
    }


@case(100, SCORES)
def low_scores(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    data, (order, runs) = inputs.matrix_or_weights(n, variant), _tree_runs(n)
    runs = sorted((run for run in runs if 1 < run[1] - run[0] < n - 1), key=lambda r: r[1] - r[0])
    sides = [0b11, *masks_of_runs(order, runs if timed else runs[:1] + runs[-1:] * (n < 30))]
    without_last = packed_masks([s ^ (1 << n) - 1 if s >> (n - 1) else s for s in sides], n)

    def run(backend: Backend) -> list[Array]:
        scores = inputs.scores(backend, data, variant)
        faults = faults_of_last(scores, n - 1, without_last, np.resize([9999, 2], len(sides)))
        return [faults, *(np.sort(lowest_scores(scores, side, n - 3)) for side in sides)]

    quartets = sum(comb(side.bit_count(), 2) * comb(n - side.bit_count(), 2) for side in sides)
    return run, {"low_scores": (quartets, "quartets")}
