"""The subset dynamic programme's table of best scores, and the partitions that reach them.

Taxon 0 is the root, and bit i of a set is taxon i + 1. docs/proof.md derives the recurrence.
"""

from collections.abc import Iterator
from itertools import permutations
from math import comb

import numpy as np

from ...backend import AnyArray, Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.ranks import PAIRINGS, unrank
from ..aligned import aligned_empty
from ..arrays import gather, popcount, rounded_up, scatter_add, widened, windows

LOW_BITS = 8
# Of the high taxa that a block places in all ways: by estimate, under 0.1 s on a GPU. At least 7.
MOST_FREE_BITS = 12
MOST_TIED_BITS = 14  # the same in finding ties, beside eight low taxa and the last
MODULI = (32749, 32719, 32717, 32713, 32707, 32693, 32687, 32653)
LEAST_SCRATCH = 1 << 22
UNMARKED = 99
_MOST_LANES = 128


def cut_terms(weights: Array, n: int) -> tuple[Array, str]:
    """`terms[k, l]`, what taxa k <= l of a set add to its matrix K; and a type for the sums."""
    centred = 3 * weights.astype(np.int64) - weights.sum(axis=0, dtype=np.int64)
    taxa = unrank(np, np.arange(comb(n, 4)), n)
    v = np.zeros((n, n, n, n), dtype=np.int64)
    for (w, x, y, z), values in zip(PAIRINGS, centred, strict=True):
        for i, j in permutations((taxa[w], taxa[x])):
            for k, other in permutations((taxa[y], taxa[z])):
                v[i, j, k, other] = v[k, other, i, j] = values
    terms = 3 * v
    terms[range(n), range(n)] = -2 * v.sum(axis=1)
    # A set of four taxa adds at most 28 times its largest centred weight to any sum of cuts.
    narrow = 64 * int(np.abs(centred).max(axis=0).sum()) < 2**30
    padding = rounded_up(n - 1, 8) - (n - 1)
    return np.pad(
        terms[1:, 1:, 1:, 1:], [(0, 0)] * 3 + [(0, padding)]
    ), "int32" if narrow else "int64"


class SubsetTable:
    """`best[S]` is twice the best centred score of a subtree on S, once all layers have run."""

    def __init__(self, backend: Backend, terms: Array, dtype: str) -> None:
        self.backend = backend
        self.m = m = len(terms)
        self._host_terms = terms.astype(dtype)
        self._terms = backend.to_device(self._host_terms)
        self._shape = {"m": m, "width": terms.shape[3], "terms": self._terms}
        self.best = backend.xp.zeros(1 << m, dtype=self._terms.dtype)
        self._scratch = self.best[:0]
        # A layer is the sets with so many taxa from `low` up, and any below. The references use no
        # low taxa. The kernel first fills in the sets of low taxa alone, by their last taxon.
        low = min(LOW_BITS, m) if backend.has_kernels else 0
        highs = np.arange(1 << (m - low), dtype=np.int32)
        sizes = np.bitwise_count(highs)
        self.layers = [(bit, highs[:1] + (1 << bit)) for bit in range(low)]
        self.layers += [(low, highs[sizes == size] << low) for size in range(1, m - low + 1)]

    @staticmethod
    def bytes_needed(n: int, dtype: str) -> int:
        """The scores, the marks and one block's scratch."""
        return (2 * np.dtype(dtype).itemsize + 6) << (n - 1)

    def partitions_in(self, layer: int) -> int:
        low, highs = self.layers[layer]
        return int(len(highs) * 3**low << (int(highs[0]).bit_count() - 1))

    def run_layer(self, layer: int) -> None:
        backend, xp = self.backend, self.backend.xp
        low, highs = self.layers[layer]
        size = int(highs[0]).bit_count()
        if not backend.has_kernels:
            if size > 1:
                for sets, _, scores in self._scored_partitions(backend.to_device(highs), size):
                    scatter_add(xp, self.best, sets, xp.max(scores, axis=1))
            return
        share_bits = max(size - 1 - MOST_FREE_BITS, 0)
        scratch_size = kernel("subset_layer").constants["MAX_LOW"] * self._host_terms[0, 0].size + (
            max(1 << size - share_bits, 2 * _MOST_LANES) << low
        )
        slots = backend.slots(len(highs), scratch_size * self._host_terms.itemsize)
        if self._scratch.shape[0] < slots * scratch_size:
            # Room to spare saves allocating again, and NumPy gives large arrays huge pages.
            del self._scratch
            length = max(slots * scratch_size, LEAST_SCRATCH)
            self._scratch = aligned_empty(xp, length, self.best.dtype)
        arrays = {
            "high_sets": backend.to_device(highs),
            "low_steps": self._low_steps(low),
            "scratch": xp.reshape(self._scratch[: slots * scratch_size], (slots, scratch_size)),
        }
        for share in reversed(range(1 << share_bits)):
            backend.launch(
                "subset_layer",
                len(highs),
                self.partitions_in(layer) / len(highs) / (2 << share_bits) + (1000 << low),
                slots=slots,
                low=low,
                share_bits=share_bits,
                share=share,
                scratch_size=scratch_size,
                best=self.best,
                **arrays,
                **self._shape,
            )

    def _low_steps(self, low: int) -> DeviceArray:
        terms = self._host_terms
        sums = np.zeros_like(terms[:1, 0])
        for bit in range(low):
            added = terms[bit, bit][None]
            for other in range(bit):
                added = np.concatenate([added, added + terms[other, bit]])
            sums = np.concatenate([sums, sums + added])
        return self.backend.to_device(np.diff(sums, axis=0, prepend=sums[:1]))

    def ties(
        self, sets: DeviceArray, size: int, sizes: DeviceArray, residues: AnyArray = None
    ) -> DeviceArray:
        """For sets of one size: how many partitions are best, and the least part among them.

        Marks their parts in `sizes`; or, given `residues`, counts the sets' optimal subtrees there.
        """
        backend, xp = self.backend, self.backend.xp
        moduli = backend.to_device(MODULI, np.int32)
        if not backend.has_kernels:
            return self._ties_by_reference(sets, size, sizes, residues, widened(xp, moduli))
        found = xp.empty((sets.shape[0], 2), dtype=xp.int32)
        share_bits = max(size - 9 - MOST_TIED_BITS, 0)
        counts = xp.empty((1, len(MODULI)), dtype=xp.int16) if residues is None else residues
        for share in range(1 << share_bits):
            backend.launch(
                "subset_ties",
                sets.shape[0],
                (10 << size - share_bits) + size**2 * self.m**2 / 8,
                counting=int(residues is not None),
                share_bits=share_bits,
                share=share,
                sets=sets,
                best=self.best,
                moduli=moduli,
                sizes=sizes,
                residues=counts,
                found=found,
                **self._shape,
            )
        return found

    def _scored_partitions(
        self, all_sets: DeviceArray, size: int
    ) -> Iterator[tuple[DeviceArray, DeviceArray, DeviceArray]]:
        """Batches of sets, each set's parts that lack its last taxon, and their scores."""
        xp, m = self.backend.xp, self.m
        terms = widened(xp, self._terms)
        bits = xp.arange(m, dtype=xp.int64)
        for window in windows(
            self.backend, all_sets.shape[0], (1 << 20) // (size**4 + (1 << size))
        ):
            sets = widened(xp, all_sets[window])
            taxa = xp.reshape(xp.nonzero(sets[:, None] >> bits & 1)[1], (-1, size))
            cells = taxa[:, :, None] * terms.shape[3] + taxa[:, None, :]
            matrix = xp.zeros(cells.shape, dtype=xp.int64)
            for i in range(size):
                term = (taxa[:, : i + 1] * m + taxa[:, i : i + 1]) * (m * terms.shape[3])
                matrix += xp.sum(
                    gather(xp, terms, term[:, :, None, None] + cells[:, None, ...]), axis=1
                )
            parts = cuts = xp.zeros((sets.shape[0], 1), dtype=xp.int64)
            for i in range(size - 1):
                gain = xp.sum(matrix[:, i, :], axis=1, keepdims=True)
                for j in range(i):
                    gain = xp.concat([gain, gain - 2 * matrix[:, i, j : j + 1]], axis=1)
                cuts = xp.concat([cuts, cuts + gain], axis=1)
                parts = xp.concat([parts, parts + 2 ** taxa[:, i : i + 1]], axis=1)
            parts = parts[:, 1:]
            below = gather(xp, self.best, parts) + gather(xp, self.best, sets[:, None] - parts)
            yield sets, parts, cuts[:, 1:] + widened(xp, below)

    def _ties_by_reference(
        self,
        all_sets: DeviceArray,
        size: int,
        sizes: DeviceArray,
        residues: DeviceArray,
        moduli: DeviceArray,
    ) -> DeviceArray:
        xp = self.backend.xp

        def store(sets: DeviceArray, counts: DeviceArray) -> None:
            cells = widened(xp, sets)[:, None] * len(MODULI) + xp.arange(
                len(MODULI), dtype=xp.int64
            )
            flat = xp.reshape(residues, (-1,), copy=False)
            scatter_add(xp, flat, xp.reshape(cells, (-1,)), xp.reshape(counts % moduli, (-1,)))

        if size == 1:
            if residues is not None:
                store(all_sets, xp.ones((all_sets.shape[0], len(MODULI)), dtype=xp.int64))
            return xp.stack([xp.zeros_like(all_sets), all_sets], axis=1)
        found = [xp.zeros((0, 2), dtype=xp.int64)]
        for sets, parts, scores in self._scored_partitions(all_sets, size):
            tied = scores == widened(xp, xp.take(self.best, sets))[:, None]
            others = sets[:, None] - parts
            least = xp.min(xp.where(tied, parts, sets[:, None]), axis=1)
            found.append(xp.stack([xp.sum(widened(xp, tied), axis=1), least], axis=1))
            if residues is None:
                marked = xp.unique_values(xp.concat([parts[tied], others[tied]]))
                change = popcount(xp, marked) - widened(xp, xp.take(sizes, marked))
                scatter_add(xp, sizes, marked, change)
            else:
                of_a, of_b = (
                    widened(xp, xp.take(residues, xp.reshape(side, (-1,)), axis=0))
                    for side in (parts, others)
                )
                products = xp.reshape(of_a * of_b, (*parts.shape, len(MODULI)))
                store(sets, xp.sum(products * widened(xp, tied)[:, :, None], axis=1))
        return xp.astype(xp.concat(found), xp.int32)
