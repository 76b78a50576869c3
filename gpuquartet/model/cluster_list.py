"""Very many distinct clusters as packed bits, which are looked up by a hash."""

from functools import cached_property

import numpy as np

from ..backend import Array
from .hashing import mixed

_BITS_OF_A_BYTE = np.arange(256)[:, None] >> np.arange(8) & 1


def packed_rows(rows: Array) -> Array:
    """From rows of booleans, a column of 32-bit words for each."""
    packed = np.zeros((len(rows), -(-rows.shape[1] // 32) * 4), dtype=np.uint8)
    packed[:, : -(-rows.shape[1] // 8)] = np.packbits(rows, axis=1, bitorder="little")
    return np.ascontiguousarray(packed.view("<u4").T)


class ClusterList:
    def __init__(self, n: int, words: Array) -> None:
        self.n, self.words = n, words
        self.sizes: Array = np.bitwise_count(words).sum(axis=0, dtype=np.int32)

    @classmethod
    def of_splits(cls, sides: Array) -> "ClusterList":
        """From distinct rows of booleans, as the sides without a root.

        A smaller side that holds the root becomes a large cluster, so the root is the taxon that
        the fewest of them hold.
        """
        n = sides.shape[1]
        found, everything = cls(n, packed_rows(sides)), packed_rows(np.ones((1, n), dtype=bool))
        found.words[:, 2 * found.sizes > n] ^= everything
        root = int(found.holding().argmin())
        found.words[:, np.flatnonzero(found.words[root // 32] >> root % 32 & 1)] ^= everything
        return cls(n, found.words)

    def __len__(self) -> int:
        return len(self.sizes)

    def holding(self) -> Array:
        """How many of the clusters hold each taxon."""
        octets = (word.view(np.uint8)[i::4] for word in self.words for i in range(4))
        counts = [np.bincount(octet, minlength=256) @ _BITS_OF_A_BYTE for octet in octets]
        return np.concatenate(counts)[: self.n]

    def first_taxa(self) -> Array:
        place = (self.words != 0).argmax(axis=0)
        word = self.words[place, np.arange(len(self))]
        return np.asarray(32 * place + np.bitwise_count(~word & (word - 1)))

    def rows(self, chosen: Array | slice) -> Array:
        """As booleans."""
        packed = np.ascontiguousarray(self.words[:, chosen].T).view(np.uint8)
        return np.unpackbits(packed, axis=1, count=self.n, bitorder="little").view(bool)

    @cached_property
    def _index(self) -> tuple[Array, Array, Array]:
        """Factors under which no two clusters hash alike; the hashes, sorted; and their order."""
        numbers = np.arange(1, len(self.words) + 1, dtype=np.uint64)
        while True:
            hashes = _hashed(self.words, mixed(numbers))
            order = np.argsort(hashes)
            ties = np.flatnonzero(np.diff(hashes := hashes[order]) == 0)
            if np.array_equal(self.words[:, order[ties]], self.words[:, order[ties + 1]]):
                return mixed(numbers), hashes, order
            numbers += np.uint64(len(numbers))

    def find(self, words: Array) -> Array:
        """The index of each of these clusters, or -1."""
        factors, hashes, order = self._index
        wanted, found = _hashed(words, factors), np.empty(words.shape[1], dtype=np.int64)
        ascending = wanted.argsort()  # so that each search finds the last one's path in the cache
        found[ascending] = order[hashes.searchsorted(wanted[ascending]) % len(hashes)]
        return np.where((self.words.take(found, axis=1) == words).all(axis=0), found, -1)


def _hashed(words: Array, factors: Array) -> Array:
    hashes = np.zeros(words.shape[1], dtype=np.uint64)
    for word, factor in zip(words, factors, strict=True):
        hashes += word * factor
    return hashes
