"""A weight for each of very many forks; those of a binary tree sum to six times its score, less a
constant. weigh_forks.cu defines it."""

from itertools import pairwise
from math import comb

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.quartets import QuartetTable
from ...model.ranks import choose2, choose3, locate
from ..arrays import gather, quartet_windows, scatter_add, widened
from .triple_sums import triple_sums

TIMES_THE_SCORE = 6


class ForkWeigher:
    def __init__(self, backend: Backend, table: QuartetTable) -> None:
        self.backend, self.table = backend, table
        backend.require(72 * comb(table.n, 3), "weighing the forks", "raise `max_memory`")
        self._triples = triple_sums(backend, table.weights, table.n, above_middle=False)
        triples = backend.to_host(self._triples)
        self._centred = 3 * triples - triples.sum(axis=0)
        self._pairs = _pair_sums(self._centred, table.n)

    def weights(self, clusters: Array, whole: Array, parts: Array) -> Array:
        """For clusters as rows of booleans, and the numbers of those that divide into two parts."""
        sides = np.vstack([clusters, ~clusters])
        around = np.vstack([parts, whole + len(clusters)])
        sizes, forks = np.count_nonzero(sides, axis=1)[around], np.arange(len(whole))
        unions = (around[sizes.argmax(axis=0), forks] + len(clusters)) % len(sides)
        order = np.argsort(unions, kind="stable")
        unions, first = np.unique(unions[order], return_index=True)
        smallest = around[2 - sizes[::-1].argmin(axis=0), forks][order]
        weigh = self._launch if self.backend.has_kernels else self._reference
        weights = np.empty(len(whole), dtype=np.int64)
        weights[order] = weigh(sides, unions, np.append(first, len(whole)), smallest)
        return weights

    def _launch(self, sides: Array, unions: Array, first_fork: Array, smallest: Array) -> Array:
        backend, xp, n = self.backend, self.backend.xp, self.table.n
        slots = backend.slots(len(unions), 8 * comb(n, 2))
        sizes = np.count_nonzero(sides[unions], axis=1).astype(np.float64)
        weights = xp.empty(len(smallest), dtype=xp.int64)
        backend.launch(
            "weigh_forks",
            len(unions),
            n + float(np.mean(sizes**4 + np.diff(first_fork) * sizes**2)),
            slots=slots,
            n=n,
            forks=len(smallest),
            table=self.table.weights,
            triples=self._triples,
            pairs=backend.to_device(self._pairs),
            sides=backend.to_device(sides, np.uint8),
            unions=backend.to_device(unions, np.int32),
            first_fork=backend.to_device(first_fork, np.int32),
            smallest=backend.to_device(smallest, np.int32),
            scratch=xp.empty((slots, comb(n, 2)), dtype=xp.int64),
            weights=weights,
        )
        return backend.to_host(weights)

    def _reference(self, sides: Array, unions: Array, first_fork: Array, smallest: Array) -> Array:
        backend, xp, weights = self.backend, self.backend.xp, []
        for union, (first, stop) in zip(unions, pairwise(first_fork), strict=True):
            members = np.flatnonzero(sides[union])
            inside = backend.to_device(sides[smallest[first:stop]][:, members], np.int64)
            k = backend.to_device(self._of_triples(members)) + 3 * self._of_quartets(members)
            weights.append(xp.sum(inside @ (k + xp.matrix_transpose(k)) * (1 - inside), axis=1))
        return backend.to_host(xp.concat(weights))

    def _of_triples(self, members: Array) -> Array:
        """The matrix without its sets of four, above the diagonal."""
        first, second = np.triu_indices(len(members), 1)
        x, y, z = members[first, None], members[second, None], members[None, :]
        low, high, is_third = np.minimum(x, z), np.maximum(y, z), (z != x) & (z != y)
        rank = (low + choose2(x + y + z - low - high) + choose3(high)) * is_third
        reach = (self._centred[1 * (z < x) + (z < y), rank] * is_third).sum(axis=1)
        k = np.zeros((len(members), len(members)), dtype=np.int64)
        k[first, second] = self._pairs[choose2(y) + x][:, 0] - 2 * reach
        return k

    def _of_quartets(self, members: Array) -> DeviceArray:
        backend, xp, size = self.backend, self.backend.xp, len(members)
        sums, taxa = xp.zeros(size * size, dtype=xp.int64), backend.to_device(members, np.int64)
        for _, (a, b, c, d) in quartet_windows(backend, range(size)):
            rank = locate(xp, *(xp.take(taxa, place) for place in (a, b, c, d)))[1]
            w = [widened(xp, gather(xp, self.table.weights[p, :], rank)) for p in range(3)]
            centred = [3 * own - w[0] - w[1] - w[2] for own in w]
            cells = [x * size + y for x, y in ((a, b), (a, c), (a, d), (c, d), (b, d), (b, c))]
            scatter_add(xp, sums, xp.concat(cells), xp.concat(centred * 2))
        within: DeviceArray = xp.reshape(sums, (size, size))
        return within


def _pair_sums(triples: Array, n: int) -> Array:
    """In colex order, each pair's weight against all other pairs."""
    pairs = np.zeros(comb(n, 2), dtype=np.int64)
    later, earlier = np.tril_indices(n, -1)
    for c in range(2, n):
        own, below = triples[:, choose3(c) : choose3(c + 1)], slice(choose2(c))
        pairs[below] += own[0]
        np.add.at(pairs, choose2(c) + earlier[below], own[1])
        np.add.at(pairs, choose2(c) + later[below], own[2])
    return pairs // 2
