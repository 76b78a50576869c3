"""The edges between the tips of each two taxa, summed over gene trees."""

import numpy as np

from ...backend import Array, Backend
from ...model.forest import Forest
from ..arrays import windows

CELLS_AT_ONCE = 1 << 18


def internode_sums(backend: Backend, forest: Forest, n: int) -> tuple[Array, Array]:
    """On the host, the edges and the pairs of tips, for trees whose tips are taxa. The diagonals
    are 0."""
    edges, pairs = np.zeros((n, n)), np.zeros((n, n))
    (_add_by_kernel if backend.has_kernels else _add_by_reference)(backend, forest, edges, pairs)
    for sums in (edges, pairs):
        np.fill_diagonal(sums, 0)
    return edges, pairs


def _add_by_kernel(backend: Backend, forest: Forest, edges: Array, pairs: Array) -> None:
    n, put = len(edges), backend.to_device
    leaves = np.flatnonzero(forest.tip >= 0).astype(np.int32)
    taxa = forest.tip[leaves]
    arrays = {
        "starts": put(np.append(0, np.cumsum(np.bincount(taxa, minlength=n))), np.int32),
        "by_taxon": put(leaves[np.argsort(taxa.astype(np.uint16), kind="stable")]),
        "parent": put(forest.parent),
        "depth": put(forest.depth),
        "first_leaf": put(forest.first_leaf),
        "tips": put(np.stack([taxa, forest.depth[leaves]], axis=1)),
    }
    cost = 2 * float((forest.tip_counts.astype(np.float64) ** 2).sum()) / n
    for rows in windows(backend, n, max(CELLS_AT_ONCE // n, 128)):
        count = rows.stop - rows.start
        sums = backend.xp.zeros((count, n, 2), dtype=backend.xp.int64)
        backend.launch(
            "internode_sums", count, cost, n=n, first_taxon=rows.start, sums=sums, **arrays
        )
        for whole, part in zip((edges, pairs), backend.to_host(sums).T, strict=True):
            whole[:, rows] += part
            whole[rows] += part.T


def _add_by_reference(backend: Backend, forest: Forest, edges: Array, pairs: Array) -> None:
    """An edge lies between each tip below it and each other tip."""
    for gene in range(len(forest)):
        backend.monitor.tick()
        root, stop = forest.roots[gene : gene + 2]
        tips = forest.tip[root:stop]
        taxa = np.unique(tips[tips >= 0])
        before = np.zeros((len(tips) + 1, len(taxa)))
        np.cumsum(tips[:, None] == taxa, axis=0, out=before[1:])
        below = before[forest.end[root:stop] - root] - before[:-1]
        crossing = below.T @ (before[-1] - below)
        edges[np.ix_(taxa, taxa)] += crossing + crossing.T
        pairs[np.ix_(taxa, taxa)] += np.outer(before[-1], before[-1])
