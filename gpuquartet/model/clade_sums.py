"""The sums that let a walk of weighted trees skip a clade: sum_clades.cu beside its reference."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..backend.signature import kernel
from .forest import Forest


class Branches(NamedTuple):
    """Of a `WeightedForest`."""

    support: Array
    decay: Array
    is_duplication: Array
    is_spanned: Array
    shared_start: Array
    span_factor: float


class Clades(NamedTuple):
    """What each clade hands up its branch, when all its tips are taken as one group."""

    # For each node: its branch's support and decay; its tips, each times the decays on its way; its
    # ordered pairs, as far as no support has yet parted them from the rest; and the other pairs.
    values: Array
    totals: Array  # for each tree, at least the weight of all its quartets


def clade_sums(backend: Backend, forest: Forest, branches: Branches, weights: Array) -> Clades:
    values, totals = np.empty((len(forest.depth), 5)), np.empty(len(forest))
    for part, some, nodes in forest.batches():
        if backend.has_kernels:
            values[nodes], totals[some] = _launch(backend, branches, part, nodes)
        else:
            values[nodes], totals[some] = _reference(branches, part, nodes)
    return Clades(values, totals * weights)


def _launch(
    backend: Backend, branches: Branches, forest: Forest, nodes: slice
) -> tuple[Array, Array]:
    count, lanes = len(forest.depth), kernel("sum_clades").constants["THREADS"]
    given, put = np.empty((count, 5)), backend.to_device
    given[:, 0], given[:, 1] = branches.support[nodes], branches.decay[nodes]
    values, waiting = put(given), backend.xp.empty((count, 2), dtype=backend.xp.float64)
    backend.launch(
        "sum_clades",
        -(-len(forest) // lanes),
        30 * lanes * count / len(forest),
        trees=len(forest),
        nodes=count,
        span_factor=branches.span_factor,
        roots=put(forest.roots),
        end=put(forest.end),
        is_duplication=put(branches.is_duplication[nodes], np.uint8),
        is_spanned=put(branches.is_spanned[nodes], np.uint8),
        shared_start=put(branches.shared_start[nodes.start : nodes.stop + 1]),
        values=values,
        waiting=waiting,
    )
    return backend.to_host(values), backend.to_host(waiting)[forest.roots[:-1], 1]


def _reference(branches: Branches, forest: Forest, nodes: slice) -> tuple[Array, Array]:
    support, decay = (own[nodes].astype(np.float64) for own in (branches.support, branches.decay))
    speciates = ~branches.is_duplication[nodes]
    middle = np.where(branches.is_spanned[nodes], branches.span_factor, 1.0)
    shared = np.diff(branches.shared_start[nodes.start : nodes.stop + 1])
    mass, (open_pairs, parted, triples, quartets) = decay.copy(), np.zeros((4, len(decay)))
    for below, level in pairwise(levels_of(forest.depth)):
        forks, x, y = level[forest.tip[level] < 0], below[::2], below[1::2]
        joins, s = speciates[forks], support[forks]
        own = mass[x] + mass[y] - shared[forks]
        fresh = open_pairs[x] + open_pairs[y] + (mass[x] * mass[y] + mass[x] * mass[y])
        fresh = np.where(joins, fresh, own * own - own)
        mass[forks], open_pairs[forks] = own * decay[forks], fresh * (1 - s)
        parted[forks] = (parted[x] + parted[y]) * joins + fresh * s
        open_pairs[forks] *= middle[forks]
        parted[forks] *= middle[forks]
        balanced = parted[x] * (parted[y] + open_pairs[y]) + open_pairs[x] * parted[y]
        met = triples[x] * mass[y] + triples[y] * mass[x] + balanced / 4
        quartets[forks] = quartets[x] + quartets[y] + met * joins
        grown = (parted[x] * mass[y] + parted[y] * mass[x]) / 2 * joins
        triples[forks] = (triples[x] + triples[y] + grown) * decay[forks]
    return np.stack([support, decay, mass, open_pairs, parted], axis=1), quartets[forest.roots[:-1]]


def levels_of(depth: Array) -> list[Array]:
    """The nodes of each depth, deepest first. One level's forks have the level below as their
    children, two by two."""
    order = np.argsort(depth.astype(np.uint16), kind="stable")
    cuts = np.append(0, np.cumsum(np.bincount(depth))).tolist()
    return [order[start:stop] for start, stop in pairwise(cuts)][::-1]
