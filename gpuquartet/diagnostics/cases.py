"""A case for each kernel: an input of any size, a run of it, and the work that the run does.

The tests fail when a kernel or a type variant has no case, so a new kernel is compiled for GPUs,
run under the sanitizers and reported by `doctor` as soon as it passes them.
"""

from collections.abc import Callable
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..conservative.linkage import masks_of_runs
from ..model.ranks import choose2
from ..model.taxa import mask_of, masks_from, membership, packed_masks
from ..ops.anchored import anchored_faults, anchored_support
from ..ops.buneman_indices import buneman_indices
from ..ops.chain_minima import chain_indices
from ..ops.count_quartets import QuartetCounter
from ..ops.extend_splits import Frontier, extend_splits
from ..ops.fold_table import fold_table
from ..ops.four_point import four_point_table
from ..ops.level_table import level_table
from ..ops.low_scores import faults_of_last, lowest_scores
from ..ops.meeting_depths import MeetingDepths
from ..ops.pair_weights import pair_weights
from ..ops.puzzling_votes import puzzling_votes
from ..ops.quadripartitions import Quadripartitions
from ..ops.shift_excess import Shifts, find_excess, shift_excess
from ..ops.single_linkage import prim_orders
from ..ops.small_clusters import MAX_MEMBERS, SmallClusters
from ..ops.subsets import MODULI, UNMARKED, SubsetTable, cut_terms
from ..ops.survey import survey_table
from ..ops.tally import tally_table
from ..ops.triple_sums import triple_sums
from . import inputs

Run = Callable[[Backend], list[Array]]  # the results, on the host
Work = dict[str, tuple[float, str]]  # by kernel, an amount and its unit
TABLES = ("i16", "u8", "i32", "i64")
SIGNED = ("i16", "i32", "i64")
SCORES = ("f64", *TABLES)


class Case(NamedTuple):
    # From a number of taxa, a type variant, and whether to make enough work to be timed.
    prepare: Callable[[int, str, bool], tuple[Run, Work]]
    variants: tuple[str, ...]  # the usual one first
    timing_size: int


CASES: dict[str, Case] = {}


def _case(timing_size: int, variants: tuple[str, ...] = ("void",)) -> Callable[..., None]:
    def register(prepare: Callable[[int, str, bool], tuple[Run, Work]]) -> None:
        CASES[prepare.__name__] = Case(prepare, variants, timing_size)

    return register


@_case(96, ("i16", "u8", "i32"))
def counting(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    # Between them the sizes and variants meet full, partial and several chunks of words.
    count = {"u8": 1 + 31 * (n % 8), "i16": 448 if timed else 225 if n < 40 else 33, "i32": 33}[
        variant
    ]
    genes = inputs.gene_trees(n, count, whole=variant == "i32")

    def run(backend: Backend) -> list[Array]:
        dtype = getattr(backend.xp, np.dtype(inputs.DTYPES[variant]).name)
        ranges = (range(n // 2), range(n // 2, n))
        pieces = [
            backend.xp.zeros((3, comb(r.stop, 4) - comb(r.start, 4)), dtype=dtype) for r in ranges
        ]
        counter = QuartetCounter(backend, genes)
        for words in counter.chunks():
            counter.load(words)
            for piece, last_tips in zip(pieces, ranges, strict=True):
                counter.add_to(piece, last_tips)
        return [backend.to_host(piece) for piece in pieces]

    return run, {
        "triplet_bits": (comb(n, 3) * count, "triplet-genes"),
        "count_quartets": (comb(n, 4) * count, "quartet-genes"),
    }


@_case(400, ("i32",))
def meeting(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    genes = inputs.gene_trees(n, 11)

    def run(backend: Backend) -> list[Array]:
        return [backend.to_host(MeetingDepths(backend, genes).sums(1, 2, 6, backend.xp.int32))]

    return run, {"meeting_depths": (10 * n * n, "pair-genes")}


@_case(300)
def quadripartitions(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    genes, tree = (
        inputs.gene_trees(n, 64 if timed else 33 if n < 40 else 3),
        inputs.binary_tree(n),
    )
    ways = tree.ups[:, None] // 3 * 3 + np.arange(3)
    overlapping = tree.arcs[ways[:, [0, 0, 1, 2]]]
    nested = overlapping.copy()
    nested[:, 0, 1] = (nested[:, 0, 1] + 1) // 2

    def run(backend: Backend) -> list[Array]:
        counter = Quadripartitions(backend, genes)
        counter.arrange(tree.order)
        by_gene = counter.count(nested[:3], by_gene=True)
        return [
            counter.count(nested),
            counter.count(overlapping, overlap=True),
            by_gene,
            counter.count(nested[:0]),
        ]

    return run, {
        "clade_spans": (len(genes.forest.depth), "nodes"),
        "count_quadripartitions": (2 * len(nested) * len(genes), "quadripartition-genes"),
    }


@_case(80)
def four_point(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    whole = (10 * inputs.distances(n)).astype(np.int32)

    def run(backend: Backend) -> list[Array]:
        return [
            backend.to_host(four_point_table(backend, whole, r)) for r in (range(3), range(3, n))
        ]

    return run, {"four_point": (comb(n, 4), "quartets")}


@_case(80, TABLES)
def tally(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights, tree = inputs.weights(n, variant), inputs.random_tree(n)
    met = type(tree)(tree.taxa, sorted(tree.clusters)[::2]).meeting_depths()

    def run(backend: Backend) -> list[Array]:
        window = backend.to_device(weights[:, comb(n // 2, 4) :])
        return [np.array(tally_table(backend, window, met, range(n // 2, n)))]

    return run, {"tally_table": (comb(n, 4) - comb(n // 2, 4), "quartets")}


@_case(64, TABLES)
def survey(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights, tree = inputs.weights(n, variant), inputs.binary_tree(n)

    def run(backend: Backend) -> list[Array]:
        return list(survey_table(backend, inputs.table(backend, weights, variant), tree))

    return run, {"survey_table": (comb(n, 4), "quartets")}


@_case(64, SIGNED)
def shrinking(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights, met = inputs.weights(n, variant) // 2, inputs.random_tree(n).meeting_depths()
    shifts = min(comb(n, 4) // 5, 30_000 if timed else 300)

    def run(backend: Backend) -> list[Array]:
        table, depths = backend.to_device(weights.copy()), backend.to_device(met)
        score = level_table(backend, table, depths, to_heaviest=False)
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


@_case(64, TABLES)
def triples(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights = inputs.weights(n, variant)

    def run(backend: Backend) -> list[Array]:
        table = backend.to_device(weights)
        return [
            backend.to_host(triple_sums(backend, table, n, above_middle=above_middle))
            for above_middle in (False, True)
        ]

    return run, {"triple_sums": (6 * comb(n, 4), "quartets")}


@_case(80, SIGNED)
def listing(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights, random = inputs.weights(n, variant), np.random.default_rng(0)
    deficits, count = weights - weights.max(axis=0), 500 if timed else 8
    x = n // 2 if timed else max(n - 7 if n < 40 else n - 3, 1)
    sums = triple_sums(Backend(), deficits, n, above_middle=True)
    sides = (random.random((count, n)) < 0.5).astype(np.uint8) * (np.arange(n) > x)
    regrets = random.integers(9, size=(count, 2 * x + 3))
    threshold = inputs.LIMITS[variant] * comb(n, 4)
    regrets[0, 0] = regrets[1, x + 1] = threshold + 1  # so that some are dropped

    def run(backend: Backend) -> list[Array]:
        tables = backend.to_device(deficits), backend.to_device(sums)
        frontier = Frontier(backend.to_device(sides), backend.to_device(regrets))
        kept, work = extend_splits(backend, *tables, frontier, threshold, 2 * count)
        overflows = extend_splits(backend, *tables, frontier, threshold, 1)[0] is None
        assert kept is not None
        rows = np.concatenate([backend.to_host(part) for part in kept], axis=1)
        return [np.unique(rows, axis=0), np.array([len(rows), work, overflows])]

    smaller = np.minimum(sides.sum(axis=1), n - 1 - x - sides.sum(axis=1))
    return run, {"extend_splits": (2 * 3 * x * int(choose2(smaller).sum()), "quartets")}


@_case(32, TABLES)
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
        return [solved.scores(), solved.in_best_subtrees([len(rows) - 1])]

    divisions = sum(2 ** (cluster.bit_count() - 1) for cluster in subsets)
    return run, {"divide_clusters": (0.9**2 * divisions, "divisions")}


@_case(64, TABLES)
def folding(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights = inputs.weights(n, variant)
    groups = np.array_split(np.random.default_rng(0).permutation(n), min(n, 6 + n // 16))

    def run(backend: Backend) -> list[Array]:
        table = backend.to_device(weights)
        return [
            backend.to_host(
                fold_table(
                    backend, table, [g.tolist() for g in groups], range(n), range(len(groups))
                )
            )
        ]

    return run, {"fold_table": (comb(len(groups), 4) * (n / len(groups)) ** 4, "quartets")}


@_case(48, TABLES)
def cluster_pairs(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights = inputs.weights(n, variant)
    parts = np.random.default_rng(0).integers(3, size=(100 if timed else 3, n))
    pairs = list(zip(masks_from(parts == 0), masks_from(parts == 1), strict=True))

    def run(backend: Backend) -> list[Array]:
        found = pair_weights(backend, inputs.table(backend, weights, variant), pairs)
        return [np.array([found[pair] for pair in pairs])]

    return run, {"pair_weights": (len(pairs), "clusters")}


@_case(19, ("i32", "i64"))
def subsets(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    n = n if n <= 24 else 6
    terms = cut_terms(
        np.random.default_rng(n).integers(3 if n < 8 else 100, size=(3, comb(n, 4))), n
    )[0]
    smallest = [
        np.array([s for s in range(8) if s.bit_count() == size], np.int32) for size in (1, 2, 3)
    ]

    def run(backend: Backend) -> list[Array]:
        xp = backend.xp
        table = SubsetTable(backend, terms, np.dtype(inputs.DTYPES[variant]).name)
        for layer in range(len(table.layers)):
            table.run_layer(layer)
        sizes = xp.full(1 << (n - 1), UNMARKED, dtype=xp.int32)
        found = [table.ties(backend.to_device([(1 << (n - 1)) - 1], np.int32), n - 1, sizes)]
        residues = xp.zeros((8, len(MODULI)), dtype=xp.int16)
        for size, sets in enumerate(smallest, 1):
            found.append(table.ties(backend.to_device(sets), size, sizes, residues))
        return [backend.to_host(array) for array in (table.best, sizes, residues, *found)]

    return run, {
        "subset_layer": (3 ** (n - 1) / 2, "partitions"),
        "subset_ties": (2 ** (n - 2), "partitions"),
    }


@_case(500)
def linkage(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    matrix, anchors = inputs.distances(n), range(n - (32 if timed else 2), n)

    def run(backend: Backend) -> list[Array]:
        return list(prim_orders(inputs.scores(backend, matrix, "f64"), anchors))

    return run, {"single_linkage": (sum(x * x for x in anchors), "pairs")}


def _tree_runs(n: int) -> tuple[Array, list[tuple[int, int]]]:
    tree = inputs.binary_tree(n)
    return tree.order, [(s, s + size) for s, size in tree.arcs.tolist() if s > 0 and s + size <= n]


@_case(300)
def buneman(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    matrix, (order, runs) = inputs.distances(n), _tree_runs(n)
    runs = runs if timed or n <= 30 else runs[::8]

    def run(backend: Backend) -> list[Array]:
        return [buneman_indices(inputs.scores(backend, matrix, "f64"), order, runs)]

    return run, {"buneman_indices": (n**3, "triples")}


@_case(128, SCORES)
def chains(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    data, order = inputs.matrix_or_weights(n, variant), np.random.default_rng(0).permutation(n)
    sizes = list(range(2, n - 1 if timed else min(n - 1, 11)))

    def run(backend: Backend) -> list[Array]:
        scores = inputs.scores(backend, data, variant)
        strong = chain_indices(scores.without_repeats(), order, sizes[:2], weak=False)
        return [chain_indices(scores, order, sizes, weak=True), strong]

    return run, {"chain_minima": (comb(n, 4), "quartets")}


@_case(200, SCORES)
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


@_case(100, SCORES)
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


@_case(48)
def puzzling(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    random = np.random.default_rng(0)
    chosen = random.integers(2, size=(3, comb(n, 4)), dtype=np.uint8)
    orders = np.array([random.permutation(n) for _ in range(100 if timed else 2)], dtype=np.int32)

    def run(backend: Backend) -> list[Array]:
        votes = puzzling_votes(backend, backend.to_device(chosen), backend.to_device(orders), n - 1)
        return [backend.to_host(votes)]

    return run, {"puzzling_votes": (3 * len(orders) * comb(n - 1, 3), "quartets")}
