"""Rooting gene families and telling duplications from speciations, as ASTRAL-Pro does.

A forest's tips are species here. A node is a duplication where its children share a species.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple
from zlib import crc32

import numpy as np

from ..backend import Array
from .forest import Forest, joined_forests
from .hashing import mixed
from .weighted_forest import child_toward, repeats

MOST_COST = 3


class Rooting(NamedTuple):
    forest: Forest
    is_duplication: Array
    costs: Array  # for each tree
    tied: int  # trees in which several roots cost least


def _summed_below(forest: Forest, nodes: Array) -> Array:
    """How many of these nodes lie in each clade."""
    before = np.append(0, np.cumsum(np.bincount(nodes, minlength=len(forest.tip))))
    return before[forest.end] - before[:-1]


def _species_counts(forest: Forest) -> tuple[Array, Array]:
    """The species below each node, and those in the rest of its tree."""
    earlier, later = repeats(forest)
    below = forest.leaves - _summed_below(
        forest, forest.parent[child_toward(forest, earlier, later)]
    )
    is_first, is_last = np.ones((2, len(forest.tip)), dtype=bool)
    is_first[later] = is_last[earlier] = False
    first, last = earlier[is_first[earlier]], later[is_last[later]]
    single = np.flatnonzero(is_first & is_last & (forest.tip >= 0))
    spanning = np.append(single, forest.parent[child_toward(forest, first, last)])
    return below, below[forest.roots[forest.tree_of_node]] - _summed_below(forest, spanning)


def _cost(union: Array, summed: Array, largest: Array, children: Array | int) -> Array:
    """From the children's numbers of species. A duplication costs 1 if both children have the same
    species, 2 if one has all, and else 3, as it does at a polytomy."""
    with_two = MOST_COST - (largest == union) - (summed == 2 * union).astype(np.int64)
    return np.where(summed == union, 0, np.where(children == 2, with_two, MOST_COST))


def _root_costs(forest: Forest) -> Array:
    """The cost of each tree when it is rooted on the branch above each node."""
    below, outside = _species_counts(forest)
    count, is_root = len(below), forest.depth == 0
    parent = np.where(is_root, np.arange(count), forest.parent)
    summed = np.bincount(parent, below * ~is_root, count).astype(np.int64)
    largest, smallest = np.zeros(count, dtype=np.int64), np.full(count, count)
    np.maximum.at(largest, parent[~is_root], below[~is_root])
    np.minimum.at(smallest, parent[~is_root], below[~is_root])
    as_given = _cost(below, summed, largest, forest.children) * (forest.tip < 0)
    # The parent's cost once this node is its way to the root, from its other two sides.
    others = summed[parent] - below + outside[parent]
    one = np.where(below == largest[parent], smallest[parent], largest[parent])
    sides = forest.children[parent] - is_root[parent]
    turned = _cost(outside, others, np.maximum(one, others - one), sides)
    steps = np.append((turned - as_given[parent]) * ~is_root, 0)
    np.subtract.at(steps, forest.end, steps[:-1].copy())
    root = forest.roots[forest.tree_of_node]
    at_root = _cost(below[root], below + outside, np.maximum(below, outside), 2)
    whole = np.add.reduceat(as_given, forest.roots[:-1])[forest.tree_of_node]
    return np.where(is_root, np.iinfo(np.int64).max, whole + np.cumsum(steps[:-1]) + at_root)


def _levels(depth: Array) -> list[Array]:
    order = np.argsort(depth, kind="stable")
    return [order[start:stop] for start, stop in pairwise([0, *np.cumsum(np.bincount(depth))])]


def _branch_digests(forest: Forest, species: Sequence[str]) -> Array:
    """Of the shapes and names on both sides of each branch, however the tree was written."""
    names = np.array([*(crc32(name.encode("utf-8", "replace")) for name in species), 0], np.uint64)
    summed, levels = names[forest.tip], _levels(forest.depth)[1:]
    down, up = np.zeros((2, len(summed)), dtype=np.uint64)
    for level in reversed(levels):
        down[level] = mixed(summed[level])
        np.add.at(summed, forest.parent[level], down[level])
    for level in levels:
        parent = forest.parent[level]
        up[level] = mixed(summed[parent] - down[level] + up[parent])
    return down + up


def _laid_out(parent: Array, tip: Array, trees: Array) -> tuple[Forest, Array]:
    """From each node's parent and tree: the forest, and which node each of its own was."""
    depth, ancestor = (parent >= 0).astype(np.int64), parent.copy()
    while len(going := np.flatnonzero(ancestor >= 0)):
        depth[going] += depth[ancestor[going]]
        ancestor[going] = ancestor[ancestor[going]]
    levels, size = _levels(depth), np.ones(len(parent), dtype=np.int64)
    for level in levels[:0:-1]:
        np.add.at(size, parent[level], size[level])
    place = np.zeros(len(parent), dtype=np.int64)
    roots = levels[0][np.argsort(trees[levels[0]])]
    place[roots] = np.cumsum(size[roots]) - size[roots]
    for level in levels[1:]:
        level = level[np.argsort(parent[level], kind="stable")]
        before, above = np.cumsum(size[level]) - size[level], parent[level]
        place[level] = place[above] + 1 + before - before[np.searchsorted(above, above)]
    old = np.argsort(place)
    return Forest(depth[old], tip[old]), old


def _tagged(forest: Forest) -> tuple[Forest, Array]:
    """At a polytomy, children that share species go below a duplication of their own, so that the
    others are still parted by speciations."""
    earlier, later = repeats(forest)
    one, other = child_toward(forest, earlier, later), child_toward(forest, later, earlier)
    leader = np.arange(len(forest.tip))
    while (leader[one] != leader[other]).any():
        np.minimum.at(leader, one, leader[other])
        np.minimum.at(leader, other, leader[one])
    sizes = np.bincount(leader, minlength=len(leader))
    leaders = np.flatnonzero(sizes > 1)
    is_all = sizes[leaders] == forest.children[forest.parent[leaders]]
    is_duplication = np.zeros(len(leader), dtype=bool)
    is_duplication[forest.parent[leaders[is_all]]] = True
    if not len(leaders := leaders[~is_all]):
        return forest, is_duplication
    added = np.full(len(leader), -1)
    added[leaders] = len(leader) + np.arange(len(leaders))
    parent = np.where(added[leader] < 0, forest.parent, added[leader])
    grouped, old = _laid_out(
        np.append(parent, forest.parent[leaders]),
        np.append(forest.tip, np.full(len(leaders), -1)),
        np.append(forest.tree_of_node, forest.tree_of_node[leaders]),
    )
    grouped.length = np.append(forest.length, np.zeros(len(leaders)))[old]
    return grouped, np.append(is_duplication, np.ones(len(leaders), dtype=bool))[old]


def root_cuts(forest: Forest) -> Array:
    """For each tree whose root has two children, the tips of the first; for the others 0."""
    roots = forest.roots[:-1]
    first_child = np.minimum(roots + 1, len(forest.tip) - 1)
    return np.where(forest.children[roots] == 2, forest.leaves[first_child], 0)


def rooted_and_tagged(
    forest: Forest, species: Sequence[str], cuts: Array | None = None, *, with_lengths: bool = False
) -> Rooting:
    """Each unrooted tree gets a root of least cost. Of several it takes the input's own, else the
    one that parts the tips most evenly, and then goes by a digest of the shape and the names.

    `cuts` are the `root_cuts` of the trees as they were written.
    """
    parts, lengths = [], []
    for part, trees, _ in forest.batches():
        rooting = _rooting(part, species, None if cuts is None else cuts[trees])
        parts.append(rooting._replace(forest=rooting.forest.bare()))
        lengths += [rooting.forest.length] * with_lengths
    forests, duplications, costs, tied = zip(*parts, strict=True)
    joined = joined_forests(forests)
    if with_lengths:
        joined.length = np.concatenate(lengths)
    return Rooting(joined, np.concatenate(duplications), np.concatenate(costs), sum(tied))


def _rooting(forest: Forest, species: Sequence[str], cuts: Array | None) -> Rooting:
    costs, starts, tree = _root_costs(forest), forest.roots[:-1], forest.tree_of_node
    tips = forest.leaves[starts]
    least = np.minimum.reduceat(costs, starts) * (tips > 2)
    cheapest = np.flatnonzero((costs == least[tree]) & (tips[tree] > 2))
    unevenness = np.abs(2 * forest.leaves - tips[tree])
    cut = (0 * tips if cuts is None else cuts)[tree]
    first = forest.first_leaf[:-1] - forest.first_leaf[starts][tree]
    last = first + forest.leaves
    is_given_root = ((first == 0) & (last == cut)) | ((first == cut) & (last == tips[tree]))
    keys = (_branch_digests(forest, species), unevenness, ~is_given_root, tree)
    cheapest = cheapest[np.lexsort([key[cheapest] for key in keys])]
    chosen = cheapest[np.diff(tree[cheapest], prepend=-1) != 0]
    tied = np.count_nonzero((np.bincount(tree[cheapest], minlength=len(forest)) > 1) & (least > 0))
    rooted, is_duplication = _tagged(forest.rerooted(chosen))
    return Rooting(rooted, is_duplication, least, int(tied))


def orthologous_pieces(forest: Forest, is_duplication: Array, species_below: Array) -> Forest:
    """Single-copy trees of four or more tips, from binary families: at each duplication the child
    with fewer species becomes a tree of its own (Willson et al. 2022, DISCO)."""
    found, fallback = [], []
    for part, _, nodes in forest.batches():
        pieces = _cut_at_duplications(part, is_duplication[nodes], species_below[nodes])
        fallback.append(pieces.picked(np.array([0])))
        if len(large := np.flatnonzero(pieces.tip_counts >= 4)):
            found.append(pieces.picked(large).unrooted().bare())
    return joined_forests(found) if found else fallback[0].unrooted()


def _cut_at_duplications(forest: Forest, is_duplication: Array, species_below: Array) -> Forest:
    first = np.flatnonzero(is_duplication) + 1
    second = forest.end[first]
    parent = forest.parent.copy()
    parent[np.where(species_below[first] < species_below[second], first, second)] = -1
    return _laid_out(parent, forest.tip, np.arange(len(parent)))[0]
