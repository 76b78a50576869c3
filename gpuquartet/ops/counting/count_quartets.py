"""How many gene trees display each quartet of tips, counted on bit vectors over genes."""

from copy import copy
from math import comb
from typing import Any, Self

import numpy as np

from ...backend import AnyArray, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.gene_trees import GeneTrees
from ...model.ranks import choose2, choose3
from ..aligned import aligned_empty
from ..arrays import gather, popcount, quartet_windows, widened
from .meeting_depths import MeetingDepths

PACK = 8
MAX_WORDS = 7
GENES_IN_A_WORD = 32


def word_count(genes: int) -> int:
    return -(-genes // GENES_IN_A_WORD)


def bytes_per_word(tips: int) -> int:
    """The triplet bits and the meeting depths of 32 genes."""
    return 12 * (comb(tips, 3) + PACK * comb(tips, 2)) + 64 * tips * (tips + 16)


def even_runs(words: range, most: int) -> list[range]:
    """As few and as even as can be."""
    count = -(-len(words) // most)
    cuts = [words.start - (-len(words) * i // max(count, 1)) for i in range(count + 1)]
    return [range(cuts[i], cuts[i + 1]) for i in range(count)]


def presence_bits(xp: Any, has: DeviceArray, width: int) -> DeviceArray:
    """For each word and tip, the genes that have it; from whether each gene has each tip."""
    has = xp.reshape(has, (-1, GENES_IN_A_WORD, has.shape[1]))
    bits = xp.astype(has, xp.uint32) << xp.arange(GENES_IN_A_WORD, dtype=xp.uint32)[:, None]
    present = xp.zeros((has.shape[0], width), dtype=xp.uint32)
    present[:, : has.shape[2]] = xp.sum(bits, axis=1, dtype=xp.uint32)
    return present


class Triplets:
    """Holds the triplets of a few words of genes at a time, and adds their quartets to tables."""

    def __init__(self, backend: Backend, n: int) -> None:
        self.backend, self.n = backend, n
        row_start = np.append(0, np.cumsum(-(-np.arange(n) // PACK)))
        slab_start = np.append(0, np.cumsum(row_start[:-1]))
        self._packs = int(slab_start[-1])
        self._starts = {
            "row_start": backend.to_device(row_start, np.int64),
            "slab_start": backend.to_device(slab_start, np.int64),
        }
        self._complete_genes = 0
        self._storage: AnyArray = None
        self._bits: AnyArray = None

    def most_words(self) -> int:
        """That the kernel and the memory budget allow at once."""
        return max(1, min(MAX_WORDS, self.backend.room() // 2 // bytes_per_word(self.n)))

    def take(self, depths: DeviceArray, present: DeviceArray) -> None:
        """`depths` may be any numbers that grow down each path from the root."""
        backend, xp, (words, width) = self.backend, self.backend.xp, present.shape
        if not backend.has_kernels:
            self._bits = [self._triplets(depths, present, word) for word in range(words)]
            return
        size = self._packs * words * 3 * PACK
        if self._storage is None or self._storage.shape[0] < size:
            self._storage = self._bits = None
            self._storage = aligned_empty(xp, size, xp.uint32)
        self._bits = xp.reshape(self._storage[:size], (self._packs, words, 3, PACK))
        tile = kernel("triplet_bits").constants["TILE"]
        backend.launch(
            "triplet_bits",
            words * (comb(-(-self.n // tile), 2) * tile + self.n),
            6 * tile * self.n,
            n=self.n,
            width=width,
            words=words,
            depths=depths,
            present=present,
            bits=self._bits,
            **self._starts,
        )

    def add_to(self, table: DeviceArray, last_tips: range) -> None:
        """Add the loaded genes to a table of the quartets whose last tip is in the range."""
        if not self.backend.has_kernels:
            self._add_by_reference(table, last_tips)
            return
        tile = kernel("count_quartets").constants["TILE"]
        first, stop = last_tips.start // tile, -(-last_tips.stop // tile)
        words, past_the_end = self._bits.shape[1], max(stop * tile - self.n, 0)
        self.backend.launch(
            "count_quartets",
            range(tile * comb(first + 2, 3), tile * comb(stop + 2, 3) - past_the_end),
            tile**2 * self.n * (1 + words) / 2,
            n=self.n,
            words=words,
            complete_genes=self._complete_genes,
            first_d=last_tips.start,
            end_d=last_tips.stop,
            bits=self._bits,
            table=table,
            **self._starts,
        )

    def _triplets(self, depths: DeviceArray, present: DeviceArray, word: int) -> list[DeviceArray]:
        """For a < b < c in colex order, the genes that have ab|c, ac|b and bc|a."""
        xp, width = self.backend.xp, present.shape[1]
        # The quartets whose last taxon is n list the triples.
        triples = quartet_windows(self.backend, range(self.n, self.n + 1))
        here = widened(xp, present[word, :])
        pieces = []
        for _, (a, b, c, _) in triples:
            bits = xp.zeros((3, a.shape[0]), dtype=xp.int64)
            pairs = xp.stack([b * width + a, c * width + a, c * width + b])
            for gene in range(GENES_IN_A_WORD):
                met = gather(xp, depths[word * GENES_IN_A_WORD + gene, ...], pairs)
                bits |= widened(xp, met > xp.min(met, axis=0)) << gene
            pieces.append(bits & xp.take(here, a) & xp.take(here, b) & xp.take(here, c))
        return list(xp.unstack(xp.concat(pieces, axis=1)))

    def _add_by_reference(self, table: DeviceArray, last_tips: range) -> None:
        xp = self.backend.xp
        for columns, (a, b, c, d) in quartet_windows(self.backend, last_tips):
            triples = [
                x + choose2(y) + choose3(z)
                for x, y, z in ((a, b, c), (a, b, d), (a, c, d), (b, c, d))
            ]
            for states in self._bits:
                (ab_c, ac_b, bc_a), (ab_d, ad_b, bd_a), (ac_d, ad_c, cd_a), (bc_d, bd_c, cd_b) = (
                    [xp.take(state, triple) for state in states] for triple in triples
                )
                displayed = [
                    (ab_c & ab_d) | (cd_a & cd_b),
                    (ac_b & ac_d) | (bd_a & bd_c),
                    (ad_b & ad_c) | (bc_a & bc_d),
                ]
                counts = xp.astype(popcount(xp, xp.stack(displayed)), table.dtype)
                table[:, columns] += counts


class QuartetCounter(Triplets):
    """Of the genes' own tips."""

    def __init__(self, backend: Backend, genes: GeneTrees) -> None:
        super().__init__(backend, len(genes.tips))
        self.depths = MeetingDepths(backend, genes)
        self._words = word_count(len(genes))
        self._is_complete = np.diff(genes.forest.roots) == 2 * self.n - 2  # binary, with every tip

    def chunks(self, first_word: int = 0) -> list[range]:
        return even_runs(range(first_word, self._words), self.most_words())

    def load(self, words: range) -> None:
        genes = range(words.start * GENES_IN_A_WORD, words.stop * GENES_IN_A_WORD)
        is_complete = self._is_complete[genes.start : genes.stop]
        self._complete_genes = len(is_complete) * bool(is_complete.all())
        has = self.depths.nodes_of_tips(genes) >= 0
        self.take(self.depths.of(genes), presence_bits(self.backend.xp, has, self.depths.width))

    def holding(self, words: range) -> Self:
        """A counter that keeps these words, whatever this one loads next."""
        other = copy(self)
        other._storage = None
        other.load(words)
        return other
