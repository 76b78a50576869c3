"""The Buneman tree and its anchored form (Berry and Bryant, sections 2.4.1, 2.4.2 and 3).

Each function gives the index of every split that it keeps, by one side of the split.
"""

import numpy as np

from ..backend import Array
from ..model.taxa import members_of
from ..ops.conservative.buneman_indices import buneman_indices
from ..ops.conservative.margins import Margins
from .linkage import Run, farris_transform, isolation_indices, masks_of_runs, single_linkage

SHALLOW = 32  # a mean depth of clusters, below which sifting them costs more than it saves


def supported(scores: Margins, indices: dict[int, float]) -> dict[int, float]:
    """The splits whose index is more than rounding noise, in the units of the input."""
    return {side: scores.value(x) for side, x in indices.items() if x > scores.tolerance}


def _linked_runs(scores: Margins) -> tuple[Array, list[Run]]:
    """Single linkage at the last taxon, which ends the order, and each other taxon alone."""
    last = scores.n - 1
    order, runs = single_linkage(scores, last)
    return np.append(order, last), runs + [(place, place + 1) for place in range(last)]


def _strong_runs(scores: Margins, order: Array, runs: list[Run]) -> dict[Run, float]:
    """From distances, the strong clusters of the Farris transform at the last taxon (Lemma 1)."""
    last = scores.n - 1
    # The anchor stays in, as a taxon outside every cluster with a similarity of 0 to all. That
    # brings in the quartets xx|vv', which Lemma 1 overlooks where the triangle inequality fails.
    similarity = np.pad(farris_transform(scores.backend.to_host(scores.data), last), (0, 1))
    indices = isolation_indices(similarity, order, runs).tolist()
    return {run: x for run, x in zip(runs, indices, strict=True) if x > scores.tolerance}


def _linked_clusters(scores: Margins) -> list[int]:
    sides = masks_of_runs(*single_linkage(scores, scores.n - 1))
    return [side for side in sides if side.bit_count() < scores.n - 1]


def anchored_buneman(scores: Margins) -> dict[int, float]:
    """Anchored at the last taxon. O(n^2) from distances."""
    xp, last = scores.backend.xp, scores.n - 1
    if scores.repeats:
        order, runs = _linked_runs(scores)
        strong = _strong_runs(scores, order, runs)
        sides = masks_of_runs(order, list(strong))
        return supported(scores, dict(zip(sides, strong.values(), strict=True)))
    indices = {}
    for side in _linked_clusters(scores):
        scores.backend.monitor.tick()
        inside, outside = members_of(side), members_of(side ^ (1 << last) - 1)
        indices[side] = float(xp.min(scores.of(*scores.grid(last, outside, inside, inside))))
    return supported(scores, indices)


def buneman(scores: Margins) -> dict[int, float]:
    """The splits all of whose quartets are supported.

    O(n^3) from distances. Without repeated taxa this is Berry and Gascuel's Q* tree, in O(n^4).
    """
    if not scores.repeats:
        from .chains import least_scores

        return supported(scores, least_scores(scores, _linked_clusters(scores), weak=False))
    order, runs = _linked_runs(scores)
    if sum(stop - start for start, stop in runs) > SHALLOW * scores.n:
        runs = list(_strong_runs(scores, order, runs))
    indices = buneman_indices(scores, order, runs).tolist()
    return supported(scores, dict(zip(masks_of_runs(order, runs), indices, strict=True)))
