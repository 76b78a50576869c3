"""From a vast list of splits, a short one that has the same best trees.

A list grows vast through the subsets of a few poorly resolved clades. Those are small clusters,
and of each only the best subtrees can matter.
"""

import numpy as np

from ..backend import Array, Backend
from ..model.quartets import QuartetTable
from ..model.taxa import masks_from, membership, packed_masks
from ..ops.proof.small_clusters import MAX_MEMBERS, NO_TREE, SmallClusters

BYTES_PER_SPLIT = 400  # beside a few copies of its row


def thinned(
    backend: Backend, table: QuartetTable, sides: Array, most_large: int
) -> tuple[Array, Array]:
    """Splits are distinct rows of booleans, the trivial ones among them.

    The first list has all the best trees. The second, which ties cannot
    lengthen, has at least one best tree.
    They come back as they are if over `most_large` would be large clusters.
    """
    n = table.n
    size = len(sides) * (3 * n + BYTES_PER_SPLIT)
    backend.require(size, "thinning the splits", "raise `max_memory`", on_host=True)
    clusters = sides ^ (2 * np.count_nonzero(sides, axis=1) > n)[:, None]
    # A smaller side that holds the root becomes a large cluster, so take the root from the fewest.
    root = int(np.count_nonzero(clusters, axis=0).argmin())
    clusters ^= clusters[:, [root]]
    sizes = np.count_nonzero(clusters, axis=1)
    large, small = clusters[sizes > MAX_MEMBERS], clusters[(sizes > 0) & (sizes <= MAX_MEMBERS)]
    if len(large) > most_large:
        return sides, sides
    solved = SmallClusters(backend, table, small)
    usable = np.flatnonzero(solved.scores() != NO_TREE)
    row_of = dict(zip(masks_from(small[usable]), usable.tolist(), strict=True))
    top = ((1 << n) - 1) ^ (1 << root)
    parts = _parts_of_large(backend, n, top, {*row_of, *masks_from(large)})
    wanted = [row_of[part] for part in parts if part in row_of]
    tied, untied = (solved.in_best_subtrees(wanted, every=every) for every in (True, False))
    return (
        membership(parts.union(masks_from(small[tied])), n),
        membership(parts.union(masks_from(small[untied])), n),
    )


def _parts_of_large(backend: Backend, n: int, top: int, known: set[int]) -> set[int]:
    """The clusters that are reached from the top by dividing large ones in two."""
    halves = sorted((c for c in known if 2 * c.bit_count() > MAX_MEMBERS), key=int.bit_count)
    sizes = np.array([cluster.bit_count() for cluster in halves])
    words = np.ascontiguousarray(packed_masks(halves, n).T)
    reached, stack = {top}, [top]
    while stack:
        backend.monitor.tick()
        cluster = stack.pop()
        if (size := cluster.bit_count()) <= MAX_MEMBERS:
            continue
        first, stop = np.searchsorted(sizes, [(size + 1) // 2, size])
        sticking_out = words[:, first:stop] & ~packed_masks([cluster], n).T
        for index in (first + np.flatnonzero(~sticking_out.any(axis=0))).tolist():
            if (rest := cluster ^ halves[index]) in known:
                stack += {halves[index], rest} - reached
                reached |= {halves[index], rest}
    return reached
