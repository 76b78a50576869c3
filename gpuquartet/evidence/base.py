"""The one interface through which search, proof and support see the data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from math import comb, inf
from typing import NamedTuple, Self

import numpy as np

from ..backend import Array, Backend
from ..backend.job import Job
from ..errors import InputError
from ..model.branch_groups import BranchGroups
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetTable, QuartetWeights, Scale
from ..model.taxa import Taxa
from ..model.tree import Tree
from ..ops.counting.tally import Tally
from .surveyors import Surveyor

Groups = Sequence[Sequence[int]]  # disjoint sets of taxa that cover them all


class TablePlan(NamedTuple):
    """What the table of all quartets would take, known before anything is allocated."""

    n: int
    dtype: str
    limit: int  # of an entry
    scale: Scale
    workspace: int  # bytes that building needs beside
    seconds: float
    is_loose: bool = False  # whether the entries may lie far below the limit

    @property
    def size(self) -> int:
        return 3 * comb(self.n, 4) * np.dtype(self.dtype).itemsize


class Source(ABC):
    """Data with the settings that turn it into quartet weights."""

    taxa: Taxa
    genes: GeneTrees | None = None  # where the weights come from gene trees
    resampled_units: str | None = None  # what a bootstrap draws; None where it cannot

    @abstractmethod
    def evidence(self, job: Job) -> "Evidence": ...

    @abstractmethod
    def fingerprint(self) -> list[Array]:
        """Integers that fix the weights. Checkpoints store their digest, so they never change."""

    def resampled(self, random: "np.random.Generator") -> Self:
        raise NotImplementedError

    def distances_or_infinity(self, job: Job) -> Array:
        """For a method that needs distances, and can take a pair to be infinitely far."""
        if (matrix := self.evidence(job).matrix) is None:
            raise InputError("this method takes distances or an alignment")
        return matrix


class Evidence(Source):
    """A whole weight for each quartet. Seconds are for two cores, and are estimated from sizes and
    never measured, so that the choices made by them are the same on every machine."""

    matrix: Array | None = None  # where the weights come from distances
    criterion: str  # what a tree's score is, in words
    rounds_in_tables = False  # whether a table's rounding is its own, and not just the tally's
    notes: tuple[str, ...] = ()

    def evidence(self, job: Job) -> "Evidence":
        job.notes += self.notes
        return self

    @cached_property
    @abstractmethod
    def plan(self) -> TablePlan: ...

    @property
    def scale(self) -> Scale:
        """Of tallies."""
        return self.plan.scale

    @abstractmethod
    def reordered(self, order: Array) -> Self:
        """With taxon `order[i]` as taxon i."""

    @abstractmethod
    def piece(self, backend: Backend, last_taxa: range) -> Array:
        """The part of the table whose last taxon is in the range."""

    def pieces(self, backend: Backend, ranges: list[range]) -> Iterator[Array]:
        return (self.piece(backend, last_taxa) for last_taxa in ranges)

    def add_in_steps(self, backend: Backend, table: Array, done: int) -> Iterator[tuple[int, int]]:
        """Fills the whole table from step `done` on, and yields the steps done and their number."""
        table[...] = self.piece(backend, range(len(self.taxa)))
        yield 1, 1

    def listed(self) -> QuartetWeights | None:
        """The weights, where they are a list already."""
        return None

    @abstractmethod
    def folded(self, backend: Backend, groups: Groups) -> QuartetTable:
        """The table whose taxa are these groups, made without the table of all quartets."""

    @abstractmethod
    def seconds_to_fold(self, groups: int) -> float: ...

    @abstractmethod
    def bytes_to_fold(self, groups: int) -> int:
        """Beside the folded table."""

    @abstractmethod
    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        """How trees fare, binary or not. No whole table is held."""

    @abstractmethod
    def starting_distances(self, backend: Backend) -> Array:
        """From which neighbour joining gives a search its start."""

    @property
    def seconds_to_climb(self) -> float:
        """With `surveyor`; infinite where there is none."""
        return inf

    def surveyor(self, backend: Backend) -> Surveyor:
        """The gains of moves, without a table."""
        raise NotImplementedError

    def frequencies(self, backend: Backend, around: BranchGroups) -> Array:
        """For each branch, the support of its three resolutions; none comes from distances."""
        raise NotImplementedError

    def strengths(self, backend: Backend, around: BranchGroups) -> Array:
        """For each branch, its lead over its better rival, in standard deviations of a count."""
        frequencies = self.frequencies(backend, around)
        own, rival = frequencies[:, 0], frequencies[:, 1:].max(axis=1)
        return (own - rival) / np.sqrt(np.maximum(own + rival, 1e-300))

    def require_start(self, backend: Backend, size: int) -> None:
        """That there is memory for joining neighbours, and for searching from there."""
        what = f"a tree on {len(self.taxa):,} taxa"
        backend.require(size, what, "raise --max-memory or use fewer taxa", on_host=True)


def branch_strengths(backend: Backend, evidence: Evidence, tree: Tree) -> dict[int, float]:
    """By cluster."""
    around = BranchGroups(tree)
    values = evidence.strengths(backend, around).tolist()
    return dict(zip((end.cluster for end in around.ends), values, strict=True))
