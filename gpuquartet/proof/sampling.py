"""A sample of a listing's splits, each of which stands for a power of two of them.

That power travels in a split's side of taxon 0, above the lowest bit, since taxon 0 is placed last.
"""

from functools import cache

import numpy as np

from ..backend import Array, Backend
from ..model.hashing import mixed
from ..ops.proof.extend_splits import Frontier

# Splits with little regret have most of the offspring. One with none is taken to have 2 to this
# power times those of one at the threshold.
HEADROOM_BITS = 8
STEPS, HASH_BITS = 1 << 10, 44  # of a split's promise, in each power of two; and below those


def thinned_sample(
    backend: Backend, frontier: Frontier, threshold: int, size: int
) -> tuple[Frontier, float]:
    """Of the splits that promise least, every other one goes and the rest count double, to leave
    well under `size`. Also gives the mean number that a split then stands for."""
    xp, (count, n), regrets = backend.xp, frontier.sides.shape, frontier.regrets
    ahead = (regrets.shape[1] - 1) // 2
    least = xp.sum(xp.minimum(regrets[:, 1 : 1 + ahead], regrets[:, 1 + ahead :]), axis=1)
    powers = xp.astype(frontier.sides[:, 0] >> 1, xp.int64)
    used = xp.astype(least + regrets[:, 0], xp.float64) * (
        HEADROOM_BITS * STEPS / max(threshold, 1)
    )
    # A hash breaks ties, since the order of the rows depends on the threads.
    placed = xp.astype(frontier.sides[:, ahead:], xp.int64)
    hashes = placed @ backend.to_device(_factors(n)[ahead:]) & (1 << HASH_BITS) - 1
    promise = powers * STEPS - xp.astype(used, xp.int64)
    ranked = xp.argsort(promise * (1 << HASH_BITS) + hashes, stable=False)
    pairs = min(count // 2, count - size * 2 // 3)
    halved = ranked[: 2 * pairs]
    halved = xp.take(halved, xp.argsort(xp.take(powers, halved), stable=True))
    halved = xp.where(xp.max(hashes) >> 8 & 1 == 0, halved[::2], halved[1::2])
    kept = xp.concat([halved, ranked[2 * pairs :]]) if 2 * pairs < count else halved
    sides = xp.take(frontier.sides, kept, axis=0)
    sides[:pairs, 0] += 2
    powers = backend.to_host(sides[:, 0] >> 1)
    return Frontier(sides, xp.take(regrets, kept, axis=0)), float(np.mean(2.0**powers))


@cache
def _factors(n: int) -> Array:
    return (mixed(np.arange(1, n + 1, dtype=np.uint64)) >> np.uint64(16)).astype(np.int64)


def smaller_sides_holding(sample: Array) -> Array:
    """For each taxon, about how many of the splits have it on their smaller side."""
    sides = (sample & 1).astype(np.int64)
    smaller = sides ^ (2 * sides.sum(axis=1, keepdims=True) > sides.shape[1])
    return np.asarray((smaller << (sample[:, :1] >> 1)).sum(axis=0))
