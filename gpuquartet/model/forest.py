"""Many rooted trees as flat arrays over their nodes in preorder."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..backend import Array
from ..backend.host import host_backend
from .node_passes import Link, Nodes, linked, ordered_by_size

NODES_AT_ONCE = 1 << 17
_LONG_RUN = 100  # nodes that are copied faster as a slice than one by one


def renumbered(numbers: Array, uses: Array, out: Array | None = None) -> Array:
    """`numbers[uses]`, where -1 stays -1, with no wide array over all the uses."""
    numbers = np.append(-1, numbers).astype(np.int32)  # NumPy branches on each negative index
    out = np.empty(len(uses), np.int32) if out is None else out
    for start in range(0, len(uses), NODES_AT_ONCE):
        some = slice(start, start + NODES_AT_ONCE)
        numbers.take(np.add(uses[some], 1, dtype=np.intp), out=out[some], mode="clip")
    return out


def _blank(none: Any, count: int) -> Array:
    return np.broadcast_to(none, count)


def _is_blank(values: Array) -> bool:
    return len(values) > 0 and values.strides == (0,)


def _in_runs(starts: Array, sizes: Array) -> Array:
    """The nodes of runs that have these starts and sizes."""
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)


class _Shapes:
    """What follows from the depths, shared by the forests that differ only in their tips."""

    def __init__(self, depth: Array) -> None:
        self.depth = depth
        self.links: dict[Link, Array] = {}

    @cached_property
    def roots(self) -> Array:
        """Where each tree starts, and where the last ends."""
        return np.append(np.flatnonzero(self.depth == 0), len(self.depth)).astype(np.int32)

    @cached_property
    def tree_of_node(self) -> Array:
        return np.repeat(np.arange(len(self.roots) - 1, dtype=np.int32), np.diff(self.roots))


class Forest:
    """`depth` alone fixes the shapes. `tip` is -1 at internal nodes.

    `label` and `length` belong to the branch above a node, and are -1 and NaN where it has none.
    Labels are numbered in order of support. If either is not given, it takes no memory, and its
    entries cannot be set.
    """

    def __init__(
        self, depth: Array, tip: Array, label: Array | None = None, length: Array | None = None
    ) -> None:
        self.depth = np.asarray(depth, dtype=np.int32)
        self._shapes = _Shapes(self.depth)
        self.tip = np.asarray(tip, dtype=np.int32)
        self.label = _blank(np.int32(-1), len(tip)) if label is None else label
        self.length = _blank(np.nan, len(tip)) if length is None else length

    def __len__(self) -> int:
        return len(self.roots) - 1

    @property
    def roots(self) -> Array:
        return self._shapes.roots

    @property
    def tree_of_node(self) -> Array:
        return self._shapes.tree_of_node

    def cuts(self, nodes: int) -> list[int]:
        """The first tree of each run of about so many nodes, and the number of trees."""
        runs = self.roots[:-1].astype(np.int64) // nodes
        return [0, *(1 + np.flatnonzero(np.diff(runs))).tolist(), len(self)]

    @property
    def nodes(self) -> Nodes:
        return Nodes(self.depth, self.tip, self.roots, self.cuts(NODES_AT_ONCE))

    def _link(self, wanted: Link) -> Array:
        if (found := self._shapes.links.get(wanted)) is None:
            found = self._shapes.links[wanted] = linked(host_backend(), self.nodes, wanted)
        return found

    @property
    def parent(self) -> Array:
        return self._link("parent")

    @property
    def end(self) -> Array:
        """One past the last node of each subtree."""
        return self._link("end")

    @property
    def children(self) -> Array:
        return self._link("children")

    @cached_property
    def leaves(self) -> Array:
        return linked(host_backend(), self.nodes, "leaves")

    @cached_property
    def first_leaf(self) -> Array:
        """How many leaves come before each node, and how many there are in all."""
        before = np.zeros(len(self.tip) + 1, dtype=np.int32)
        for start in range(0, len(self.tip), NODES_AT_ONCE):
            own = np.cumsum(self.tip[start : start + NODES_AT_ONCE] >= 0, dtype=np.int32)
            np.add(own, before[start], out=before[start + 1 : start + 1 + len(own)])
        return before

    @cached_property
    def tip_counts(self) -> Array:
        """Of each tree."""
        counts = np.empty(len(self), dtype=np.int32)
        for part, trees, _ in self.batches():
            counts[trees] = np.add.reduceat(part.tip >= 0, part.roots[:-1], dtype=np.int32)
        return counts

    def tips_by_tree(self) -> tuple[Array, Array, Array]:
        """For each different tip of each tree, in order of both: the tree, the tip, its leaves."""
        cells = np.sort((self.tree_of_node.astype(np.int64) << 32 | self.tip)[self.tip >= 0])
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        return cells[firsts] >> 32, cells[firsts] & 0xFFFFFFFF, np.diff(firsts, append=len(cells))

    def tips_by_first_use(self, count: int) -> Array:
        """Those that it has of `count` tips."""
        is_new, found = np.append(np.ones(count, dtype=bool), False), []
        for start in range(0, len(self.tip), NODES_AT_ONCE):
            tips = self.tip[start : start + NODES_AT_ONCE]
            fresh = list(dict.fromkeys(tips[is_new[tips]].tolist()))
            is_new[fresh] = False
            found += fresh
        return np.array(found, dtype=np.int64)

    def batches(self) -> Iterator["Batch"]:
        """Runs of trees that are small enough for many working arrays over their nodes."""
        for first, stop in pairwise(self.cuts(NODES_AT_ONCE)):
            nodes = slice(int(self.roots[first]), int(self.roots[stop]))
            part = self._taken(nodes)
            part._shapes.roots = self.roots[first : stop + 1] - self.roots[first]
            yield Batch(part, slice(first, stop), nodes)

    def _made(self, take: Callable[[Array], Array]) -> "Forest":
        label, length = (None if _is_blank(own) else take(own) for own in (self.label, self.length))
        return Forest(take(self.depth), take(self.tip), label, length)

    def _taken(self, nodes: Array | slice) -> "Forest":
        return self._made(lambda own: own[nodes])

    def contracted(self, removed: Array) -> "Forest":
        """Without the marked internal nodes and their branches. Their children move up."""
        if not removed.any():
            return self
        nodes, ends = np.flatnonzero(removed), self.end[removed]
        steps = np.zeros(len(removed) + 1, dtype=np.int32)
        steps[nodes] = 1
        np.subtract.at(steps, ends, 1)
        depth = self.depth - np.cumsum(steps[:-1], dtype=np.int32)
        return Forest(depth, self.tip, self.label, self.length)._taken(~removed)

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
        firsts, chosen = self.roots[:-1], self.roots[:-1].copy()
        chosen[np.searchsorted(firsts, nodes, side="right") - 1] = nodes
        target, end = np.repeat(chosen, np.diff(self.roots)), self.end
        path = np.flatnonzero((np.arange(len(end), dtype=np.int32) <= target) & (target < end))
        path = path[np.lexsort((-path, target[path]))]
        # From the chosen node up, each node of the path comes with the clades that hang from it:
        # those before the path's last node, and those after. A new root comes before them all.
        level, top, last = self.depth[path], self.depth[target[path]], np.roll(path, 1)
        is_chosen, is_moved = level == top, top > 0
        stop, resume = (np.where(is_chosen, end[path], own) for own in (last, end[last]))
        starts = np.stack([path, path, resume], axis=1).ravel()
        sizes = np.stack([is_chosen & is_moved, stop - path, end[path] - resume], axis=1).ravel()
        shift = (np.maximum(top - level, 1) - level) * is_moved
        moved = self._taken(_in_runs(starts, sizes))
        moved.depth += np.repeat(np.repeat(shift, 3), sizes)
        place = np.cumsum(sizes)[::3]  # of each node of the path
        roots = place[is_chosen & is_moved] - 1
        moved.depth[roots], moved.tip[roots] = 0, -1
        for name, none in (("label", -1), ("length", np.nan)):
            if not _is_blank(old := getattr(self, name)):
                new = getattr(moved, name)
                new[place[~is_chosen]] = old[last[~is_chosen]]
                new[roots] = new[place[level == top - 1]] = none
        return moved

    def centred(self) -> "Forest":
        """Unrooted trees, each rooted on the internal branch that parts its tips most evenly."""
        firsts, sizes, never = self.roots[:-1], np.diff(self.roots), np.int32(1 << 30)
        unevenness = np.abs(2 * self.leaves - np.repeat(self.leaves[firsts], sizes))
        unevenness |= never * (self.tip >= 0)
        unevenness[firsts] = never
        least = np.minimum.reduceat(unevenness, firsts)
        even = np.flatnonzero(unevenness == np.repeat(least, sizes))
        return self.rerooted(even[np.searchsorted(even, firsts[least < never])])

    def largest_first(self) -> "Forest":
        """Each node's largest child first, so that a walk needs a stack of only log n."""
        given = {"label": self.label, "length": self.length}
        given = {name: own for name, own in given.items() if not _is_blank(own)}
        made = ordered_by_size(host_backend(), self.nodes, list(given.values()))
        ordered = Forest(made.depth, made.tip, **dict(zip(given, made.carried, strict=True)))
        ordered._shapes.roots = self.roots
        ordered._shapes.links = {"parent": made.parent, "end": made.end}
        return ordered

    def picked(self, trees: Array) -> "Forest":
        """The given trees in that order, repeats allowed. One run of them shares their memory."""
        starts, stops = self.roots[:-1][trees], self.roots[1:][trees]
        breaks = np.flatnonzero(starts[1:] != stops[:-1])
        if len(starts) == 0 or _LONG_RUN * len(breaks) > (stops - starts).sum():
            return self._taken(_in_runs(starts, stops - starts))
        runs = list(map(slice, starts[[0, *breaks + 1]].tolist(), stops[[*breaks, -1]].tolist()))
        if len(runs) == 1:
            return self._taken(runs[0])
        return self._made(lambda own: np.concatenate([own[run] for run in runs]))

    def forget(self) -> None:
        """Frees the arrays over nodes that were worked out. They come back when asked for."""
        for name in ("first_leaf", "leaves"):
            vars(self).pop(name, None)
        vars(self._shapes).pop("tree_of_node", None)
        self._shapes.links = {}

    def bare(self) -> "Forest":
        """The shapes and tips alone, without all that was worked out about them."""
        return Forest(self.depth, self.tip)

    def with_tips(self, tip: Array) -> "Forest":
        """The same shapes with the leaves renamed; what was worked out about them is kept."""
        other = copy(self)
        other.tip = np.asarray(tip, dtype=np.int32)
        return other

    def renamed(self, new_tip: Array) -> "Forest":
        """After each tip i has become tip `new_tip[i]`."""
        return self.with_tips(renumbered(new_tip, self.tip))


class Batch(NamedTuple):
    forest: Forest
    trees: slice
    nodes: slice


def joined_forests(parts: Sequence[Forest]) -> Forest:
    """The shapes and tips of all their trees."""
    depth, tip = zip(*((part.depth, part.tip) for part in parts), strict=True)
    return Forest(np.concatenate(depth), np.concatenate(tip))
