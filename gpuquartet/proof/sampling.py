"""A sample of a listing's splits, each of which stands for a power of two of them.

That power travels in a split's side of taxon 0, above the lowest bit, since taxon 0 is placed last.
"""

import numpy as np

from ..backend import Array, Backend
from ..model.hashing import mixed
from ..ops.proof.extend_splits import Frontier

# Splits with little regret have most of the offspring. One with none is taken to have 2 to this
# power times those of one at the threshold.
HEADROOM_BITS = 8


def thinned_sample(
    backend: Backend, frontier: Frontier, threshold: int, size: int
) -> tuple[Frontier, float]:
    """Of the splits that promise least, every other one goes and the rest count double, to leave
    well under `size`. Also gives the mean number that a split then stands for."""
    xp, (count, n), regrets = backend.xp, frontier.sides.shape, frontier.regrets
    ahead = (regrets.shape[1] - 1) // 2
    least = xp.sum(xp.minimum(regrets[:, 1 : 1 + ahead], regrets[:, 1 + ahead :]), axis=1)
    least, sides = backend.to_host(least + regrets[:, 0]), backend.to_host(frontier.sides)
    powers = sides[:, 0] >> 1
    # A hash breaks ties, since the order of the rows depends on the threads.
    hashes = sides @ mixed(np.arange(1, n + 1, dtype=np.uint64))
    ranked = np.lexsort((hashes, powers - HEADROOM_BITS * (least / max(threshold, 1))))
    halved, spared = np.split(ranked, [2 * min(count // 2, count - size * 2 // 3)])
    halved = halved[np.argsort(powers[halved], kind="stable")][int(hashes.max() >> 8 & 1) :: 2]
    kept = np.concatenate([halved, spared])
    sides = sides[kept]
    sides[: len(halved), 0] += 2
    sample = Frontier(backend.to_device(sides), xp.take(regrets, backend.to_device(kept), axis=0))
    return sample, float(np.mean(2.0 ** (sides[:, 0] >> 1)))


def smaller_sides_holding(sample: Array) -> Array:
    """For each taxon, about how many of the splits have it on their smaller side."""
    sides = (sample & 1).astype(np.int64)
    smaller = sides ^ (2 * sides.sum(axis=1, keepdims=True) > sides.shape[1])
    return np.asarray((smaller << (sample[:, :1] >> 1)).sum(axis=0))
