"""How `span` weights are rounded.

Their sum grows little faster than the number of taxa, while the error of a table grows with the
number of quartets. So they need finer units than other weights do.
"""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import comb

from ...backend import Backend, DeviceArray
from ...model.quartets import MAX_TOTAL, Scale
from ..base import Groups, TablePlan
from ..forest_evidence import unit_for
from .weighted_genes import WeightedGenes

# Of the weight for each taxon. Moving a tip across one fork typically costs 2% to 5% of that.
COARSEST = 1e-4
MOST_UNITS = 3.9 * MAX_TOTAL  # if all entries were the heaviest; leaves the proof three bits
SECONDS_IF_COARSE = 30  # which no table may take at the default effort


class SpanGenes(WeightedGenes):
    @property
    def tolerable_rounding(self) -> float:
        return COARSEST * self.total / len(self.taxa)

    def finest_unit(self, heaviest: float) -> Fraction:
        """Few entries are near the heaviest, so the table's sum has a bound of its own."""
        return max(unit_for(heaviest * comb(len(self.taxa), 4), MOST_UNITS), self.unit)

    @cached_property
    def plan(self) -> TablePlan:
        """Where even 64 bits are too coarse, the table is priced so that the search and the proof
        do without it, unless the effort is raised. The tables of regions are far finer."""
        plan = super().plan
        if plan.scale.rounding <= self.tolerable_rounding:
            return plan
        return plan._replace(seconds=max(plan.seconds, SECONDS_IF_COARSE))

    def fold(self, backend: Backend, groups: Groups) -> tuple[DeviceArray, Scale]:
        """No term is negative, so the error of floating point is a share of this table's own sum,
        and not of all the weight. It is doubled for the error of that sum."""
        table, scale = super().fold(backend, groups)
        of_units = self.unit_error(len(groups), scale.unit)
        own = float(int(backend.xp.sum(table)) * scale.unit) + 3 * of_units
        return table, replace(scale, rounding=of_units + 2 * self.relative_error * own)
