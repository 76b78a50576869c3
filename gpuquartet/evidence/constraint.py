"""Branches that a tree must have. The constraint may lack taxa, and have polytomies.

A binary tree obeys it just when no split of the tree conflicts with one of its splits, or,
which is the same, when the tree displays all of its quartets.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ..backend import Array, Backend
from ..model.binary_tree import Grove
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from ..model.taxa import Taxa, cluster_of, lowest, mask_of, masks_from, membership
from ..model.tree import Tree
from .gene_counts import GeneCounts
from .surveyors import BARRED, Survey, Surveyor


class Constraint:
    def __init__(self, tree: Tree, taxa: Taxa) -> None:
        self.tree, self.taxa = tree.unrooted(), taxa
        index = {name: i for i, name in enumerate(taxa)}
        self._own = [index[name] for name in tree.taxa]
        rows = np.zeros((len(tree.clusters), len(taxa)), dtype=bool)
        rows[:, self._own] = membership(sorted(tree.clusters), len(tree.taxa))
        self._held, self._sides = mask_of(self._own), masks_from(rows)

    @cached_property
    def cuts(self) -> frozenset[int]:
        """Where it has all the taxa, its branches, which then cut the problem apart."""
        n = len(self.taxa)
        return frozenset(cluster_of(side, n) for side in self._sides if len(self._own) == n)

    @cached_property
    def _as_gene(self) -> GeneCounts:
        clades, parents = self.tree.nodes
        depth = [0] * len(parents)
        for node, parent in enumerate(parents[1:], 1):
            depth[node] = depth[parent] + 1
        tips = [-1 if clade & (clade - 1) else self._own[lowest(clade)] for clade in clades]
        forest = Forest(np.array(depth), np.array(tips))
        return GeneCounts(GeneTrees.from_source("the constraint", forest, self.taxa, ()))

    def nodes(self) -> tuple[Array, list[int]]:
        """The node of its tree at which each taxon hangs, or -1; and each node's parent."""
        forest, hangs_at = self._as_gene.genes.forest, np.full(len(self.taxa), -1)
        hangs_at[forest.tip[forest.tip >= 0]] = forest.parent[forest.tip >= 0]
        return hangs_at, np.where(forest.tip < 0, forest.parent, -1).tolist()

    def branches_in(self, clusters: Collection[int]) -> dict[int, list[int]]:
        """For each of its splits, the tree's branches that show it."""
        found: dict[int, list[int]] = {side: [] for side in self._sides}
        for cluster in sorted(clusters):
            for side in (cluster & self._held, ~cluster & self._held):
                if side in found:
                    found[side].append(cluster)
        return found

    def allows(self, splits: Array, clades: Sequence[int] | None = None) -> Array:
        """For rows of booleans over the taxa, or over these clades of them."""
        n = len(self.taxa)
        parts = [1 << taxon for taxon in range(n)] if clades is None else clades
        pairs = [(side, self._held ^ side) for side in self._sides]
        if clades is None:
            meets = membership([side for pair in pairs for side in pair], n)
        else:
            meets = np.array([[bool(p & side) for p in parts] for pair in pairs for side in pair])
        columns = meets.T.astype(np.float32)
        allowed = np.ones(len(splits), dtype=bool)
        step = max(1, (1 << 22) // (len(parts) + len(meets)))
        for first in range(0, len(splits), step):
            inside = splits[first : first + step].astype(np.float32) @ columns
            parted = (inside > 0) & (inside < columns.sum(axis=0))
            allowed[first : first + step] = ~(parted[:, ::2] & parted[:, 1::2]).any(axis=1)
        return allowed

    def barred(self, backend: Backend, groups: Sequence[Sequence[int]] | None = None) -> Array:
        """The entries of the table, or of one folded on these groups, that contradict it."""
        xp, gene = backend.xp, self._as_gene
        if groups is None:
            shown = gene.piece(backend, range(len(self.taxa))) > 0
        else:
            shown = gene.folded(backend, groups).weights > 0
        return xp.stack([shown[i - 1, :] | shown[i - 2, :] for i in range(3)])

    def guarding(self, backend: Backend, surveyor: Surveyor) -> Surveyor:
        return _Guarded(surveyor, self._as_gene.surveyor(backend))


class _Guarded:
    """Bars each crossing that would lose one of the constraint's quartets."""

    def __init__(self, surveyor: Surveyor, guard: Surveyor) -> None:
        self._surveyor, self._guard = surveyor, guard
        self.is_exhaustive = surveyor.is_exhaustive
        self.bytes_for_a_tree = surveyor.bytes_for_a_tree + guard.bytes_for_a_tree

    def survey(self, grove: Grove) -> Survey:
        return _GuardedSurvey(self._surveyor.survey(grove), self._guard.survey(grove))


class _GuardedSurvey:
    def __init__(self, survey: Survey, guard: Survey) -> None:
        self._survey, self._guard = survey, guard

    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        is_barred = self._guard.crossing_gains(subtrees, entries) < 0
        return np.where(is_barred, BARRED, self._survey.crossing_gains(subtrees, entries))

    def fork_scores(self) -> Array:
        return self._survey.fork_scores()
