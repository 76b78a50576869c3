"""Evidence from distances: a quartet weighs its Buneman score, where that is positive."""

from collections.abc import Iterator
from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.branch_groups import BranchGroups
from ...model.distances import Distances
from ...model.ranks import PAIRINGS
from ...model.splits import Splits
from ...model.tree import Tree
from ...ops.conservative.margins import Margins
from ...ops.counting.four_point import four_point_table
from ...run.job import Job
from ..base import Cost, TablePlan
from ..screening import RESOLVES_NOTHING
from ..tables import Tabulated


class FourPoint(Tabulated):
    criterion = "the margins by which the distances favour the tree's quartets over their rivals"

    def __init__(self, distances: Distances, one_site: float = 0) -> None:
        super().__init__(distances)
        self._distances, self.matrix, self.one_site = distances, distances.matrix, one_site

    @property
    def description(self) -> str:
        return f"the distances between {len(self.taxa):,} taxa"

    @property
    def cost(self) -> Cost:
        return Cost(len(self.taxa), scan=1e-9 * len(self.taxa) ** 3)

    def urgent_warnings(self) -> Iterator[str]:
        """In a star, each distance is the sum of the branches of its two taxa."""
        d, tolerance = self.matrix, self._distances.tolerance
        branch = (d[0] + d[1] - d[0, 1]) / 2
        branch[:2] = d[:2, 2] - branch[2]
        misfits = (np.abs(d[i, :i] - branch[:i] - branch[i]).max() for i in range(1, len(d)))
        if not any(misfit > tolerance for misfit in misfits):
            yield RESOLVES_NOTHING

    def fingerprint(self) -> list[Array]:
        return [self.matrix.view(np.int64)]

    def distances(self, job: Job) -> Distances:
        return self._distances

    def reordered(self, order: Array) -> Self:
        return type(self)(self._distances.reordered(order))

    @cached_property
    def plan(self) -> TablePlan:
        n, (integers, scale) = len(self.taxa), self._distances.as_integers
        return TablePlan(n, "int32", 2 * int(integers.max()), scale, 0, 5e-9 * comb(n, 4))

    def why_no_table(self) -> None:
        """`as_integers` leaves room for the sums."""

    def piece(self, backend: Backend, last_taxa: range) -> DeviceArray:
        return four_point_table(backend, self._distances.as_integers[0], last_taxa)

    def margins(self, backend: Backend) -> Margins:
        n = len(self.taxa)
        backend.require(48 * n * n, f"this method on {n:,} taxa", "raise `max_memory`")
        return Margins.of_matrix(backend, self.matrix)

    def fit(self, network: Splits) -> float:
        return network.fit(self.matrix)

    def support(self, job: Job, tree: Tree) -> None:
        return None

    def starting_distances(self, backend: Backend) -> Array:
        self.require_start(backend, 16 * len(self.taxa) ** 2)
        return self.matrix

    def strengths(self, backend: Backend, around: BranchGroups) -> Array:
        """The Buneman score of the mean distances between the four groups, where the median
        branch has a strength of 2."""
        order = np.tile(around.order, 2)
        sums = np.pad(self.matrix[np.ix_(order, order)].cumsum(0).cumsum(1), (1, 0))
        start, length = np.array([found[0] for found in around.queries]).T
        stop = start + length

        def mean(g: int, h: int) -> Array:
            corners = sums[stop[g], stop[h]] + sums[start[g], start[h]]
            return (
                (corners - sums[start[g], stop[h]] - sums[stop[g], start[h]])
                / length[g]
                / length[h]
            )

        own, one, other = (mean(w, x) + mean(y, z) for w, x, y, z in PAIRINGS)
        leads = np.minimum(one, other) - own
        return 2 * leads / (np.median(np.abs(leads)) or 1)
