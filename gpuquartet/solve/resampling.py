"""The bootstrap: the same method again, on each replicate of the data."""

from collections.abc import Callable, Iterator
from contextlib import closing
from enum import IntEnum
from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..backend.memory import resident_memory
from ..errors import InputError, NoTreeError
from ..evidence.base import Source
from ..model.taxa import packed_masks
from ..model.tree import Tree
from ..ops.arrays import windows
from ..run.checkpoint import Checkpoint, fingerprint_of
from ..run.job import Job
from ..support.branches import Measure

STRONG_BOOTSTRAP = 0.7
REPLICATES_AT_ONCE = 256
BYTES_PER_SET = 60  # of four taxa: a table, and the proof's copy of it


class Replicates(NamedTuple):
    """`source` makes the data of one, given its number from 0. It is sent to workers."""

    number: int
    source: Callable[[int], Source]
    over: str  # what they differ in, in words
    key: str = ""  # what a checkpoint knows them by, beside the run's own fingerprint


def random_for(seed: int, replicate: int) -> "np.random.Generator":
    return np.random.default_rng([seed, 3, replicate])


def _drawn(source: Source, seed: int, replicate: int) -> Source:
    return source.resampled(random_for(seed, replicate))


def drawn_replicates(source: Source, seed: int, number: int) -> Replicates:
    """Of units that are drawn with replacement."""
    return Replicates(number, partial(_drawn, source, seed), str(source.units))


class Status(IntEnum):
    """Of a replicate's tree. Checkpoints store the numbers."""

    NO_TREE = 0
    BUILT = 1  # by a method that proves nothing
    UNPROVED = 2
    PROVED_BY_REGIONS = 3
    PROVED = 4


class Built(NamedTuple):
    clusters: frozenset[int]
    status: Status = Status.BUILT


TreeBuilder = Callable[[Job, Source, Tree], Built]  # the tree is one that it may start from


def _replicate(
    backend: Backend,
    shared: tuple[TreeBuilder, Callable[[int], Source], Tree, int, float],
    number: int,
) -> Built:
    build, source, first, seed, effort = shared
    try:
        with backend.monitor.nested():
            return build(Job(backend, seed, effort), source(number), first)
    except NoTreeError:
        return Built(frozenset(), Status.NO_TREE)
    except InputError as error:
        raise InputError(f"in bootstrap replicate {number + 1}: {error}") from None


class _Finished:
    """The first so many replicates: a row for each, of its status and the branches that it has.

    A checkpoint may hold more than are asked for now. Those of other settings are dropped.
    """

    def __init__(self, checkpoint: Checkpoint, settings: list[object], tree: Tree) -> None:
        self._checkpoint, self._clusters = checkpoint, sorted(tree.clusters)
        self._key = fingerprint_of(settings, [packed_masks(self._clusters, len(tree.taxa))])
        self.rows: list[Array] = []
        if saved := checkpoint.restore("bootstrap"):
            if str(saved["key"]) == self._key:
                self.rows = list(saved["replicates"])
            self._offer()

    def add(self, built: Built) -> None:
        held = [cluster in built.clusters for cluster in self._clusters]
        self.rows.append(np.array([built.status, *held], dtype=np.uint8))
        self._offer()

    def _offer(self) -> None:
        self._checkpoint.offer(
            "bootstrap", lambda: {"key": self._key, "replicates": self.first(len(self.rows))}
        )

    def first(self, number: int) -> Array:
        return np.array(self.rows[:number], dtype=np.uint8).reshape(-1, 1 + len(self._clusters))


def bootstrap_shares(
    job: Job, build: TreeBuilder, replicates: Replicates, tree: Tree
) -> Measure | None:
    """The share of the replicates whose tree has each branch; one with no tree has no branch."""
    finished = _Finished(job.checkpoint, [replicates.over, replicates.key, job.effort * 1.0], tree)
    waiting = range(len(finished.rows), replicates.number)
    shared = (build, replicates.source, tree, job.seed, job.effort)
    bytes_each = resident_memory() + BYTES_PER_SET * comb(len(tree.taxa), 4)
    with job.monitor.stage("bootstrap"), job.monitor.until_time_limit():
        for some in windows(job.backend, len(waiting), REPLICATES_AT_ONCE):
            with closing(job.map(_replicate, shared, waiting[some], bytes_each)) as outcomes:
                for built in outcomes:
                    finished.add(built)
                    job.monitor.tick(len(finished.rows) / replicates.number)
    rows = finished.first(replicates.number)
    done = f"{len(rows):,} of {replicates.number:,} bootstrap replicates over {replicates.over}"
    parts = " and ".join(_outcomes(np.bincount(rows[:, 0], minlength=len(Status)).tolist()))
    job.notes.append(done + (f", of which {parts}" if parts else ""))
    return shares_of(tree, rows[:, 1:].sum(axis=0), len(rows))


def _outcomes(counts: list[int]) -> Iterator[str]:
    proved, partly = counts[Status.PROVED], counts[Status.PROVED_BY_REGIONS]
    if any(counts[Status.UNPROVED :]):
        yield f"{proved:,} had their tree proved the best"
    if partly:
        yield f"{partly:,} had it proved by regions"
    if counts[Status.NO_TREE]:
        yield f"{counts[Status.NO_TREE]:,} had no tree"


def shares_of(tree: Tree, held: Array, replicates: int) -> Measure | None:
    """From how many replicates have each cluster, in ascending order of those."""
    if not replicates:
        return None
    shares = dict(zip(sorted(tree.clusters), (held / replicates).tolist(), strict=True))
    return Measure("bootstrap share", shares, STRONG_BOOTSTRAP)
