"""The weighted quartets of gene trees, summed over groups of taxa; see weigh_quartets.cu."""

from itertools import pairwise
from math import comb
from typing import Any, NamedTuple

import numpy as np

from ...backend import AnyArray, Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...errors import LimitError
from ...model.ranks import PAIRINGS, choose2
from ...model.weighted_forest import WeightedForest
from ..aligned import aligned_empty
from ..arrays import gather, quartet_windows, rounded_up

PACK = 8
FORKS_IN_A_CHUNK = 1024  # so that a tile's reaches stay in the second cache
MANY_GROUPS = 100  # then the pass over a tile's sums, once a chunk, costs more than that saves
LEAST_BATCH_BYTES, MOST_BATCH_BYTES = 1 << 26, 1 << 29
SMALL_BATCH_BYTES = 1 << 23  # whole weights add up alike in any batches
EXACT_SUMS = 2.0**53
ALL, SUM_A_CHUNK, ADD_A_PART = range(3)  # the steps of weigh_quartets.cu


def batch_bytes(groups: int) -> int:
    """Of the masses. Each batch ends with a pass over the table, so larger tables get larger ones.

    Sums are rounded once for each batch, and a checkpoint counts the batches that are done, so this
    must depend neither on the machine nor on the release.
    """
    return min(max(LEAST_BATCH_BYTES, 6 * comb(groups, 4)), MOST_BATCH_BYTES)


def workspace(groups: int, forks: int, *, integral: bool = False) -> int:
    """For gene trees with so many forks in all, whose weights may be known to be whole."""
    most = SMALL_BATCH_BYTES if integral else batch_bytes(groups)
    return 2 * min(most, 24 * rounded_up(groups, PACK) * forks) + 512 * groups**2


def most_batches(groups: int, forks: int) -> int:
    return 1 + 24 * rounded_up(groups, PACK) * forks // batch_bytes(groups)


def _runs(sizes: Array, most: float) -> list[int]:
    """Cuts between runs of items, each of which holds less than `most` besides its last item."""
    before = np.cumsum(sizes) - sizes
    return [0, *(1 + np.flatnonzero(np.diff(before // most))).tolist(), len(sizes)]


def _rows(xp: Any, slots: int, rows: int, columns: int) -> DeviceArray:
    return xp.reshape(aligned_empty(xp, slots * rows * columns, xp.float64), (slots, rows, columns))


class Folding(NamedTuple):
    """The gene trees' forks that have several groups below them; see mixed_forks.cu."""

    groups: int
    group_of: DeviceArray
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
            "shared": put(trees.shared),
        }

    def folding(self, group_of: Array, multiple: int = 1) -> Folding:
        """Batches end on a multiple of so many genes, unless exact sums need shorter ones."""
        groups, on_device = int(group_of.max()) + 1, self.backend.to_device(group_of, np.int32)
        marks: AnyArray
        if self.backend.has_kernels:
            marks, listed, counts = self._mixed_forks(on_device)
        else:
            marks, listed = _marks_by_reference(self.trees, group_of), None
            counts = np.add.reduceat(marks < 0, self.trees.forest.roots[:-1], dtype=np.int64)
        cuts = _runs(counts, batch_bytes(groups) // (24 * rounded_up(groups, PACK)))
        exact = self._exact_runs() if self.trees.is_integral else []
        cuts = sorted({*(cut - cut % multiple for cut in cuts), *exact, len(counts)})
        batches = [range(start, stop) for start, stop in pairwise(cuts)]
        return Folding(groups, on_device, marks, listed, counts, batches)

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
        forks = self.forks_in_a_chunk * (2 if folding.groups >= MANY_GROUPS else 1)
        return _runs(folding.counts[genes.start : genes.stop], forks)

    def _masses(self, folding: Folding, genes: range, fork_start: Array) -> dict[str, DeviceArray]:
        backend, xp = self.backend, self.backend.xp
        forks, packs = int(fork_start[-1]), -(-folding.groups // PACK)
        arrays = {
            "fork_start": backend.to_device(fork_start, np.int32),
            "links": xp.empty((forks, 3), dtype=xp.int32),
            "branches": xp.empty((forks, 2), dtype=xp.float64),
            "masses": xp.empty((packs, forks, 3, PACK), dtype=xp.float64),
        }
        backend.launch(
            "fork_masses",
            len(genes),
            10 * PACK * packs * forks / len(genes),
            first_gene=genes.start,
            packs=packs,
            forks=forks,
            span_factor=self.trees.span_factor,
            marks=folding.marks,
            listed=folding.listed,
            group_of=folding.group_of,
            **self._shape,
            **self._values,
            **arrays,
        )
        return arrays

    def _fork_scales(self, fork_start: Array, scales: Array, links: DeviceArray) -> DeviceArray:
        """Each gene's scale, but 0 at its root and at the root's second child. A pair that meets
        there is never the lower one, and in a tree rooted in the middle over half of them do."""
        backend, xp, counts = self.backend, self.backend.xp, np.diff(fork_start)
        of_forks = backend.to_device(np.repeat(scales, counts))
        roots = backend.to_device(fork_start[1:][counts > 0] - 1, np.int32)
        seconds = gather(xp, links, 3 * roots + 1)
        of_forks[xp.concat([roots, xp.where(seconds < 0, roots, seconds)])] = 0
        return of_forks

    def _meetings(
        self,
        groups: int,
        chunk_start: Array,
        fork_scale: DeviceArray,
        forks: dict[str, DeviceArray],
    ) -> dict[str, DeviceArray]:
        backend, xp, chunks = self.backend, self.backend.xp, len(chunk_start) - 1
        shared = {
            "groups": groups,
            "forks": fork_scale.shape[0],
            "chunk_start": backend.to_device(chunk_start, np.int32),
            "fork_scale": fork_scale,
            "links": forks["links"],
            "masses": forks["masses"],
        }

        def launch(cursors: DeviceArray, size: int) -> dict[str, DeviceArray]:
            lists = {
                "meeting_forks": xp.empty(size, dtype=xp.int32),
                "meeting_weights": xp.empty(size, dtype=xp.float64),
            }
            cost = fork_scale.shape[0] / chunks * (10 + groups / 2)
            arguments = shared | lists | {"cursors": cursors, "storing": int(size > 0)}
            backend.launch("pair_meetings", chunks * groups, cost, **arguments)
            return lists

        counts = xp.zeros((chunks, comb(groups, 2)), dtype=xp.int32)
        launch(counts, 0)
        size = int(xp.sum(counts, dtype=xp.int64))
        if size >= 2**31:
            raise LimitError("these gene trees have too many tips of each taxon for a table")
        backend.require(12 * size, "weighing the gene trees' quartets", "raise `max_memory`")
        starts = xp.zeros(1 + chunks * comb(groups, 2), dtype=xp.int32)
        starts[1:] = xp.cumulative_sum(xp.reshape(counts, (-1,)), dtype=xp.int32)
        counts[...] = xp.reshape(starts[:-1], counts.shape)
        return launch(counts, size) | {"row_start": starts}

    def _launch(
        self,
        table: DeviceArray,
        folding: Folding,
        genes: range,
        last_groups: range,
        scales: Array,
        half: float,
    ) -> None:
        backend, xp, groups = self.backend, self.backend.xp, folding.groups
        counts = folding.counts[genes.start : genes.stop]
        fork_start = np.append(0, np.cumsum(counts))
        chunk_genes = self._chunks(folding, genes)
        forks = self._masses(folding, genes, fork_start)
        fork_scale = self._fork_scales(fork_start, scales, forks["links"])
        meetings = self._meetings(groups, fork_start[chunk_genes], fork_scale, forks)
        columns = kernel("weigh_quartets").constants["COLUMNS"]
        depth = columns // PACK
        tiles = [
            (c, d)
            for d in range(0, last_groups.stop, depth)
            for c in range(0, min(d + depth, last_groups.stop) - 1, PACK)
        ]
        most_forks = int(np.diff(fork_start[chunk_genes]).max())
        pairs, chunks, rows = comb(groups, 2), len(chunk_genes) - 1, 2 * most_forks
        # As many chunks at once as fill the device, where the tiles alone do not.
        wanted = -(-backend.blocks_to_fill("weigh_quartets") // len(tiles))
        bytes_each = 8 * columns * (pairs + rows)
        at_once = min(wanted, chunks, backend.room() // 4 // (bytes_each * len(tiles)))
        at_once = at_once if at_once > 1 else 0
        # A launch takes all chunks that would be too few for one of their own.
        launches = chunks // at_once if at_once else chunks
        slots = backend.slots(len(tiles) * -(-chunks // launches), bytes_each)
        steps = meetings["meeting_forks"].shape[0] + 10 * fork_start[-1]
        shared = {
            "groups": groups,
            "first_d": last_groups.start,
            "end_d": last_groups.stop,
            "tile_count": len(tiles),
            "chunks": chunks,
            "forks": fork_start[-1],
            "most_forks": most_forks,
            "half": half,
            "tiles": backend.to_device(tiles, np.int32),
            "chunk_genes": backend.to_device(chunk_genes, np.int32),
            "scratch": _rows(xp, slots, rows, columns),
            "table": table,
        }

        def launch(
            step: int, parts: int, steps: float, sums: DeviceArray, first_chunk: int = 0
        ) -> None:
            own = {"step": step, "parts": parts, "first_chunk": first_chunk, "all_sums": sums}
            backend.launch(
                "weigh_quartets",
                len(tiles) * parts,
                columns * steps / 4,
                slots=0 if step == ADD_A_PART else slots,
                **(shared | forks | meetings | own),
            )

        if not at_once:
            launch(ALL, 1, steps + 40 * pairs, _rows(xp, slots, pairs, columns))
            return
        sums = xp.zeros((len(tiles), pairs, columns), dtype=xp.float64)
        for some in np.array_split(np.arange(chunks), launches):
            of_chunks = xp.zeros((len(some) * len(tiles), pairs, columns), dtype=xp.float64)
            launch(SUM_A_CHUNK, len(some), steps / chunks, of_chunks, some[0])
            for part in range(len(some)):
                sums += of_chunks[part * len(tiles) : (part + 1) * len(tiles), ...]
            del of_chunks
        launch(ADD_A_PART, wanted, 40 * pairs / wanted, sums)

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
        group_of = backend.to_host(folding.group_of)
        sums = xp.zeros((pairs, pairs), dtype=xp.float64)
        for first, stop in pairwise(self._chunks(folding, genes)):
            of_chunk = xp.zeros((pairs, pairs), dtype=xp.float64)
            for gene, scale in zip(genes[first:stop], scales[first:stop], strict=True):
                backend.monitor.tick()
                meetings, reaches = _gene_matrices(self.trees, gene, folding.marks, group_of)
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


def _gene_matrices(
    trees: WeightedForest, gene: int, marks: Array, group_of: Array
) -> tuple[Array, AnyArray]:
    """By mixed fork and pair of groups: the weight of the pairs that meet there, and the reach."""
    forest, groups = trees.forest, int(group_of.max()) + 1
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
            if child == x:
                as_parted, as_open = as_parted + (parted[y] + open_pairs[y]), as_open + parted[y]
            middle = trees.middle_decay(child)
            reach = (as_parted * s + as_open * (1 - s)) * middle
            above[child] = (outside + beside) * trees.decay[child], as_parted * middle, reach
    return meetings, reaches
