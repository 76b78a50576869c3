"""Many rooted trees as flat arrays over their nodes in preorder."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..backend import Array

NODES_AT_ONCE = 1 << 17


class _Shapes:
    """What follows from the depths, shared by the forests that differ only in their tips."""

    def __init__(self, depth: Array) -> None:
        self.depth = depth

    @cached_property
    def roots(self) -> Array:
        """Where each tree starts, and where the last ends."""
        return np.append(np.flatnonzero(self.depth == 0), len(self.depth)).astype(np.int32)

    @cached_property
    def tree_of_node(self) -> Array:
        return np.cumsum(self.depth == 0, dtype=np.int32) - 1

    @property
    def _by_depth(self) -> Array:
        return np.argsort(self.depth.astype(np.uint16), kind="stable").astype(np.int32)

    def _in_batches(self, find: Callable[["_Shapes"], Array]) -> Array:
        """A node for each node, or -1, found with few working arrays."""
        found = np.empty(len(self.depth), dtype=np.int32)
        for start, stop in pairwise(self.roots[self.batch_cuts].tolist()):
            own = find(_Shapes(self.depth[start:stop]))
            found[start:stop] = np.where(own < 0, -1, own + start)
        return found

    @property
    def batch_cuts(self) -> list[int]:
        cuts = 1 + np.flatnonzero(np.diff(self.roots[:-1] // NODES_AT_ONCE))
        return [0, *cuts.tolist(), len(self.roots) - 1]

    @cached_property
    def parent(self) -> Array:
        return self._in_batches(_Shapes._parents)

    @cached_property
    def end(self) -> Array:
        """One past the last node of each subtree."""
        return self._in_batches(_Shapes._ends)

    def _parents(self) -> Array:
        # Sorted by depth, families follow each other in the order of their parents.
        order = self._by_depth[len(self.roots) - 1 :]
        eldest = self.depth[order - 1] < self.depth[order]
        parent = np.full(len(self.depth), -1, dtype=np.int32)
        parent[order] = (order[eldest] - 1)[np.cumsum(eldest) - 1]
        return parent

    def _ends(self) -> Array:
        count = len(self.depth)
        # Subtrees of one depth close in the order in which they open.
        following = np.append(self.depth[1:], 0)
        closed = np.maximum(self.depth - following + 1, 0)
        at = np.repeat(np.arange(count, dtype=np.int32), closed)
        depth_closed = self.depth[at] - (np.arange(count) - (np.cumsum(closed) - closed)[at])
        end = np.empty(count, dtype=np.int32)
        end[self._by_depth] = at[np.argsort(depth_closed.astype(np.uint16), kind="stable")] + 1
        return end


class Forest:
    """`depth` alone fixes the shapes. `tip` is -1 at internal nodes.

    `label` and `length` belong to the branch above a node, and are -1 and NaN where it has none.
    Labels are numbered in order of support.
    """

    def __init__(
        self, depth: Array, tip: Array, label: Array | None = None, length: Array | None = None
    ) -> None:
        self.depth = np.asarray(depth, dtype=np.int32)
        self._shapes = _Shapes(self.depth)
        self.tip = np.asarray(tip, dtype=np.int32)
        self.label = np.full(len(tip), -1, np.int32) if label is None else label
        self.length = np.full(len(tip), np.nan) if length is None else length

    def __len__(self) -> int:
        return len(self.roots) - 1

    @property
    def roots(self) -> Array:
        return self._shapes.roots

    @property
    def tree_of_node(self) -> Array:
        return self._shapes.tree_of_node

    @property
    def parent(self) -> Array:
        return self._shapes.parent

    @property
    def end(self) -> Array:
        return self._shapes.end

    @cached_property
    def first_leaf(self) -> Array:
        """How many leaves come before each node, and how many there are in all."""
        return np.append(0, np.cumsum(self.tip >= 0)).astype(np.int32)

    @cached_property
    def leaves(self) -> Array:
        return self.first_leaf[self.end] - self.first_leaf[:-1]

    @cached_property
    def tip_counts(self) -> Array:
        """Of each tree."""
        return np.add.reduceat(self.tip >= 0, self.roots[:-1], dtype=np.int32)

    def batches(self) -> Iterator["Batch"]:
        """Runs of trees that are small enough for many working arrays over their nodes."""
        for first, stop in pairwise(self._shapes.batch_cuts):
            nodes = slice(int(self.roots[first]), int(self.roots[stop]))
            part = self._taken(nodes)
            if "end" in vars(self._shapes):
                part._shapes.end = self.end[nodes] - nodes.start
            yield Batch(part, slice(first, stop), nodes)

    @cached_property
    def children(self) -> Array:
        return np.bincount(self.parent + 1, minlength=len(self.depth) + 1)[1:]

    def _summed_from_root(self, values: Array) -> Array:
        steps = np.append(values, 0).astype(np.int64)
        np.subtract.at(steps, self.end, values)
        return np.cumsum(steps[:-1])

    def _taken(self, nodes: Array | slice) -> "Forest":
        return Forest(self.depth[nodes], self.tip[nodes], self.label[nodes], self.length[nodes])

    def contracted(self, removed: Array) -> "Forest":
        """Without the marked internal nodes and their branches. Their children move up."""
        if not removed.any():
            return self
        nodes, ends = np.flatnonzero(removed), self.end[removed]
        steps = np.zeros(len(removed) + 1, dtype=np.int32)
        steps[nodes] = 1
        np.subtract.at(steps, ends, 1)
        depth = self.depth - np.cumsum(steps[:-1], dtype=np.int32)
        smaller = Forest(depth, self.tip, self.label, self.length)._taken(~removed)
        smaller._shapes.end = np.cumsum(~removed, dtype=np.int32)[self.end[~removed] - 1]
        return smaller

    def _merged(self, gone: Array, kept: Array) -> "Forest":
        """Each branch that is gone joins one that is kept: lengths add, the greater label stays."""
        if not len(gone):
            return self
        merged = copy(self)
        merged.label, merged.length = self.label.copy(), self.length.copy()
        np.maximum.at(merged.label, kept, self.label[gone])
        known = ~np.isnan(self.length[gone])
        merged.length[kept[known]] = np.nan_to_num(self.length[kept[known]])
        np.add.at(merged.length, kept[known], self.length[gone[known]])
        removed = np.zeros(len(self.depth), dtype=bool)
        removed[gone] = True
        return merged.contracted(removed)

    def unrooted(self) -> "Forest":
        """Without nodes of degree two. A root has no branch, so no label and no length."""
        single, other = np.flatnonzero(self.children == 1), np.flatnonzero(self.children != 1)
        plain = self._merged(single, other[np.searchsorted(other, single)])
        roots = plain.roots[:-1]
        roots = roots[(plain.children[roots] == 2) & (np.diff(plain.roots) > 3)]
        first, second = roots + 1, plain.end[roots + 1] if len(roots) else roots
        gone = np.where(plain.tip[first] < 0, first, second)
        plain = copy(plain._merged(gone, first + second - gone))
        plain.label = np.where(plain.depth > 0, plain.label, -1)
        plain.length = np.where(plain.depth > 0, plain.length, np.nan)
        return plain

    def pruned(self, kept: Array) -> "Forest":
        """With only the marked leaves, and only the trees that have one."""
        before = np.append(0, np.cumsum(kept))
        return self._taken(before[self.end] > before[:-1]).unrooted()

    def pruned_root_cuts(self, cuts: Array, kept: Array) -> Array:
        """For each tree, the marked leaves before its root once it is pruned to them; 0 if that
        root has not two children. `cuts` are the same of the whole trees."""
        roots, tree = self.roots[:-1], self.tree_of_node
        before = np.append(0, np.cumsum(kept))
        below = before[self.end] - before[:-1]
        total, among_leaves = below[roots], np.append(0, np.cumsum(kept[self.tip >= 0]))
        first = self.first_leaf[roots]
        old = among_leaves[first + cuts] - among_leaves[first]
        # Where one side of the root is gone, the new root is where the marked leaves meet.
        is_child = (below > 0) & (below < total[tree]) & (below[self.parent] == total[tree])
        is_eldest = is_child & (before[:-1] == before[roots][tree])
        eldest = np.add.reduceat(below * is_eldest, roots)
        new = eldest * (np.add.reduceat(is_child, roots, dtype=np.int64) == 2)
        return np.where((old > 0) & (old < total), old, new)

    def rerooted(self, nodes: Array) -> "Forest":
        """Unrooted trees, with a new root on the branch above each of these nodes, of which a tree
        has at most one. That node keeps the branch's label and length."""
        tree, index = self.tree_of_node, np.arange(len(self.depth))
        chosen = np.full(len(self), -1)
        chosen[tree[nodes]] = nodes
        is_on_path = (index <= chosen[tree]) & (chosen[tree] < self.end)
        # From the chosen node up, each node of the path comes with the clades that hang from it.
        joins_at = self._summed_from_root(is_on_path.astype(np.int64)) - 1
        height = self.depth[chosen][tree] - joins_at
        depth = np.where(joins_at < 0, self.depth, self.depth - joins_at + np.maximum(height, 1))
        path = np.flatnonzero(is_on_path & (self.depth > 0))
        branch = index.copy()
        branch[self.parent[path]] = path
        branch[self.parent[nodes]] = -1
        order = np.lexsort((-joins_at, tree))
        starts = self.roots[tree[nodes]]
        branch = np.insert(branch[order], starts, -1)
        return Forest(
            np.insert(depth[order], starts, 0),
            np.insert(self.tip[order], starts, -1),
            np.append(self.label, np.int32(-1))[branch],
            np.append(self.length, np.nan)[branch],
        )

    def centred(self) -> "Forest":
        """Unrooted trees, each rooted on the internal branch that parts its tips most evenly."""
        inner = np.flatnonzero((self.tip < 0) & (self.depth > 0))
        tree = self.tree_of_node[inner]
        unevenness = np.abs(2 * self.leaves[inner] - self.leaves[self.roots[tree]])
        order = np.lexsort((unevenness, tree))
        return self.rerooted(inner[order[np.diff(tree, prepend=-1) != 0]])

    def largest_first(self) -> "Forest":
        """Each node's largest child first, so that a walk needs a stack of only log n."""
        old, end, parent = (np.empty(len(self.depth), dtype=np.int32) for _ in range(3))
        for part, _, nodes in self.batches():
            old[nodes], end[nodes], parent[nodes] = part._largest_first(nodes.start)
        ordered = self._taken(old)
        ordered._shapes.end, ordered._shapes.parent = end, parent
        return ordered

    def _largest_first(self, start: int) -> tuple[Array, Array, Array]:
        """For each new node the old one, its end and its parent, all counted from `start`."""
        size = self.end - np.arange(len(self.end))
        order = np.flatnonzero(self.depth > 0)
        family = self.parent[order].astype(np.int64)
        order = order[np.argsort((family << 32) - size[order], kind="stable")]
        before = np.cumsum(size[order]) - size[order]
        eldest = np.diff(self.parent[order], prepend=-1) != 0
        offset = np.arange(len(size))
        offset[order] = 1 + before - before[eldest][np.cumsum(eldest) - 1]
        old = np.empty(len(size), dtype=np.int64)
        new = np.append(self._summed_from_root(offset), -1).astype(np.int32)
        old[new[:-1]] = np.arange(len(size))
        new[:-1] += start
        return old + start, np.arange(start, start + len(size)) + size[old], new[self.parent[old]]

    def picked(self, trees: Array) -> "Forest":
        """The given trees in that order, repeats allowed."""
        sizes = np.diff(self.roots)[trees]
        shift = self.roots[trees] - (np.cumsum(sizes) - sizes)
        return self._taken(np.arange(sizes.sum()) + np.repeat(shift, sizes))

    def forget(self) -> None:
        """Frees the arrays over nodes that were worked out. They come back when asked for."""
        for name in ("first_leaf", "leaves", "children"):
            vars(self).pop(name, None)
        for name in ("tree_of_node", "parent", "end"):
            vars(self._shapes).pop(name, None)

    def bare(self) -> "Forest":
        """The shapes and tips alone, without all that was worked out about them."""
        return _bare(self.depth, self.tip)

    def with_tips(self, tip: Array) -> "Forest":
        """The same shapes with the leaves renamed; what was worked out about them is kept."""
        renamed = copy(self)
        renamed.tip = np.asarray(tip, dtype=np.int32)
        return renamed


class Batch(NamedTuple):
    forest: Forest
    trees: slice
    nodes: slice


def _bare(depth: Array, tip: Array) -> Forest:
    """Its labels and lengths take no memory, and cannot be set."""
    return Forest(depth, tip, *(np.broadcast_to(none, len(tip)) for none in (np.int32(-1), np.nan)))


def joined_forests(parts: Sequence[Forest]) -> Forest:
    """The shapes and tips of all their trees."""
    depth, tip = zip(*((part.depth, part.tip) for part in parts), strict=True)
    return _bare(np.concatenate(depth), np.concatenate(tip))
