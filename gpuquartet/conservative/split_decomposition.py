"""Weak clusters and Bandelt and Dress's split decomposition, in O(n^5) (Berry and Bryant, 5)."""

from collections.abc import Sequence

from ..backend import Array
from ..ops.anchored import anchored_faults
from ..ops.scores import Scores
from .buneman import supported
from .chains import least_scores
from .growth import grow_splits


def weak_candidates(scores: Scores) -> list[int]:
    """The O(n^2) clusters for which every quartet of different taxa with the last is weakly
    supported: the weak clusters of the Farris transform, before repeats are looked at."""
    last = scores.n - 1

    def new_faults(y: int, sides: Sequence[int], most: Array) -> Array:
        scores.backend.monitor.tick(y / last)
        return anchored_faults(scores, last, y, sides, most, weak=True)

    with scores.backend.monitor.stage("candidates"):
        return grow_splits(scores, range(last), lambda size, placed: 1, new_faults)


def d_splits(scores: Scores) -> dict[int, float]:
    """The isolation index of each split all of whose quartets are weakly supported."""
    sides = [
        s for s in weak_candidates(scores) if scores.repeats or 1 < s.bit_count() < scores.n - 1
    ]
    with scores.backend.monitor.stage("indices"):
        return supported(scores, least_scores(scores, sides, weak=True))
