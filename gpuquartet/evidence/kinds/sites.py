"""Sites of DNA, whose patterns weigh quartets as in CASTER-site, or as xxyy."""

from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property
from math import ceil, comb
from typing import Self

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...errors import InputError
from ...io.tsv import Rows
from ...limits import check_whole
from ...model.branch_groups import BranchGroups
from ...model.quartets import Scale
from ...model.site_spans import shortest_blocks, usual_window_size
from ...model.sites import HETEROZYGOTES, SITE_MODELS, Sites
from ...model.tree import Tree
from ...ops.counting.fold_table import group_numbers
from ...ops.counting.tally import UNCOUNTED, Tally
from ...run.job import Job
from ...support.blocks import FEW_BLOCKS, BlockSums, block_support
from ...support.branches import Lengths, Support
from ...support.fitted_lengths import distances_from, fitted_lengths
from ...wording import Caution, counted
from ..base import Cost, Evidence, Groups, Source, TablePlan, Tabulator
from ..move_scorers import GeneMoveScorer, MoveScorer
from ..screening import RESOLVES_NOTHING, unplaced
from ..site_rows import locus_rows, window_rows
from ..site_scan import Part, scanned
from ..site_sums import SiteCounter, branch_sums, score_terms, summed, unresolved_terms
from ..site_units import BlockScorer
from ..site_weights import Masses, SiteWeights, Tabling, step_bytes
from ..units import UnitScorer
from ..voters import Voters

SHALLOW = 0.02  # the mean share of differences below which transitions are worth having
# Every way to a proof takes time in step with the sites, so more than these change no choice.
MOST_SITES_THAT_COUNT = 300_000


def _seconds_to_weigh(sites: float, groups: int) -> float:
    """Fitted to tables of 45 to 200 taxa."""
    return float(2e-12 * sites * groups**3.3 + 4e-8 * comb(groups, 4))


class SiteSource(Source):
    """The sites are scanned once, when their evidence is first asked for."""

    units, has_trios = "blocks of sites", True
    sums_over_units = True

    def __init__(
        self,
        sites: Sites,
        model: str | None = None,
        heterozygotes: str = "both",
        window_size: int | None = None,
    ) -> None:
        super().__init__(sites)
        model = model or ("xxyy" if sites.origin == "variants" else "caster-site")
        if model not in SITE_MODELS:
            raise InputError(
                f"the model {model!r} is not one for sites; choose {' or '.join(SITE_MODELS)}"
            )
        if heterozygotes not in HETEROZYGOTES:
            raise InputError(
                f"`heterozygotes` is {' or '.join(HETEROZYGOTES)}, not {heterozygotes!r}"
            )
        check_whole("the window size", window_size, 1, 2**62)
        self.sites, self.window_size = sites, window_size
        self.is_caster, self.drops_heterozygotes = (
            model == "caster-site",
            heterozygotes == "missing",
        )
        self.weights: SiteWeights | None = None
        self.block_starts: Array | None = None  # as the last tree's support found them
        self._drawn: tuple[Array, Array] | None = None  # a replicate's blocks, and their uses

    @property
    def description(self) -> str:
        sites, held = self.sites, int((self.sites.taxon_of_sample >= 0).sum())
        taxa = f"{held:,} individuals of " * sites.has_individuals + f"{len(self.taxa):,} taxa"
        within = {
            "alignment": "an alignment",
            "loci": counted(len(sites.loci), "locus", "loci"),
        }.get(sites.origin) or counted(len(set(sites.loci)), "sequence")
        return f"{counted(len(sites), 'site')} in {within}, on {taxa}"

    @property
    def settings(self) -> Mapping[str, object]:
        return {
            "model": "caster-site" if self.is_caster else "xxyy",
            "heterozygotes": "missing" if self.drops_heterozygotes else "both",
        }

    @property
    def cost(self) -> Cost:
        n, sites = len(self.taxa), len(self.sites)
        reading = 5e-10 * sites * len(self.sites.samples)
        return Cost(n, reading, _seconds_to_weigh(sites / 5, n), reading)

    def advice(self) -> Iterator[str]:
        scan = self.weights.scan if self.weights and self.is_caster else None
        if scan and scan.differing.sum() < SHALLOW * scan.compared.sum():
            yield (
                "the taxa are close, and CASTER-site leaves out transitions; `model='xxyy'` uses "
                "them, and is likely to be more accurate here"
            )

    def fingerprint(self) -> list[Array]:
        import hashlib

        sites, digest = self.sites, hashlib.sha256()
        for batch in sites.batches:
            digest.update(batch.calls.data)
        rows = [part for batch in sites.batches for part in (batch.calls.shape, *batch[1:])]
        settings = np.array([self.is_caster, self.drops_heterozygotes, *digest.digest()])
        return [settings, sites.taxon_of_sample, sites.chunk_starts(), *map(np.asarray, rows)]

    def resampled(self, random: "np.random.Generator") -> Self:
        drawn = copy(self)
        starts = shortest_blocks(self.sites) if self.block_starts is None else self.block_starts
        picks = random.integers(len(starts) - 1, size=len(starts) - 1)
        drawn._drawn = starts, np.bincount(picks, minlength=len(picks))
        return drawn

    def weighed(self, job: Job) -> SiteWeights:
        settings = self.is_caster, self.drops_heterozygotes
        with job.monitor.stage("scan"):
            if self.weights is None:
                scan = scanned(job.backend, self.sites, *settings)
                masses = Masses.of(self.sites, scan, *settings)
                self.weights = SiteWeights(job.backend, scan, masses, self.is_caster)
            if self._drawn is None:
                return self.weights
            scan = self.weights.scan.repeated(*self._drawn)
            return SiteWeights(job.backend, scan, self.weights.masses, self.is_caster)

    def evidence(self, job: Job) -> Evidence:
        scan = (weights := self.weighed(job)).scan
        pattern = (
            "two purines and two pyrimidines" if self.is_caster else "two alleles in two taxa each"
        )
        job.notes.append(f"{scan.informative:,} of the sites are informative, with {pattern}")
        if scan.heterozygotes:
            calls = counted(scan.heterozygotes, "heterozygous call")
            job.notes.append(f"each allele of {calls} counts a half; see `heterozygotes`")
        job.notes += [Caution(RESOLVES_NOTHING)] * (not scan.informative)
        job.notes += unplaced(
            self.taxa, np.flatnonzero(scan.compared.any(axis=0)), "there is no data for"
        )
        return SiteEvidence(self, weights)

    def check_voters(self) -> None:
        pass

    def check_substitutions(self) -> None:
        pass

    def substitutions(self, job: Job, tree: Tree, gene_length: int | None) -> Lengths:
        """A VCF seldom has the constant sites that a correction for repeated changes needs."""
        scan, corrects = self.weighed(job).scan, self.sites.origin != "variants"
        unit = "substitutions per site" if corrects else "differences per site of the VCF"
        return Lengths(
            f"in {unit}", fitted_lengths(tree, scan.compared, scan.differing, corrects), True
        )

    def tables(self) -> Mapping[str, Tabulator]:
        return {"gene_table": self._locus_rows, "windows": self._window_rows}

    def _locus_rows(self, job: Job, tree: Tree) -> Rows:
        return locus_rows(job, self.sites, self.weighed(job), tree)

    def _window_rows(self, job: Job, tree: Tree) -> Rows:
        size = self.window_size or usual_window_size(self.sites)
        return window_rows(job, self.sites, self.weighed(job), tree, size)


def _table_of_step(backend: Backend, tabling: Tabling, step: list[Part]) -> Array:
    groups, xp = tabling.weighing.groups, backend.xp
    size = 48 * comb(groups, 4) + 2 * step_bytes(groups)
    backend.require(size, "a worker's table of all quartets", "give the workers more memory")
    table = xp.zeros((3, comb(groups, 4)), dtype=xp.int64)
    tabling.add(backend, table, range(groups), step)
    return backend.to_host(table)


class SiteEvidence(Evidence):
    units, sums_over_units = SiteSource.units, True
    rounds_in_tables = counts_in_steps = shares_steps = True

    def __init__(self, source: SiteSource, weights: SiteWeights) -> None:
        super().__init__(source.sites)
        self.source, self.weights, self.may_be_negative = source, weights, weights.is_caster
        self.criterion = (
            "CASTER-site's weights of the quartets that the tree displays"
            if weights.is_caster
            else "the sites with the pattern xxyy, over the quartets that the tree displays"
        )

    @property
    def description(self) -> str:
        return self.source.description

    def fingerprint(self) -> list[Array]:
        return self.source.fingerprint()

    def reordered(self, order: Array) -> Self:
        other = type(self)(self.source, self.weights.reordered(order))
        other.taxa = tuple(self.taxa[i] for i in order)
        return other

    @cached_property
    def _tabling(self) -> Tabling:
        return self.weights.tabling(np.arange(len(self.taxa)))

    @cached_property
    def plan(self) -> TablePlan:
        """Its workspace holds a step's sites, and then a copy of the table to narrow."""
        n, scale = len(self.taxa), self._tabling.scale
        limit = ceil(self.weights.heaviest() / scale.unit) + len(self.weights.scan.parts)
        workspace = max(self.bytes_to_fold(n), (36 if self.may_be_negative else 12) * comb(n, 4))
        return TablePlan(n, "int64", limit, scale, workspace, self.seconds_to_fold(n), True)

    @cached_property
    def scale(self) -> Scale:
        """A tally is a quarter of under 4 n sums."""
        weights, n = self.weights, len(self.taxa)
        return Scale(weights.unit, (n + 1) * weights.error_of_a_sum + weights.error_of_masses)

    def _steps(self, tabling: Tabling) -> list[list[Part]]:
        return self.weights.steps(tabling.weighing.groups, tabling.pooling.dtype)

    def _table(self, backend: Backend, tabling: Tabling, last: range) -> DeviceArray:
        table = backend.xp.zeros(
            (3, comb(last.stop, 4) - comb(last.start, 4)), dtype=backend.xp.int64
        )
        for step in self._steps(tabling):
            tabling.add(backend, table, last, step)
        return table

    def piece(self, backend: Backend, last_taxa: range) -> DeviceArray:
        return self._table(backend, self._tabling, last_taxa)

    def add_in_steps(self, job: Job, table: DeviceArray, done: int) -> Iterator[tuple[int, int]]:
        """A step is a stretch of the sites."""
        steps = self._steps(self._tabling)
        tables = job.map(_table_of_step, self._tabling, steps[done:]) if job.workers else None
        for number, step in enumerate(steps[done:], done + 1):
            if tables is None:
                self._tabling.add(job.backend, table, range(len(self.taxa)), step)
            else:
                table += job.backend.to_device(next(tables))
            yield number, len(steps)

    def fold(self, backend: Backend, groups: Groups) -> tuple[DeviceArray, Scale]:
        r, tabling = len(groups), self.weights.tabling(group_numbers(groups))
        size = 48 * comb(r, 4) + self.bytes_to_fold(r)
        backend.require(size, f"a table of {r} clades", "raise `max_memory`")
        return self._table(backend, tabling, range(r)), tabling.scale

    @property
    def _sites_that_count(self) -> int:
        return min(self.weights.scan.informative, MOST_SITES_THAT_COUNT)

    def seconds_to_fold(self, groups: int) -> float:
        sites = self._sites_that_count
        return _seconds_to_weigh(sites, groups) + 3e-10 * sites * len(self.taxa)

    def bytes_to_fold(self, groups: int) -> int:
        return 2 * min(
            step_bytes(groups), 40 * (groups + 16) * (self.weights.scan.informative + 4096)
        )

    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        return [self._tally(job, tree) for tree in trees]

    def _tally(self, job: Job, tree: Tree) -> Tally:
        queries, signs = score_terms(tree)
        sums = summed(job, self.weights, queries)[0, :, 0]
        unresolved = summed(job, self.weights, unresolved_terms(tree)).astype(object).sum()
        return Tally(int(signs.astype(object) @ sums) // 4, int(unresolved), 0, 0, 0, UNCOUNTED)

    def starting_distances(self, backend: Backend) -> Array:
        self.require_start(backend, 32 * len(self.taxa) ** 2)
        return distances_from(self.weights.scan.compared, self.weights.scan.differing, True)

    @property
    def seconds_to_climb(self) -> float:
        return 0.05 + 4e-8 * self._sites_that_count * len(self.taxa)

    def move_scorer(self, backend: Backend) -> MoveScorer:
        return GeneMoveScorer(SiteCounter(backend, self.weights))

    def _shortest_blocks(self, job: Job, around: BranchGroups) -> BlockSums:
        sites, weights = self.source.sites, self.weights
        starts = shortest_blocks(sites)
        locus = np.searchsorted(sites.locus_starts, starts[:-1], side="right")
        sums = branch_sums(job, weights, around, starts)
        return BlockSums(starts, locus, weights.scan.informative_in(starts), sums)

    def _blocks(self, job: Job, around: BranchGroups) -> BlockSums:
        return self._shortest_blocks(job, around).unlinked()

    def voters(self, job: Job, tree: Tree) -> Voters:
        from ..site_voters import SiteVoters

        blocks = self._shortest_blocks(job, BranchGroups(tree))
        return SiteVoters(job.backend, self.source.sites, self.weights, blocks)

    def by_unit(self, backend: Backend, tree: Tree) -> UnitScorer:
        starts = self._blocks(Job(backend), BranchGroups(tree)).starts
        return BlockScorer(backend, self.source.sites, self.weights, starts)

    def strengths(self, backend: Backend, around: BranchGroups) -> Array:
        return self._blocks(Job(backend), around).deviates()[0].min(axis=1)

    def support(self, job: Job, tree: Tree) -> Support:
        blocks = self._blocks(job, BranchGroups(tree))
        self.source.block_starts, worth = blocks.starts, blocks.effective_number
        note = f"support is from {counted(blocks.number, 'block')} of sites"
        if worth < FEW_BLOCKS:
            uneven = f", worth {worth:.0f} of one size" * (round(worth) < blocks.number)
            note = Caution(f"{note}{uneven}; so few make it rough, and lower than more would")
        job.notes.append(note)
        return block_support(tree, blocks, self.source.substitutions(job, tree, None))
