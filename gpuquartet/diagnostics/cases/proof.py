"""The cases of kernels/proof."""

from itertools import combinations
from math import comb

import numpy as np

from ...backend import Array, Backend
from ...model.ranks import choose2
from ...model.taxa import mask_of, masks_from, membership
from ...ops.proof.extend_splits import Frontier, Sums, extend_splits, listing_sums
from ...ops.proof.level_table import level_table
from ...ops.proof.pair_weights import pair_weights
from ...ops.proof.shift_excess import Shifts, find_excess, shift_excess
from ...ops.proof.small_clusters import MAX_MEMBERS, SmallClusters
from ...ops.proof.triple_sums import triple_sums
from ...ops.proof.weigh_forks import ForkWeigher
from .. import inputs
from .register import SIGNED, TABLES, Run, Work, case


@case(64, SIGNED)
def shrinking(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights, met = inputs.weights(n, variant) // 2, inputs.random_tree(n).meeting_depths()
    shifts = min(comb(n, 4) // 5, 30_000 if timed else 300)

    def run(backend: Backend) -> list[Array]:
        source, depths = backend.to_device(weights // 2), backend.to_device(met)
        table = backend.xp.empty_like(source)
        score = level_table(backend, table, depths, to_heaviest=False, factor=2, source=source)
        number = find_excess(backend, table, 1).number
        entries, _, regret = find_excess(backend, table, number)
        for batch in (entries[: min(shifts, number)], entries[:0]):
            shift_excess(backend, table, depths, batch, Shifts(min(n, 20), 7, 3))
        taken = level_table(backend, table, depths, to_heaviest=True)
        return [
            np.array([score, number, regret, taken]),
            backend.to_host(entries),
            backend.to_host(table),
        ]

    return run, {
        "level_table": (2 * comb(n, 4), "quartets"),
        "find_excess": (2 * comb(n, 4), "quartets"),
        "propose_shifts": (shifts, "shifts"),
        "apply_shifts": (shifts, "shifts"),
    }


@case(64, TABLES)
def triples(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights = inputs.weights(n, variant)

    def run(backend: Backend) -> list[Array]:
        table = backend.to_device(weights)
        return [
            backend.to_host(triple_sums(backend, table, n, above_middle=above_middle))
            for above_middle in (False, True)
        ]

    return run, {"triple_sums": (6 * comb(n, 4), "quartets")}


@case(80, SIGNED)
def listing(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights, random = inputs.weights(n, variant), np.random.default_rng(0)
    deficits, count = weights - weights.max(axis=0), 500 if timed else 8
    x = n // 2 if timed else max(n - 7 if n < 40 else n - 3, 1)
    sums = listing_sums(Backend(), deficits, n)
    sides = (random.random((count, n)) < 0.5).astype(np.uint8) * (np.arange(n) > x)
    regrets = random.integers(9, size=(count, 2 * x + 3))
    threshold = inputs.LIMITS[variant] * comb(n, 4)
    regrets[0, 0] = regrets[1, x + 1] = threshold + 1  # so that some are dropped

    def run(backend: Backend) -> list[Array]:
        tables = backend.to_device(deficits), Sums(*map(backend.to_device, sums))
        frontier = Frontier(backend.to_device(sides), backend.to_device(regrets))
        kept, work = extend_splits(backend, *tables, frontier, threshold, 2 * count)
        overflows = extend_splits(backend, *tables, frontier, threshold, 1)[0] is None
        assert kept is not None
        rows = np.concatenate([backend.to_host(part) for part in kept], axis=1)
        return [np.unique(rows, axis=0), np.array([len(rows), work, overflows])]

    smaller = np.minimum(sides.sum(axis=1), n - 1 - x - sides.sum(axis=1))
    return run, {"extend_splits": (2 * 3 * x * int(choose2(smaller).sum()), "quartets")}


@case(32, TABLES)
def small_clusters(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    """Most subsets of a few taxa, and a chain from there up to the largest size."""
    weights, random = inputs.weights(n, variant), np.random.default_rng(0)
    order, few = random.permutation(n).tolist(), min(n - 1, 11 if timed else 5)
    subsets = [
        mask_of(members)
        for size in range(2, few + 1)
        for members in combinations(order[:few], size)
        if size == few or random.random() < 0.9
    ]
    chain = [mask_of(order[:size]) for size in range(few + 1, min(n, MAX_MEMBERS + 1))]
    rows = membership(
        [*(1 << taxon for taxon in range(n)), *subsets, *chain[: 3 if timed or n > 40 else None]], n
    )

    def run(backend: Backend) -> list[Array]:
        solved = SmallClusters(backend, inputs.table(backend, weights, variant), rows)
        return [
            solved.scores(),
            *(solved.in_best_subtrees(np.array([len(rows) - 1]), every=x) for x in (True, False)),
        ]

    divisions = sum(2 ** (cluster.bit_count() - 1) for cluster in subsets)
    return run, {"divide_clusters": (0.9**2 * divisions, "divisions")}


@case(48, TABLES)
def cluster_pairs(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights = inputs.weights(n, variant)
    parts = np.random.default_rng(0).integers(3, size=(100 if timed else 3, n))
    pairs = list(zip(masks_from(parts == 0), masks_from(parts == 1), strict=True))

    def run(backend: Backend) -> list[Array]:
        found = pair_weights(backend, inputs.table(backend, weights, variant), pairs)
        return [np.array([found[pair] for pair in pairs])]

    return run, {"pair_weights": (len(pairs), "clusters")}


@case(48, TABLES)
def forks(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    """Some clusters, each divided in several ways."""
    weights, random = inputs.weights(n, variant), np.random.default_rng(0)
    sizes = random.integers(2, n, size=100) if timed else np.array([n // 2, min(n - 1, 5)])
    count, ways = len(sizes), 10 if timed else 35
    places = np.argsort(random.random((count, n)), axis=1)
    wholes = np.repeat(places < sizes[:, None], ways, axis=0)
    places = np.repeat(places, ways, axis=0)
    firsts = wholes & (places != 1) & ((places == 0) | (random.random(wholes.shape) < 0.5))
    rows = np.vstack([wholes[::ways], firsts, wholes & ~firsts])
    whole, parts = np.arange(len(wholes)) // ways, count + np.arange(2 * len(wholes)).reshape(2, -1)

    def run(backend: Backend) -> list[Array]:
        weigher = ForkWeigher(backend, inputs.table(backend, weights, variant))
        return [weigher.weights(rows, whole, parts)]

    return run, {"weigh_forks": (len(wholes), "forks")}
