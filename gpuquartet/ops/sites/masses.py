"""From packed calls to how much of each base a group of taxa has at each site."""

from typing import NamedTuple

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.sites import Batch
from ..arrays import gather, rounded_up

SITES_IN_A_TILE = 256  # of site_masses.cu and site_terms.cu


class Pooling(NamedTuple):
    """The samples of a pool share one whole mass among the alleles that they have at a site."""

    pool_of_sample: Array
    drops_heterozygotes: bool
    whole: int
    most_alleles: int  # of a pool
    dtype: str  # uint8 where the masses of all groups are small, or int32

    @property
    def shares(self) -> Array:
        """Twice the mass of one among so many alleles."""
        alleles = np.maximum(np.arange(self.most_alleles + 1), 1)
        return (4 * self.whole + alleles) // (2 * alleles)


def padded_width(sites: int) -> int:
    """In whole tiles, with the spare sites of sum_sites.cu."""
    return rounded_up(sites + 32, SITES_IN_A_TILE)


def rows_by_group(batch: Batch, group_of_sample: Array, pool_of_sample: Array) -> Array:
    """The rows that are in a group, sorted by group, pool and sample."""
    samples = batch.sample_of_row
    rows = np.lexsort((samples, pool_of_sample[samples], group_of_sample[samples]))
    return rows[group_of_sample[samples[rows]] >= 0]


def unpacked_calls(
    backend: Backend,
    batch: Batch,
    rows: Array,
    listed: Array | None,
    width: int,
    drops_heterozygotes: bool,
) -> DeviceArray:
    """By row and site, padded with missing calls: the listed sites, or all."""
    xp, put = backend.xp, backend.to_device
    chosen, samples = batch.sites if listed is None else len(listed), batch.sample_of_row[rows]
    individual = np.cumsum(np.diff(samples, prepend=-1) != 0)
    spans = [np.searchsorted(individual, individual + step) for step in (0, 1)]
    calls, packed = xp.empty((len(rows), width), dtype=xp.uint8), put(batch.calls)
    if backend.has_kernels:
        tile = kernel("unpack_calls").constants["TILE"]
        backend.launch(
            "unpack_calls",
            len(rows) * -(-width // tile),
            tile,
            count=len(rows),
            sites=batch.sites,
            chosen=chosen,
            width=width,
            is_listed=listed is not None,
            drops_heterozygotes=drops_heterozygotes,
            packed=packed,
            rows=put(np.column_stack([rows, *spans]), np.int32),
            listed=put([0] if listed is None else listed, np.int32),
            calls=calls,
        )
        return calls
    if listed is not None:
        packed = xp.take(packed, put(listed), axis=1)
    calls[...] = 0
    for place, row in enumerate(rows.tolist()):
        calls[place, :chosen] = packed[row // 2, :] >> 4 * (row % 2) & 15
    for first, end in dict.fromkeys(zip(*spans, strict=True)) if drops_heterozygotes else ():
        own = slice(int(first), int(end))
        bases = sum(xp.max(calls[own, :] >> base & 1, axis=0) for base in range(4))
        calls[own, :] = xp.where(bases > 1, xp.zeros_like(calls[own, :]), calls[own, :])
    return calls


def allele_counts(backend: Backend, calls: DeviceArray, alleles_of_row: Array) -> DeviceArray:
    """By row, base and site."""
    xp = backend.xp
    has = xp.astype(xp.stack([calls >> base & 1 for base in range(4)], axis=1), xp.int64)
    alleles = backend.to_device(alleles_of_row[:, None, None], np.int64)
    return has * alleles // xp.clip(xp.sum(has, axis=1, keepdims=True), min=1)


def site_masses(
    backend: Backend, batch: Batch, listed: Array, pooling: Pooling, group_of_sample: Array
) -> DeviceArray:
    """By group, base and listed site, padded with zeros."""
    xp, width = backend.xp, padded_width(len(listed))
    rows = rows_by_group(batch, group_of_sample, pooling.pool_of_sample)
    calls = unpacked_calls(backend, batch, rows, listed, width, pooling.drops_heterozygotes)
    samples, shares = batch.sample_of_row[rows], backend.to_device(pooling.shares, np.int32)
    groups, pools = group_of_sample[samples], pooling.pool_of_sample[samples]
    shape = (int(group_of_sample.max()) + 1, 4, width)
    is_filled = backend.has_kernels and np.bincount(groups, minlength=shape[0]).all()
    masses = (xp.empty if is_filled else xp.zeros)(shape, dtype=getattr(xp, pooling.dtype))
    if backend.has_kernels:
        about = np.column_stack([groups, pools, batch.alleles_of_row[rows]])
        backend.launch(
            "site_masses",
            width // SITES_IN_A_TILE,
            4 * SITES_IN_A_TILE * len(rows),
            count=len(rows),
            width=width,
            calls=calls,
            rows=backend.to_device(about, np.int32),
            shares=shares,
            masses=masses,
        )
        return masses
    for pool in dict.fromkeys(pools.tolist()):
        own = np.flatnonzero(pools == pool)
        of_pool = calls[int(own[0]) : int(own[-1]) + 1, :]
        alleles = xp.sum(allele_counts(backend, of_pool, batch.alleles_of_row[rows[own]]), axis=0)
        share = xp.astype(gather(xp, shares, xp.sum(alleles, axis=0)), xp.int64)
        masses[int(groups[own[0]]), ...] += xp.astype(alleles * share >> 1, masses.dtype)
    return masses
