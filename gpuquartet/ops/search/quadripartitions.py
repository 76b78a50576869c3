"""Gene-tree quartets with one tip from each of four groups of taxa, counted without a table."""

import numpy as np

from ...backend import Array, Backend
from ...backend.signature import kernel
from ...model.gene_trees import GeneTrees
from ..arrays import rounded_up, running_sum, widened, windows

BLOCKS_WANTED = 4096  # so that a few queries on many genes still fill a GPU
QUERIES_AT_ONCE = 1 << 16
_PAIRS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))


class Quadripartitions:
    """Groups are arcs (start, length) of a circular order of the taxa, given by `arrange`."""

    def __init__(self, backend: Backend, genes: GeneTrees) -> None:
        self.backend = backend
        self.genes = genes.with_forest(genes.forest.largest_first())
        forest = self.forest = self.genes.forest
        self.n = len(genes.taxa)
        self._taxon = backend.to_device(self.genes.taxon_of_node)
        self._tips = backend.to_device(genes.tips_per_taxon)
        self._shape = {
            "roots": backend.to_device(forest.roots),
            "parent": backend.to_device(forest.parent),
            "end": backend.to_device(forest.end),
            "leaves": backend.to_device(forest.leaves),
        }
        self._order: Array = None

    def arrange(self, order: Array) -> None:
        if self._order is not None and np.array_equal(order, self._order):
            return
        backend, xp = self.backend, self.backend.xp
        self._order = None  # until the arrays below are whole
        self._position = backend.to_device(np.argsort(order), np.int32)
        in_order = xp.take(self._tips, backend.to_device(order, np.int64), axis=1)
        self._tips_before = xp.zeros((len(self.genes), self.n + 1), dtype=xp.int32)
        self._tips_before[:, 1:] = xp.cumulative_sum(in_order, axis=1, dtype=xp.int32)
        if backend.has_kernels:
            nodes, lanes = len(self.forest.depth), kernel("clade_spans").constants["THREADS"]
            self._spans = xp.empty((nodes, 2), dtype=xp.int32)
            backend.launch(
                "clade_spans",
                -(-len(self.genes) // lanes),
                10 * lanes * nodes / len(self.genes),
                genes=len(self.genes),
                nodes=nodes,
                roots=self._shape["roots"],
                parent=self._shape["parent"],
                taxon=self._taxon,
                position=self._position,
                spans=self._spans,
            )
        self._order = order

    def sizes(self, arcs: Array) -> Array:
        """On the host, each gene's tips in each arc: (genes, *arcs.shape[:-1])."""
        before = self.backend.to_host(self._tips_before).astype(np.int64)
        start, stop = arcs[..., 0], arcs[..., 0] + arcs[..., 1]
        wrapped = before[:, np.maximum(stop - self.n, 0)]
        return before[:, np.minimum(stop, self.n)] - before[:, start] + wrapped

    def count(self, arcs: Array, *, overlap: bool = False, by_gene: bool = False) -> Array:
        """For arcs (queries, 4, 2), the counts (queries, 3) of 01|23, 02|13 and 03|12, on the host.

        Group 0 may lie inside group 1, and is then taken out of it. With `overlap` it is not, and
        a tip in both groups also pairs with itself. `by_gene` puts an axis of genes first.
        """
        count = self._launch if self.backend.has_kernels else self._reference
        size = QUERIES_AT_ONCE if self.backend.has_kernels else (1 << 18) // len(self.forest.depth)
        counts = np.zeros((len(self.genes) if by_gene else 1, len(arcs), 3), dtype=np.int64)
        for window in windows(self.backend, len(arcs), size):
            counts[:, window] = count(arcs[window], overlap, by_gene)
        return counts if by_gene else counts[0]

    def _launch(self, arcs: Array, overlap: bool, by_gene: bool) -> Array:
        backend, xp, genes = self.backend, self.backend.xp, len(self.genes)
        lanes = kernel("count_quadripartitions").constants["THREADS"]
        padding = rounded_up(len(arcs), lanes) - len(arcs)
        packed = np.concatenate([arcs, np.repeat(arcs[-1:], padding, 0)]).reshape(-1, lanes, 8)
        packs = len(packed)
        # A block first marks its arcs, so it should have a few genes to walk.
        group_size = 1 if by_gene else min(max(16, genes * packs // BLOCKS_WANTED), 1024)
        groups = -(-genes // group_size)
        sums = xp.empty((groups, packs, 3, lanes), dtype=xp.int64)
        backend.launch(
            "count_quadripartitions",
            groups * packs,
            min(group_size, genes) * 200 * len(self.forest.depth) / genes,
            n=self.n,
            genes=genes,
            group_size=group_size,
            packs=packs,
            overlap=int(overlap),
            spans=self._spans,
            tips_before=self._tips_before,
            all_arcs=backend.to_device(packed.transpose(0, 2, 1), np.int32),
            sums=sums,
            **self._shape,
        )
        counts = backend.to_host(sums if by_gene else xp.sum(sums, axis=0, keepdims=True))
        return counts.transpose(0, 1, 3, 2).reshape(len(counts), -1, 3)[:, : len(arcs)]

    def _reference(self, arcs: Array, overlap: bool, by_gene: bool) -> Array:
        backend, xp, forest = self.backend, self.backend.xp, self.forest

        def rows(array: Array, index: Array) -> Array:
            return xp.take(array, backend.to_device(index, np.int64), axis=0)

        taxon = self.genes.taxon_of_node
        position = widened(xp, rows(self._position, taxon[taxon >= 0]))[:, None]
        start, length = (backend.to_device(arcs[:, :, i].T, np.int64) for i in (0, 1))
        member = [(position - start[g, :]) % self.n < length[g, :] for g in range(4)]
        if not overlap:
            member[1] = member[1] & ~member[0]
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
