"""Collects `Sites` from a reader that streams, and holds little more than the packed sites."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ..backend import Array
from ..backend.memory import (
    UNLIMITED,
    format_size,
    host_budget,
    resident_memory,
    return_freed_memory,
)
from ..errors import InputError, LimitError
from ..model.alignment import CALL_OF_LETTER, NO_DNA, Alignment
from ..model.sites import Batch, Origin, Sites
from ..model.taxa import checked_taxa

CALLS_IN_A_BATCH = 1 << 23
MOST_PLOIDY = 255
_SMALL_BATCHES = 8
_PAIR = -1  # the slot of a row that holds both alleles


def packed(calls: Array) -> Array:
    """From a byte for each row and site to one for each two rows."""
    pairs = calls[::2].copy()
    pairs[: len(calls) // 2] |= calls[1::2] * np.uint8(16)
    return pairs


class SiteBuilder:
    """Sites are kept in the order in which they are added, and taxa in that of first sight.

    A name that is repeated within one call is a further individual of that taxon.
    """

    def __init__(self, origin: Origin, max_memory: int | None = None) -> None:
        self.origin, self.sites = origin, 0
        self._budget = min(host_budget(), max_memory or UNLIMITED)
        self._samples: dict[tuple[str, int], int] = {}  # by name and repeat
        self._rows: dict[tuple[int, int], int] = {}  # by sample and slot
        self._rows_of_names: dict[tuple[tuple[str, ...], int], Array] = {}
        self._batches: list[Batch] = []
        self._waiting: list[tuple[Array, Array]] = []  # rows, and their calls
        self._waiting_rows: set[int] = set()
        self._waiting_sites = 0
        self._loci: dict[int, str] = {}  # by first site, so that an empty one is replaced
        self._runs: list[Array] = []
        self._multiallelic = [np.empty(0, np.int64)]
        self._next_position: int | None = None

    def start_locus(self, name: str) -> None:
        """Or a chromosome. What is added from now on belongs to it."""
        self._loci[self.sites] = name
        self._next_position = None

    def add_letters(
        self, names: Sequence[str], letters: bytes, positions: Array | None = None
    ) -> None:
        """`letters` is DNA for each name, all of one length, joined with nothing between."""
        calls = np.frombuffer(letters.translate(CALL_OF_LETTER), np.uint8).reshape(len(names), -1)
        if calls.max() == NO_DNA:
            raise InputError("a sequence has a character that is not DNA")
        self.add_packed(names, packed(calls), positions)

    def add_packed(
        self, names: Sequence[str], pairs: Array, positions: Array | None = None
    ) -> None:
        """`pairs` is as in a Batch. By default the positions go on from the last, or start at 1."""
        self._add(self._rows_for(names, _PAIR), pairs, positions)

    def add_genotypes(
        self,
        names: Sequence[str],
        alleles: Array,
        positions: Array,
        new_loci: Sequence[tuple[int, str]] = (),
    ) -> None:
        """`alleles` is uint8 by site, sample and allele: a base's bit, or 0 for none.

        `new_loci` has the site, counted within these, and the name of each locus that starts here.
        """
        sites, _, ploidy = alleles.shape
        if ploidy > MOST_PLOIDY:
            raise LimitError(f"a ploidy of {ploidy:,} is past the limit of {MOST_PLOIDY}")
        if not sites:
            return
        self._loci.update((self.sites + site, name) for site, name in new_loci)
        if ploidy == 2 and np.array_equal(alleles[..., 0] == 0, alleles[..., 1] == 0):
            rows, calls = self._rows_for(names, _PAIR), alleles[..., 0] | alleles[..., 1]
        else:
            rows = np.stack([self._rows_for(names, slot) for slot in range(ploidy)], 1).ravel()
            calls = alleles.reshape(sites, -1)
        self._add(rows, packed(calls.T), positions)

    def mark_multiallelic(self, sites: Array) -> None:
        """Counted within those that are added next."""
        self._multiallelic.append(self.sites + sites)

    def finish(self, notes: Iterable[str] = ()) -> Sites:
        self._flush()
        if not self.sites:
            raise InputError("the input has no sites")
        self._loci.pop(self.sites, None)
        samples = tuple(name for name, _ in self._samples)
        index = {name: i for i, name in enumerate(dict.fromkeys(samples))}
        self.check_memory(sum(runs.nbytes for runs in self._runs))
        run_starts, run_positions = np.concatenate(self._runs, axis=1)
        return Sites(
            self.origin,
            checked_taxa(index),
            samples,
            np.array([index[name] for name in samples]),
            tuple(self._batches),
            tuple(self._loci.values()),
            np.array([*self._loci, self.sites]),
            run_starts,
            run_positions,
            np.concatenate(self._multiallelic),
            tuple(notes),
        )

    def _rows_for(self, names: Sequence[str], slot: int) -> Array:
        if (known := self._rows_of_names.get(key := (tuple(names), slot))) is not None:
            return known
        seen: Counter[str] = Counter()
        rows = []
        for name in names:
            sample = self._samples.setdefault((name, seen[name]), len(self._samples))
            rows.append(self._rows.setdefault((sample, slot), len(self._rows)))
            seen[name] += 1
        if len(self._rows_of_names) > 1000:
            self._rows_of_names.clear()
        return self._rows_of_names.setdefault(key, np.array(rows))

    def _place(self, sites: int, positions: Array | None) -> None:
        if not self._loci:
            raise AssertionError("sites were added before any locus was started")
        if positions is None:
            if self._next_position is None:
                self._runs.append(np.array([[self.sites], [1]]))
            self._next_position = (self._next_position or 1) + sites
        else:
            positions = np.asarray(positions, dtype=np.int64)
            firsts = np.append(0, np.flatnonzero(np.diff(positions) != 1) + 1)
            self._runs.append(np.stack([self.sites + firsts, positions[firsts]]))
            self._next_position = int(positions[-1]) + 1
        self.sites += sites

    def _add(self, rows: Array, pairs: Array, positions: Array | None) -> None:
        self._place(pairs.shape[1], positions)
        listed = rows.tolist()
        # Each batch costs the analysis some launches, so a long input has larger ones.
        calls = CALLS_IN_A_BATCH * (4 if len(self._batches) >= _SMALL_BATCHES else 1)
        if 4 * pairs.size >= calls >= pairs.size:  # a batch as it is
            self._flush()
            return self._keep(rows, pairs)
        while pairs.shape[1]:
            most = max(1, calls // len(self._waiting_rows.union(listed)))
            if (room := most - self._waiting_sites) > 0:
                self._waiting.append((rows, pairs[:, :room]))
                self._waiting_rows.update(listed)
                self._waiting_sites += min(room, pairs.shape[1])
                pairs = pairs[:, room:]
            if pairs.shape[1]:
                self._flush()

    def _flush(self) -> None:
        if not (waiting := self._waiting):
            return
        rows, sites = np.array(sorted(self._waiting_rows)), self._waiting_sites
        self._waiting, self._waiting_rows, self._waiting_sites = [], set(), 0
        if all(own is waiting[0][0] for own, _ in waiting):
            return self._keep(waiting[0][0], np.concatenate([part for _, part in waiting], axis=1))
        calls, first = np.zeros((len(rows), sites), dtype=np.uint8), 0
        for own, part in waiting:
            places, columns = np.searchsorted(rows, own), slice(first, first + part.shape[1])
            calls[places[::2], columns] = part & 15
            calls[places[1::2], columns] = part[: len(own) // 2] >> 4
            first = columns.stop
        self._keep(rows, packed(calls))

    def _keep(self, rows: Array, pairs: Array) -> None:
        keys = list(self._rows)
        samples, slots = np.array([keys[row] for row in rows.tolist()]).T
        self._batches.append(Batch(pairs, samples, np.where(slots == _PAIR, 2, 1)))
        if len(self._batches) > _SMALL_BATCHES:  # the parts that it was joined from
            return_freed_memory()
        self.check_memory()

    def check_memory(self, more: int = 0) -> None:
        if resident_memory() + more > self._budget:
            raise LimitError(
                f"the sites, at half a byte for each base, need more than the "
                f"{format_size(self._budget)} of the budget; raise `max_memory` or give fewer"
            )


def site_notes(alignment: Alignment) -> list[str]:
    """Without those on the codes that distances leave out, since sites keep heterozygotes."""
    return [note for note in alignment.notes if not re.search("ambiguous|several states", note)]


def sites_of(alignment: Alignment) -> Sites:
    if alignment.kind != "dna":
        raise InputError(f"the sequences are {alignment.kind}, and this model takes DNA")
    builder = SiteBuilder("alignment")
    builder.start_locus("alignment")
    builder.add_packed(alignment.taxa, packed(alignment.calls()))
    return builder.finish(site_notes(alignment))
