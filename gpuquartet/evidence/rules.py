"""The rules that a constraint sets on the trees that count, for the search and the proofs."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..model.binary_tree import TreeBatch
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from ..model.regions import Region
from ..model.taxa import Taxa, cluster_of, lowest, mask_of, masks_from, membership
from ..model.tree import Tree
from .move_scorers import BARRED, MoveGains, MoveScorer

if TYPE_CHECKING:
    from .kinds.gene_counts import GeneCounts


class TableRules(NamedTuple):
    """Rules as a proof on one table takes them."""

    allows: Callable[[Array], Array]  # of splits, as rows of booleans
    barred: DeviceArray  # entries of the table; to avoid them is to obey


class Constraint:
    """A tree, which may lack taxa and have polytomies. A binary tree obeys it just when none of
    their splits conflict, or, which is the same, when it displays all of the constraint's quartets.
    """

    def __init__(self, tree: Tree, taxa: Taxa) -> None:
        self.tree, self.taxa = tree.unrooted(), taxa
        index = {name: i for i, name in enumerate(taxa)}
        self._own = [index[name] for name in tree.taxa]
        rows = np.zeros((len(tree.clusters), len(taxa)), dtype=bool)
        rows[:, self._own] = membership(sorted(tree.clusters), len(tree.taxa))
        self._held, self._sides = mask_of(self._own), masks_from(rows)
        self.cuts: frozenset[int] = frozenset()  # required branches that cut the problem apart
        if len(self._own) == len(taxa):
            self.cuts = frozenset(cluster_of(side, len(taxa)) for side in self._sides)

    @cached_property
    def _as_gene(self) -> "GeneCounts":
        from .kinds.gene_counts import GeneCounts

        clades, parents = self.tree.nodes
        depth = [0] * len(parents)
        for node, parent in enumerate(parents[1:], 1):
            depth[node] = depth[parent] + 1
        tips = [-1 if clade & (clade - 1) else self._own[lowest(clade)] for clade in clades]
        forest = Forest(np.array(depth), np.array(tips))
        return GeneCounts(GeneTrees.from_source("the constraint", forest, self.taxa, ()))

    def nodes(self) -> tuple[Array, list[int]]:
        """For joining neighbours within it: where each taxon hangs, and the parents."""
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

    def on_table(self, backend: Backend, region: Region | None = None) -> TableRules:
        """For the table of all quartets, or that of a region."""
        xp, gene = backend.xp, self._as_gene
        if region is None:
            shown = gene.piece(backend, range(len(self.taxa))) > 0
        else:
            shown = gene.fold(backend, region.groups())[0] > 0
        barred = xp.stack([shown[i - 1, :] | shown[i - 2, :] for i in range(3)])
        return TableRules(partial(self.allows, clades=region and region.clades), barred)

    def guarding(self, backend: Backend, scorer: MoveScorer) -> MoveScorer:
        """A crossing is barred if it would lose one of the constraint's quartets."""
        return _Guarded(scorer, self._as_gene.move_scorer(backend))


class _Guarded:
    def __init__(self, free: MoveScorer, guard: MoveScorer) -> None:
        self._free, self._guard, self.is_exhaustive = free, guard, free.is_exhaustive
        self.bytes_for_a_tree = free.bytes_for_a_tree + guard.bytes_for_a_tree

    def gains(self, batch: TreeBatch) -> MoveGains:
        return _GuardedGains(self._free.gains(batch), self._guard.gains(batch))


class _GuardedGains(NamedTuple):
    free: MoveGains
    guard: MoveGains

    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        gains = self.free.crossing_gains(subtrees, entries)
        return np.where(self.guard.crossing_gains(subtrees, entries) < 0, BARRED, gains)

    def fork_scores(self) -> Array:
        return self.free.fork_scores()
