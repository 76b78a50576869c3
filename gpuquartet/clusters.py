"""Clusters of a similarity (Berry and Bryant 1999). A cluster is a frozenset of row numbers."""

from typing import Any

import numpy as np

from .backend import Array, open_backend
from .conservative import linkage
from .conservative.split_decomposition import weak_candidates
from .errors import InputError
from .model.distances import host_array
from .model.taxa import members_of

__all__ = ["farris_transform", "single_linkage", "strong_clusters", "weak_clusters"]


def _symmetric(matrix: Any) -> Array:
    values = np.asarray(host_array(matrix), dtype=np.float64)
    if values.ndim != 2 or not values.size or not np.array_equal(values, values.T):
        raise InputError("expected a symmetric matrix")
    if not np.isfinite(values).all():
        raise InputError("the matrix has a value that is not finite")
    return values


def farris_transform(distances: Any, anchor: int) -> Array:
    """s(a, b) = (d(a, x) + d(b, x) - d(a, b)) / 2 for the taxa other than x, in order."""
    values = _symmetric(distances)
    if not 0 <= anchor < len(values):
        raise InputError(f"the anchor must be a row number below {len(values)}, not {anchor}")
    return linkage.farris_transform(values, anchor)


def _linked(similarity: Array) -> tuple[Array, list[linkage.Run], float]:
    scores = linkage.anchored_scores(open_backend(), similarity)
    order, runs = linkage.single_linkage(scores, len(similarity))
    return order, runs + [(i, i + 1) for i in range(len(order))], scores.value(scores.tolerance)


def single_linkage(similarity: Any) -> set[frozenset[int]]:
    """The components of the graph of pairs that are at least so similar, at every level. O(n^2)."""
    order, runs, _ = _linked(_symmetric(similarity))
    return {frozenset(order[start:stop].tolist()) for start, stop in runs}


def strong_clusters(similarity: Any) -> dict[frozenset[int], float]:
    """Each cluster with a positive least s(a, a') - s(a, x), for a, a' in it and x not. O(n^2)."""
    values = _symmetric(similarity)
    order, runs, tolerance = _linked(values)
    indices = linkage.isolation_indices(values, order, runs).tolist()
    return {
        frozenset(order[start:stop].tolist()): index
        for (start, stop), index in zip(runs, indices, strict=True)
        if index > tolerance
    }


def weak_clusters(similarity: Any) -> dict[frozenset[int], float]:
    """Each cluster with a positive least s(a, a') - min(s(a, x), s(a', x)). O(n^5).

    Here as for strong clusters, the index of the set of all taxa is the least similarity.
    """
    values = _symmetric(similarity)
    scores = linkage.anchored_scores(open_backend(), values)
    found = {}
    for cluster in weak_candidates(scores):
        inside = members_of(cluster)
        within, outward = values[np.ix_(inside, inside)], np.delete(values[inside], inside, axis=1)
        index = min(
            ((within - np.minimum.outer(x, x)).min() for x in outward.T), default=within.min()
        )
        if index > scores.value(scores.tolerance):
            found[frozenset(inside)] = float(index)
    return found
