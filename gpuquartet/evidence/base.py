"""The one interface through which methods, search, proof and report see the data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from math import comb, inf
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..errors import InputError
from ..io.tsv import Rows
from ..model.branch_groups import BranchGroups
from ..model.dataset import Dataset
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.quartets import MAX_TOTAL, QuartetTable, QuartetWeights, Scale
from ..model.splits import Splits
from ..model.tree import Tree
from ..ops.counting.fold_table import narrowed
from ..ops.counting.tally import Tally
from ..run.job import Job
from ..support.branches import Lengths, Support, share_support
from ..support.concordance import Concordance

if TYPE_CHECKING:
    from ..ops.conservative.margins import Margins
    from .move_scorers import MoveScorer
    from .units import UnitScorer
    from .voters import Voters

Groups = Sequence[Sequence[int] | Array]  # disjoint sets of taxa that cover them all
Tabulator = Callable[[Job, Tree], Rows]


class Cost(NamedTuple):
    """Seconds on two cores, to within a few times. They say whether a GPU is worth starting."""

    n: int
    setup: float = 0  # before any weight is known
    table: float = 0  # to weigh all quartets
    score: float = 0  # for one tree, beside that
    scan: float | None = None  # for the Buneman methods, where they need no table
    float64: float = 0  # the share of the work in which a GPU would compute in float64


class TablePlan(NamedTuple):
    """What the table of all quartets would take, known before anything is allocated."""

    n: int
    dtype: str
    limit: int  # no entry is further from 0
    scale: Scale
    workspace: int  # bytes that building needs beside
    seconds: float
    overstates: bool = False  # whether the entries may lie far within the limit

    @property
    def size(self) -> int:
        return 3 * comb(self.n, 4) * np.dtype(self.dtype).itemsize


class Source(ABC):
    """Data with the settings that turn it into quartet weights. It speaks for itself."""

    units: str | None = None  # what a bootstrap draws, such as genes; None where it cannot
    sums_over_units = False  # whether a tree's score is a sum over those; see `by_unit`
    has_trios = False  # whether its `voters` give the sums of D-statistics

    def __init__(self, data: Dataset) -> None:
        self.taxa, self.input_notes, self.left_out = data.taxa, data.notes, data.left_out

    @property
    @abstractmethod
    def description(self) -> str:
        """What was read, in words."""

    @property
    def cost(self) -> Cost:
        return Cost(len(self.taxa))

    @property
    def report_keys(self) -> Mapping[str, object]:
        return {}

    @property
    def counts_each_gene_once(self) -> bool:
        """Whether a quartet's weight is simply the number of genes that have it."""
        return False

    @property
    def settings(self) -> Mapping[str, object]:
        """How the quartets are weighed, for the methods paragraph in report/page/methods.py."""
        return {}

    def advice(self) -> Iterator[str]:
        """On settings that would give a better tree."""
        return iter(())

    def urgent_warnings(self) -> Iterator[str]:
        """Those that must not wait for the end of a run, which may be refused or very long."""
        return iter(())

    def remarks(self) -> Iterator[str]:
        """On what the data cannot tell."""
        return iter(())

    @abstractmethod
    def evidence(self, job: Job) -> "Evidence": ...

    @abstractmethod
    def fingerprint(self) -> list[Array]:
        """Integers that fix the weights. Checkpoints store their digest, so they never change."""

    def resampled(self, random: "np.random.Generator") -> Self:
        raise NotImplementedError

    def genes_to_replicate(self) -> GeneTrees:
        """The genes, to which their own bootstrap trees are matched."""
        raise InputError("`gene_replicates` is for gene trees")

    def distances(self, job: Job) -> Distances:
        raise InputError("this takes distances or an alignment, under a model of distances")

    def distances_or_infinity(self, job: Job) -> Array:
        """For a method that can take a pair to be infinitely far."""
        return self.distances(job).matrix

    def check_substitutions(self) -> None:
        """That `substitutions` will work, before the tree is sought."""
        raise InputError("`lengths='substitutions'` is for gene trees, or a model of sites")

    def substitutions(self, job: Job, tree: Tree, gene_length: int | None) -> Lengths:
        raise NotImplementedError

    def concordance(self) -> Callable[[Job, Tree], Mapping[int, Concordance]] | None:
        """What counts the genes for and against each branch, where there are genes."""
        return None

    def check_voters(self) -> None:
        """That its evidence will have `voters`, before the tree is sought."""
        raise InputError(
            "the test of gene flow needs gene trees or sites; a lone alignment is taken as sites "
            "under `model='caster-site'` or `model='xxyy'`"
        )

    def tables(self) -> Mapping[str, Tabulator]:
        """What it can count for a finished tree, by the names in report/tables.py."""
        return {}


class Evidence(Source):
    """An integer weight, of either sign, for each quartet.

    Seconds are for two cores, and are estimated from sizes and never measured, so that the choices
    made by them are the same on every machine.
    """

    criterion: str  # what a tree's score is, in words
    rounds_in_tables = False  # whether a table's rounding is its own, and not just the tally's
    counts_in_steps = False  # whether a table is worth a checkpoint and workers; see add_in_steps
    shares_steps = False  # whether workers take those steps, and not pieces of the table
    may_be_negative = True  # false spares a look at every weight
    one_site = 0.0  # the margin that one site gives, where the weights are corrected distances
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

    def why_no_table(self) -> str | None:
        """A tree's score in a table must stay within 8 * MAX_TOTAL."""
        fits = 2 * self.plan.limit * comb(len(self.taxa), 4) <= 8 * MAX_TOTAL
        return None if fits else "the weights have too many digits for a table"

    @abstractmethod
    def reordered(self, order: Array) -> Self:
        """With taxon `order[i]` as taxon i."""

    @abstractmethod
    def piece(self, backend: Backend, last_taxa: range) -> DeviceArray:
        """The part of the table whose last taxon is in the range."""

    def pieces(self, backend: Backend, ranges: list[range]) -> Iterator[DeviceArray]:
        return (self.piece(backend, last_taxa) for last_taxa in ranges)

    def add_in_steps(self, job: Job, table: DeviceArray, done: int) -> Iterator[tuple[int, int]]:
        """Fills the table from step `done` on, and yields the steps done and their number."""
        raise NotImplementedError

    def listed(self) -> QuartetWeights | None:
        """The weights, where they are a list already."""
        return None

    def margins(self, backend: Backend) -> "Margins | None":
        """For the conservative methods, where they need no table."""
        return None

    def fit(self, network: Splits) -> float | None:
        """The percentage of the data that these splits account for."""
        return None

    @abstractmethod
    def fold(self, backend: Backend, groups: Groups) -> tuple[DeviceArray, Scale]:
        """The weights with these groups as taxa, made without the table of all quartets."""

    def folded(self, backend: Backend, groups: Groups) -> QuartetTable:
        return narrowed(backend, len(groups), *self.fold(backend, groups))

    @abstractmethod
    def seconds_to_fold(self, groups: int) -> float: ...

    @abstractmethod
    def bytes_to_fold(self, groups: int) -> int:
        """Beside the folded table."""

    @abstractmethod
    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        """How trees fare, binary or not. The table of all quartets is not held."""

    def upper_bound(self, tally: Tally) -> int | None:
        """What no tree's score passes, if a tally tells. Reaching it counts as a proof."""
        return None

    @abstractmethod
    def starting_distances(self, backend: Backend) -> Array | DeviceArray:
        """From which neighbour joining gives a search its start."""

    def sample(self, seed: int) -> Self | None:
        """A part of large data, on which the search begins."""
        return None

    @property
    def seconds_to_climb(self) -> float:
        """With `move_scorer`; infinite where there is none."""
        return inf

    def move_scorer(self, backend: Backend) -> "MoveScorer":
        """The gains of moves, without a table."""
        raise NotImplementedError

    def by_unit(self, backend: Backend, tree: Tree) -> "UnitScorer":
        """For paired tests and the fast bootstrap, where it `sums_over_units`. The units are those
        that the support of this tree rests on."""
        raise NotImplementedError

    def frequencies(self, backend: Backend, around: BranchGroups) -> Array:
        """For each branch, the weight of its three resolutions."""
        raise NotImplementedError

    def support(self, job: Job, tree: Tree) -> Support | None:
        return share_support(tree, partial(self.frequencies, job.backend))

    def strengths(self, backend: Backend, around: BranchGroups) -> Array:
        """For each branch, its lead over its better rival, in standard deviations.

        Weights need not be counts, so a branch's shares are taken as those of 100 genes.
        """
        sums = self.frequencies(backend, around)
        lead = sums[:, 0] - sums[:, 1:].max(axis=1)
        return 10 * lead / np.maximum(np.abs(sums).sum(axis=1), 1e-300)

    def voters(self, job: Job, tree: Tree) -> "Voters":
        """Its independent parts, for the test of gene flow on this tree."""
        raise NotImplementedError

    def require_start(self, backend: Backend, size: int) -> None:
        """That there is memory for joining neighbours, and for searching from there."""
        what = f"a tree on {len(self.taxa):,} taxa"
        backend.require(size, what, "raise `max_memory` or use fewer taxa", on_host=True)


def branch_strengths(backend: Backend, evidence: Evidence, tree: Tree) -> dict[int, float]:
    """By cluster."""
    around = BranchGroups(tree)
    values = evidence.strengths(backend, around).tolist()
    return dict(zip((end.cluster for end in around.ends), values, strict=True))
