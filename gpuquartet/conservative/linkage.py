"""The Farris transform, single linkage and strong clusters (Berry and Bryant, section 3)."""

from itertools import accumulate

import numpy as np

from ..backend import Array, Backend
from ..ops.conservative.anchored import anchored_support
from ..ops.conservative.margins import Margins
from ..ops.conservative.single_linkage import prim_orders

Run = tuple[int, int]  # the start and stop of a cluster within an order of the taxa


def farris_transform(distances: Array, anchor: int) -> Array:
    """The similarity of the taxa other than the anchor: how far their paths to it run together."""
    others = np.delete(np.arange(len(distances)), anchor)
    height = distances[anchor, others]
    return (height[:, None] + height - distances[np.ix_(others, others)]) / 2


def anchored_scores(backend: Backend, similarity: Array) -> Margins:
    """Of a matrix whose Farris transform at one more, last, taxon is this similarity."""
    return Margins.of_matrix(backend, np.pad(-2.0 * similarity, (0, 1)))


def linked_runs(links: Array) -> list[Run]:
    """From the similarities at which Prim's algorithm took the taxa, the clusters of single
    linkage that hold several taxa: the runs whose links are all above those at their ends."""
    runs = []
    stack: list[tuple[float, int]] = []
    for stop, link in enumerate([*links[1:].tolist(), -np.inf], 1):
        start = stop - 1
        while stack and stack[-1][0] >= link:
            level, start = stack.pop()
            if level > link:
                runs.append((start, stop))
        stack.append((link, start))
    return runs


def masks_of_runs(order: Array, runs: list[Run]) -> list[int]:
    before = [0, *accumulate(1 << taxon for taxon in order.tolist())]
    return [before[stop] - before[start] for start, stop in runs]


def single_linkage(scores: Margins, x: int) -> tuple[Array, list[Run]]:
    """A hierarchy on the taxa below x that has every cluster all of whose quartets with x are
    supported (Theorem 2)."""
    if not scores.repeats:
        # Such a cluster is also a strong cluster of the number of taxa that support each pair.
        scores = anchored_scores(scores.backend, anchored_support(scores, x, x))
    orders, links = prim_orders(scores, range(x, x + 1))
    return orders[0, :x].astype(np.int64), linked_runs(links[0, :x])


def isolation_indices(similarity: Array, order: Array, runs: list[Run]) -> Array:
    """The strong isolation index of each run, in O(n^2) for a hierarchy.

    That of all the taxa is the least similarity.
    """
    starts, stops = np.array(runs).T
    indices = np.full(len(runs), np.inf)
    # The greatest similarities among the first k taxa, and among those from k on. No taxon is
    # outside the run of all, which reads a last entry of 0.
    n, (before, after) = len(order), np.full((2, len(order) + 2), -np.inf)
    before[-1], left_of = 0, np.where(stops - starts < n, starts, -1)
    for place, taxon in enumerate(order.tolist()):
        row = similarity[taxon].take(order)
        (holding,) = ((starts <= place) & (place < stops)).nonzero()
        stop = stops[holding]
        np.maximum.accumulate(row, out=before[1 : n + 1])
        np.maximum.accumulate(row[::-1], out=after[n - 1 :: -1])
        leftward = np.minimum.accumulate(row[place::-1])[place - starts[holding]]
        rightward = np.minimum.accumulate(row[place:])[stop - (place + 1)]
        outside = np.maximum(before[left_of[holding]], after[stop])
        np.minimum.at(indices, holding, np.minimum(leftward, rightward) - outside)
    return indices
