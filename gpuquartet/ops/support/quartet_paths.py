"""The lengths of paths in the gene-tree quartets that have one tip from each of four groups."""

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.gene_trees import GeneTrees
from ..arrays import rounded_up, windows
from ..device_trees import uploaded
from ..search.quadripartitions import Quadripartitions

GENES_IN_A_BLOCK = 16  # the same on every backend, so that sums are made in one order
_MATE_AND_PAIR = ((1, 2, 3), (2, 1, 3), (3, 1, 2))


class QuartetPaths(Quadripartitions):
    """A branch without a length has length 0."""

    def __init__(self, backend: Backend, genes: GeneTrees) -> None:
        super().__init__(backend, genes)
        self.forest = forest = self.forest.largest_first()
        self._walked = uploaded(backend, forest, with_leaves=True)
        lengths = np.where(forest.depth > 0, np.nan_to_num(forest.length), 0)
        walked = np.append(0, np.cumsum(lengths * forest.leaves))
        self._lengths = backend.to_device(lengths)
        self._reaches = backend.to_device(walked[forest.end] - walked[1:])

    def path_sums(self, arcs: Array) -> Array:
        """For arcs (queries, 4, 2) that divide the circle, sums (queries, 2, 3) on the host: of the
        middle paths and of the legs to group 0, over the quartets 01|23, 02|13 and 03|12."""
        if self.backend.has_kernels:
            summed, size = self._launched_sums, 32 * max(1, (1 << 15) // len(self.genes))
        else:
            summed, size = self._reference_sums, (1 << 18) // len(self.forest.depth)
        sums = np.zeros((len(arcs), 2, 3))
        for window in windows(self.backend, len(arcs), size):
            sums[window] = summed(arcs[window])
        return sums

    def _launched_sums(self, arcs: Array) -> Array:
        backend, genes, n = self.backend, len(self.genes), self.n
        lanes = kernel("sum_quartet_paths").constants["THREADS"]
        padded = np.minimum(np.arange(rounded_up(len(arcs), lanes)), len(arcs) - 1)
        start, size = arcs[padded].reshape(-1, lanes, 4, 2).transpose(3, 0, 2, 1)
        packs, batches = len(start), -(-genes // GENES_IN_A_BLOCK)
        opens_cell = np.zeros((packs, n), dtype=bool)
        opens_cell[:, 0] = opens_cell[np.arange(packs)[:, None, None], start] = True
        firsts = np.argsort(~opens_cell, axis=1, kind="stable")[:, : 4 * lanes + 1]
        within = (firsts[:, :, None, None] - start[:, None]) % n < size[:, None]
        paths = backend.xp.empty((batches, packs, 2, 3, lanes), dtype=backend.xp.float64)
        backend.launch(
            "sum_quartet_paths",
            batches * packs,
            min(GENES_IN_A_BLOCK, genes) * 600 * len(self.forest.depth) / genes,
            n=n,
            genes=genes,
            batch=GENES_IN_A_BLOCK,
            packs=packs,
            most_cells=firsts.shape[1],
            lengths=self._lengths,
            reaches=self._reaches,
            spans=self._spans[0, ...],
            all_cells=backend.to_device(np.cumsum(opens_cell, axis=1) - 1, np.int32),
            all_groups=backend.to_device(within.argmax(axis=2), np.int32),
            all_bounds=backend.to_device(np.stack([start, (start + size) % n], axis=2), np.int32),
            paths=paths,
            **self._shape,
            leaves=self._walked.leaves,
            tips_before=self._tips_before,
            is_tabled=int(self.is_tabled),
        )
        sums = backend.to_host(paths).sum(axis=0)
        return sums.transpose(0, 3, 1, 2).reshape(-1, 2, 3)[: len(arcs)]

    def _reference_sums(self, arcs: Array) -> Array:
        """Each array has a row for each node, and a column for each query."""
        backend, xp, forest = self.backend, self.backend.xp, self.forest
        nodes, parent = np.arange(len(forest.parent)), np.maximum(forest.parent, 0)
        by_parent = np.argsort(forest.parent, kind="stable")
        first_child = np.searchsorted(forest.parent[by_parent], np.arange(len(nodes) + 1))

        def at(values: DeviceArray, rows: Array) -> DeviceArray:
            return xp.take(values, backend.to_device(rows, np.int64), axis=0)

        def summed(values: DeviceArray, first: Array, stop: Array) -> DeviceArray:
            before = xp.concat([xp.zeros_like(values[:1, :]), xp.cumulative_sum(values, axis=0)])
            return at(before, stop) - at(before, first)

        def in_clade(values: DeviceArray) -> DeviceArray:
            return summed(values, nodes, forest.end)

        def in_children(values: DeviceArray) -> DeviceArray:
            return summed(at(values, by_parent), first_child[:-1], first_child[1:])

        def in_siblings(values: DeviceArray) -> DeviceArray:
            return at(in_children(values), parent) - values

        position = backend.to_host(self._positions)[0, forest.tip]
        member = (position[:, None, None] - arcs[..., 0]) % self.n < arcs[..., 1]
        member &= (forest.tip >= 0)[:, None, None]
        inside = [in_clade(backend.to_device(member[..., g], np.float64)) for g in range(4)]
        outside = [at(tips, forest.roots[forest.tree_of_node]) - tips for tips in inside]
        length = self._lengths[:, None]
        reach = in_clade(length * inside[0]) * backend.to_device(forest.depth[:, None] > 0, float)
        middles, legs = [], []
        for h, i, j in _MATE_AND_PAIR:
            mates, pairs, far_pairs = inside[h], inside[i] * inside[j], outside[i] * outside[j]
            parted = inside[0] * mates * far_pairs + outside[0] * outside[h] * pairs
            middles.append(xp.sum(length * parted, axis=0))
            triples = in_clade(mates * in_children(pairs) - in_children(mates * pairs))
            # A mate and a pair that lie in two other directions from the node's parent.
            at_parent = outside[h] * (in_siblings(pairs) + at(far_pairs, parent))
            at_parent -= in_siblings(mates * pairs) + at(outside[h] * far_pairs, parent)
            leg = length * outside[0] * triples + reach * (at_parent + in_siblings(triples))
            legs.append(xp.sum(leg, axis=0))
        return backend.to_host(
            xp.stack([xp.stack(middles, axis=1), xp.stack(legs, axis=1)], axis=1)
        )
