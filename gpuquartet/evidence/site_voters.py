"""Blocks of sites as voters, and the sums behind D-statistics.

Under either model a site is a few terms, each with the masses of two alleles and a factor.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..model.sites import Sites
from ..ops.flow.flip_votes import padded_voters
from ..ops.flow.gene_votes import rounded_votes
from ..ops.flow.site_patterns import AB_CD, AC_BD, ALL_SUMS, VOTE, Terms, add_patterns, laid_out
from ..ops.sites.masses import Pooling, site_masses
from ..support.blocks import FEW_BLOCKS, LINKED, BlockSums
from .site_scan import CALLS_IN_A_PART, Part
from .site_weights import SiteWeights
from .voters import SECONDS_TO_FLIP, Voters

MOST_BLOCKS = 400  # more would cost time, and add next to no power
MOST_KEPT_BYTES = 1 << 28  # of terms; more are laid out again for each batch of sets
_PAIRS = np.array(list(combinations(range(4), 2)))
# CASTER's weight for a class is s for the same base and t for different ones. That is s times the
# product of sums if a site has one base of the class. Else it is (s + t) / 2 times that, and
# (s - t) / 2 times the product of differences.
_OF_SAME_AND_DIFFERENT = np.array([[[1, 0], [0, 0]], [[0.5, 0.5], [0.5, -0.5]]])
# From the taxa that have each base at each site: a site, two channels and a factor for each term.
Chooser = Callable[[Array, Array], tuple[Array, Array, Array]]


def unlinked_starts(blocks: BlockSums) -> Array:
    """Neighbours in a locus are joined in pairs while their votes vary together, and then twice
    more, since a slight link would already lift the greatest z. But some blocks must be left, and
    more where there is no sign of linkage."""
    blocks, more = blocks._replace(sums=blocks.sums[:, :, [1, 2, 2]]), 2  # so that leads are votes
    is_linked = blocks.correlation() > LINKED
    while more:
        more -= blocks.correlation() <= LINKED
        least = FEW_BLOCKS // 2 if is_linked and more else FEW_BLOCKS
        place = np.arange(len(blocks.locus)) - np.searchsorted(blocks.locus, blocks.locus)
        firsts = np.flatnonzero(place % 2 == 0)
        sizes, sums = (np.add.reduceat(own, firsts) for own in (blocks.sizes, blocks.sums))
        starts = np.append(blocks.starts[firsts], blocks.starts[-1])
        if (joined := BlockSums(starts, blocks.locus[firsts], sizes, sums)).number < least:
            break
        blocks = joined
    return blocks.starts


def fewer_blocks(starts: Array, sizes: Array) -> Array:
    """Without the empty ones, and with neighbours joined evenly if there are too many."""
    firsts = np.flatnonzero(sizes)
    if len(firsts) > MOST_BLOCKS:
        share = (np.cumsum(sizes) - sizes)[firsts] * MOST_BLOCKS // sizes.sum()
        firsts = firsts[np.diff(share, prepend=-1) > 0]
    return np.concatenate([starts[:1], starts[firsts[1:]], starts[-1:]])


def _xxyy_terms(sites: Array, having: Array) -> tuple[Array, Array, Array]:
    site, pair = np.nonzero((having > 1)[_PAIRS].all(axis=1).T)
    return site, _PAIRS[pair].T, np.ones(len(site))


def _biallelic_terms(sites: Array, having: Array) -> tuple[Array, Array, Array]:
    is_held = having > 0
    site, pair = np.nonzero((is_held[_PAIRS].all(axis=1) & (is_held.sum(axis=0) == 2)).T)
    return site, _PAIRS[pair].T, np.ones(len(site))


def _caster_terms(weights: SiteWeights, sites: Array, having: Array) -> tuple[Array, Array, Array]:
    """The channels are the sum and the difference of the purines, and of the pyrimidines."""
    classes = having.reshape(2, 2, -1)
    has_both, weighs = classes.min(axis=1) > 0, classes.sum(axis=1).min(axis=0) > 1
    purine, pyrimidine = (np.column_stack([weighs, weighs & both]) for both in has_both)
    site, one, other = np.nonzero(purine[:, :, None] & pyrimidine[:, None, :])
    u, v = (
        _OF_SAME_AND_DIFFERENT[both[site].astype(np.intp), channel]
        for both, channel in zip(has_both, (one, other), strict=True)
    )
    f = weights.factors[np.searchsorted(weights.scan.chunk_starts, sites[site], "right") - 1].T
    factors = u[:, 0] * (f[0] * v[:, 0] + f[1] * v[:, 1]) + u[:, 1] * (
        f[2] * v[:, 0] + f[3] * v[:, 1]
    )
    return site, np.stack([one, 2 + other]), factors


class Patterns:
    """Sums by block for sets of some groups of samples."""

    def __init__(
        self, backend: Backend, terms: Callable[[], Iterable[Terms]], blocks: int, most: float
    ) -> None:
        """No sum is above `most`."""
        self.backend, self.blocks, self._terms = backend, blocks, terms
        self.scale = 2.0 ** (61 - int(most).bit_length())
        self._kept: list[Terms] | None = None

    def _each(self) -> Iterator[Terms]:
        if self._kept is not None:
            yield from self._kept
            return
        kept, room = list[Terms](), min(MOST_KEPT_BYTES, self.backend.room() // 4)
        for terms in self._terms():
            room -= 4 * int(np.prod(terms.masses.shape))
            kept = [*kept, terms] if room > 0 else []
            yield terms
        self._kept = kept if room > 0 else None

    def _totals(self, sets: Array, blocks: int, sums: int) -> DeviceArray:
        backend = self.backend
        backend.require(24 * blocks * len(sets) * sums, "the sums by block", "raise `max_memory`")
        totals = backend.xp.zeros((blocks, len(sets), sums), dtype=backend.xp.int64)
        for terms in self._each():
            add_patterns(backend, totals, terms, sets, self.scale)
        return totals

    def sums(self, sets: Array) -> Array:
        """By block, set and the sums of ops/flow/site_patterns.py."""
        return self.backend.to_host(self._totals(sets, self.blocks, ALL_SUMS)) / self.scale

    def votes(self, sets: Array) -> DeviceArray:
        xp, totals = self.backend.xp, self._totals(sets, padded_voters(self.blocks), 1)
        votes = xp.empty((len(sets), totals.shape[0]), dtype=xp.int16)
        for first in range(0, len(sets), 256):  # so that they stay in the cache
            some = slice(first, min(first + 256, len(sets)))
            own = xp.astype(totals[:, some, VOTE], xp.float32)
            votes[some, :] = rounded_votes(self.backend, xp.matrix_transpose(own))
        return votes


class SiteVoters(Voters):
    one, many = "block of sites", "blocks of sites"
    votes_at_once = 1 << 23

    def __init__(
        self, backend: Backend, sites: Sites, weights: SiteWeights, blocks: BlockSums
    ) -> None:
        """`blocks` are the shortest, with the sums around the tree's branches."""
        starts = unlinked_starts(blocks)
        self.backend, self._sites, self._weights = backend, sites, weights
        self.starts = fewer_blocks(starts, weights.scan.informative_in(starts))
        self.count, self._n = len(self.starts) - 1, len(weights.masses.pools_of_taxon)
        self._of_all = self._patterns(np.arange(self._n))

    def seconds_for_a_set(self, rounds: int) -> float:
        return 1e-10 * self._weights.scan.informative + self.count * (
            1e-8 + SECONDS_TO_FLIP * rounds
        )

    def among(self, taxa: Array) -> Callable[[Array], DeviceArray]:
        return (self._of_all if len(taxa) == self._n else self._patterns(taxa)).votes

    def weights(self, sets: Array) -> Array:
        """The last comes from the vote, since a difference of two rounded sums would be noise."""
        sums = self._of_all.sums(sets)
        return np.dstack(
            [sums[:, :, AB_CD], sums[:, :, AC_BD], sums[:, :, AC_BD] - sums[:, :, VOTE]]
        )

    def _patterns(self, taxa: Array) -> Patterns:
        weights, group = self._weights, np.full(self._n + 1, -1)
        group[taxa] = np.arange(len(taxa))
        choose = partial(_caster_terms, weights) if weights.is_caster else None
        of_sample, pooling = group[weights.masses.taxon_of_sample], weights.masses.for_sums
        terms = partial(self._terms, weights.scan.parts, pooling, of_sample, choose)
        most = 8 * weights.scan.informative * float(weights.masses.pools_of_taxon.max()) ** 4
        return Patterns(self.backend, terms, self.count, most)

    def trio_sums(self, group_of_taxon: Array) -> Callable[[Array], Array]:
        masses = self._weights.masses
        groups = np.append(group_of_taxon, -1)[masses.taxon_of_sample]
        alleles = max(
            int(np.bincount(groups[samples] + 1, of_row)[1:].max(initial=1))
            for _, samples, of_row in self._sites.batches
        )
        # A multiple of every number up to 16, so that the frequencies of small groups are exact.
        pooling = Pooling(groups, masses.large.drops_heterozygotes, 720720 << 9, alleles, "int32")
        parts = list(_variable_parts(self._sites, groups))
        terms = partial(self._terms, parts, pooling, groups, None, _biallelic_terms)
        return Patterns(self.backend, terms, self.count, 2 * len(self._sites)).sums

    def _terms(
        self,
        parts: Iterable[Part],
        pooling: Pooling,
        group_of_sample: Array,
        of_classes: Chooser | None,
        of_bases: Chooser = _xxyy_terms,
    ) -> Iterator[Terms]:
        backend, xp = self.backend, self.backend.xp
        for part in parts:
            masses = site_masses(backend, part.batch, part.listed, pooling, group_of_sample)
            (n, _, width), sites = masses.shape, part.sites
            having = xp.sum(xp.astype(masses > 0, xp.int16), axis=0, dtype=xp.int16)
            site, channels, factors = (of_classes or of_bases)(sites, backend.to_host(having))
            if not len(site):
                continue
            masses = xp.astype(masses, xp.float32) / pooling.whole
            if of_classes:
                a, g, c, t = xp.unstack(masses, axis=1)
                masses = xp.stack([a + g, a - g, c + t, c - t], axis=1)
            blocks = np.searchsorted(self.starts, sites[site], side="right") - 1
            yield laid_out(
                backend, xp.reshape(masses, (n, -1)), channels * width + site, factors, blocks
            )


def _variable_parts(sites: Sites, group_of_sample: Array) -> Iterator[Part]:
    """The f4-ratio's denominator also has the alleles of one taxon, which weigh no quartet."""
    first = 0
    for batch in sites.batches:
        bases = np.zeros(batch.sites, dtype=np.uint8)
        for row in np.flatnonzero(group_of_sample[batch.sample_of_row] >= 0).tolist():
            bases |= batch.calls[row // 2] & (0xF0 if row % 2 else 0x0F)
        own = np.searchsorted(sites.multiallelic, [first, first + batch.sites])
        bases[sites.multiallelic[own[0] : own[1]] - first] = 0  # as Dsuite leaves them out
        listed = np.flatnonzero(np.bitwise_count(bases >> 4 | bases & 15) > 1).astype(np.int32)
        most = max(CALLS_IN_A_PART // max(len(sites.taxa), len(batch.sample_of_row)), 256)
        yield from (
            Part(batch, first, listed[at : at + most]) for at in range(0, len(listed), most)
        )
        first += batch.sites
