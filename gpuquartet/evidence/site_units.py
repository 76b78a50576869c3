"""The scores of each block of sites."""

from collections.abc import Sequence
from fractions import Fraction
from math import ceil

import numpy as np

from ..backend import Array, Backend
from ..io.tsv import names_cell
from ..model.sites import Sites
from ..model.tree import Tree
from ..ops.sites.sum_sites import OVERLAPPING, Queries
from ..run.job import Job
from .site_sums import score_terms, summed, unresolved_terms
from .site_weights import SiteWeights
from .units import UnitScorer


class BlockScorer(UnitScorer):
    unit = "block"

    def __init__(self, backend: Backend, sites: Sites, weights: SiteWeights, starts: Array) -> None:
        super().__init__(backend, len(sites.taxa), len(starts) - 1)
        self._sites, self._weights, self._starts = sites, weights, starts
        self.noise = ceil(2 * weights.error_of_a_sum / weights.unit)
        self.bytes_for_an_order = 1000 * self.n

    def names(self) -> Sequence[object]:
        """The locus or sequence in which each starts, and the position there."""
        sites, firsts = self._sites, self._starts[:-1]
        loci = np.searchsorted(sites.locus_starts, firsts, side="right") - 1
        places = zip(loci.tolist(), sites.positions(firsts).tolist(), strict=True)
        return [names_cell([f"{sites.loci[locus]}:{position}"]) for locus, position in places]

    def _sums(self, queries: Queries) -> Array:
        return summed(Job(self.backend), self._weights, queries, self._starts)

    def resolutions(self, order: Array, arcs: Array) -> Array:
        return self._sums(Queries(order[None], arcs))

    def pairings(self, orders: Array, arcs: Array) -> Array:
        return self._sums(Queries(orders, arcs[:, [0, 0, 1, 2]], OVERLAPPING))[:, :, 0]

    def tree_scores(self, tree: Tree, unresolved: Fraction) -> Array:
        queries, signs = score_terms(tree)
        displayed = self._sums(queries)[:, :, 0] @ signs
        left_open = self._sums(unresolved_terms(tree)).sum(axis=(1, 2)) if unresolved else 0
        return np.asarray(3 * displayed // 4 + int(3 * unresolved) * left_open)
