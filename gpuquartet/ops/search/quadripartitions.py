"""Gene-tree quartets with one tip from each of four groups of taxa, counted without a table."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...backend import AnyArray, Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.copies import Copies
from ...model.forest import Forest
from ...model.gene_trees import GeneTrees
from ..arrays import gather, running_sum, widened, windows
from ..device_trees import DeviceTrees, Walked, uploaded

MOST_GENES_IN_A_BLOCK = 64
NODES_IN_A_BLOCK = 1 << 14  # so that they stay in the second cache for the next pack
QUERIES_AT_ONCE = 1 << 16
SUMS_AT_ONCE = 1 << 19  # each of one query, over the genes of one block
# A table of each gene's tips before each position must not outgrow the trees by much.
SMALL_TABLE, CELLS_FOR_A_NODE = 1 << 22, 8
_PAIRS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))


def device_trees(genes: GeneTrees) -> DeviceTrees:
    return DeviceTrees(genes.forest.with_tips(genes.taxon_of_node), np.arange(len(genes.taxa)))


def most_tips(genes: GeneTrees) -> Array:
    """At least what one gene has of each taxon."""
    may_repeat = genes.has_individuals or genes.families
    return Copies.of(genes).most_by_taxon() if may_repeat else np.ones(len(genes.taxa), np.int64)


def _packed(arcs: Array, n: int, lanes: int) -> tuple[Array, Array, Array]:
    """Packs of queries that share an order: each pack's order, each query's place among all their
    lanes, and the packs' arcs. Spare lanes repeat a query, so that they cut no further cells."""
    order = arcs[:, 0, 0] // n
    firsts = np.flatnonzero(np.diff(order, prepend=-1))
    counts = np.diff(firsts, append=len(arcs))
    spare = -counts % lanes
    place = np.arange(len(arcs)) + np.repeat(np.cumsum(spare) - spare, counts)
    query = np.zeros(len(arcs) + spare.sum(), dtype=np.int64)
    query[place] = np.arange(len(arcs))
    query = np.maximum.accumulate(query)
    packed = arcs[query]
    packed[:, :, 0] %= n
    return order[query[::lanes]], place, packed.reshape(-1, lanes, 8)


class ArcCounter(ABC):
    """Groups are arcs (start, length) of a circular order of the taxa, given by `arrange`.

    That may give several orders, as rows. The arcs of order k then start k * n further on.
    """

    kernel_name: str
    sums_of_a_query = 3
    parts_a_block = False  # whether its kernel can keep the sums of a block's genes apart
    is_tabled = False  # whether its kernel wants each gene's tips before each position
    visited_share = 1.0  # of a large gene's nodes, to be safe; a walk skips nearly all
    noise = 0  # the most that rounding takes from a count

    def __init__(self, backend: Backend, forest: Forest, n: int) -> None:
        """The forest's tips are taxa. As `_walked`, each node's largest child is its first."""
        self.backend, self.forest, self.n = backend, forest, n
        self._taxon_of_tip = np.arange(n)  # of the tips that are walked
        fitting = -(-NODES_IN_A_BLOCK * len(forest) // len(forest.depth))
        self._genes_in_a_block = min(max(fitting, 4), MOST_GENES_IN_A_BLOCK)
        self._orders: AnyArray = None
        self._spans: AnyArray = None
        self._tips_before: AnyArray = None

    @cached_property
    def _walked(self) -> Walked:
        return uploaded(self.backend, self.forest)

    @property
    def _shape(self) -> dict[str, DeviceArray]:
        return {"roots": self._walked.roots, "parent": self._walked.parent, "end": self._walked.end}

    @property
    def bytes_for_an_order(self) -> int:
        table = 4 * len(self.forest) * self.n * self.is_tabled
        return 16 * len(self.forest.depth) + 1000 * self.n + table

    @cached_property
    def most_tips(self) -> Array:
        """Of each taxon in one gene."""
        return Copies(self.forest, self.n).most_by_taxon()

    @abstractmethod
    def _arguments(self) -> dict[str, DeviceArray]:
        """What its kernel takes besides the trees' shapes and the arcs."""

    @abstractmethod
    def _reference(self, arcs: Array, overlap: bool, by_gene: bool) -> Array: ...

    def arrange(self, orders: Array) -> None:
        orders = np.atleast_2d(orders)
        if self._orders is None or not np.array_equal(orders, self._orders):
            self._orders = None  # until the arrays are whole
            self._arrange(orders)
            self._orders = orders

    def _arrange(self, orders: Array) -> None:
        backend, xp, genes = self.backend, self.backend.xp, len(self.forest)
        tips = self._taxon_of_tip if backend.has_kernels else slice(None)
        self._positions = backend.to_device(np.argsort(orders)[:, tips], np.int32)
        if backend.has_kernels:
            nodes, lanes = len(self.forest.depth), kernel("clade_spans").constants["THREADS"]
            self._spans = self._tips_before = None
            self._spans = xp.empty((len(orders), nodes, 2), dtype=xp.int32)
            shape = (len(orders) * self.is_tabled, genes, self.n + 1)
            self._tips_before = xp.empty(shape, dtype=xp.int16)
            backend.launch(
                "clade_spans",
                -(-genes * len(orders) // lanes),
                10 * lanes * nodes / genes,
                n=self.n,
                orders=len(orders),
                genes=genes,
                nodes=nodes,
                roots=self._walked.roots,
                parent=self._walked.parent,
                taxon=self._walked.tip,
                positions=self._positions,
                all_spans=self._spans,
                is_tabled=int(self.is_tabled),
                tips_before=self._tips_before,
            )

    def count_pairs(self, arcs: Array, *, by_gene: bool = False) -> Array:
        """For arcs (queries, 2, 2) of groups X and Y, the counts of xx|yy and xy|xy, over ordered
        pairs of different tips."""
        return self.count(arcs[:, [0, 0, 1, 1]], overlap=True, by_gene=by_gene)[..., :2]

    def count(self, arcs: Array, *, overlap: bool = False, by_gene: bool = False) -> Array:
        """For arcs (queries, 4, 2), the counts (queries, 3) of 01|23, 02|13 and 03|12, on the host.

        Group 0 may lie inside group 1, and is then taken out of it. With `overlap` the two are
        the same, and a pair is any two tips in order. `by_gene` puts an axis of genes first.
        """
        count = self._launch if self.backend.has_kernels else self._reference
        counts = np.zeros((len(self.forest) if by_gene else 1, len(arcs), 3), dtype=np.int64)
        for window in windows(self.backend, len(arcs), self._queries_at_once(by_gene)):
            counts[:, window] = count(arcs[window], overlap, by_gene)[..., :3]
        return counts if by_gene else counts[0]

    def _queries_at_once(self, by_gene: bool) -> int:
        if not self.backend.has_kernels:
            return (1 << 18) // len(self.forest.depth)
        lanes = kernel(self.kernel_name).constants["THREADS"]
        fitting = SUMS_AT_ONCE * (1 if by_gene else self._genes_in_a_block) // len(self.forest)
        return min(QUERIES_AT_ONCE, lanes * max(1, fitting // lanes))

    def _launch(self, arcs: Array, overlap: bool, by_gene: bool) -> Array:
        backend = self.backend
        place, arguments = self._queries(arcs, overlap)
        sums = self._sums(arguments, len(self.forest), by_gene)
        counts = backend.to_host(sums if by_gene else backend.xp.sum(sums, axis=0, keepdims=True))
        return counts.transpose(0, 1, 3, 2).reshape(len(counts), -1, sums.shape[2])[:, place]

    def _queries(self, arcs: Array, overlap: bool) -> tuple[Array, dict[str, Any]]:
        """Each one's place among the lanes, and what the kernel takes of them."""
        order, place, packed = _packed(arcs, self.n, kernel(self.kernel_name).constants["THREADS"])
        return place, {
            "packs": len(packed),
            "overlap": int(overlap),
            "order_of_pack": self.backend.to_device(order, np.int32),
            "all_arcs": self.backend.to_device(packed.transpose(0, 2, 1), np.int32),
        }

    def _sums(self, queries: dict[str, Any], genes: int, by_gene: bool) -> DeviceArray:
        """By gene or group of them, pack, kind of sum and lane."""
        backend, xp, nodes = self.backend, self.backend.xp, len(self.forest.depth)
        size = nodes / len(self.forest)
        packs, _, lanes = queries["all_arcs"].shape
        # A block first marks its arcs, so it should have a few genes to walk if they can be spared.
        most = genes * packs // (4 * backend.blocks_to_fill(self.kernel_name))
        group_size = max(1, min(most, self._genes_in_a_block))
        if self.parts_a_block:
            queries = queries | {"by_gene": int(by_gene)}
        elif by_gene:
            group_size = 1
        groups = -(-genes // group_size)
        sums = xp.empty(
            (genes if by_gene else groups, packs, self.sums_of_a_query, lanes), dtype=xp.int64
        )
        backend.launch(
            self.kernel_name,
            groups * packs,
            min(group_size, genes) * 200 * min(size, 2000 + size * self.visited_share),
            n=self.n,
            genes=len(self.forest),
            group_size=group_size,
            nodes=nodes,
            all_spans=self._spans,
            sums=sums,
            **self._shape,
            **(self._arguments() | queries),
        )
        return sums

    def _rows(self, array: DeviceArray, index: Array) -> DeviceArray:
        return self.backend.xp.take(array, self.backend.to_device(index, np.int64), axis=0)

    def _members(self, taxa: Array, arcs: Array, overlap: bool) -> list[DeviceArray]:
        """For each of the four groups, whether it has each of these taxa in each query."""
        cells = self.backend.to_device(taxa[:, None] + arcs[:, 0, 0] // self.n * self.n, np.int64)
        position = widened(self.backend.xp, gather(self.backend.xp, self._positions, cells))
        start, length = (self.backend.to_device(arcs[:, :, i].T, np.int64) for i in (0, 1))
        member = [(position - start[g, :]) % self.n < length[g, :] for g in range(4)]
        if not overlap:
            member[1] = member[1] & ~member[0]
        return member


class Quadripartitions(ArcCounter):
    """Each quartet of a gene counts 1."""

    kernel_name, sums_of_a_query, parts_a_block = "count_quadripartitions", 4, True
    visited_share = 0.25

    def __init__(
        self, backend: Backend, genes: GeneTrees, trees: DeviceTrees | None = None
    ) -> None:
        """`trees` are those of the genes, where the caller keeps them."""
        super().__init__(backend, genes.forest.with_tips(genes.taxon_of_node), len(genes.taxa))
        self._trees = trees or device_trees(genes)
        self._taxon_of_tip = self._trees.taxon_of_tip
        self.genes, nodes = genes, len(self.forest.tip)
        self.is_tabled = len(genes) * self.n <= max(SMALL_TABLE, CELLS_FOR_A_NODE * nodes)

    @cached_property
    def _walked(self) -> Walked:
        return self._trees.on(self.backend)

    @cached_property
    def most_tips(self) -> Array:
        return most_tips(self.genes)

    def _arguments(self) -> dict[str, Any]:
        return {
            "first_gene": 0,
            "end_gene": len(self.forest),
            "most_copies": int(self.most_tips.max()),
            "leaves": self._walked.leaves,
            "tips_before": self._tips_before,
            "is_tabled": int(self.is_tabled),
        }

    def with_choices(self, arcs: Array, *, overlap: bool = False) -> Iterator[DeviceArray]:
        """For some genes at a time, on the device: (genes, 4, queries). After the three counts come
        the ways to choose the four tips. All the arcs are of one order."""
        backend, xp = self.backend, self.backend.xp
        if not backend.has_kernels:
            some = windows(backend, len(arcs), self._queries_at_once(True))
            counts = np.concatenate([self._reference(arcs[own], overlap, True) for own in some], 1)
            yield backend.to_device(counts.transpose(0, 2, 1))
            return
        _, queries = self._queries(arcs, overlap)
        for genes in windows(backend, len(self.forest), SUMS_AT_ONCE // 8 // len(arcs)):
            count = genes.stop - genes.start
            ends = {"first_gene": genes.start, "end_gene": genes.stop}
            sums = xp.permute_dims(self._sums(queries | ends, count, True), (0, 2, 1, 3))
            yield xp.reshape(sums, (count, 4, -1))[:, :, : len(arcs)]

    def _reference(self, arcs: Array, overlap: bool, by_gene: bool) -> Array:
        backend, xp, forest, rows = self.backend, self.backend.xp, self.forest, self._rows
        member = self._members(forest.tip[forest.tip >= 0], arcs, overlap)
        before = [running_sum(xp, widened(xp, group)) for group in member]
        inside = [
            rows(sums, forest.first_leaf[forest.end]) - rows(sums, forest.first_leaf[:-1])
            for sums in before
        ]
        outside = [rows(size, forest.roots[forest.tree_of_node]) - size for size in inside]
        # A root stands as its own parent, in a family of its own.
        is_root, nodes = forest.parent < 0, np.arange(len(forest.parent))
        parent = np.where(is_root, nodes, forest.parent)
        family = 2 * parent + is_root
        by_family = np.argsort(family)
        first, stop = (
            np.searchsorted(family[by_family], family, side) for side in ("left", "right")
        )
        counts = []
        for g, h, i, j in _PAIRS:
            near, far = inside[g] * inside[h], inside[i] * inside[j]
            far_sums = running_sum(xp, rows(far, by_family))
            count = -near * (rows(far_sums, stop) - rows(far_sums, first) - far)
            for pairs, rest in ((near, outside[i] * outside[j]), (far, outside[g] * outside[h])):
                count += pairs * (rest - rows(rest, parent))
            counts.append(rows(running_sum(xp, count), forest.roots))
        by_root = np.diff(backend.to_host(xp.stack(counts, axis=2)), axis=0)
        sizes = np.array([backend.to_host(rows(size, forest.roots[:-1])) for size in inside])
        every = sizes.prod(axis=0)
        sizes[1::2] -= (overlap & (arcs[:, ::2, 0] == arcs[:, 1::2, 0])).T[:, None]
        choices = sizes.prod(axis=0)
        by_root[..., 0] -= every - choices  # those that take a tip twice
        by_root = np.dstack([by_root, choices])
        return by_root if by_gene else by_root.sum(axis=0)
