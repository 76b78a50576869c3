"""What sites say of a tree without a table: its score, its moves, and its branches by block."""

from collections.abc import Sequence
from itertools import combinations
from math import ceil

import numpy as np

from ..backend import Array, Backend
from ..model.branch_groups import BranchGroups
from ..model.tree import Tree
from ..ops.sites.sum_sites import APART, OVERLAPPING, WITHIN, Queries
from ..run.job import Job
from .gene_agreement import agreement_terms
from .site_scan import Part
from .site_weights import SiteWeights, Summing


def _sums_of_parts(
    backend: Backend, shared: tuple[Summing, Queries, Array | None], parts: Sequence[Part]
) -> Array:
    summing, queries, block_starts = shared
    return summing.sums(backend, summing.with_masses(backend, parts), queries, block_starts)


def summed(job: Job, weights: SiteWeights, queries: Queries, starts: Array | None = None) -> Array:
    """By block, query and resolution, in units. Workers take a share of the sites each."""
    parts, tasks = weights.scan.parts, job.workers.count if job.workers else 1
    shares = [parts[first::tasks] for first in range(max(min(tasks, len(parts)), 1))]
    found = job.map(_sums_of_parts, (weights.summing, queries, starts), shares)
    return sum(found, next(found))


def branch_sums(job: Job, weights: SiteWeights, around: BranchGroups, starts: Array) -> Array:
    """By block, branch and resolution. At a polytomy the two rivals share alike."""
    arcs = np.array([query for found in around.queries for query in found]).reshape(-1, 4, 2)
    sums = summed(job, weights, Queries(around.order[None], arcs), starts) * float(weights.unit)
    if len(arcs) == len(counts := np.array([len(found) for found in around.queries])):
        return sums
    sums = np.add.reduceat(sums, np.cumsum(counts) - counts, axis=1)
    sums[:, counts > 1, 1:] = sums[:, counts > 1, 1:].mean(axis=2, keepdims=True)
    return sums


def score_terms(tree: Tree) -> tuple[Queries, Array]:
    """Queries whose first sums, with these signs, add up to four times the tree's score."""
    order, arcs, signs = agreement_terms(tree, np.ones(len(tree.taxa), dtype=np.int64))
    has_pairs = arcs[:, :, 1].min(axis=1) > 1
    return Queries(order[None], arcs[has_pairs][:, [0, 0, 1, 1]], WITHIN), signs[has_pairs]


def unresolved_terms(tree: Tree) -> Queries:
    """Queries that hold, once each, the sets of four that lie on four sides of a polytomy."""
    (order, forks), n, arcs = tree.arcs_around_forks(), len(tree.taxa), []
    for sides in forks:
        before = np.cumsum([0, *(size for _, size in sides)]).tolist()
        arcs += [
            ((sides[0][0], before[b]), sides[b], sides[c], (sides[c + 1][0], n - before[c + 1]))
            for b, c in combinations(range(1, len(sides) - 1), 2)
        ]
    return Queries(order[None], np.array(arcs, dtype=np.int64).reshape(-1, 4, 2))


class SiteCounter:
    """For the gains of moves. It keeps the masses if there is room, as it is asked many times."""

    def __init__(self, backend: Backend, weights: SiteWeights) -> None:
        self.n = len(weights.masses.pools_of_taxon)
        self.noise = ceil(2 * weights.error_of_a_sum / weights.unit)
        self.bytes_for_an_order = 1000 * self.n
        self._backend, self._summing, self._parts = backend, weights.summing, weights.scan.parts
        size = 4 * np.dtype(weights.masses.for_sums.dtype).itemsize * self.n
        self._kept = None
        if backend.affords(size) > weights.scan.informative:
            self._kept = list(self._summing.with_masses(backend, self._parts))

    def arrange(self, orders: Array) -> None:
        self._orders = np.atleast_2d(orders)

    def count(self, arcs: Array, *, overlap: bool = False) -> Array:
        """As `ArcCounter.count`."""
        parts = self._kept or self._summing.with_masses(self._backend, self._parts)
        by_order = np.argsort(arcs[:, 0, 0] // self.n, kind="stable")
        queries = Queries(self._orders, arcs[by_order], OVERLAPPING if overlap else APART)
        return self._summing.sums(self._backend, parts, queries)[0, np.argsort(by_order)]
