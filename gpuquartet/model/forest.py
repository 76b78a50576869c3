"""Many rooted trees as flat arrays over their nodes in preorder."""

from copy import copy
from functools import cached_property

import numpy as np

from ..backend import Array


class Forest:
    """`depth` alone fixes the shapes. `tip` is -1 at internal nodes, `label` -1 where none is."""

    def __init__(self, depth: Array, tip: Array, label: Array | None = None) -> None:
        self.depth = np.asarray(depth, dtype=np.int32)
        self.tip = np.asarray(tip, dtype=np.int32)
        self.label = np.full(len(tip), -1, np.int32) if label is None else label

    def __len__(self) -> int:
        return len(self.roots) - 1

    @cached_property
    def roots(self) -> Array:
        """Where each tree starts, and where the last ends."""
        return np.append(np.flatnonzero(self.depth == 0), len(self.depth)).astype(np.int32)

    @cached_property
    def tree_of_node(self) -> Array:
        return np.cumsum(self.depth == 0, dtype=np.int32) - 1

    @cached_property
    def _by_depth(self) -> Array:
        return np.argsort(self.depth.astype(np.uint16), kind="stable").astype(np.int32)

    @cached_property
    def parent(self) -> Array:
        # Sorted by depth, families follow each other in the order of their parents.
        order = self._by_depth[len(self) :]
        eldest = self.depth[order - 1] < self.depth[order]
        parent = np.full(len(self.depth), -1, dtype=np.int32)
        parent[order] = (order[eldest] - 1)[np.cumsum(eldest) - 1]
        return parent

    @cached_property
    def end(self) -> Array:
        """One past the last node of each subtree."""
        count = len(self.depth)
        # Subtrees of one depth close in the order in which they open.
        following = np.append(self.depth[1:], 0)
        closed = np.maximum(self.depth - following + 1, 0)
        at = np.repeat(np.arange(count, dtype=np.int32), closed)
        depth_closed = self.depth[at] - (np.arange(count) - (np.cumsum(closed) - closed)[at])
        end = np.empty(count, dtype=np.int32)
        end[self._by_depth] = at[np.argsort(depth_closed.astype(np.uint16), kind="stable")] + 1
        return end

    @cached_property
    def first_leaf(self) -> Array:
        """How many leaves come before each node, and how many there are in all."""
        return np.append(0, np.cumsum(self.tip >= 0)).astype(np.int32)

    @cached_property
    def leaves(self) -> Array:
        return self.first_leaf[self.end] - self.first_leaf[:-1]

    @cached_property
    def children(self) -> Array:
        return np.bincount(self.parent + 1, minlength=len(self.depth) + 1)[1:]

    def _summed_from_root(self, values: Array) -> Array:
        steps = np.append(values, 0).astype(np.int64)
        np.subtract.at(steps, self.end, values)
        return np.cumsum(steps[:-1])

    def contracted(self, removed: Array, label: Array | None = None) -> "Forest":
        """Without the marked internal nodes, whose children move up."""
        if not removed.any():
            return self
        depth = self.depth - self._summed_from_root(removed.astype(np.int64))
        label = self.label if label is None else label
        return Forest(depth[~removed], self.tip[~removed], label[~removed])

    def unrooted(self) -> "Forest":
        """Without nodes of degree two. Of two merged branches, one that has a label keeps it."""
        single = self.children == 1
        label = self.label.copy()
        for node in np.flatnonzero(single & (label >= 0)).tolist():
            below = node + 1
            while single[below] and label[below] < 0:
                below += 1
            if label[below] < 0:
                label[below] = label[node]
        plain = self.contracted(single, label)
        roots = plain.roots[:-1]
        roots = roots[(plain.children[roots] == 2) & (plain.leaves[roots] > 2)]
        first, second = roots + 1, plain.end[roots + 1]
        gone = np.where(plain.tip[first] < 0, first, second)
        kept = first + second - gone
        label = plain.label.copy()
        label[kept] = np.where(label[kept] < 0, label[gone], label[kept])
        removed = np.zeros(len(label), dtype=bool)
        removed[gone] = True
        return plain.contracted(removed, label)

    def largest_first(self) -> "Forest":
        """Each node's largest child first, so that a walk needs a stack of only log n."""
        size = self.end - np.arange(len(self.end))
        order = np.flatnonzero(self.depth > 0)
        family = self.parent[order].astype(np.int64)
        order = order[np.argsort((family << 32) - size[order], kind="stable")]
        before = np.cumsum(size[order]) - size[order]
        eldest = np.diff(self.parent[order], prepend=-1) != 0
        offset = np.arange(len(size))
        offset[order] = 1 + before - before[eldest][np.cumsum(eldest) - 1]
        old = np.empty(len(size), dtype=np.int64)
        old[self._summed_from_root(offset)] = np.arange(len(size))
        return Forest(self.depth[old], self.tip[old], self.label[old])

    def picked(self, trees: Array) -> "Forest":
        """The given trees in that order, repeats allowed."""
        sizes = np.diff(self.roots)[trees]
        shift = self.roots[trees] - (np.cumsum(sizes) - sizes)
        nodes = np.arange(sizes.sum()) + np.repeat(shift, sizes)
        return Forest(self.depth[nodes], self.tip[nodes], self.label[nodes])

    def with_tips(self, tip: Array) -> "Forest":
        """The same shapes with the leaves renamed; what was worked out about them is kept."""
        renamed = copy(self)
        renamed.tip = np.asarray(tip, dtype=np.int32)
        return renamed
