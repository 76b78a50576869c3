"""The cases of kernels/counting."""

from math import comb

import numpy as np

from ...backend import Array, Backend
from ...ops.counting.count_quartets import QuartetCounter
from ...ops.counting.fold_table import fold_table
from ...ops.counting.four_point import four_point_table
from ...ops.counting.internode_sums import internode_sums
from ...ops.counting.meeting_depths import MeetingDepths
from ...ops.counting.tally import tally_table
from ...ops.counting.weigh_quartets import QuartetWeigher
from .. import inputs
from .register import TABLES, Run, Work, case


@case(96, ("i16", "u8", "i32"))
def counting(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    # Between them the sizes and variants meet full, partial and several chunks of words.
    count = {"u8": 1 + 31 * (n % 8), "i16": 448 if timed else 225 if n < 40 else 33, "i32": 33}[
        variant
    ]
    genes = inputs.gene_trees(n, count, complete=variant == "i32")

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


@case(400)
def meeting(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    genes = inputs.gene_trees(n, 11)

    def run(backend: Backend) -> list[Array]:
        return [backend.to_host(MeetingDepths(backend, genes).of(range(1, 13)))]

    return run, {"meeting_depths": (10 * n * n, "pair-genes")}


@case(400)
def internode(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    forest = inputs.gene_trees(n + n // 2, 11).forest
    forest = forest.with_tips(np.where(forest.tip < 0, -1, forest.tip % n))

    def run(backend: Backend) -> list[Array]:
        return [backend.to_host(x) for _, *sums in internode_sums(backend, forest, n) for x in sums]

    return run, {"internode_sums": (int((forest.tip_counts**2).sum()) // 2, "pair-genes")}


@case(80)
def four_point(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    integers = (10 * inputs.distances(n)).astype(np.int32)

    def run(backend: Backend) -> list[Array]:
        return [
            backend.to_host(four_point_table(backend, integers, r)) for r in (range(3), range(3, n))
        ]

    return run, {"four_point": (comb(n, 4), "quartets")}


@case(80, TABLES)
def tally(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights, tree = inputs.weights(n, variant), inputs.random_tree(n)
    met = type(tree)(tree.taxa, sorted(tree.clusters)[::2]).meeting_depths()

    def run(backend: Backend) -> list[Array]:
        window = backend.to_device(weights[:, comb(n // 2, 4) :])
        return [np.array(tally_table(backend, window, met, range(n // 2, n)))]

    return run, {"tally_table": (comb(n, 4) - comb(n // 2, 4), "quartets")}


@case(64, TABLES)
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


@case(48, ("i32", "i64"))
def weighing(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    """Weighted single tips in two pieces, or families whose last group is large."""
    count, are_families = 200 if timed else 11 if n < 20 else 2, variant == "i64"
    trees = inputs.weighted_trees(n, count, families=are_families)
    groups = max(4, n - 3 * are_families if timed or n < 40 else 13)
    group_of = np.minimum(np.random.default_rng(0).permutation(n), groups - 1)
    unit = 1.0 if are_families else 2.0**-20 if groups == n else 2.0**-16
    pieces = [range(groups)] if timed else [range(groups // 2), range(groups // 2, groups)]

    def run(backend: Backend) -> list[Array]:
        xp, weigher = backend.xp, QuartetWeigher(backend, trees)
        if not timed:
            weigher.forks_in_a_chunk = 3 * n  # so that a few genes make several
        folding, dtype = weigher.folding(group_of), xp.int64 if are_families else xp.int32
        tables = [xp.zeros((3, comb(r.stop, 4) - comb(r.start, 4)), dtype=dtype) for r in pieces]
        for table, last_groups in zip(tables, pieces, strict=True):
            for genes in (range(1), range(1, count)):
                weigher.add_to(table, folding, genes, last_groups, unit)
        return [backend.to_host(table) for table in tables]

    nodes = len(trees.support)
    return run, {
        "mixed_forks": (nodes, "nodes"),
        "fork_links": (nodes / 2, "forks"),
        "pair_meetings": (comb(groups, 2) * count, "pair-genes"),
        "weigh_quartets": (comb(groups, 4) * count, "quartet-genes"),
    }


@case(100)
def clades(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    kinds = [
        inputs.weighted_trees(n, 200 if timed else 33, families=kind) for kind in (False, True)
    ]

    def run(backend: Backend) -> list[Array]:
        return [sums.view(np.int64) for trees in kinds for sums in trees.clades_on(backend)]

    return run, {"sum_clades": (sum(len(trees.support) for trees in kinds), "nodes")}
