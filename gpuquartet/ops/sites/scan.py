"""The one pass over all sites, constant ones too."""

from typing import NamedTuple

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.sites import Batch
from ..arrays import rounded_up, running_sum, widened, windows
from .masses import allele_counts, rows_by_group, unpacked_calls


class Scanned(NamedTuple):
    informative: Array  # the sites that can weigh
    counts: Array  # by chunk: the alleles of each base, and the heterozygous calls


def scan_sites(
    backend: Backend,
    batch: Batch,
    taxon_of_sample: Array,
    drops_heterozygotes: bool,
    is_caster: bool,
    chunk_starts: Array,
    pair_sums: DeviceArray,
) -> Scanned:
    """`chunk_starts` go from 0 to the batch's end. Below its diagonals, `pair_sums` gains four
    times the pairs of two taxa's alleles that were compared, and four times those that differ."""
    rows = rows_by_group(batch, taxon_of_sample, taxon_of_sample)
    width = rounded_up(batch.sites, kernel("scan_sites").constants["TILE"])
    calls = unpacked_calls(backend, batch, rows, None, width, drops_heterozygotes)
    about = np.column_stack([taxon_of_sample[batch.sample_of_row], batch.alleles_of_row])[rows]
    scan = _launch if backend.has_kernels else _reference
    weighs, counts = scan(backend, calls, about, is_caster, chunk_starts, pair_sums)
    (informative,) = backend.xp.nonzero(weighs > 0)
    return Scanned(backend.to_host(informative).astype(np.int32), counts)


def _launch(
    backend: Backend,
    calls: DeviceArray,
    about: Array,
    is_caster: bool,
    chunk_starts: Array,
    pair_sums: DeviceArray,
) -> tuple[DeviceArray, Array]:
    xp, put, sizes = backend.xp, backend.to_device, kernel("scan_sites").constants
    (count, width), tile = calls.shape, sizes["TILE"]
    firsts = np.arange(0, width, tile)
    first_chunks = np.searchsorted(chunk_starts, firsts, side="right") - 1
    end_chunks = np.searchsorted(chunk_starts[:-1], firsts + tile)
    weighs = xp.empty(width, dtype=xp.uint8)
    counts = xp.zeros((len(chunk_starts) - 1, 5), dtype=xp.int64)
    planes = xp.empty((len(firsts), count, sizes["PLANES"], sizes["THREADS"]), dtype=xp.uint32)
    both = {"count": count, "tiles": len(firsts), "rows": put(about, np.int32), "planes": planes}
    backend.launch(
        "scan_sites",
        len(firsts),
        2 * tile * count,
        is_caster=is_caster,
        chunks=counts.shape[0],
        calls=calls,
        chunk_starts=put(chunk_starts, np.int32),
        chunks_of_tile=put(np.column_stack([first_chunks, end_chunks]), np.int32),
        weighs=weighs,
        counts=counts,
        **both,
    )
    counts = backend.to_host(counts)
    backend.launch(
        "compare_rows",
        count * count,
        50 + width / 32,
        n=pair_sums.shape[1],
        haplotypes=2 if counts[:, 4].any() else 1,
        sums=pair_sums,
        **both,
    )
    return weighs, counts


def _reference(
    backend: Backend,
    calls: DeviceArray,
    about: Array,
    is_caster: bool,
    chunk_starts: Array,
    pair_sums: DeviceArray,
) -> tuple[DeviceArray, Array]:
    xp, put, (taxa, alleles) = backend.xp, backend.to_device, about.T
    n, width = pair_sums.shape[1], calls.shape[1]
    rows_of_taxon = put(taxa == np.arange(n)[:, None], np.float64)
    is_below = put(np.tri(n, k=-1), np.int64)
    weighs, by_site = xp.zeros(width, dtype=xp.uint8), xp.zeros((width, 5), dtype=xp.int64)
    for sites in windows(backend, width, (1 << 18) // max(n, len(taxa))):
        of_rows = allele_counts(backend, calls[:, sites], alleles)
        by_site[sites, :4] = xp.sum(of_rows, axis=0).T
        by_site[sites, 4] = xp.sum(
            widened(xp, xp.sum(widened(xp, of_rows > 0), axis=1) > 1), axis=0
        )
        held = [rows_of_taxon @ xp.astype(of_rows[:, base, :], xp.float64) for base in range(4)]
        states = xp.stack([held[0] + held[1], held[2] + held[3]] if is_caster else held)
        is_in_two = xp.sum(widened(xp, states > 0), axis=1) > 1
        weighs[sites] = xp.astype(xp.sum(widened(xp, is_in_two), axis=0) > 1, xp.uint8)
        called = xp.sum(xp.stack(held), axis=0)
        compared = called @ called.T
        differing = compared - sum(has @ has.T for has in held)
        pair_sums += 4 * widened(xp, xp.stack([compared, differing])) * is_below
    before = xp.take(running_sum(xp, by_site), put(chunk_starts), axis=0)
    return weighs, np.diff(backend.to_host(before), axis=0)
