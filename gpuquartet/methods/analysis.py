"""One analysis from data to tree, and its bootstrap replicates."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backend import Backend
from ..backend.job import Job
from ..errors import InputError, NoTreeError
from ..evidence.sequence_distances import saturated_distances, sequence_distances
from ..evidence.tables import Evidence
from ..io.detect import Data
from ..model.alignment import Alignment
from ..model.gene_trees import GeneTrees
from ..model.tree import Tree
from ..result import Result
from . import METHODS
from .jobs import check_whole

PARSIMONY = "parsimony"


@dataclass(frozen=True)
class Conversion:
    """How an alignment becomes distances or quartets."""

    model: str | None = None
    max_distance: float | None = None
    parsimony_replicates: int | None = None

    def __post_init__(self) -> None:
        check_whole("the number of parsimony replicates", self.parsimony_replicates, 1, 100_000)

    def evidence(self, job: Job, data: Data) -> Evidence:
        if not isinstance(data, Alignment):
            if self != Conversion():
                raise InputError(
                    "--model, --max-distance and --parsimony-replicates are for alignments"
                )
            return data
        if self.model == PARSIMONY:
            from ..evidence.parsimony import parsimony_quartets

            return parsimony_quartets(job, data, self.parsimony_replicates or 1000)
        if self.parsimony_replicates is not None:
            raise InputError("--parsimony-replicates is for --model parsimony")
        with job.monitor.stage("distances"):
            distances = sequence_distances(job.backend, data, self.model, self.max_distance)
        job.notes += distances.notes
        return distances


@dataclass(frozen=True)
class Analysis:
    method: str
    conversion: Conversion
    options: dict[str, Any] = field(default_factory=dict)

    def run(self, job: Job, data: Data) -> tuple[Result, Any]:
        """Also gives the evidence that the method was handed."""
        method = METHODS[self.method]
        evidence: Any
        if (
            method.needs_distances
            and isinstance(data, Alignment)
            and self.conversion.max_distance is None
        ):
            evidence = saturated_distances(job.backend, data, self.conversion.model)
        else:
            evidence = self.conversion.evidence(job, data)
        if method.needs_distances and not hasattr(evidence, "matrix"):
            raise InputError(f"{self.method} takes distances or an alignment")
        with job.monitor.stage(self.method):
            return method.load()(job, evidence, **self.options), evidence


def check_resampling(data: Data) -> None:
    if not isinstance(data, GeneTrees | Alignment):
        raise InputError(
            "--bootstrap resamples genes or sites, so it needs gene trees or an alignment"
        )


def _replicate(
    backend: Backend, shared: tuple[Analysis, Data, int, float], number: int
) -> frozenset[int] | None:
    analysis, data, seed, effort = shared
    job = Job(backend, seed, effort)
    random = job.random(3, number)
    if isinstance(data, GeneTrees):
        data = data.with_forest(data.forest.picked(random.integers(len(data), size=len(data))))
    elif isinstance(data, Alignment):
        sites = random.integers(data.states.shape[1], size=data.states.shape[1])
        data = Alignment.from_states(data.taxa, data.kind, np.take(data.states, sites, axis=1))
    try:
        with backend.monitor.hushed():
            tree = analysis.run(job, data)[0].tree
    except NoTreeError:
        return None
    except InputError as error:
        raise InputError(f"in bootstrap replicate {number + 1}: {error}") from None
    assert tree is not None
    return tree.clusters


def bootstrap_shares(
    job: Job, analysis: Analysis, data: Data, tree: Tree, replicates: int
) -> dict[int, float] | None:
    """The share of the replicates whose tree has each branch; one with no tree has no branch."""
    options = {key: value for key, value in analysis.options.items() if key != "tie"}
    shared = (Analysis(analysis.method, analysis.conversion, options), data, job.seed, job.effort)
    held: Counter[int] = Counter()
    done = failed = 0
    with job.monitor.stage("bootstrap"), job.monitor.until_time_limit():
        for clusters in job.map(_replicate, shared, range(replicates)):
            held.update(clusters or ())
            done, failed = done + 1, failed + (clusters is None)
            job.monitor.tick(done / replicates)
    units = "genes" if isinstance(data, GeneTrees) else "sites"
    note = f"{done:,} of {replicates:,} bootstrap replicates over {units}"
    job.notes.append(note + (f", of which {failed:,} had no tree" if failed else ""))
    return {cluster: held[cluster] / done for cluster in tree.clusters} if done else None
