"""An alignment, which becomes distances or quartets."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..backend import Array
from ..backend.job import Job
from ..errors import InputError
from ..model.alignment import Alignment
from ..model.distances import Distances
from .base import Evidence, Source
from .four_point import FourPoint
from .quartet_list import QuartetList
from .sequence_distances import saturated_distances, sequence_distances

PARSIMONY = "parsimony"


@dataclass
class Sequences(Source):
    alignment: Alignment
    model: str | None
    max_distance: float | None
    parsimony_replicates: int | None
    resampled_units = "sites"

    def __post_init__(self) -> None:
        self.taxa = self.alignment.taxa
        if self.parsimony_replicates is not None and self.model != PARSIMONY:
            raise InputError("--parsimony-replicates is for --model parsimony")

    def fingerprint(self) -> list[Array]:
        return [self.alignment.states]

    def resampled(self, random: "np.random.Generator") -> Self:
        states = self.alignment.states
        sites = random.integers(states.shape[1], size=states.shape[1])
        drawn = Alignment.from_states(
            self.taxa, self.alignment.kind, np.take(states, sites, axis=1)
        )
        return replace(self, alignment=drawn)

    def distances(self, job: Job) -> Distances:
        with job.monitor.stage("distances"):
            found = sequence_distances(job.backend, self.alignment, self.model, self.max_distance)
        job.notes += found.notes
        return found

    def distances_or_infinity(self, job: Job) -> Array:
        if self.max_distance is not None:
            return super().distances_or_infinity(job)
        return saturated_distances(job.backend, self.alignment, self.model).matrix

    def evidence(self, job: Job) -> Evidence:
        if self.model != PARSIMONY:
            return FourPoint(self.distances(job))
        from .parsimony import parsimony_quartets

        replicates = self.parsimony_replicates or 1000
        return QuartetList(parsimony_quartets(job, self.alignment, replicates))
