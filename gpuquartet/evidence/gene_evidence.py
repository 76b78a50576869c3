"""What all evidence from gene trees shares: it is asked about four groups of taxa at a time."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from math import comb
from typing import Any, Self

import numpy as np

from ..backend import Array, Backend
from ..backend.job import Job
from ..model.branch_groups import BranchGroups
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetTable, Scale
from ..model.tree import Tree
from ..model.weighted_forest import WeightedForest
from ..ops.arrays import windows
from ..ops.counting.fold_table import group_numbers, measured_table
from ..ops.counting.tally import Tally
from ..ops.counting.weigh_quartets import QuartetWeigher, workspace
from ..ops.search.quadripartitions import ArcCounter
from ..wording import counted
from .base import Evidence, Groups
from .internode import internode_distances
from .surveyors import GeneSurveyor, Surveyor
from .tables import summed_tallies

_COUNTS_AT_ONCE = 1 << 20
GENES_AT_ONCE = 1 << 14  # where each has a count of its own


class GeneEvidence(Evidence):
    genes: GeneTrees
    resampled_units = "genes"
    bytes_for_a_node: int  # that the trees take in the form in which they are counted

    def __init__(self, genes: GeneTrees) -> None:
        self.genes, self.taxa = genes, genes.taxa

    def evidence(self, job: Job) -> Evidence:
        if not self.is_prepared:
            self._require_for_genes(job.backend, self.bytes_for_a_node)
        return super().evidence(job)

    def _require_for_genes(self, backend: Backend, bytes_for_a_node: int) -> None:
        forest = self.genes.forest
        tips = np.count_nonzero(forest.tip >= 0)
        what = f"counting from {counted(len(forest), 'gene tree')}, with {tips:,} tips in all,"
        size = bytes_for_a_node * len(forest.tip)
        if 2 * size > backend.host_room():
            forest.forget()
        backend.require(size, what, "raise --max-memory or use fewer genes", on_host=True)

    @property
    @abstractmethod
    def is_prepared(self) -> bool:
        """Whether that form has been made."""

    @abstractmethod
    def with_genes(self, genes: GeneTrees) -> Self:
        """The same criterion, on these genes."""

    @cached_property
    @abstractmethod
    def trees(self) -> WeightedForest: ...

    @abstractmethod
    def counter(self, backend: Backend) -> ArcCounter: ...

    @abstractmethod
    def gene_tallies(self, backend: Backend, trees: list[Tree]) -> list[Tally]: ...

    def picked(self, genes: Array) -> Self:
        return self.with_genes(self.genes.picked(genes))

    def share(self, genes: Array) -> Self:
        """Some of the genes, whose tallies add up to those of all."""
        return self.picked(genes)

    def fingerprint(self) -> list[Array]:
        return [self.genes.forest.depth, self.genes.forest.tip, self.genes.taxon_of_tip]

    def resampled(self, random: "np.random.Generator") -> Self:
        return self.picked(random.integers(len(self.genes), size=len(self.genes)))

    def reordered(self, order: Array) -> Self:
        return self.with_genes(self.genes.reordered(order))

    def folded_scale(self, groups: int) -> Scale:
        return Scale()

    def seconds_to_fold(self, groups: int) -> float:
        """Fitted to published sets of 60 to 1,200 taxa. A gene adds only the pairs that it has."""
        forest = self.genes.forest
        tips = forest.tip_counts.astype(np.float64)
        pairs = (np.minimum(tips / len(self.taxa), 1) ** 2).sum() * comb(groups, 2)
        forks = np.minimum(tips, (tips + 3 * groups) / 2).clip(max=6 * groups).sum()
        steps = pairs + 10 * forks + 60 * comb(groups, 2)
        return float(5e-11 * comb(groups, 2) * steps + 3e-9 * len(forest.depth))

    def bytes_to_fold(self, groups: int) -> int:
        nodes = len(self.trees.support)
        return workspace(groups, nodes // 2, whole=self.trees.is_whole) + self.trees.bytes_to_weigh

    def folded(self, backend: Backend, groups: Groups) -> QuartetTable:
        r, xp = len(groups), backend.xp
        size = 48 * comb(r, 4) + self.bytes_to_fold(r)
        backend.require(size, f"a table of {r} clades", "raise --max-memory")
        weigher, scale = QuartetWeigher(backend, self.trees), self.folded_scale(r)
        folding = weigher.folding(group_numbers(groups))
        table = xp.zeros((3, comb(r, 4)), dtype=xp.int64)
        for genes in folding.batches:
            weigher.add_to(table, folding, genes, range(r), float(scale.unit))
        return measured_table(backend, r, table, scale)

    def empty_piece(self, backend: Backend, last_taxa: range) -> Array:
        sets = comb(last_taxa.stop, 4) - comb(last_taxa.start, 4)
        return backend.xp.zeros((3, sets), dtype=getattr(backend.xp, self.plan.dtype))

    def piece(self, backend: Backend, last_taxa: range) -> Array:
        piece = self.empty_piece(backend, last_taxa)
        for _ in self.add_to_piece(backend, piece, last_taxa, 0):
            pass
        return piece

    def add_in_steps(self, backend: Backend, table: Array, done: int) -> Iterator[tuple[int, int]]:
        return self.add_to_piece(backend, table, range(len(self.taxa)), done)

    def add_to_piece(
        self, backend: Backend, piece: Array, last_taxa: range, done: int
    ) -> Iterator[tuple[int, int]]:
        """A step is a batch of genes."""
        weigher = QuartetWeigher(backend, self.trees)
        folding = weigher.folding(np.arange(len(self.taxa)))
        for step, genes in enumerate(folding.batches[done:], done + 1):
            weigher.add_to(piece, folding, genes, last_taxa, float(self.plan.scale.unit))
            yield step, len(folding.batches)

    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        """`heaviest` is only the total, which is a bound too; see `tally_by_ranges`."""
        shares = np.array_split(
            np.arange(len(self.genes)), job.cluster.workers if job.cluster else 1
        )
        parts = job.map(_tally_share, (self, trees), [share for share in shares if len(share)])
        return summed_tallies(list(parts))

    def starting_trees(self) -> Forest:
        """Whose tips are taxa."""
        return self.genes.forest.with_tips(self.genes.taxon_of_node)

    def starting_distances(self, backend: Backend) -> Array:
        n = len(self.taxa)
        if 20 * n * n > 16 * len(self.genes.forest.tip):
            self.require_start(backend, 20 * n * n)
        else:
            self._require_for_genes(backend, 16)
        return internode_distances(backend, self.starting_trees(), n)

    def surveyor(self, backend: Backend) -> Surveyor:
        return GeneSurveyor(self.counter(backend))

    def _in_batches(self, most_genes: int) -> Iterator[Self]:
        if (count := -(-len(self.genes) // most_genes)) == 1:
            return iter([self])
        return map(self.share, np.array_split(np.arange(len(self.genes)), count))

    def frequencies(self, backend: Backend, around: BranchGroups) -> Array:
        """Each gene has its own count of each query, and a branch at a polytomy has many."""
        widest = max(map(len, around.queries), default=1)
        parts = self._in_batches(min(GENES_AT_ONCE, max(1, _COUNTS_AT_ONCE // widest)))
        sums = [part._summed_by_branch(backend, around) for part in parts]
        return self.frequencies_from(np.sum(sums, axis=0))

    def _summed_by_branch(self, backend: Backend, around: BranchGroups) -> Array:
        counter, queries = self.counter(backend), around.queries
        counter.arrange(around.order)
        sums = []
        for window in windows(
            backend, len(queries), max(32, _COUNTS_AT_ONCE // len(self.genes) // 4)
        ):
            arcs = np.array([query for found in queries[window] for query in found])
            firsts = np.cumsum([0, *map(len, queries[window])])[:-1]
            counts = np.add.reduceat(counter.count(arcs, by_gene=True), firsts, axis=1)
            sums.append(self.branch_sums(counter, arcs, firsts, counts))
        return np.concatenate(sums)

    @abstractmethod
    def branch_sums(self, counter: Any, arcs: Array, firsts: Array, counts: Array) -> Array:
        """A row for each branch, of sums over genes, from counts by gene, branch and resolution.
        A branch's arcs start at its `firsts`."""

    def frequencies_from(self, sums: Array) -> Array:
        return sums


def _tally_share(
    backend: Backend, shared: tuple[GeneEvidence, list[Tree]], share: Array
) -> list[Tally]:
    evidence, trees = shared
    if len(share) < len(evidence.genes):
        evidence = evidence.share(share)
    return evidence.gene_tallies(backend, trees)


def agreement_terms(tree: Tree, tips: Array) -> tuple[Array, Array, Array]:
    """The leaf order, and pairs of arcs whose `count_pairs`, with these signs, sum to four times
    the quartets that the tree displays and twice those that it resolves otherwise.

    The branches that part two pairs form a path, which has one more branch than inner nodes. So
    sum over the branches, and take off the sum over each two sides of each node. `tips` is the
    most that a gene has of each taxon.
    """
    order, forks = tree.arcs_around_forks()
    most, n = np.cumsum([0, *tips[np.tile(order, 2)]]).tolist(), len(order)
    pairs, signs = [], []
    for number, sides in enumerate(forks):
        below = sides[1:] if number else sides
        branches = [((start, size), ((start + size) % n, n - size)) for start, size in below]
        sides = [(start, size) for start, size in sides if most[start + size] - most[start] > 1]
        for sign, found in ((1, branches), (-1, list(combinations(sides, 2)))):
            pairs += found
            signs += [sign] * len(found)
    return order, np.array(pairs), np.array(signs)


def agreements(counter: ArcCounter, trees: list[Tree], individuals: bool) -> list[tuple[int, int]]:
    """For each tree, four times the gene trees' quartets that it displays, and four times those
    that it resolves otherwise."""
    # With individuals, the sums also count quartets that hold two of a species, as in the star.
    trees = [*trees, Tree(trees[0].taxa, [])] if individuals and trees else trees
    backend, found = counter.backend, []
    for some in windows(backend, len(trees), backend.affords(counter.bytes_for_an_order)):
        terms = [agreement_terms(tree, counter.most_tips) for tree in trees[some]]
        counter.arrange(np.array([order for order, _, _ in terms]))
        arcs = [own % counter.n + (k * counter.n, 0) for k, (_, own, _) in enumerate(terms)]
        counts = counter.count_pairs(np.concatenate(arcs)).astype(object)
        for _, _, signs in terms:
            displayed, violated = (signs.astype(object) @ counts[: len(signs)]).tolist()
            found.append((displayed, 2 * violated))
            counts = counts[len(signs) :]
    in_star = found.pop() if individuals and found else (0, 0)
    return [(displayed - in_star[0], violated - in_star[1]) for displayed, violated in found]
