"""The weighted quartets of gene trees, summed over groups of taxa; see weigh_quartets.cu."""

from itertools import pairwise
from math import comb
from typing import NamedTuple

import numpy as np

from ...backend import AnyArray, Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...errors import LimitError
from ...model.ranks import PAIRINGS, choose2
from ...model.weighted_forest import WeightedForest
from ..arrays import gather, quartet_windows, rounded_up
from .meetings_by_reaches import PACK, Forks, Product, pair_meetings

FORKS_IN_A_CHUNK = 1024  # so that a tile's reaches stay in the second cache
# But each chunk takes a pass over the tile's sums, so it grows with those, to at most four times.
PAIRS_FOR_A_CHUNK, MOST_GROWTH = 3000, 4
LEAST_BATCH_BYTES, MOST_BATCH_BYTES = 1 << 26, 1 << 29
SMALL_BATCH_BYTES = 1 << 23  # whole weights add up alike in any batches
EXACT_SUMS = 2.0**53


def batch_bytes(groups: int) -> int:
    """At 24 for each fork and group, which is seldom less than the lists of their meetings take.
    Each batch ends with a pass over the table, so larger tables get larger ones.

    Sums are rounded once for each batch, and a checkpoint counts the batches that are done, so this
    must depend neither on the machine nor on the release.
    """
    return min(max(LEAST_BATCH_BYTES, 6 * comb(groups, 4)), MOST_BATCH_BYTES)


def workspace(groups: int, forks: int, *, integral: bool = False) -> int:
    """For gene trees with so many forks in all, whose weights may be known to be whole."""
    most = SMALL_BATCH_BYTES if integral else batch_bytes(groups)
    rows = groups**2 + 2 * min(forks, MOST_GROWTH * FORKS_IN_A_CHUNK)  # two blocks' sums, reaches
    return min(most, 24 * rounded_up(groups, PACK) * forks) + 512 * rows


def most_batches(groups: int, forks: int) -> int:
    return 1 + 24 * rounded_up(groups, PACK) * forks // batch_bytes(groups)


def _runs(sizes: Array, most: float) -> list[int]:
    """Cuts between runs of items, each of which holds less than `most` besides its last item."""
    before = np.cumsum(sizes) - sizes
    return [0, *(1 + np.flatnonzero(np.diff(before // most))).tolist(), len(sizes)]


class Folding(NamedTuple):
    """The gene trees' forks that have several groups below them; see mixed_forks.cu."""

    groups: int
    group_of: Array
    shared_groups: DeviceArray  # of the trees' `shared`
    marks: AnyArray  # without kernels, on the host
    listed: AnyArray
    counts: Array  # on the host
    batches: list[range]  # of genes


class QuartetWeigher:
    def __init__(self, backend: Backend, trees: WeightedForest) -> None:
        self.backend, self.trees, self.forks_in_a_chunk = backend, trees, FORKS_IN_A_CHUNK
        forest, put = trees.forest, backend.to_device
        self._shape = {"roots": put(forest.roots), "end": put(forest.end)}
        self._taxon = put(forest.tip)
        self._values = {
            "support": put(trees.support, np.float64),
            "decay": put(trees.decay, np.float64),
            "mass": put(trees.masses),
            "is_duplication": put(trees.is_duplication, np.uint8),
            "is_spanned": put(trees.is_spanned, np.uint8),
            "shared_start": put(trees.shared_start),
        }

    def folding(self, group_of: Array) -> Folding:
        groups, on_device = int(group_of.max()) + 1, self.backend.to_device(group_of, np.int32)
        marks: AnyArray
        if self.backend.has_kernels:
            marks, listed, counts = self._mixed_forks(on_device)
        else:
            marks, listed = _marks_by_reference(self.trees, group_of), None
            counts = np.add.reduceat(marks < 0, self.trees.forest.roots[:-1], dtype=np.int64)
        cuts = _runs(counts, batch_bytes(groups) // (24 * rounded_up(groups, PACK)))
        exact = self._exact_runs() if self.trees.is_integral else []
        cuts = sorted({*cuts, *exact})
        batches = [range(start, stop) for start, stop in pairwise(cuts)]
        shared = self.backend.to_device(group_of[self.trees.shared], np.int32)
        return Folding(groups, group_of, shared, marks, listed, counts, batches)

    def _exact_runs(self) -> list[int]:
        """Runs of genes whose sums, at every step, a double holds exactly."""
        trees = self.trees
        largest = (trees.tips / 4) ** 4
        if trees.has_duplications:  # a pair of species comes and goes at most once for each tip
            largest = 2 * trees.tips * (np.minimum(trees.tips, trees.n) / 3) ** 3
        largest *= trees.gene_weights
        if largest.max() > EXACT_SUMS / 2:
            raise LimitError("a gene tree holds more quartets than can be counted exactly")
        return _runs(largest, EXACT_SUMS / 2)

    def _mixed_forks(self, group_of: DeviceArray) -> tuple[DeviceArray, DeviceArray, Array]:
        backend, xp, genes = self.backend, self.backend.xp, len(self.trees)
        nodes, lanes = self._taxon.shape[0], kernel("mixed_forks").constants["THREADS"]
        marks, listed, counts = (xp.empty(size, dtype=xp.int32) for size in (nodes, nodes, genes))
        backend.launch(
            "mixed_forks",
            -(-genes // lanes),
            10 * lanes * nodes / genes,
            genes=genes,
            nodes=nodes,
            taxon=self._taxon,
            group_of=group_of,
            marks=marks,
            listed=listed,
            counts=counts,
            **self._shape,
        )
        return marks, listed, backend.to_host(counts).astype(np.int64)

    def add_to(
        self, table: DeviceArray, folding: Folding, genes: range, last_groups: range, unit: float
    ) -> None:
        """Add these genes, in units, to a table of the sets whose last group is in the range.

        Each entry is rounded twice, by half a unit at most, unless the weights are whole.
        """
        is_exact = self.trees.is_integral and unit == 1
        add = self._launch if self.backend.has_kernels else self._reference
        for some in self._within_room(folding, genes) if is_exact else [genes]:
            if folding.counts[some.start : some.stop].any() and table.shape[1]:
                scales = self.trees.gene_weights[some.start : some.stop] / unit
                add(table, folding, some, last_groups, scales, 0.0 if is_exact else 0.5)

    def _within_room(self, folding: Folding, genes: range) -> list[range]:
        most = max(SMALL_BATCH_BYTES, self.backend.room() // 4)
        sizes = folding.counts[genes.start : genes.stop] * (24 * rounded_up(folding.groups, PACK))
        return [genes[start:stop] for start, stop in pairwise(_runs(sizes, most))]

    def _chunks(self, folding: Folding, genes: range) -> list[int]:
        times = min(1 + comb(folding.groups, 2) // PAIRS_FOR_A_CHUNK, MOST_GROWTH)
        return _runs(folding.counts[genes.start : genes.stop], times * self.forks_in_a_chunk)

    def _rows(self, folding: Folding, last_groups: range) -> Array:
        """Of each pair. With the groups in the order of one gene's tips, neighbouring rows meet at
        much the same forks, whose reaches are then in the first cache. It changes no sum."""
        forest, gene, groups = self.trees.forest, np.argmax(folding.counts), folding.groups
        tips = forest.tip[forest.roots[gene] : forest.roots[gene + 1]]
        position = np.full(groups, len(tips))
        np.minimum.at(position, folding.group_of[tips[tips >= 0]], np.flatnonzero(tips >= 0))
        part = np.searchsorted([last_groups.start, last_groups.stop], np.arange(groups), "right")
        b, a = np.argsort(np.lexsort((position, part)))[np.array(np.tril_indices(groups, -1))]
        rows: Array = choose2(np.maximum(a, b)) + np.minimum(a, b)
        return rows

    def _forks(self, folding: Folding, genes: range, last_groups: range) -> Forks:
        backend, xp = self.backend, self.backend.xp
        counts = folding.counts[genes.start : genes.stop]
        fork_start, chunk_genes = np.append(0, np.cumsum(counts)), self._chunks(folding, genes)
        forks, lanes = int(fork_start[-1]), kernel("fork_links").constants["THREADS"]
        arguments = {
            "forks": forks,
            "fork_start": backend.to_device(fork_start, np.int32),
            "links": xp.empty((forks, 5), dtype=xp.int32),
            "branches": xp.empty((forks, 4), dtype=xp.float64),
        }
        backend.launch(
            "fork_links",
            -(-len(genes) // lanes),
            20 * lanes * forks / len(genes),
            first_gene=genes.start,
            genes=len(genes),
            span_factor=self.trees.span_factor,
            marks=folding.marks,
            listed=folding.listed,
            **self._shape,
            **self._values,
            **arguments,
        )
        arguments |= {
            "groups": folding.groups,
            "gene_forks": int(counts.max()),
            "chunk_genes": backend.to_device(chunk_genes, np.int32),
            "shared_groups": folding.shared_groups,
            "row_of_pair": backend.to_device(self._rows(folding, last_groups), np.int32),
        }
        return Forks(arguments, np.diff(fork_start[chunk_genes]))

    def _launch(
        self,
        table: DeviceArray,
        folding: Folding,
        genes: range,
        last_groups: range,
        scales: Array,
        half: float,
    ) -> None:
        forks = self._forks(folding, genes, last_groups)
        meetings = pair_meetings(self.backend, forks, scales)
        Product(self.backend, forks, meetings, table, last_groups, half).add()

    def _reference(
        self,
        table: DeviceArray,
        folding: Folding,
        genes: range,
        last_groups: range,
        scales: Array,
        half: float,
    ) -> None:
        backend, xp, pairs = self.backend, self.backend.xp, comb(folding.groups, 2)
        backend.require(40 * pairs**2, "weighing quartets without kernels", "install a compiler")
        sums = xp.zeros((pairs, pairs), dtype=xp.float64)
        for first, stop in pairwise(self._chunks(folding, genes)):
            of_chunk = xp.zeros((pairs, pairs), dtype=xp.float64)
            for gene, scale in zip(genes[first:stop], scales[first:stop], strict=True):
                backend.monitor.tick()
                meetings, reaches = _gene_matrices(self.trees, gene, folding)
                reaches = backend.to_device(reaches)
                # Each pair's forks first, in their order, which is that of the kernel's sums.
                forks = np.argsort(meetings == 0, axis=0, kind="stable")
                weights = np.take_along_axis(meetings, forks, axis=0) * scale
                for turn in range(np.count_nonzero(meetings, axis=0).max()):
                    reached = xp.take(reaches, backend.to_device(forks[turn]), axis=0)
                    of_chunk += backend.to_device(weights[turn, :, None]) * reached
            sums += of_chunk
        for columns, taxa in quartet_windows(backend, last_groups):
            for plane, (w, x, y, z) in enumerate(PAIRINGS):
                one, other = taxa[w] + choose2(taxa[x]), taxa[y] + choose2(taxa[z])
                for cell in (one * pairs + other, other * pairs + one):
                    table[plane, columns] += xp.astype(gather(xp, sums, cell) + half, table.dtype)


def _marks_by_reference(trees: WeightedForest, group_of: Array) -> Array:
    """Each node's group, or -1 where it has several."""
    forest = trees.forest
    of_leaves = group_of[forest.tip[forest.tip >= 0]]
    changes = np.append(0, np.cumsum(np.diff(of_leaves) != 0))
    first = forest.first_leaf[:-1]
    return np.where(changes[first + forest.leaves - 1] > changes[first], -1, of_leaves[first])


def _gene_matrices(trees: WeightedForest, gene: int, folding: Folding) -> tuple[Array, AnyArray]:
    """By mixed fork and pair of groups: the weight of the pairs that meet there, and the reach."""
    forest, groups, group_of, marks = trees.forest, folding.groups, folding.group_of, folding.marks
    d, c = np.tril_indices(groups, -1)
    nodes = range(forest.roots[gene + 1] - 1, forest.roots[gene] - 1, -1)
    forks = [node for node in nodes if marks[node] < 0]
    nothing = np.zeros(len(c))
    mass = {node: trees.masses[node] * (np.arange(groups) == marks[node]) for node in nodes}
    open_pairs, parted = dict.fromkeys(nodes, nothing), dict.fromkeys(nodes, nothing)
    meetings, reaches = np.zeros((2, len(forks), len(c)))
    for row, node in enumerate(forks):
        x, y, s = node + 1, forest.end[node + 1], float(trees.support[node])
        shared = trees.shared[trees.shared_start[node] : trees.shared_start[node + 1]]
        own = mass[x] + mass[y] - np.bincount(group_of[shared], minlength=groups)
        mass[node] = own * trees.decay[node]
        if trees.is_duplication[node]:
            parted[node] = own[c] * own[d]
            meetings[row] = parted[node] - mass[x][c] * mass[x][d] - mass[y][c] * mass[y][d]
        else:
            meetings[row] = mass[x][c] * mass[y][d] + mass[y][c] * mass[x][d]
            fresh = open_pairs[x] + open_pairs[y] + meetings[row]
            open_pairs[node] = fresh * (1 - s) * trees.middle_decay(node)
            parted[node] = (parted[x] + parted[y] + fresh * s) * trees.middle_decay(node)
    above = {nodes[-1]: (np.zeros(groups), nothing, nothing)}
    for row, node in reversed(list(enumerate(forks))):
        outside, if_parted, reaches[row] = above[node]
        x, y = node + 1, forest.end[node + 1]
        for child, sibling in ((x, y), (y, x)):
            if trees.is_duplication[node]:
                above[child] = outside, if_parted, if_parted
                continue
            beside, s = mass[sibling], float(trees.support[child])
            as_parted = if_parted + (beside[c] * outside[d] + outside[c] * beside[d])
            as_open = reaches[row]
            if child == y:
                as_parted, as_open = as_parted + (parted[x] + open_pairs[x]), as_open + parted[x]
            middle = trees.middle_decay(child)
            reach = (as_parted * s + as_open * (1 - s)) * middle
            above[child] = (outside + beside) * trees.decay[child], as_parted * middle, reach
    return meetings, reaches
