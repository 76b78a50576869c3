"""One analysis from data to tree, and its bootstrap replicates."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backend import Backend
from ..backend.job import Job
from ..checkpoint import Checkpoint
from ..errors import InputError, NoTreeError
from ..evidence.base import Evidence, Source
from ..model.tree import Tree
from ..result import Result
from ..storage import Path
from . import METHODS


@dataclass(frozen=True)
class Analysis:
    method: str
    options: dict[str, Any] = field(default_factory=dict)

    def run(self, job: Job, source: Source) -> tuple[Result, Evidence | None]:
        """Also gives the evidence that the method was handed, if it takes any."""
        method = METHODS[self.method]
        evidence = None if method.needs_distances else source.evidence(job)
        with job.monitor.stage(self.method):
            return method.load()(job, evidence or source, **self.options), evidence


def open_checkpoint(path: Path, source: Source, *settings: object) -> Checkpoint:
    """The fingerprint is part of the stored format: changing it would refuse users' files."""
    import hashlib
    import json

    digest = hashlib.sha256(json.dumps([source.taxa, *settings]).encode())
    for part in source.fingerprint():
        digest.update(np.ascontiguousarray(part, dtype="<i8").data)
    return Checkpoint(path, digest.hexdigest())


def check_resampling(source: Source) -> None:
    if source.resampled_units is None:
        raise InputError(
            "--bootstrap resamples genes or sites, so it needs gene trees or an alignment"
        )


def _replicate(
    backend: Backend, shared: tuple[Analysis, Source, int, float], number: int
) -> frozenset[int] | None:
    analysis, data, seed, effort = shared
    job = Job(backend, seed, effort)
    data = data.resampled(job.random(3, number))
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
    job: Job, analysis: Analysis, data: Source, tree: Tree, replicates: int
) -> dict[int, float] | None:
    """The share of the replicates whose tree has each branch; one with no tree has no branch."""
    options = {key: value for key, value in analysis.options.items() if key != "tie"}
    shared = (Analysis(analysis.method, options), data, job.seed, job.effort)
    held: Counter[int] = Counter()
    done = failed = 0
    with job.monitor.stage("bootstrap"), job.monitor.until_time_limit():
        for clusters in job.map(_replicate, shared, range(replicates)):
            held.update(clusters or ())
            done, failed = done + 1, failed + (clusters is None)
            job.monitor.tick(done / replicates)
    note = f"{done:,} of {replicates:,} bootstrap replicates over {data.resampled_units}"
    job.notes.append(note + (f", of which {failed:,} had no tree" if failed else ""))
    return {cluster: held[cluster] / done for cluster in tree.clusters} if done else None
