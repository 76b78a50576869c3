"""From a vast list of splits, a short one that has the same best trees.

A list grows vast through the subsets of a few poorly resolved clades. Those are small clusters,
and of each only the best subtrees can matter.
"""

from collections.abc import Callable

import numpy as np

from ..backend import Array, Backend
from ..model.cluster_list import ClusterList, packed_rows
from ..model.quartets import QuartetTable
from ..ops.proof.small_clusters import MAX_MEMBERS, NO_TREE, SmallClusters

BYTES_PER_SPLIT = 400  # beside a few copies of its row
# A cluster of more taxa has more subsets than are worth solving, beside making its own list.
FEW_MEMBERS = 13
LONGER_BY = 1  # times their subsets or own lists: a list that is worth cutting to the parts' needs

# For a cluster's taxa: splits of them and a last taxon that stands for all others, among which are
# those of all its best subtrees. None if there would be more than so many.
OwnList = Callable[[Array, int], Array | None]


def thinned(
    backend: Backend,
    table: QuartetTable,
    listed: ClusterList,
    most_large: int,
    own_list: OwnList | None = None,
) -> tuple[Array, Array] | None:
    """Two lists, as rows of booleans, from one that has the trivial splits.

    The first has all the best trees. The second, which ties cannot lengthen, has at least one best
    tree. There are none if over `most_large` clusters are large.
    With `own_list`, the best of the listed trees must be the best of all trees.
    """
    size = len(listed) * (2 * table.n + BYTES_PER_SPLIT)
    backend.require(size, "thinning the splits", "raise `max_memory`", on_host=True)
    if np.count_nonzero(listed.sizes > MAX_MEMBERS) > most_large:
        return None
    usable = listed.sizes > 0
    if own_list and len(listed) > LONGER_BY * 4 << FEW_MEMBERS:
        usable = _needed(listed, _parts_of_large(backend, listed, usable), own_list)
    small = np.flatnonzero(usable & (listed.sizes <= MAX_MEMBERS))
    solved = SmallClusters(backend, table, listed.rows(small))
    usable[small] = solved.scores() != NO_TREE
    parts = _parts_of_large(backend, listed, usable)
    wanted = np.flatnonzero(parts[small])
    tied, untied = parts, parts.copy()
    tied[small], untied[small] = (solved.in_best_subtrees(wanted, every=x) for x in (True, False))
    return listed.rows(tied), listed.rows(untied)


def _parts_of_large(backend: Backend, listed: ClusterList, usable: Array) -> Array:
    """Which clusters are reached from the top by dividing large ones into two usable ones."""
    halves = np.flatnonzero(usable & (2 * listed.sizes > MAX_MEMBERS))
    halves = halves[np.argsort(listed.sizes[halves], kind="stable")]
    sizes, words = listed.sizes[halves], listed.words.take(halves, axis=1)
    reached = listed.sizes == listed.n - 1
    stack = np.flatnonzero(reached).tolist()
    while stack:
        backend.monitor.tick()
        if (size := listed.sizes[cluster := stack.pop()]) <= MAX_MEMBERS:
            continue
        first, stop = np.searchsorted(sizes, [(size + 1) // 2, size])
        whole = listed.words[:, cluster, None]
        within = first + np.flatnonzero(~(words[:, first:stop] & ~whole).any(axis=0))
        rests = listed.find(words[:, within] ^ whole)
        divides = (rests >= 0) & usable[rests]
        parts = np.append(halves[within[divides]], rests[divides])
        stack += set(parts[~reached[parts]].tolist())
        reached[parts] = True
    return reached


def _needed(listed: ClusterList, parts: Array, own_list: OwnList) -> Array:
    """Which clusters are parts, or may lie in a best subtree on a small part.

    The gap of one clade is far less than that of the whole tree, and so is its own list.
    """
    small = np.flatnonzero(parts & (listed.sizes <= MAX_MEMBERS))
    if np.sum(1 << np.minimum(listed.sizes[small], FEW_MEMBERS)) * LONGER_BY > len(listed):
        return listed.sizes > 0
    needed = parts | (listed.sizes == 1)
    for part, row in zip(small, listed.rows(small), strict=True):
        members = np.flatnonzero(row)
        sides: Array
        if len(members) <= FEW_MEMBERS:
            sides = np.arange(1, 1 << len(members))[:, None] >> np.arange(len(members)) & 1
        elif (own := own_list(members, len(listed) // 8)) is not None:
            sides = own[:, :-1] ^ own[:, -1:]
        else:
            needed |= ~(listed.words & ~listed.words[:, part, None]).any(axis=0)
            continue
        subsets = np.zeros((len(sides), listed.n), dtype=bool)
        subsets[:, members] = sides
        found = listed.find(packed_rows(subsets))
        needed[found[found >= 0]] = True
    return needed & (listed.sizes > 0)
