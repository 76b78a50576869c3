"""The depth at which each pair of tips meets in the gene trees."""

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.gene_trees import GeneTrees
from ..arrays import rounded_up


class MeetingDepths:
    """Rows are padded to `width`. Entries for a tip with itself or with an absent tip are 0."""

    def __init__(self, backend: Backend, genes: GeneTrees) -> None:
        self.backend = backend
        self.forest = forest = genes.forest
        self.n = len(genes.tips)
        self.width = rounded_up(self.n, 16)
        leaves = np.flatnonzero(forest.tip >= 0)
        self._leaves = backend.to_device(leaves, np.int32)
        self._cells = backend.to_device(
            forest.tree_of_node[leaves] * np.int64(self.n) + forest.tip[leaves]
        )
        self._arrays = {
            "parent": backend.to_device(forest.parent),
            "depth": backend.to_device(forest.depth),
            "first_leaf": backend.to_device(forest.first_leaf),
            "leaves": backend.to_device(forest.leaves),
            "tip_of_leaf": backend.to_device(forest.tip[leaves]),
        }

    def nodes_of_tips(self, genes: range) -> DeviceArray:
        """It is -1 where a gene lacks the tip, and past the last gene."""
        xp, forest = self.backend.xp, self.forest
        roots = forest.roots[np.minimum([genes.start, genes.stop], len(forest))]
        own = slice(*forest.first_leaf[roots].tolist())
        nodes = xp.full(len(genes) * self.n, -1, dtype=xp.int32)
        nodes[self._cells[own] - genes.start * self.n] = self._leaves[own]
        return xp.reshape(nodes, (len(genes), self.n))

    def of(self, genes: range) -> DeviceArray:
        """One matrix for each gene; those past the last gene are 0."""
        backend, xp, nodes = self.backend, self.backend.xp, self.nodes_of_tips(genes)
        depths = xp.zeros((len(genes), self.n, self.width), dtype=xp.int16)
        if not backend.has_kernels:
            on_host = backend.to_host(nodes)
            for row, gene in enumerate(range(genes.start, min(genes.stop, len(self.forest)))):
                depths[row, ...] = xp.astype(self._shared_ancestors(gene, on_host[row]), xp.int16)
            return depths
        backend.launch(
            "meeting_depths",
            len(genes) * self.n,
            4 * self.n,
            n=self.n,
            width=self.width,
            genes=len(genes),
            node_of_tip=nodes,
            depths=depths,
            **self._arrays,
        )
        return depths

    def _shared_ancestors(self, gene: int, node_of_tip: Array) -> DeviceArray:
        """The reference: the depth of a meeting is the count of common ancestors but the root."""
        backend, xp, forest = self.backend, self.backend.xp, self.forest
        backend.monitor.tick()
        nodes = np.arange(forest.roots[gene] + 1, forest.roots[gene + 1])
        nodes = nodes[forest.tip[nodes] < 0]
        tips = backend.to_device(
            np.pad(node_of_tip, (0, self.width - self.n), constant_values=-1), np.int64
        )
        starts = backend.to_device(nodes[:, None], np.int64)
        ends = backend.to_device(forest.end[nodes, None], np.int64)
        below = xp.astype((starts <= tips) & (tips < ends), xp.float32)
        shared = xp.matmul(xp.matrix_transpose(below[:, : self.n]), below)
        return shared * (1 - xp.eye(self.n, self.width, dtype=xp.float32))
