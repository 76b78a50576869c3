"""The quartet weights of sites in whole units: tables, sums over four groups, and their errors."""

import math
from collections.abc import Iterable, Iterator
from copy import copy
from fractions import Fraction
from math import comb
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..model.quartets import MAX_TOTAL, Scale
from ..model.sites import Sites, even_cuts
from ..ops.sites.masses import Pooling, padded_width, site_masses
from ..ops.sites.sum_sites import (
    LOST_BITS,
    MOST_SMALL_MASS,
    OVERLAPPING,
    RUN,
    Queries,
    sum_sites,
)
from ..ops.sites.weigh_sites import CHAIN, FLOAT_ERROR, Weighing, add_sites, bytes_for_a_site
from .site_scan import Part, SiteScan

MOST_LARGE_MASS = 1 << 30  # of all taxa together
LEAST_FACTOR = 1 << 20  # the coarsest that CASTER's largest is made, for the sake of integers
MANY_SETS = 1_000_000  # in a table, from which its proof is worth the coarser unit of 32 bits
LEAST_STEP_BYTES, MOST_STEP_BYTES = 1 << 25, 1 << 29


def caster_factors(bases: Array) -> Array:
    """By chunk: for the same or different purines, times the same or different pyrimidines."""
    called = bases.sum(axis=1)
    a, g, c, t = np.where(called, bases.T / np.maximum(called, 1), 0.25)
    purines, pyrimidines = (-2 * a * g, a * a + g * g), (-2 * c * t, c * c + t * t)
    return np.column_stack([u * v for u in purines for v in pyrimidines])


def _allele_numbers(sites: Sites, pool_of_sample: Array) -> tuple[int, int]:
    """The most alleles that a pool has, and 2 if their number is always even, or else 1."""
    ploidy, step = np.zeros(len(sites.samples), dtype=np.int64), 2
    for _, samples, alleles in sites.batches:
        singles = np.bincount(samples[alleles == 1], minlength=len(ploidy))
        ploidy = np.maximum(ploidy, singles)
        np.maximum.at(ploidy, samples, alleles)
        step = 1 if singles[sites.taxon_of_sample >= 0].any() else step
    is_in = sites.taxon_of_sample >= 0
    return int(np.bincount(pool_of_sample[is_in], ploidy[is_in]).max()), step


class Masses(NamedTuple):
    """How taxa become masses. It holds no sites, and so is cheap to send to a worker."""

    taxon_of_sample: Array
    small: Pooling | None  # where small integers are exact
    large: Pooling
    pools_of_taxon: Array
    error: float  # of a large mass, as a share of it

    @classmethod
    def of(cls, sites: Sites, scan: SiteScan, is_caster: bool, drops: bool) -> "Masses":
        """Under CASTER-site each individual has a mass of 1, and under xxyy each taxon."""
        taxon, n = sites.taxon_of_sample, len(sites.taxa)
        pool = np.arange(len(taxon)) if is_caster else taxon
        pools = np.bincount(taxon[taxon >= 0], minlength=n) if is_caster else np.ones(n, dtype=int)
        most, step = _allele_numbers(sites, pool)
        whole = math.lcm(*range(step, min(most, 64) + 1, step))
        whole //= 1 if scan.heterozygotes else step
        room = MOST_LARGE_MASS // int(pools.sum())
        if whole > room:
            large = Pooling(pool, drops, room, most, "int32")
            return cls(taxon, None, large, pools, most / room)
        large = Pooling(pool, drops, whole << (room // whole).bit_length() - 1, most, "int32")
        is_small = whole * pools.max() < 256 and whole * pools.sum() <= MOST_SMALL_MASS
        small = large._replace(whole=whole, dtype="uint8") if is_small else None
        return cls(taxon, small, large, pools, 0.0)

    @property
    def for_sums(self) -> Pooling:
        return self.small or self.large

    def of_part(self, backend: Backend, part: Part) -> DeviceArray:
        return site_masses(backend, part.batch, part.listed, self.for_sums, self.taxon_of_sample)


class Summing(NamedTuple):
    """All that sums over four groups need, beside the sites."""

    is_caster: bool
    masses: Masses
    chunk_starts: Array
    factors: Array  # by chunk
    unit: float

    def runs(self, part: Part, block_starts: Array) -> tuple[Array, Array]:
        """Each one's first listed site, length and block; and its factors."""
        ends = part.first + int(part.listed[0]), part.first + int(part.listed[-1])
        borders = [
            starts[slice(*np.searchsorted(starts, ends, side="right"))] - part.first
            for starts in (self.chunk_starts, block_starts)
        ]
        cuts = np.searchsorted(part.listed, np.concatenate(borders).astype(np.int32))
        cuts = even_cuts(np.sort(np.append(cuts, [0, len(part.listed)])), RUN)
        firsts = part.listed[cuts[:-1]] + np.int64(part.first)
        chunks, blocks = (
            np.searchsorted(starts, firsts, side="right") - 1
            for starts in (self.chunk_starts, block_starts)
        )
        pooling = self.masses.for_sums
        scale = Fraction(1 if self.masses.small else 2**LOST_BITS, pooling.whole**4)
        factors = self.factors[chunks] * (float(scale) / self.unit)
        return np.column_stack([cuts[:-1], np.diff(cuts), blocks]), factors

    def sums(
        self,
        backend: Backend,
        parts: Iterable[tuple[Part, DeviceArray]],
        queries: Queries,
        block_starts: Array | None = None,
    ) -> Array:
        """By block, query and resolution, on the host. Each part comes with its masses."""
        xp = backend.xp
        starts = self.chunk_starts[[0, -1]] if block_starts is None else block_starts
        shape = (len(starts) - 1, len(queries.arcs), 3)
        backend.require(16 * math.prod(shape), "the sums of each block", "raise `max_memory`")
        totals = xp.zeros(shape, dtype=xp.int64)
        for part, masses in parts if len(queries.arcs) else ():
            sum_sites(backend, totals, self.is_caster, masses, *self.runs(part, starts), queries)
        return backend.to_host(totals)

    def with_masses(
        self, backend: Backend, parts: Iterable[Part]
    ) -> Iterator[tuple[Part, DeviceArray]]:
        return ((part, self.masses.of_part(backend, part)) for part in parts)


class Tabling(NamedTuple):
    """All that a table of groups needs, beside the sites."""

    weighing: Weighing
    pooling: Pooling
    group_of_sample: Array
    chunk_starts: Array
    scale: Scale

    def add(
        self, backend: Backend, table: DeviceArray, last_groups: range, step: list[Part]
    ) -> None:
        parts = (
            (
                site_masses(backend, part.batch, part.listed, self.pooling, self.group_of_sample),
                np.searchsorted(self.chunk_starts, part.sites, side="right") - 1,
            )
            for part in step
        )
        sites = sum(padded_width(len(part.listed)) for part in step)
        add_sites(backend, table, last_groups, self.weighing, parts, sites)


def _power_of_two_above(value: float) -> Fraction:
    return Fraction(2) ** math.ceil(math.log2(max(value, 2.0**-100)))


class SiteWeights:
    """`total` is at least the sizes of all quartets' weights, added up. `unit` is that of sums."""

    def __init__(self, backend: Backend, scan: SiteScan, masses: Masses, is_caster: bool) -> None:
        self.scan, self.masses, self.is_caster = scan, masses, is_caster
        self.factors = caster_factors(scan.bases) if is_caster else np.array([[1.0, 0, 0, 0]])
        self._sizes = self._sizes_by_chunk(backend)
        self.total = math.fsum(self._sizes * np.abs(self.factors).max(axis=1))
        self.unit = _power_of_two_above(4 * self.total / MAX_TOTAL)
        exact = Fraction(1, masses.for_sums.whole**4)
        self.is_exact = bool(masses.small) and not is_caster and exact >= self.unit
        self.unit = exact if self.is_exact else self.unit

    def reordered(self, order: Array) -> "SiteWeights":
        other, masses = copy(self), self.masses
        other.scan = self.scan.reordered(order)
        other.masses = masses._replace(
            taxon_of_sample=np.append(np.argsort(order), -1)[masses.taxon_of_sample],
            pools_of_taxon=masses.pools_of_taxon[order],
        )
        return other

    def _sizes_by_chunk(self, backend: Backend) -> Array:
        """At least the weight of all quartets, were every factor 1."""
        scan, n = self.scan, len(self.masses.pools_of_taxon)
        unit = float(_power_of_two_above(scan.informative * self._all_mass**4 / MAX_TOTAL))
        summing = Summing(
            self.is_caster, self.masses, scan.chunk_starts, np.ones_like(self.factors), unit
        )
        everything = Queries(np.arange(n)[None], np.array([[[0, n]] * 4]), OVERLAPPING)
        parts = summing.with_masses(backend, scan.parts)
        sums = summing.sums(backend, parts, everything, scan.chunk_starts)[:, 0, 0]
        lost = scan.informative_in(scan.chunk_starts) * (unit + self._lost_in_a_site)
        return (sums * unit + lost) * (1 + 1e-9 + 5 * self.masses.error) / 8

    @property
    def _all_mass(self) -> float:
        return float(self.masses.pools_of_taxon.sum())

    @property
    def _lost_in_a_site(self) -> float:
        """By cutting eight products of large masses short."""
        return 0 if self.masses.small else 16 * 2**LOST_BITS / self.masses.large.whole**4

    @property
    def summing(self) -> Summing:
        starts, unit = self.scan.chunk_starts, float(self.unit)
        return Summing(self.is_caster, self.masses, starts, self.factors, unit)

    @property
    def error_of_a_sum(self) -> float:
        """Over four groups and one block of all sites, beside `error_of_masses`."""
        if self.is_exact:
            return 0
        sites, largest = self.scan.informative, float(np.abs(self.factors).max())
        runs = sites // RUN + len(self.factors) + len(self.scan.parts)
        return runs * float(self.unit) + sites * self._lost_in_a_site * largest + 2e-14 * self.total

    @property
    def error_of_masses(self) -> float:
        return ((1 + self.masses.error) ** 4 - 1) * self.total

    def heaviest(self) -> float:
        """At least the size of any one quartet's weight."""
        choices = np.sort(self.masses.pools_of_taxon)[-4:].prod(dtype=np.float64)
        sites = self.scan.informative_in(self.scan.chunk_starts)
        by_chunk = np.minimum(sites * choices, self._sizes) * np.abs(self.factors).max(axis=1)
        return math.fsum(by_chunk) * (1 + 1e-4 + 5 * self.masses.error)

    def tabling(self, group_of_taxon: Array) -> Tabling:
        """In integers if those are precise enough, and otherwise in floats."""
        masses, groups = self.masses, int(group_of_taxon.max()) + 1
        pooling, most, relative = masses.large, 2**24 - 1, FLOAT_ERROR
        if masses.small:
            largest = masses.small.whole * np.bincount(group_of_taxon, masses.pools_of_taxon).max()
            fitting = (2**31 - 1) // CHAIN // int(largest) ** 4
            if fitting >= (LEAST_FACTOR if self.is_caster else 1):
                pooling, most, relative = masses.small, fitting, 0.0
        stretch = most / (float(np.abs(self.factors).max()) or 1) if self.is_caster else 1
        factors = np.round(self.factors * stretch)
        error = math.fsum(self._sizes * np.abs(factors / stretch - self.factors).max(axis=1))
        error += (relative + 1e-11) * self.total + self.error_of_masses
        scale = self._table_scale(groups, pooling, error)
        to_unit = float(1 / (pooling.whole**4 * scale.unit)) / stretch
        return Tabling(
            Weighing(self.is_caster, groups, pooling.dtype, factors, to_unit),
            pooling,
            np.append(group_of_taxon, -1)[masses.taxon_of_sample],
            self.scan.chunk_starts,
            scale,
        )

    def _table_scale(self, groups: int, pooling: Pooling, error: float) -> Scale:
        """`error` is the most that arithmetic can do to a score. Each step then rounds entries."""
        sets, unit = comb(groups, 4), self.unit
        roundings = sets * max(len(self.steps(groups, pooling.dtype)), 1)
        if groups == len(self.masses.pools_of_taxon):
            unit = max(unit, _power_of_two_above(self.heaviest() * sets / MAX_TOTAL))
            if sets > MANY_SETS and not self.is_exact:
                unit = max(unit, Fraction(4 * error / roundings))
        if self.is_exact and unit == self.unit and pooling is self.masses.small:
            return Scale(unit)
        return Scale(unit, error + roundings * float(unit))

    def steps(self, groups: int, dtype: str) -> list[list[Part]]:
        """Sums are rounded once in each, so they must not depend on the machine."""
        most = step_bytes(groups) // bytes_for_a_site(groups, dtype)
        steps: list[list[Part]] = []
        held = most
        for part in self.scan.parts:
            sites = padded_width(len(part.listed))
            if held + sites > most:
                steps.append([])
                held = 0
            steps[-1].append(part)
            held += sites
        return steps


def step_bytes(groups: int) -> int:
    """Each step ends with a pass over the table, so larger tables get larger ones."""
    return min(max(LEAST_STEP_BYTES, 6 * comb(groups, 4)), MOST_STEP_BYTES)
