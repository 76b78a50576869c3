"""Quartet puzzling (Strimmer and von Haeseler 1996), the baseline of Ben-Dor et al."""

from collections import Counter

import numpy as np

from ..backend import Backend, DeviceArray
from ..model.quartets import QuartetTable
from ..model.taxa import Taxa, cluster_of, masks_from
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.search.puzzling_votes import puzzling_votes
from ..run.job import Job


def puzzling_tree(job: Job, table: QuartetTable, taxa: Taxa, replicates: int) -> Tree:
    """The majority consensus of trees built in random orders, labelled with each split's share.

    On each four taxa the quartet that outweighs both others is chosen, without its weight.
    """
    backend, xp, n = job.backend, job.backend.xp, table.n
    backend.require(
        9 * table.weights.shape[1], "puzzling", "raise `max_memory` or use `method='search'`"
    )
    planes = xp.unstack(table.weights)
    chosen = xp.stack(
        [
            xp.astype((planes[i] > planes[i - 1]) & (planes[i] > planes[i - 2]), xp.uint8)
            for i in range(3)
        ]
    )
    held: Counter[int] = Counter()
    with job.monitor.stage("puzzling"):
        for batch in windows(backend, replicates, (1 << 21) // n**2):
            job.monitor.tick(batch.start / replicates)
            sides = _puzzle(
                backend, chosen, n, batch.stop - batch.start, job.random(1, batch.start)
            )
            held.update(cluster_of(side, n) for side in sides if 1 < side.bit_count() < n - 1)
    shares = {
        cluster: count / replicates for cluster, count in held.items() if 2 * count > replicates
    }
    return Tree(taxa, shares, labels=shares)


def _puzzle(
    backend: Backend, chosen: DeviceArray, n: int, count: int, random: np.random.Generator
) -> list[int]:
    """The branches of `count` trees. Each taxon goes on the branch that the fewest votes cross."""
    orders = random.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
    on_device = backend.to_device(orders, np.int32)
    # By tree, branch and position in the order: the side of each branch without the first taxon.
    sides = np.zeros((count, 2 * n - 3, n), dtype=np.float32)
    sides[:, :3, :3] = [[0, 1, 0], [0, 0, 1], [0, 1, 1]]
    trees = np.arange(count)
    for placed in range(3, n):
        votes = backend.to_host(puzzling_votes(backend, chosen, on_device, placed)).astype(
            np.float32
        )
        built = sides[:, : 2 * placed - 3, :placed]
        across = built @ (votes + votes.transpose(0, 2, 1))
        penalty = (across * (1 - built)).sum(axis=2, dtype=np.float64)
        below = built[trees, (penalty + random.random(penalty.shape) / 2).argmin(axis=1)]
        sides[:, : 2 * placed - 3, placed] = (built >= below[:, None]).all(axis=2)
        sides[:, 2 * placed - 3, :placed] = below
        sides[:, 2 * placed - 2, placed] = 1
    by_taxon = np.take_along_axis(sides > 0, np.argsort(orders, axis=1)[:, None], axis=2)
    return masks_from(by_taxon.reshape(-1, n))
