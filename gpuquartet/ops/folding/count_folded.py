"""How many quartets of gene trees have their tips in each four groups of taxa, in integers.

Most groups of a region are single tips, whose sets are counted on bits. Sets with a larger group
are counted from the groups' masses; see count_folded.cu.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import comb, prod
from typing import Any

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.forest import Forest
from ..aligned import aligned_empty
from ..arrays import rounded_up
from ..counting.count_quartets import (
    GENES_IN_A_WORD,
    Triplets,
    bytes_per_word,
    even_runs,
    presence_bits,
    word_count,
)
from ..device_trees import DeviceTrees

COLUMNS = 64  # the THREADS of count_folded.cu and group_masses.cu
FORKS_IN_A_CHUNK = 1024  # so that a tile's rows stay in the second cache
BYTES_TO_COLLAPSE_A_NODE = 26
# Of a batch, for each block that the device runs at once.
BATCH_BYTES, MOST_BATCH_BYTES = 1 << 25, 1 << 31
FEWEST_GENES_IN_A_BLOCK, MOST_GENES_IN_A_BLOCK = 32, 1024
MOST_BLOCK_COST = 2e8  # far within a display's watchdog


def _runs(sizes: Array, most: int) -> list[slice]:
    """Each starts on a word of genes, and holds less than `most` beside its last word."""
    before = (np.cumsum(sizes, dtype=np.int64) - sizes)[::GENES_IN_A_WORD]
    cuts = GENES_IN_A_WORD * np.flatnonzero(np.diff(before // most, prepend=-1))
    return [slice(*ends) for ends in pairwise([*cuts.tolist(), len(sizes)])]


def _bytes_of_masses(forks: Any, groups: int) -> Any:
    return 2 * rounded_up(groups, COLUMNS) * (2 * forks + groups)


def workspace(forest: Forest, groups: int, singles: int) -> int:
    """The least that counting takes beside its table, where every fork is mixed."""
    forks = int(forest.tip_counts.max())
    for_a_gene = 2 * forks * BYTES_TO_COLLAPSE_A_NODE + int(_bytes_of_masses(forks, groups))
    slot = 8 * COLUMNS * (comb(groups, 2) + 3 * max(forks, FORKS_IN_A_CHUNK))
    bits = 2 * bytes_per_word(singles) + 6 * comb(singles, 4)
    return min(len(forest), GENES_IN_A_WORD) * for_a_gene + slot + bits


class FoldedCounter:
    def __init__(
        self, backend: Backend, trees: DeviceTrees, group_of: Array, most_tips: Array
    ) -> None:
        """`most_tips` is the most that a gene has of each taxon."""
        self.backend, self._trees, self.forest = backend, trees, trees.forest
        self._group_of = group_of[trees.taxon_of_tip]
        self.forks_in_a_chunk, self.most_for_32_bits = FORKS_IN_A_CHUNK, 2**32 - 1
        sizes = np.bincount(group_of, most_tips).clip(max=self.forest.tip_counts.max())
        self._sizes: list[int] = sizes.astype(np.int64).tolist()
        self.groups = len(self._sizes)
        self.singles = next((i for i, size in enumerate(self._sizes) if size > 1), self.groups)
        self.width = rounded_up(self.groups, COLUMNS)
        wanted = BATCH_BYTES * backend.blocks_to_fill("count_folded")
        self._batch_bytes = max(1, min(wanted, MOST_BATCH_BYTES, backend.room() // 16))
        self._buffers: dict[str, DeviceArray] = {}

    def batches(self, first_word: int = 0) -> list[range]:
        """Of genes. Each starts on a word of them."""
        genes = range(len(self.forest))[first_word * GENES_IN_A_WORD :]
        nodes = np.diff(self.forest.roots[genes.start :]).astype(np.int64)
        sizes = BYTES_TO_COLLAPSE_A_NODE * nodes + 2 * self.groups
        return [genes[run] for run in _runs(sizes, self._batch_bytes)]

    def add_to(self, table: DeviceArray, genes: range, last_groups: range) -> None:
        """Add these genes to a table of the sets whose last group is in the range."""
        if not self.backend.has_kernels:
            self._add_by_reference(table, genes, last_groups)
            return
        if not table.shape[1]:
            return
        collapsed, all_counts = self._collapsed(genes)
        useful, roots = np.flatnonzero(all_counts), self.forest.roots[genes.start : genes.stop]
        among_singles = range(last_groups.start, min(last_groups.stop, self.singles))
        for run in _runs(_bytes_of_masses(all_counts[useful], self.groups), 2 * self._batch_bytes):
            chosen, counts = useful[run], all_counts[useful[run]]
            arrays = self._with_masses(collapsed, chosen, roots[chosen] - roots[0], counts)
            if among_singles and among_singles.stop > 3:
                self._add_singles(table, arrays["all_meetings"], len(chosen), among_singles)
            if last_groups.stop > self.singles:
                self._add_others(table, arrays, counts, last_groups)

    def _buffer(self, name: str, dtype: str, *shape: int) -> DeviceArray:
        """Kept for the next batch, since fresh memory costs as much as filling it."""
        xp, size = self.backend.xp, prod(shape)
        if name not in self._buffers or self._buffers[name].shape[0] < size:
            spare = size // 8 if self._buffers.pop(name, None) is not None else 0
            self._buffers[name] = aligned_empty(xp, size + spare, getattr(xp, dtype))
        return xp.reshape(self._buffers[name][:size], shape)

    def _collapsed(self, genes: range) -> tuple[dict[str, DeviceArray], Array]:
        """The kernel's arrays, and the forks of each gene that has a quartet here."""
        backend, forest, put = self.backend, self.forest, self.backend.to_device
        roots, walked = forest.roots[genes.start : genes.stop + 1], self._trees.on(backend)
        own = slice(int(roots[0]), int(roots[-1]))
        nodes, lanes = int(roots[-1] - roots[0]), kernel("collapse_clades").constants["THREADS"]
        arrays = {
            "all_forks": self._buffer("forks", "int16", nodes, 2),
            "all_leaves": self._buffer("leaves", "int16", nodes, 3),
            "group_starts": self._buffer("starts", "int16", len(genes), self.groups + 1),
        }
        counted = self._buffer("counts", "int32", len(genes))
        backend.launch(
            "collapse_clades",
            -(-len(genes) // lanes),
            lanes * (20 * nodes / len(genes) + 4 * self.groups),
            groups=self.groups,
            genes=len(genes),
            first_node=roots[0],
            nodes=nodes,
            roots=walked.roots[genes.start : genes.stop + 1],
            all_ends=walked.end[own],
            all_taxa=walked.tip[own],
            group_of=put(self._group_of, np.int32),
            all_scratch=self._buffer("collapsing", "int32", nodes, 4),
            fork_counts=counted,
            **arrays,
        )
        return arrays, backend.to_host(counted).astype(np.int64)

    def _with_masses(
        self, collapsed: dict[str, DeviceArray], chosen: Array, node_start: Array, counts: Array
    ) -> dict[str, DeviceArray]:
        backend, put = self.backend, self.backend.to_device
        fork_start = np.append(0, np.cumsum(counts))
        in_words = rounded_up(len(chosen), GENES_IN_A_WORD)
        arrays = collapsed | {
            "chosen": put(chosen, np.int32),
            "node_start": put(node_start),
            "fork_start": put(fork_start, np.int32),
            "all_masses": self._buffer("masses", "int16", int(fork_start[-1]), self.width),
            "all_lowest": self._buffer("lowest", "int16", int(fork_start[-1]), self.width),
            "all_meetings": self._buffer("meetings", "int16", in_words, self.singles, self.width),
        }
        cost = self.width * (fork_start[-1] / len(chosen) + self.singles)
        backend.launch("group_masses", len(chosen), cost, **self._sizes_for_kernels(), **arrays)
        return arrays

    def _sizes_for_kernels(self) -> dict[str, int]:
        return {"groups": self.groups, "singles": self.singles, "width": self.width}

    def _add_singles(
        self, table: DeviceArray, meetings: DeviceArray, genes: int, last_groups: range
    ) -> None:
        backend, xp, singles = self.backend, self.backend.xp, self.singles
        if genes < meetings.shape[0]:
            meetings[genes:, ...] = ~0
        diagonals = xp.reshape(meetings, (meetings.shape[0], -1))[:, :: self.width + 1]
        present = presence_bits(xp, diagonals != ~0, self.width)
        sets = comb(last_groups.stop, 4) - comb(last_groups.start, 4)
        counts = xp.zeros((3, sets), dtype=xp.int16 if genes < 2**15 else xp.int32)
        triplets = Triplets(backend, singles)
        for words in even_runs(range(word_count(genes)), triplets.most_words()):
            own = slice(GENES_IN_A_WORD * words.start, GENES_IN_A_WORD * words.stop)
            triplets.take(meetings[own, ...], present[words.start : words.stop, ...])
            triplets.add_to(counts, last_groups)
        table[:, :sets] += counts

    def _tiles(self, last_groups: range, genes_in_a_block: int) -> Iterator[tuple[int, int, bool]]:
        """The longest first."""
        for d in reversed(range(max(last_groups.start, self.singles, 3), last_groups.stop)):
            most = genes_in_a_block * self._sizes[d] * prod(sorted(self._sizes[:d])[-3:])
            yield from (
                (d, first_c, most > self.most_for_32_bits) for first_c in range(0, d, COLUMNS)
            )

    def _add_others(
        self,
        table: DeviceArray,
        arrays: dict[str, DeviceArray],
        fork_counts: Array,
        last_groups: range,
    ) -> None:
        backend, genes, end_d = self.backend, len(fork_counts), last_groups.stop
        forks, large = float(fork_counts.mean()), end_d - self.singles
        gene_cost = 4 * (comb(self.singles, 2) + 10 * forks + large * (3 * forks + end_d))
        most_genes = max(1, min(MOST_GENES_IN_A_BLOCK, int(MOST_BLOCK_COST / gene_cost)))
        wanted = -(-backend.blocks_to_fill("count_folded") // len([*self._tiles(last_groups, 1)]))
        parts = max(-(-genes // most_genes), min(wanted, genes // FEWEST_GENES_IN_A_BLOCK))
        tiles = [*self._tiles(last_groups, -(-genes // parts))]
        most_forks = max(self.forks_in_a_chunk, int(fork_counts.max()))
        rows = comb(end_d, 2) + 3 * most_forks
        slots = backend.slots(len(tiles) * parts, 8 * COLUMNS * rows)
        backend.launch(
            "count_folded",
            len(tiles) * parts,
            genes / parts * gene_cost + 10 * COLUMNS * comb(end_d, 2),
            slots=slots,
            genes=genes,
            parts=parts,
            most_forks=most_forks,
            first_d=last_groups.start,
            end_d=end_d,
            tiles=backend.to_device(tiles, np.int32),
            scratch=self._buffer("counting", "int64", slots, rows, COLUMNS),
            table=table,
            **self._sizes_for_kernels(),
            **arrays,
        )

    def _add_by_reference(self, table: DeviceArray, genes: range, last_groups: range) -> None:
        """As weighted genes whose weights are all 1."""
        from ...model.weighted_forest import weighted_forest
        from ..counting.weigh_quartets import QuartetWeigher

        some = self.forest.picked(np.arange(genes.start, genes.stop)).bare()
        weigher = QuartetWeigher(self.backend, weighted_forest(some, len(self._group_of)))
        folding = weigher.folding(self._group_of)
        for batch in folding.batches:
            weigher.add_to(table, folding, batch, last_groups, 1)
