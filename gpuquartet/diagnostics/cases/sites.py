"""The cases of kernels/sites. Small ones run both models, and others one."""

from math import comb

import numpy as np

from ...backend import Array, Backend
from ...evidence.site_scan import scanned
from ...evidence.site_weights import Masses, SiteWeights
from ...io.site_builder import SiteBuilder
from ...model.branch_groups import BranchGroups
from ...model.sites import Sites
from ...ops.sites.sum_sites import APART, WITHIN, Queries
from .. import inputs
from .register import Run, Work, case

MASSES = ("u8", "i32")


def _sites(n: int, length: int, *, pooled: bool) -> Sites:
    """Two loci on a random tree, with gaps and heterozygotes. If `pooled`, some taxa have several
    samples and the second locus is triploid, which makes the masses large."""
    random, builder = np.random.default_rng(n), SiteBuilder("loci")
    names = [f"t{i}" for i in (*range(n), *[0, 2] * 8 * pooled)]
    for locus, (size, ploidy) in enumerate(((length - 30, 2), (30, 2 + pooled))):
        bases = random.integers(4, size=(len(names), size, 1), dtype=np.uint8)
        for row in range(1, len(names)):
            is_kept = random.random(size) > min(0.3, 3 / n)
            bases[row, is_kept] = bases[random.integers(row // 2, row), is_kept]
        alleles = np.repeat(1 << bases, ploidy, axis=2)
        alleles[random.random(bases.shape[:2]) < 0.01, 0] = 4
        alleles[random.random(bases.shape[:2]) < 0.05] = 0
        builder.add_genotypes(names, alleles.swapaxes(0, 1), np.arange(size), [(0, str(locus))])
    return builder.finish()


def _length(n: int, timed: bool) -> int:
    """One small size has enough informative sites to be listed in several windows."""
    return 20_000 if timed else 12_000 if n == 5 else 400 if n < 10 else 150 if n < 40 else 50


def _models(n: int, timed: bool) -> tuple[bool, ...]:
    """Whether each is CASTER-site."""
    return (True, False) if n < 20 and not timed else (timed or n % 2 == 0,)


def _weights(sites: Sites, variant: str, timed: bool) -> list[SiteWeights]:
    found = []
    for is_caster in _models(len(sites.taxa), timed):
        scan = scanned(Backend(), sites, is_caster, False)
        masses = Masses.of(sites, scan, is_caster, False)
        masses = masses if variant == "u8" else masses._replace(small=None)
        found.append(SiteWeights(Backend(), scan, masses, is_caster))
    return found


@case(60)
def site_scan(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    sites = _sites(n, 100_000 if timed else 2100 if n < 10 else 60, pooled=not timed)

    def run(backend: Backend) -> list[Array]:
        results = []
        for is_caster in _models(n, timed):
            scan = scanned(backend, sites, is_caster, drops_heterozygotes=not is_caster)
            results += [scan.bases, scan.compared, scan.differing, np.array(scan.heterozygotes)]
            results += [part.listed for part in scan.parts]
        return results

    calls = (n * len(sites), "calls")
    pairs = (comb(n, 2) * len(sites), "pair-sites")
    return run, {"unpack_calls": calls, "scan_sites": calls, "compare_rows": pairs}


def _terms(weights: SiteWeights) -> int:
    """Under CASTER-site, of all rows of the table."""
    terms = 0
    for _, masses in weights.summing.with_masses(Backend(), weights.scan.parts):
        has = (masses > 0).reshape(masses.shape[0], 2, 2, -1)
        carriers, bases = has.any(axis=2).sum(axis=0), has.any(axis=0).sum(axis=1)
        rare, common = carriers.min(axis=0), np.where(carriers[0] > carriers[1], *bases)
        terms += int((rare * (rare - 1) // 2 * common).sum())
    return terms


@case(40, MASSES)
def site_table(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    models = _weights(_sites(n, _length(n, timed), pooled=variant == "i32"), variant, timed)

    def run(backend: Backend) -> list[Array]:
        results = []
        for weights in models:
            tabling = weights.tabling(np.arange(n))
            last_taxa = range(n) if weights.is_caster else range(n - 2, n)
            sets = comb(n, 4) - comb(last_taxa.start, 4)
            table = backend.xp.zeros((3, sets), dtype=backend.xp.int64)
            tabling.add(backend, table, last_taxa, list(weights.scan.parts))
            results.append(backend.to_host(table))
        return results

    calls = (n * models[0].scan.informative, "calls")
    products = (comb(n, 2) * _terms(models[0]), "products")
    return run, {"site_masses": calls, "site_terms": calls, "weigh_sites": products}


@case(100, MASSES)
def site_sums(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    sites = _sites(n, min(_length(n, timed), 20_000 if timed else 400), pooled=variant == "i32")
    models, around = _weights(sites, variant, timed), BranchGroups(inputs.random_tree(n))
    arcs = np.array([found[0] for found in around.queries])
    # In a second order, with the first group inside the second.
    nested = arcs % n + np.array([n, 0])
    nested[:, 1] = np.column_stack([nested[:, 0, 0], nested[:, 0, 1] + 1])
    asked = np.stack([around.order, around.order[::-1]]), np.concatenate([arcs, nested])

    def run(backend: Backend) -> list[Array]:
        return [
            weights.summing.sums(
                backend,
                weights.summing.with_masses(backend, weights.scan.parts),
                Queries(*asked, grouping),
                np.array([0, 9, len(sites)]),
            )
            for weights in models
            for grouping in ((APART,) if timed else (APART, WITHIN))
        ]

    return run, {"sum_sites": (2 * len(arcs) * models[0].scan.informative, "quadripartition-sites")}
