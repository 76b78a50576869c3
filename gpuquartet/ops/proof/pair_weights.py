"""Bryant and Steel's W(A; B): the weight of the quartets with two taxa in A against two in B."""

from collections.abc import Iterable
from itertools import pairwise
from math import comb

import numpy as np

from ...backend import Array, Backend
from ...backend.signature import kernel
from ...model.quartets import QuartetTable
from ...model.ranks import all_different, locate
from ...model.taxa import membership, packed_masks
from ..arrays import gather, widened

MOST_CLUSTERS_TO_SPAN = 20_000
STEPS_IN_A_LAUNCH = 100  # times n; each launch first spends about 20 n steps on its scratch
READS_OF_A_LANE = 1_000_000  # in a block on a GPU: by estimate, 0.3 s at most


def pair_weights(
    backend: Backend, table: QuartetTable, pairs: Iterable[tuple[int, int]]
) -> dict[tuple[int, int], int]:
    """For pairs (A, B) of disjoint masks. Few distinct A, each close to another, cost least."""
    partners: dict[int, list[int]] = {}
    for a, b in dict.fromkeys(pairs):
        partners.setdefault(a, []).append(b)
    if not partners:
        return {}
    stops = _short_walk(sorted(partners), table.n)
    index: dict[int, int] = {}
    queries = np.array([index.setdefault(b, len(index)) for a in stops for b in partners[a]])
    query_start = np.cumsum([0, *(len(partners[a]) for a in stops)])
    answer = _launch if backend.has_kernels else _reference
    answers = answer(
        backend, table, membership(stops, table.n), query_start, queries, membership(index, table.n)
    )
    return dict(zip(((a, b) for a in stops for b in partners[a]), answers.tolist(), strict=True))


def _short_walk(clusters: list[int], n: int) -> list[int]:
    """The preorder of a minimum spanning tree under Hamming distance: at most twice its weight.

    Weakly compatible clusters are O(n) chains (Bryant and Steel, Theorem 3.3), so for them the
    walk has O(n^2) steps.
    """
    if len(clusters) > MOST_CLUSTERS_TO_SPAN:
        return clusters
    words = np.ascontiguousarray(packed_masks(clusters, n).T)
    gap, nearest = np.full(len(clusters), n + 1), np.zeros(len(clusters), dtype=np.int64)
    waiting = np.ones(len(clusters), dtype=bool)
    children: list[list[int]] = [[] for _ in clusters]
    node = 0
    for _ in clusters[1:]:
        waiting[node], gap[node] = False, n + 1
        distance = np.bitwise_count(words ^ words[:, node, None]).sum(axis=0, dtype=np.int16)
        closer = np.flatnonzero((distance < gap) & waiting)
        gap[closer], nearest[closer] = distance[closer], node
        node = int(gap.argmin())
        children[nearest[node]].append(node)
    walk, stack = [], [0]
    while stack:
        walk.append(clusters[stack[-1]])
        stack += children[stack.pop()]
    return walk


def _launch(
    backend: Backend,
    table: QuartetTable,
    stops: Array,
    query_start: Array,
    queries: Array,
    sets: Array,
) -> Array:
    xp, n = backend.xp, table.n
    changes = stops.copy()
    changes[1:] ^= stops[:-1]
    steps = np.cumsum(changes.sum(axis=1) + np.diff(query_start) / n)
    at_once = STEPS_IN_A_LAUNCH * n
    if backend.name == "cuda":  # where a display's watchdog would end a long block
        turns = -(-n // kernel("pair_weights").constants["THREADS"])
        at_once = min(at_once, max(READS_OF_A_LANE // (n * turns), 1))
    cuts = [0, *(np.flatnonzero(np.diff(steps // at_once)) + 1), len(stops)]
    changes[cuts[:-1]] = stops[cuts[:-1]]  # a launch starts from the empty set
    scratch_bytes = comb(n, 2) * n * table.weights.dtype.itemsize
    backend.require(scratch_bytes, "weighing the clusters", "raise `max_memory`")
    slots = backend.slots(n, scratch_bytes)
    arrays = {
        "table": table.weights,
        "toggle_start": backend.to_device(np.cumsum([0, *changes.sum(axis=1)]), np.int32),
        "toggles": backend.to_device(np.nonzero(changes)[1], np.int32),
        "query_start": backend.to_device(query_start, np.int32),
        "queries": backend.to_device(queries, np.int32),
        "sets": backend.to_device(sets, np.uint8),
        "scratch": xp.empty((slots, comb(n, 2), n), dtype=table.weights.dtype),
        "answers": xp.zeros(len(queries), dtype=xp.int64),
    }
    for first, stop in pairwise(cuts):
        cost = 5 * n**3 + (steps[stop - 1] - steps[first]) * n * n / 8
        backend.launch(
            "pair_weights", n - 1, cost, slots=slots, n=n, first_stop=first, end_stop=stop, **arrays
        )
    return backend.to_host(arrays["answers"])


def _reference(
    backend: Backend,
    table: QuartetTable,
    stops: Array,
    query_start: Array,
    queries: Array,
    sets: Array,
) -> Array:
    xp, n = backend.xp, table.n
    u, v = (backend.to_device(index, np.int64) for index in np.triu_indices(n, 1))
    inside = xp.zeros(comb(n, 2), dtype=xp.int64)
    members = np.zeros(n, dtype=bool)
    answers = []
    for stop, (first, end) in zip(stops, pairwise(query_start), strict=True):
        backend.monitor.tick()
        for taxon in np.flatnonzero(stop != members):
            members[taxon] = False
            x, k = xp.full_like(u, int(taxon)), backend.to_device(np.argwhere(members), np.int64)
            plane, rank = locate(xp, u, v, x, k)
            real = widened(xp, all_different(u, v, x, k))
            weights = gather(xp, table.weights, (plane * comb(n, 4) + rank) * real)
            inside += (1 if stop[taxon] else -1) * xp.sum(widened(xp, weights) * real, axis=0)
            members[taxon] = stop[taxon]
        in_b = backend.to_device(sets[queries[first:end]])
        answers.append(widened(xp, xp.take(in_b, u, axis=1) & xp.take(in_b, v, axis=1)) @ inside)
    return backend.to_host(xp.concat(answers))
