"""Rules on the trees that count: branches that they must have, or one that they must lack."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..model.binary_tree import BinaryTree, TreeBatch, other_ways
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from ..model.regions import Region
from ..model.taxa import Taxa, cluster_of, lowest, mask_of, masks_from, membership
from ..model.tree import Tree
from .kinds.gene_counts import GeneCounts
from .move_scorers import BARRED, ArcSums, MoveGains, MoveScorer


class TableRules(NamedTuple):
    """Rules as a proof on one table takes them."""

    allows: Callable[[Array], Array]  # of splits, as rows of booleans
    barred: DeviceArray | None = None  # entries of the table, where avoiding those is obeying


class Rules(ABC):
    cuts: frozenset[int] = frozenset()  # required branches that cut the problem apart

    @abstractmethod
    def allows(self, splits: Array, clades: Sequence[int] | None = None) -> Array:
        """For rows of booleans over the taxa, or over these clades of them."""

    @abstractmethod
    def guarding(self, backend: Backend, scorer: MoveScorer) -> MoveScorer:
        """The same gains, but for the moves that would break a rule."""

    def on_table(self, backend: Backend, region: Region | None = None) -> TableRules:
        """For the table of all quartets, or that of a region."""
        return TableRules(partial(self.allows, clades=region and region.clades))

    def nodes(self) -> tuple[Array, list[int]] | None:
        """Of a tree within which neighbours are joined: where each taxon hangs, and the parents."""
        return None

    def mended(self, tree: BinaryTree) -> BinaryTree:
        """A tree that was joined within `nodes`, changed to obey."""
        return tree


class Constraint(Rules):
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
        if len(self._own) == len(taxa):
            self.cuts = frozenset(cluster_of(side, len(taxa)) for side in self._sides)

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
        xp, gene = backend.xp, self._as_gene
        if region is None:
            shown = gene.piece(backend, range(len(self.taxa))) > 0
        else:
            shown = gene.fold(backend, region.groups())[0] > 0
        barred = xp.stack([shown[i - 1, :] | shown[i - 2, :] for i in range(3)])
        return super().on_table(backend, region)._replace(barred=barred)

    def guarding(self, backend: Backend, scorer: MoveScorer) -> MoveScorer:
        """A crossing is barred if it would lose one of the constraint's quartets."""
        guard = self._as_gene.move_scorer(backend)

        def bars(batch: TreeBatch) -> Callable[[Array, Array], Array]:
            gains = guard.gains(batch).crossing_gains
            return lambda subtrees, entries: gains(subtrees, entries) < 0

        return _Guarded(scorer, bars, guard.bytes_for_a_tree)


class Ban(Rules):
    """No branch may part just these taxa from the others."""

    def __init__(self, side: Collection[str], taxa: Taxa) -> None:
        self._inside = np.isin(taxa, list(side))
        (self._side,) = masks_from(self._inside[None])

    def allows(self, splits: Array, clades: Sequence[int] | None = None) -> Array:
        inside, outside = self._inside, ~self._inside
        if clades is not None:
            inside, outside = (
                np.array([not c & s for c in clades]) for s in (~self._side, self._side)
            )
        same, opposite = np.where(splits, inside, outside), np.where(splits, outside, inside)
        return np.logical_not(same.all(axis=1) | opposite.all(axis=1))

    def mended(self, tree: BinaryTree) -> BinaryTree:
        for up, parts in zip(tree.ups.tolist(), tree.divisions, strict=True):
            if sum(parts) == cluster_of(self._side, tree.n):
                tree.move(other_ways(up)[0], other_ways(tree.across[up])[0])
        return tree

    def guarding(self, backend: Backend, scorer: MoveScorer) -> MoveScorer:
        signs = np.where(self._inside, 1, -1)[:, None]
        # Only the side itself has so great a sum of signs, and only the rest so small a one.
        extremes = self._inside.sum(), -(~self._inside).sum()

        def bars(batch: TreeBatch) -> Callable[[Array, Array], Array]:
            sums = ArcSums([signs] * len(batch.trees), batch.orders, batch.arcs).over(
                slice(None), 0
            )
            return lambda subtrees, entries: np.isin(
                sums[subtrees] + sums[np.stack(other_ways(entries))], extremes
            )

        return _Guarded(scorer, bars, 0)


class _Guarded:
    def __init__(
        self,
        free: MoveScorer,
        bars: Callable[[TreeBatch], Callable[[Array, Array], Array]],
        size: int,
    ) -> None:
        self._free, self._bars = free, bars
        self.is_exhaustive, self.bytes_for_a_tree = free.is_exhaustive, free.bytes_for_a_tree + size

    def gains(self, batch: TreeBatch) -> MoveGains:
        return _GuardedGains(self._free.gains(batch), self._bars(batch))


class _GuardedGains:
    def __init__(self, free: MoveGains, is_barred: Callable[[Array, Array], Array]) -> None:
        self._free, self._is_barred = free, is_barred

    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        gains = self._free.crossing_gains(subtrees, entries)
        return np.where(self._is_barred(subtrees, entries), BARRED, gains)

    def fork_scores(self) -> Array:
        return self._free.fork_scores()
