"""The edges between the tips of each two taxa, summed over gene trees."""

from collections.abc import Iterator

import numpy as np

from ...backend import Backend, DeviceArray
from ...model.forest import Forest
from ..arrays import windows

CELLS_AT_ONCE, MOST_WINDOWS = 1 << 17, 128
FEWEST_GENES, TIPS_AT_ONCE = 32, 1 << 17  # in a launch, whose tips should stay in the cache
BITS = 63  # of a sum


def internode_sums(
    backend: Backend, forest: Forest, n: int
) -> Iterator[tuple[slice, DeviceArray, DeviceArray]]:
    """For trees whose tips are taxa, a few rows at a time of the edges and of the pairs of tips.

    The diagonals are 0. Both sums share one integer where they surely fit.
    """
    xp, add_up = backend.xp, _launch if backend.has_kernels else _reference
    nodes = windows(backend, len(forest.tip))
    tips_of = sum(np.bincount(forest.tip[some] + 1, minlength=n + 1) for some in nodes)
    most_pairs = int(np.asarray(tips_of)[1:].max()) * int(forest.tip_counts.max())
    shift = most_pairs.bit_length()
    fits = 2 * shift + (2 * int(forest.depth.max())).bit_length() <= BITS
    factors = [(1 << shift, 1)] if fits else [(1, 0), (0, 1)]
    halves = [add_up(backend, forest, n, *own) for own in factors]
    for half in halves:
        xp.reshape(half, (-1,), copy=False)[:: n + 1] = 0
    for rows in windows(backend, n, max(CELLS_AT_ONCE // n, n // MOST_WINDOWS)):
        sums = [half[rows, :] + xp.matrix_transpose(half[:, rows]) for half in halves]
        edges, pairs = (sums[0] >> shift, sums[0] & (1 << shift) - 1) if fits else sums
        yield rows, edges, pairs


def _launch(backend: Backend, forest: Forest, n: int, per_edge: int, per_pair: int) -> DeviceArray:
    xp, put = backend.xp, backend.to_device
    sums: DeviceArray = xp.zeros((n, n), dtype=xp.int64)
    counts = forest.tip_counts
    for genes in windows(backend, len(forest), max(FEWEST_GENES, TIPS_AT_ONCE // counts.max())):
        nodes, sizes = slice(*forest.roots[[genes.start, genes.stop]]), counts[genes]
        leaves, depth = np.flatnonzero(forest.tip[nodes] >= 0), forest.depth[nodes]
        tips = np.empty((len(leaves), 3), dtype=np.int16)
        tips[:, 0], tips[:, 1] = forest.tip[nodes][leaves], depth[leaves]
        tips[0, 2], tips[1:, 2] = 0, depth[leaves[:-1] + 1]
        backend.launch(
            "internode_sums",
            n,
            float((sizes.astype(np.float64) ** 2).sum()) / n,
            n=n,
            leaves=len(leaves),
            per_edge=per_edge,
            per_pair=per_pair,
            starts=put(np.append(0, np.cumsum(np.bincount(tips[:, 0], minlength=n))), np.int32),
            by_taxon=put(np.argsort(tips[:, 0], kind="stable"), np.int32),
            earlier=put(
                np.arange(len(leaves)) - np.repeat(sizes.cumsum() - sizes, sizes), np.int32
            ),
            tips=put(tips),
            sums=sums,
        )
    return sums


def _reference(
    backend: Backend, forest: Forest, n: int, per_edge: int, per_pair: int
) -> DeviceArray:
    """An edge lies between each tip below it and each other tip."""
    sums = np.zeros((n, n), dtype=np.int64)
    for gene in range(len(forest)):
        backend.monitor.tick()
        root, stop = forest.roots[gene : gene + 2]
        tips = forest.tip[root:stop]
        taxa = np.unique(tips[tips >= 0])
        before = np.zeros((len(tips) + 1, len(taxa)))
        np.cumsum(tips[:, None] == taxa, axis=0, out=before[1:])
        below = before[forest.end[root:stop] - root] - before[:-1]
        edges = (below.T @ (before[-1] - below)).astype(np.int64)
        pairs = np.tril(np.outer(before[-1], before[-1])).astype(np.int64)
        sums[np.ix_(taxa, taxa)] += per_edge * edges + per_pair * pairs
    return backend.to_device(sums)
