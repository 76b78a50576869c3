"""Weak clusters and Bandelt and Dress's split decomposition, in O(n^5) (Berry and Bryant, 5)."""

import numpy as np

from ..backend import Array
from ..ops.conservative.anchored import anchored_faults
from ..ops.conservative.buneman_indices import buneman_indices
from ..ops.conservative.margins import Margins
from .buneman import supported
from .chains import least_scores
from .growth import grow_splits


def weak_candidates(scores: Margins) -> list[int]:
    """The O(n^2) clusters for which every quartet of different taxa with the last is weakly
    supported: the weak clusters of the Farris transform, before repeats are looked at."""
    last = scores.n - 1

    def new_faults(y: int, sides: Array, most: Array) -> Array:
        scores.backend.monitor.tick(y / last)
        return anchored_faults(scores, last, y, sides, most, weak=True)

    with scores.backend.monitor.stage("candidates"):
        return grow_splits(scores, range(last), lambda sizes, _: np.ones_like(sizes), new_faults)


def d_splits(scores: Margins) -> dict[int, float]:
    """The isolation index of each split all of whose quartets are weakly supported."""
    n = scores.n
    sides = [side for side in weak_candidates(scores) if 1 < side.bit_count() < n - 1]
    with scores.backend.monitor.stage("indices"):
        indices = least_scores(scores, sides, weak=True)
        if scores.repeats:  # for a single taxon the weak and the strong index are the same
            trivial = buneman_indices(scores, np.arange(n), [(x, x + 1) for x in range(n)])
            indices |= {1 << x: index for x, index in enumerate(trivial.tolist())}
    return supported(scores, indices)
