"""The best subtrees on very many small clusters, made of those clusters alone.

The recurrence is the subset DP's, which docs/proof.md derives.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import comb

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.quartets import QuartetTable
from ...model.ranks import choose2, choose3, locate
from ..arrays import chosen, gather, scatter_add, widened, windows
from .triple_sums import triple_sums

# kernels/proof/divide_clusters.cu has the same.
MAX_MEMBERS, NO_TREE = 32, -(1 << 62)


class SmallClusters:
    """Distinct clusters, as rows of booleans, with every single taxon that they hold among them.

    They are kept in a trie whose nodes are in breadth-first order, with node 0 the empty set.
    """

    def __init__(self, backend: Backend, table: QuartetTable, clusters: Array) -> None:
        self.backend, self.table, self._clusters = backend, table, clusters
        self._sizes = np.count_nonzero(clusters, axis=1)
        self._nodes, keys = _trie(clusters, self._sizes)
        size = len(keys) * (table.n // 4 + 60) + 24 * comb(table.n, 3)
        backend.require(size, "the trie of clusters", "raise `max_memory`")
        if backend.has_kernels:
            self._children = backend.to_device(_children(keys, table.n))
        else:
            self._keys = backend.to_device(keys)
        self._triples = triple_sums(backend, table.weights, table.n, above_middle=False)
        best = np.full(len(keys), NO_TREE)
        best[self._nodes[self._sizes == 1]] = 0
        self._best = backend.to_device(best)
        self._spare = backend.xp.ones(len(keys), dtype=backend.xp.int32)
        for size in range(2, self._sizes.max() + 1):
            backend.monitor.tick(status=f"clusters of {size}")
            self._divide(self._sizes == size, size, marking=0)

    def scores(self) -> Array:
        """Twice the centred weight of each cluster's best subtree, or NO_TREE."""
        return self.backend.to_host(self._best)[self._nodes]

    def in_best_subtrees(self, wanted: Array, *, every: bool = True) -> Array:
        """Which clusters lie in best subtrees on the wanted ones: in `every` such, or in one."""
        spare = np.ones(self._spare.shape[0], dtype=np.int32)
        spare[self._nodes[wanted]] = 0
        self._spare = self.backend.to_device(spare)
        needed = spare[self._nodes] == 0
        for size in range(self._sizes.max(), 1, -1):
            self._divide(needed & (self._sizes == size), size, marking=1 if every else 2)
            needed = self.backend.to_host(self._spare)[self._nodes] == 0
        return needed

    def _divide(self, layer: Array, size: int, *, marking: int) -> None:
        backend, nodes = self.backend, self._best.shape[0]
        clusters = backend.to_device(self._nodes[layer], np.int32)
        taxa = np.flatnonzero(self._clusters[layer]) % self.table.n
        members = backend.to_device(taxa.reshape(-1, size), np.int32)
        most_divisions = min(1 << size, nodes)
        if not backend.has_kernels:
            at_once = (1 << 22) // (most_divisions + size**4)
            for window in windows(backend, clusters.shape[0], at_once):
                self._reference(clusters[window], widened(backend.xp, members[window, :]), marking)
            return
        backend.launch(
            "divide_clusters",
            clusters.shape[0],
            size**4 + 10 * most_divisions,
            n=self.table.n,
            size=size,
            nodes=nodes,
            marking=marking,
            table=self.table.weights,
            triples=self._triples,
            clusters=clusters,
            all_members=members,
            children=self._children,
            best=self._best,
            spare=self._spare,
        )

    def _reference(self, clusters: DeviceArray, members: DeviceArray, marking: int) -> None:
        xp = self.backend.xp
        owner, first, second, cut, in_second = self._divisions(members)
        one, other = xp.take(self._best, first), xp.take(self._best, second)
        whole = xp.minimum(one, other) != NO_TREE
        owner, scores = xp.take(clusters, owner[whole]), one[whole] + other[whole] + cut[whole]
        if marking:
            tied = scores == xp.take(self._best, owner)
            first, second = first[whole][tied], second[whole][tied]
            if marking == 2:
                in_order = xp.argsort(in_second[whole][tied])
                one_each = xp.unique_all(xp.take(owner[tied], in_order)).indices
                first, second = (xp.take(xp.take(x, in_order), one_each) for x in (first, second))
            parts = xp.unique_values(xp.concat([first, second]))
            scatter_add(xp, self._spare, parts, -xp.take(self._spare, parts))
            return
        by_score = xp.argsort(-scores)
        found = xp.unique_all(xp.take(owner, by_score))
        highest = xp.take(scores, xp.take(by_score, found.indices))
        scatter_add(xp, self._best, found.values, highest - NO_TREE)

    def _divisions(self, members: DeviceArray) -> tuple[DeviceArray, ...]:
        """Those whose parts are both nodes: the cluster's index, the two nodes, the cut, and the
        members of the second part."""
        xp, n, keys = self.backend.xp, self.table.n, self._keys
        # A column is a cluster's index, two nodes, the cut and the members of the second part.
        states = xp.zeros((5, members.shape[0]), dtype=xp.int64)
        states[0, :] = xp.arange(members.shape[0], dtype=xp.int64)
        states[1, :] = widened(xp, xp.searchsorted(keys, members[:, 0]))
        for placed, k in enumerate(self._rows_of_k(members), 1):
            grown = []
            for part in (0, 1):
                key = states[1 + part, :] * n + xp.take(members[:, placed], states[0, :])
                child = widened(xp, xp.searchsorted(keys, key)) % keys.shape[0]
                exists = xp.nonzero(xp.take(keys, child) == key)[0]
                moved = xp.take(states, exists, axis=1)
                across = (moved[4, :][:, None] >> xp.arange(placed, dtype=xp.int64) & 1) ^ part
                moved[1 + part, :] = xp.take(child, exists)
                moved[3, :] += xp.sum(xp.take(k, moved[0, :], axis=0) * across, axis=1)
                moved[4, :] += part << placed
                grown.append(moved)
            states = xp.concat(grown, axis=1)
        return tuple(states[row, :] for row in range(5))

    def _rows_of_k(self, members: DeviceArray) -> Iterator[DeviceArray]:
        """For each member i after the first, K(i, j) of each cluster for every j < i."""
        backend, xp, size = self.backend, self.backend.xp, members.shape[1]

        def taxa(groups: Sequence[tuple[int, ...]], width: int, i: int) -> list[DeviceArray]:
            index = np.array(groups, dtype=np.int64).reshape(i, -1, width).transpose(2, 0, 1)
            found = [xp.take(members, backend.to_device(at.ravel()), axis=1) for at in index]
            return [xp.reshape(part, (members.shape[0], *index.shape[1:])) for part in found]

        def centred(planes: DeviceArray, plane: DeviceArray, rank: DeviceArray) -> DeviceArray:
            three = widened(xp, xp.stack([gather(xp, planes[p, :], rank) for p in range(3)]))
            return xp.sum(3 * chosen(xp, three, plane) - xp.sum(three, axis=0), axis=2)

        for i in range(1, size):
            rest = [[k for k in range(size) if k not in (i, j)] for j in range(i)]
            quartets = [(j, i, *pair) for j in range(i) for pair in combinations(rest[j], 2)]
            inside = centred(self.table.weights, *locate(xp, *taxa(quartets, 4, i)))
            x, y, z = taxa([(j, i, k) for j in range(i) for k in rest[j]], 3, i)
            low, high = xp.minimum(x, z), xp.maximum(y, z)
            rank = low + choose2(x + y + z - low - high) + choose3(high)
            reach = centred(self._triples, widened(xp, z < x) + widened(xp, z < y), rank)
            yield 3 * inside - 2 * reach


def _trie(clusters: Array, sizes: Array) -> tuple[Array, Array]:
    """Each cluster's node, and each node's key: n times its parent, plus its last taxon."""
    n = clusters.shape[1]
    members, starts = np.flatnonzero(clusters), np.cumsum(sizes) - sizes
    nodes, going = np.zeros(len(sizes), dtype=np.int64), np.arange(len(sizes))
    keys = [np.array([-1])]
    for depth in range(sizes.max()):
        going = going[sizes[going] > depth]
        taxa = members[starts[going] + depth] % n
        new, index = np.unique(nodes[going] * n + taxa, return_inverse=True)
        nodes[going] = sum(map(len, keys)) + index
        keys.append(new)
    return nodes, np.concatenate(keys)


def _children(keys: Array, n: int) -> Array:
    """The trie as kernels/proof/divide_clusters.cu reads it."""
    parent, taxon = np.divmod(keys[1:], n)
    children = np.zeros((-(-n // 32), len(keys), 2), dtype=np.uint32)
    starts = np.flatnonzero(np.diff(parent * n + taxon // 32, prepend=-1))
    bits = np.bitwise_or.reduceat(1 << taxon % 32, starts)
    children[taxon[starts] // 32, parent[starts]] = np.stack([bits, 1 + starts], axis=1)
    return children
