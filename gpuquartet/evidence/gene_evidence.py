"""What all evidence from gene trees shares: it is asked about four groups of taxa at a time."""

from abc import abstractmethod
from itertools import combinations
from typing import Self

import numpy as np

from ..backend import Array, Backend
from ..backend.job import Job
from ..errors import LimitError
from ..model.branch_groups import BranchGroups
from ..model.gene_trees import GeneTrees
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.counting.tally import Tally
from ..ops.search.quadripartitions import Quadripartitions
from .base import Evidence
from .internode import internode_distances
from .surveyors import GeneSurveyor, Surveyor
from .tables import summed_tallies

_COUNTS_AT_ONCE = 1 << 20


class GeneEvidence(Evidence):
    genes: GeneTrees
    resampled_units = "genes"

    def __init__(self, genes: GeneTrees) -> None:
        self.genes, self.taxa = genes, genes.taxa

    @abstractmethod
    def with_genes(self, genes: GeneTrees) -> Self:
        """The same criterion, on these genes."""

    @abstractmethod
    def counter(self, backend: Backend) -> Quadripartitions: ...

    @abstractmethod
    def gene_tallies(self, backend: Backend, trees: list[Tree]) -> list[Tally]: ...

    def picked(self, genes: Array) -> Self:
        return self.with_genes(self.genes.with_forest(self.genes.forest.picked(genes)))

    def fingerprint(self) -> list[Array]:
        return [self.genes.forest.depth, self.genes.forest.tip, self.genes.taxon_of_tip]

    def resampled(self, random: "np.random.Generator") -> Self:
        return self.picked(random.integers(len(self.genes), size=len(self.genes)))

    def reordered(self, order: Array) -> Self:
        return self.with_genes(self.genes.reordered(order))

    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        """`heaviest` is only the total, which is a bound too; see `tally_by_ranges`."""
        check_countable(self.genes)
        shares = np.array_split(
            np.arange(len(self.genes)), job.cluster.workers if job.cluster else 1
        )
        parts = job.map(_tally_share, (self, trees), [share for share in shares if len(share)])
        return summed_tallies(list(parts))

    def starting_distances(self, backend: Backend) -> Array:
        genes = self.genes
        check_countable(genes)
        tips = len(genes.tips)
        self.require_start(
            backend, 32 * tips**2 + 100 * len(genes.forest.depth) + 40 * tips * len(genes)
        )
        return internode_distances(backend, genes)

    def surveyor(self, backend: Backend) -> Surveyor:
        return GeneSurveyor(self.counter(backend))

    def frequencies(self, backend: Backend, around: BranchGroups) -> Array:
        counter, queries = self.counter(backend), around.queries
        counter.arrange(around.order)
        frequencies = []
        for window in windows(
            backend, len(queries), max(32, _COUNTS_AT_ONCE // len(self.genes) // 4)
        ):
            arcs = np.array([query for found in queries[window] for query in found])
            firsts = np.cumsum([0, *map(len, queries[window])])[:-1]
            counts = np.add.reduceat(counter.count(arcs, by_gene=True), firsts, axis=1)
            frequencies.append(self.branch_frequencies(counter, arcs, firsts, counts))
        return np.concatenate(frequencies)

    def branch_frequencies(
        self, counter: Quadripartitions, arcs: Array, firsts: Array, counts: Array
    ) -> Array:
        """From counts by gene, branch and resolution; a branch's arcs start at its `firsts`.

        As in ASTRAL, a gene gives each resolution its share of the gene's quartets there.
        """
        quartets = np.add.reduceat(counter.sizes(arcs).prod(axis=2), firsts, axis=1)
        return (counts / np.maximum(quartets, 1)[:, :, None]).sum(axis=0)


def _tally_share(
    backend: Backend, shared: tuple[GeneEvidence, list[Tree]], share: Array
) -> list[Tally]:
    evidence, trees = shared
    if len(share) < len(evidence.genes):
        evidence = evidence.picked(share)
    return evidence.gene_tallies(backend, trees)


def check_countable(genes: GeneTrees) -> None:
    """Counts of ordered quartets must fit 64 bits."""
    tips = genes.forest.leaves[genes.forest.roots[:-1]].astype(np.float64)
    if (tips**4).sum() / 4 > 2.0**62:
        raise LimitError(
            f"{len(genes):,} gene trees of up to {tips.max():,.0f} tips hold more quartets than "
            "can be counted exactly; use fewer genes or taxa"
        )


def agreement(counter: Quadripartitions, tree: Tree) -> tuple[int, int]:
    """The gene trees' quartets that the tree displays, and those that it resolves otherwise.

    The branches that part two pairs form a path, which has one more branch than inner nodes. So
    sum over the branches, and take off the sum over each two sides of each node.
    """
    order, forks = tree.arcs_around_forks()
    counter.arrange(order)
    most = np.cumsum([0, *counter.genes.tips_per_taxon.max(axis=0)[np.tile(order, 2)]]).tolist()
    n = len(order)
    pairs, signs = [], []
    for number, sides in enumerate(forks):
        below = sides[1:] if number else sides
        branches = [((start, size), ((start + size) % n, n - size)) for start, size in below]
        sides = [(start, size) for start, size in sides if most[start + size] - most[start] > 1]
        for sign, found in ((1, branches), (-1, list(combinations(sides, 2)))):
            pairs += found
            signs += [sign] * len(found)
    arcs = np.array(pairs)
    counts = counter.count(arcs[:, [0, 0, 1, 1]], overlap=True)
    # The kernel counts ordered pairs, and a tip with itself.
    for queries in np.array_split(
        np.arange(len(arcs)), 1 + len(arcs) * len(counter.genes) // 10**6
    ):
        one, other = counter.sizes(arcs[queries]).transpose(2, 0, 1)
        counts[queries, 0] -= (one * other * (one + other - 1)).sum(axis=0)
    displayed, violated = (np.array(signs, dtype=object) @ counts[:, :2].astype(object)).tolist()
    return displayed // 4, violated // 2
