"""What one pass over all sites finds: those that can weigh, base frequencies, and differences."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..model.sites import Batch, Sites, spans_within
from ..ops.sites.scan import scan_sites

CALLS_IN_A_PART = 1 << 23


class Part(NamedTuple):
    """Some of the informative sites of one batch."""

    batch: Batch
    first: int  # the batch's first site
    listed: Array  # within the batch, ascending

    @property
    def sites(self) -> Array:
        return self.listed + np.int64(self.first)


@dataclass(frozen=True)
class SiteScan:
    parts: tuple[Part, ...]
    chunk_starts: Array
    bases: Array  # by chunk, the called alleles of each
    heterozygotes: int  # diploid calls
    compared: Array  # by two taxa, the pairs of their alleles
    differing: Array

    @property
    def informative(self) -> int:
        return sum(len(part.listed) for part in self.parts)

    def informative_in(self, starts: Array) -> Array:
        """Between each two of these sites, which go from 0 to the end."""
        counts = np.zeros(len(starts) - 1, dtype=np.int64)
        for part in self.parts:
            spans, within = spans_within(starts, part.first, part.batch.sites)
            counts[spans] += np.diff(np.searchsorted(part.listed, within.astype(np.int32)))
        return counts

    def reordered(self, order: Array) -> "SiteScan":
        cells = np.ix_(order, order)
        return replace(self, compared=self.compared[cells], differing=self.differing[cells])

    def repeated(self, starts: Array, times: Array) -> "SiteScan":
        """With the sites between each two of `starts` taken so many times."""
        parts = []
        for part in self.parts:
            listed = np.repeat(part.listed, times[np.searchsorted(starts, part.sites, "right") - 1])
            parts += _parts(part.batch, part.first, listed, len(self.compared))
        return replace(self, parts=tuple(parts))


def _parts(batch: Batch, first: int, listed: Array, n: int) -> list[Part]:
    most = max(CALLS_IN_A_PART // max(n, len(batch.sample_of_row)), 256)
    return [Part(batch, first, listed[at : at + most]) for at in range(0, len(listed), most)]


def scanned(backend: Backend, sites: Sites, is_caster: bool, drops_heterozygotes: bool) -> SiteScan:
    xp, n = backend.xp, len(sites.taxa)
    backend.require(64 * n * n, f"comparing {n:,} taxa", "raise `max_memory` or use fewer taxa")
    chunk_starts = sites.chunk_starts() if is_caster else np.array([0, len(sites)])
    counts = np.zeros((len(chunk_starts) - 1, 5), dtype=np.int64)
    pair_sums = xp.zeros((2, n, n), dtype=xp.int64)
    parts, first = [], 0
    for batch in sites.batches:
        backend.monitor.tick(first / len(sites))
        chunks, starts = spans_within(chunk_starts, first, batch.sites)
        listed, own = scan_sites(
            backend,
            batch,
            sites.taxon_of_sample,
            drops_heterozygotes,
            is_caster,
            starts,
            pair_sums,
        )
        counts[chunks] += own
        parts += _parts(batch, first, listed, n)
        first += batch.sites
    compared, differing = (below + below.T for below in backend.to_host(pair_sums) // 4)
    heterozygotes = int(counts[:, 4].sum())
    return SiteScan(tuple(parts), chunk_starts, counts[:, :4], heterozygotes, compared, differing)
