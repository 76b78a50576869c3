"""The sums that give the gain of every subtree move; survey_table.cu defines them."""

from collections.abc import Iterable
from math import comb

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.binary_tree import BinaryTree
from ...model.quartets import QuartetTable
from ..arrays import gather, quartet_windows, scatter_add, widened

# For each of a, b, c, d: the other three, each with the plane that pairs the two.
_PARTNERS = (
    ((1, 0), (2, 1), (3, 2)),
    ((0, 0), (2, 2), (3, 1)),
    ((0, 1), (1, 2), (3, 0)),
    ((0, 2), (1, 1), (2, 0)),
)


def survey_sets(
    backend: Backend, tree: BinaryTree, sets: Iterable[tuple[tuple[DeviceArray, ...], DeviceArray]]
) -> tuple[Array, Array]:
    """The two sums, on the host, from batches of sets of four taxa with their weights."""
    xp, n, forks = backend.xp, tree.n, tree.n - 2
    meeting = backend.to_device(tree.meeting_forks())
    toward = backend.to_device(tree.ways_toward())
    pairings = xp.zeros(n * 3 * forks, dtype=xp.int64)
    fork_pairs = xp.zeros(forks * forks, dtype=xp.int64)
    for taxa, narrow in sets:
        weights = xp.unstack(widened(xp, narrow))
        medians, cells, paired = [], [], []
        for taxon, partners in zip(taxa, _PARTNERS, strict=True):
            x, y, z = (taxa[other] for other, _ in partners)
            xy, xz, yz = (gather(xp, meeting, p * n + q) for p, q in ((x, y), (x, z), (y, z)))
            medians.append(widened(xp, xy ^ xz ^ yz))
            for other, plane in partners:
                way = widened(xp, gather(xp, toward, medians[-1] * n + taxa[other]))
                cells.append(taxon * 3 * forks + way)
                paired.append(weights[plane])
        scatter_add(xp, pairings, xp.concat(cells), xp.concat(paired))
        bcd, acd, abd, abc = medians
        own = xp.where(acd == bcd, weights[0], xp.where(abd == bcd, weights[1], weights[2]))
        centred = 3 * own - weights[0] - weights[1] - weights[2]
        scatter_add(xp, fork_pairs, bcd * forks + xp.where(abc == bcd, abd, abc), centred)
    fork_pair = backend.to_host(fork_pairs).reshape(forks, forks)
    return backend.to_host(pairings).reshape(n, -1), fork_pair + fork_pair.T


def survey_table(backend: Backend, table: QuartetTable, tree: BinaryTree) -> tuple[Array, Array]:
    xp, n, forks = backend.xp, tree.n, tree.n - 2
    if not backend.has_kernels:
        batches = quartet_windows(backend, range(n))
        return survey_sets(
            backend, tree, ((t, table.weights[:, columns]) for columns, t in batches)
        )
    slots = min(backend.copies, backend.slots(comb(n, 2), 32 * n * n))
    pairings = xp.zeros((slots, n, 3 * forks), dtype=xp.int64)
    fork_pairs = xp.zeros((slots, forks, forks), dtype=xp.int64)
    backend.launch(
        "survey_table",
        comb(n, 2),
        10 * n * n,
        slots=slots if slots < backend.copies else 0,
        n=n,
        table=table.weights,
        meeting=backend.to_device(tree.meeting_forks()),
        toward=backend.to_device(tree.ways_toward(), np.int16),
        pairings=pairings,
        fork_pairs=fork_pairs,
    )
    fork_pair = backend.to_host(xp.sum(fork_pairs, axis=0))
    return backend.to_host(xp.sum(pairings, axis=0)), fork_pair + fork_pair.T
