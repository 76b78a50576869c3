"""The depth at which each pair of tips meets in the gene trees."""

from typing import Any

import numpy as np

from ...backend import Array, Backend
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
        self.node_of_tip = np.full((len(genes), self.n), -1, dtype=np.int32)
        self.node_of_tip[forest.tree_of_node[leaves], forest.tip[leaves]] = leaves
        self._arrays = {
            "node_of_tip": backend.to_device(self.node_of_tip),
            "parent": backend.to_device(forest.parent),
            "depth": backend.to_device(forest.depth),
            "first_leaf": backend.to_device(forest.first_leaf),
            "leaves": backend.to_device(forest.leaves),
            "tip_of_leaf": backend.to_device(forest.tip[leaves]),
        }

    def sums(self, first_gene: int, groups: int, group_size: int, dtype: Any) -> Array:
        """One matrix for each group of consecutive genes; groups past the last gene are 0."""
        sums = self.backend.xp.zeros((groups, self.n, self.width), dtype=dtype)
        if not self.backend.has_kernels:
            for gene in range(first_gene, min(first_gene + groups * group_size, len(self.forest))):
                shared = self._shared_ancestors(gene)
                sums[(gene - first_gene) // group_size, ...] += self.backend.xp.astype(
                    shared, dtype
                )
            return sums
        self.backend.launch(
            "meeting_depths",
            groups * self.n,
            4 * min(group_size, len(self.forest)) * self.n,
            n=self.n,
            width=self.width,
            genes=len(self.forest),
            first_gene=first_gene,
            group_size=group_size,
            sums=sums,
            **self._arrays,
        )
        return sums

    def _shared_ancestors(self, gene: int) -> Array:
        """The reference: the depth of a meeting is the count of common ancestors but the root."""
        backend, xp, forest = self.backend, self.backend.xp, self.forest
        backend.monitor.tick()
        nodes = np.arange(forest.roots[gene] + 1, forest.roots[gene + 1])
        nodes = nodes[forest.tip[nodes] < 0]
        tips = backend.to_device(
            np.pad(self.node_of_tip[gene], (0, self.width - self.n), constant_values=-1), np.int64
        )
        starts = backend.to_device(nodes[:, None], np.int64)
        ends = backend.to_device(forest.end[nodes, None], np.int64)
        below = xp.astype((starts <= tips) & (tips < ends), xp.float32)
        shared = xp.matmul(xp.matrix_transpose(below[:, : self.n]), below)
        return shared * (1 - xp.eye(self.n, self.width, dtype=xp.float32))
