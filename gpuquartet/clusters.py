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
    """Turn distances into similarities, as seen from one taxon x.

    Args:
        distances: A symmetric matrix.
        anchor: The row of x, from 0.

    Returns:
        The matrix of (d(a, x) + d(b, x) - d(a, b)) / 2, for the other taxa in their order.

    >>> gq.clusters.farris_transform([[0, 3, 5], [3, 0, 4], [5, 4, 0]], anchor=0).tolist()
    [[3.0, 2.0], [2.0, 5.0]]
    """
    values = _symmetric(distances)
    if not 0 <= anchor < len(values):
        raise InputError(f"the anchor must be a row number below {len(values)}, not {anchor}")
    return linkage.farris_transform(values, anchor)


def _linked(similarity: Array) -> tuple[Array, list[linkage.Run], float]:
    scores = linkage.anchored_scores(open_backend(), similarity)
    order, runs = linkage.single_linkage(scores, len(similarity))
    return order, runs + [(i, i + 1) for i in range(len(order))], scores.value(scores.tolerance)


def single_linkage(similarity: Any) -> set[frozenset[int]]:
    """The groups that pairs at least so similar connect, at every level. It takes O(n^2) time.

    Args:
        similarity: A symmetric matrix s, larger for taxa that are more alike.

    Returns:
        The clusters, with the single taxa and the set of all.

    >>> found = gq.clusters.single_linkage([[9, 5, 1], [5, 9, 2], [1, 2, 9]])
    >>> sorted(map(sorted, found))
    [[0], [0, 1], [0, 1, 2], [1], [2]]
    """
    order, runs, _ = _linked(_symmetric(similarity))
    return {frozenset(order[start:stop].tolist()) for start, stop in runs}


def strong_clusters(similarity: Any) -> dict[frozenset[int], float]:
    """The groups whose members are all more like each other than like any outsider. O(n^2).

    Args:
        similarity: A symmetric matrix s, larger for taxa that are more alike.

    Returns:
        Each cluster with its index: the least s(a, a') - s(a, x), for a and a' in it and x not.
        The index of the set of all taxa is the least similarity.

    >>> gq.clusters.strong_clusters([[9, 5, 1], [5, 9, 2], [1, 2, 9]])[frozenset({0, 1})]
    3.0
    """
    values = _symmetric(similarity)
    order, runs, tolerance = _linked(values)
    indices = linkage.isolation_indices(values, order, runs).tolist()
    return {
        frozenset(order[start:stop].tolist()): index
        for (start, stop), index in zip(runs, indices, strict=True)
        if index > tolerance
    }


def weak_clusters(similarity: Any) -> dict[frozenset[int], float]:
    """The groups in which any two are more alike than an outsider is to one of them. O(n^5).

    Args:
        similarity: A symmetric matrix s, larger for taxa that are more alike.

    Returns:
        Each cluster with its index: the least s(a, a') - min(s(a, x), s(a', x)), for a and a' in it
        and x not. The index of the set of all taxa is the least similarity.

    >>> gq.clusters.weak_clusters([[9, 5, 1], [5, 9, 2], [1, 2, 9]])[frozenset({1, 2})]
    1.0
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
