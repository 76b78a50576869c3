"""An alignment, which becomes distances or quartets."""

from collections.abc import Iterator, Mapping
from copy import copy
from math import comb
from typing import Self

import numpy as np

from ...backend import Array
from ...errors import InputError
from ...limits import check_whole
from ...model.alignment import UNKNOWN, Alignment
from ...model.distances import Distances
from ...run.job import Job
from ...wording import counted
from ..base import Cost, Evidence, Source
from ..screening import RESOLVES_NOTHING, unplaced
from ..sequence_distances import DEFAULT_MODELS, saturated_distances, sequence_distances
from .distances import FourPoint
from .quartet_list import QuartetList

PARSIMONY = "parsimony"


class Sequences(Source):
    units = "sites"

    def __init__(
        self,
        alignment: Alignment,
        model: str | None = None,
        max_distance: float | None = None,
        parsimony_replicates: int | None = None,
    ) -> None:
        super().__init__(alignment)
        check_whole("the number of parsimony replicates", parsimony_replicates, 1, 100_000)
        if parsimony_replicates is not None and model != PARSIMONY:
            raise InputError("`parsimony_replicates` is for `model='parsimony'`")
        self.alignment, self.sites = alignment, alignment.states.shape[1]
        self.model, self.max_distance = model, max_distance
        self.replicates = parsimony_replicates or 1000

    @property
    def description(self) -> str:
        return f"an alignment of {len(self.taxa):,} taxa and {counted(self.sites, 'site')}"

    @property
    def settings(self) -> Mapping[str, object]:
        return {"model": self.model or DEFAULT_MODELS[self.alignment.kind]}

    @property
    def cost(self) -> Cost:
        n = len(self.taxa)
        if self.model == PARSIMONY:
            return Cost(n, 1e-8 * comb(n, 4) * (self.sites + self.replicates))
        return Cost(n, 1e-10 * n * n * self.sites, scan=1e-9 * n**3)

    def urgent_warnings(self) -> Iterator[str]:
        states = self.alignment.states
        greatest = (states + np.uint8(1)).max(axis=0)  # UNKNOWN wraps round to 0
        if not (states.min(axis=0) < greatest.astype(np.int16) - 1).any():
            yield RESOLVES_NOTHING

    def remarks(self) -> Iterator[str]:
        known = np.flatnonzero(self.alignment.states.min(axis=1) != UNKNOWN)
        yield from unplaced(self.taxa, known, "there is no data for")
        cause = PARSIMONY if self.model == PARSIMONY else "distances"
        remedy = "; `model='caster-site'` resists that" * (self.alignment.kind == "dna")
        yield f"{cause} can join long branches wrongly, even with a proof and full support{remedy}"

    def fingerprint(self) -> list[Array]:
        return [self.alignment.states]

    def resampled(self, random: "np.random.Generator") -> Self:
        states = np.take(
            self.alignment.states, random.integers(self.sites, size=self.sites), axis=1
        )
        drawn = copy(self)
        drawn.alignment = Alignment.from_states(self.taxa, self.alignment.kind, states)
        return drawn

    def distances(self, job: Job) -> Distances:
        if self.model == PARSIMONY:
            return super().distances(job)
        with job.monitor.stage("distances"):
            found = sequence_distances(job.backend, self.alignment, self.model, self.max_distance)
        job.notes += found.notes
        return found

    def distances_or_infinity(self, job: Job) -> Array:
        if self.max_distance is not None:
            return super().distances_or_infinity(job)
        return saturated_distances(job.backend, self.alignment, self.model)

    def evidence(self, job: Job) -> Evidence:
        if self.model != PARSIMONY:
            return FourPoint(self.distances(job), 1 / self.sites)
        from ..parsimony import parsimony_quartets

        return QuartetList(parsimony_quartets(job, self.alignment, self.replicates))
