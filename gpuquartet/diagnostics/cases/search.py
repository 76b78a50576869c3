"""The cases of kernels/search."""

from math import comb

import numpy as np

from ...backend import Array, Backend
from ...model.binary_tree import BinaryTree, TreeBatch
from ...ops.search.puzzling_votes import puzzling_votes
from ...ops.search.quadripartitions import Quadripartitions
from ...ops.search.survey import survey_table
from ...ops.search.weighed_quadripartitions import WeighedQuadripartitions
from .. import inputs
from .register import TABLES, Run, Work, case


def _arcs_around_forks(n: int) -> tuple[Array, Array, Array]:
    """Two leaf orders. In them, four groups whose first is the second, and four whose first is half
    of the second; the second order has only a few."""
    other = BinaryTree.from_clusters(n, [(2 << k) - 2 for k in range(2, n - 1)])
    batch = TreeBatch(inputs.binary_tree(n), other)
    ways = batch.ups[: n + 1, None] // 3 * 3 + np.arange(3)
    overlapping = batch.arcs[ways[:, [0, 0, 1, 2]]]
    nested = overlapping.copy()
    nested[:, 0, 1] = (nested[:, 0, 1] + 1) // 2
    return batch.orders, overlapping, nested


@case(300)
def quadripartitions(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    genes = inputs.gene_trees(n, 64 if timed else 33 if n < 40 else 3)
    orders, overlapping, nested = _arcs_around_forks(n)

    def run(backend: Backend) -> list[Array]:
        counter = Quadripartitions(backend, genes)
        counter.arrange(orders)
        by_gene = counter.count(nested[:3], by_gene=True)
        found = [counter.count(nested), counter.count(overlapping, overlap=True), by_gene]
        chosen = map(backend.to_host, counter.with_choices(overlapping[:2], overlap=True))
        found += [np.concatenate(list(chosen)), counter.count(nested[:0])]
        if not timed:  # as for genes that have few of the taxa
            counter = Quadripartitions(backend, genes)
            counter.is_tabled = False
            counter.arrange(orders)
            found.append(counter.count(nested[:3]))
        return found

    return run, {
        "clade_spans": (2 * len(genes.forest.depth), "nodes"),
        "count_quadripartitions": (2 * len(nested) * len(genes), "quadripartition-genes"),
    }


@case(64, TABLES)
def gains(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    weights, tree = inputs.weights(n, variant), inputs.binary_tree(n)

    def run(backend: Backend) -> list[Array]:
        return list(survey_table(backend, inputs.table(backend, weights, variant), tree))

    return run, {"survey_table": (comb(n, 4), "quartets")}


@case(48)
def puzzling(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    random = np.random.default_rng(0)
    chosen = random.integers(2, size=(3, comb(n, 4)), dtype=np.uint8)
    orders = np.array([random.permutation(n) for _ in range(100 if timed else 2)], dtype=np.int32)

    def run(backend: Backend) -> list[Array]:
        votes = puzzling_votes(backend, backend.to_device(chosen), backend.to_device(orders), n - 1)
        return [backend.to_host(votes)]

    return run, {"puzzling_votes": (3 * len(orders) * comb(n - 1, 3), "quartets")}


@case(200)
def weighed_quadripartitions(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    count = 32 if timed else 17 if n < 20 else 2
    kinds = [(inputs.weighted_trees(n, count), 2.0**-30)]
    kinds.append((inputs.weighted_trees(n, count, families=True), 1.0))
    orders, overlapping, nested = _arcs_around_forks(n)

    def run(backend: Backend) -> list[Array]:
        found = []
        for trees, unit in kinds:
            counter = WeighedQuadripartitions(backend, trees, unit)
            counter.arrange(orders)
            found += [counter.count(nested), counter.count_pairs(overlapping[:, 1:3])]
            found.append(counter.count(overlapping[:3], overlap=True, by_gene=True))
        return found

    return run, {"weigh_quadripartitions": (4 * len(nested) * count, "quadripartition-genes")}
