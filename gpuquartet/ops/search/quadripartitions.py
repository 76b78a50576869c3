"""Gene-tree quartets with one tip from each of four groups of taxa, counted without a table."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ...backend import Array, Backend
from ...backend.signature import kernel
from ...model.forest import Forest
from ...model.gene_trees import GeneTrees
from ..arrays import rounded_up, running_sum, widened, windows

BLOCKS_WANTED = 4096  # so that a few queries on many genes still fill a GPU
QUERIES_AT_ONCE = 1 << 16
_PAIRS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))


def largest_first(genes: GeneTrees) -> Forest:
    return genes.forest.with_tips(genes.taxon_of_node).largest_first()


class ArcCounter(ABC):
    """Groups are arcs (start, length) of a circular order of the taxa, given by `arrange`."""

    kernel_name: str
    noise = 0  # the most that rounding takes from a count

    def __init__(self, backend: Backend, forest: Forest, n: int) -> None:
        """The forest's tips are taxa, and each node's largest child is its first."""
        self.backend, self.forest, self.n = backend, forest, n
        self._taxon = backend.to_device(forest.tip)
        self._shape = {
            "roots": backend.to_device(forest.roots),
            "parent": backend.to_device(forest.parent),
            "end": backend.to_device(forest.end),
        }
        self._order: Array = None

    @cached_property
    def most_tips(self) -> Array:
        """Of each taxon in one gene."""
        leaf = self.forest.tip >= 0
        cells = self.forest.tree_of_node[leaf] * np.int64(self.n) + self.forest.tip[leaf]
        return (
            np.bincount(cells, minlength=len(self.forest) * self.n).reshape(-1, self.n).max(axis=0)
        )

    @abstractmethod
    def _arguments(self) -> dict[str, Array]:
        """What its kernel takes besides the trees' shapes and the arcs."""

    @abstractmethod
    def _reference(self, arcs: Array, overlap: bool, by_gene: bool) -> Array: ...

    def arrange(self, order: Array) -> None:
        if self._order is None or not np.array_equal(order, self._order):
            self._order = None  # until the arrays are whole
            self._arrange(order)
            self._order = order

    def _arrange(self, order: Array) -> None:
        backend, xp, genes = self.backend, self.backend.xp, len(self.forest)
        self._position = backend.to_device(np.argsort(order), np.int32)
        if backend.has_kernels:
            nodes, lanes = len(self.forest.depth), kernel("clade_spans").constants["THREADS"]
            self._spans = xp.empty((nodes, 2), dtype=xp.int32)
            backend.launch(
                "clade_spans",
                -(-genes // lanes),
                10 * lanes * nodes / genes,
                genes=genes,
                nodes=nodes,
                roots=self._shape["roots"],
                parent=self._shape["parent"],
                taxon=self._taxon,
                position=self._position,
                spans=self._spans,
            )

    def count_pairs(self, arcs: Array, *, by_gene: bool = False) -> Array:
        """For arcs (queries, 2, 2) of groups X and Y, the counts of xx|yy and xy|xy, over ordered
        pairs of different tips."""
        return self.count(arcs[:, [0, 0, 1, 1]], overlap=True, by_gene=by_gene)[..., :2]

    def count(self, arcs: Array, *, overlap: bool = False, by_gene: bool = False) -> Array:
        """For arcs (queries, 4, 2), the counts (queries, 3) of 01|23, 02|13 and 03|12, on the host.

        Group 0 may lie inside group 1, and is then taken out of it. With `overlap` the two are
        the same, and a tip may also pair with itself. `by_gene` puts an axis of genes first.
        """
        count = self._launch if self.backend.has_kernels else self._reference
        size = QUERIES_AT_ONCE if self.backend.has_kernels else (1 << 18) // len(self.forest.depth)
        counts = np.zeros((len(self.forest) if by_gene else 1, len(arcs), 3), dtype=np.int64)
        for window in windows(self.backend, len(arcs), size):
            counts[:, window] = count(arcs[window], overlap, by_gene)
        return counts if by_gene else counts[0]

    def _launch(self, arcs: Array, overlap: bool, by_gene: bool) -> Array:
        backend, xp, genes = self.backend, self.backend.xp, len(self.forest)
        lanes = kernel(self.kernel_name).constants["THREADS"]
        padding = rounded_up(len(arcs), lanes) - len(arcs)
        packed = np.concatenate([arcs, np.repeat(arcs[-1:], padding, 0)]).reshape(-1, lanes, 8)
        packs = len(packed)
        # A block first marks its arcs, so it should have a few genes to walk.
        group_size = 1 if by_gene else min(max(16, genes * packs // BLOCKS_WANTED), 1024)
        groups = -(-genes // group_size)
        sums = xp.empty((groups, packs, 3, lanes), dtype=xp.int64)
        backend.launch(
            self.kernel_name,
            groups * packs,
            min(group_size, genes) * 200 * len(self.forest.depth) / genes,
            n=self.n,
            genes=genes,
            group_size=group_size,
            packs=packs,
            overlap=int(overlap),
            spans=self._spans,
            all_arcs=backend.to_device(packed.transpose(0, 2, 1), np.int32),
            sums=sums,
            **self._shape,
            **self._arguments(),
        )
        counts = backend.to_host(sums if by_gene else xp.sum(sums, axis=0, keepdims=True))
        return counts.transpose(0, 1, 3, 2).reshape(len(counts), -1, 3)[:, : len(arcs)]

    def _rows(self, array: Array, index: Array) -> Array:
        return self.backend.xp.take(array, self.backend.to_device(index, np.int64), axis=0)

    def _members(self, taxa: Array, arcs: Array, overlap: bool) -> list[Array]:
        """For each of the four groups, whether it has each of these taxa in each query."""
        position = widened(self.backend.xp, self._rows(self._position, taxa))[:, None]
        start, length = (self.backend.to_device(arcs[:, :, i].T, np.int64) for i in (0, 1))
        member = [(position - start[g, :]) % self.n < length[g, :] for g in range(4)]
        if not overlap:
            member[1] = member[1] & ~member[0]
        return member


class Quadripartitions(ArcCounter):
    """Each quartet of a gene counts 1."""

    kernel_name = "count_quadripartitions"

    def __init__(self, backend: Backend, genes: GeneTrees, ordered: Forest | None = None) -> None:
        """`ordered` is `largest_first(genes)`, where the caller keeps that."""
        super().__init__(backend, ordered or largest_first(genes), len(genes.taxa))
        self.genes = genes
        self._tips = backend.to_device(genes.tips_per_taxon)
        self._leaves = backend.to_device(self.forest.leaves)

    def _arguments(self) -> dict[str, Array]:
        return {"leaves": self._leaves, "tips_before": self._tips_before}

    def _arrange(self, order: Array) -> None:
        super()._arrange(order)
        backend, xp = self.backend, self.backend.xp
        in_order = xp.take(self._tips, backend.to_device(order, np.int64), axis=1)
        self._tips_before = xp.zeros((len(self.forest), self.n + 1), dtype=xp.int32)
        self._tips_before[:, 1:] = xp.cumulative_sum(in_order, axis=1, dtype=xp.int32)

    def sizes(self, arcs: Array) -> Array:
        """On the host, each gene's tips in each arc: (genes, *arcs.shape[:-1])."""
        before = self.backend.to_host(self._tips_before)
        start, stop = arcs[..., 0], arcs[..., 0] + arcs[..., 1]
        wrapped = before[:, np.maximum(stop - self.n, 0)].astype(np.int64)
        return before[:, np.minimum(stop, self.n)] - before[:, start] + wrapped

    def count_pairs(self, arcs: Array, *, by_gene: bool = False) -> Array:
        counts = super().count_pairs(arcs, by_gene=by_gene)
        for queries in windows(self.backend, len(arcs), 10**6 // len(self.forest)):
            one, other = self.sizes(arcs[queries]).transpose(2, 0, 1)
            with_itself = one * other * (one + other - 1)
            counts[..., queries, 0] -= with_itself if by_gene else with_itself.sum(axis=0)
        return counts

    def _reference(self, arcs: Array, overlap: bool, by_gene: bool) -> Array:
        backend, xp, forest, rows = self.backend, self.backend.xp, self.forest, self._rows
        member = self._members(forest.tip[forest.tip >= 0], arcs, overlap)
        before = [running_sum(xp, widened(xp, group)) for group in member]
        inside = [
            rows(sums, forest.first_leaf[forest.end]) - rows(sums, forest.first_leaf[:-1])
            for sums in before
        ]
        outside = [rows(size, forest.roots[forest.tree_of_node]) - size for size in inside]
        # A root stands as its own parent, in a family of its own.
        is_root, nodes = forest.parent < 0, np.arange(len(forest.parent))
        parent = np.where(is_root, nodes, forest.parent)
        family = 2 * parent + is_root
        by_family = np.argsort(family)
        first, stop = (
            np.searchsorted(family[by_family], family, side) for side in ("left", "right")
        )
        counts = []
        for g, h, i, j in _PAIRS:
            near, far = inside[g] * inside[h], inside[i] * inside[j]
            far_sums = running_sum(xp, rows(far, by_family))
            count = -near * (rows(far_sums, stop) - rows(far_sums, first) - far)
            for pairs, rest in ((near, outside[i] * outside[j]), (far, outside[g] * outside[h])):
                count += pairs * (rest - rows(rest, parent))
            counts.append(rows(running_sum(xp, count), forest.roots))
        by_root = np.diff(backend.to_host(xp.stack(counts, axis=2)), axis=0)
        return by_root if by_gene else by_root.sum(axis=0)
