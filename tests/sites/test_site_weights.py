"""The kernels' sums against the literal weights."""

from functools import cache
from itertools import combinations
from math import comb

import numpy as np
import pytest
from site_definitions import folded_table, genotypes, group_sums, random_sites, site_weights

from gpuquartet.backend import open_backend
from gpuquartet.evidence import site_weights as weights_module
from gpuquartet.evidence.site_scan import scanned
from gpuquartet.evidence.site_weights import Masses, SiteWeights
from gpuquartet.ops.counting.fold_table import group_numbers
from gpuquartet.ops.sites.sum_sites import WITHIN, Queries

N = 7
SAMPLES = {
    "haploid": {"heterozygous": 0},
    "diploid": {},
    "individuals": {"individuals": 6},
    "mixed ploidy": {"ploidies": (1, 2, 3, 4), "individuals": 3},
    "populations": {"ploidies": (2, 3), "individuals": 90, "length": 12},
}
pytestmark = [
    pytest.mark.parametrize("model", ["caster-site", "xxyy"]),
    pytest.mark.parametrize(
        ("samples", "heterozygotes"),
        [
            *((name, "both") for name in SAMPLES),
            ("diploid", "missing"),
            ("mixed ploidy", "missing"),
        ],
    ),
]


@cache
def literal(samples, model, heterozygotes):
    sites = random_sites(np.random.default_rng(len(samples)), N + 1, **SAMPLES[samples])
    sites = sites.on_taxa(sites.taxa[:0:-1])
    return sites, site_weights(sites, model, heterozygotes)


def weighed(backend, sites, model, heterozygotes):
    settings = model == "caster-site", heterozygotes == "missing"
    scan = scanned(backend, sites, *settings)
    return SiteWeights(backend, scan, Masses.of(sites, scan, *settings), settings[0])


def table_of(backend, weights, groups, last):
    tabling, xp = weights.tabling(group_numbers(groups)), backend.xp
    table = xp.zeros((3, comb(last.stop, 4) - comb(last.start, 4)), dtype=xp.int64)
    for step in weights.steps(len(groups), tabling.pooling.dtype):
        tabling.add(backend, table, last, step)
    return backend.to_host(table) * float(tabling.scale.unit), tabling.scale.rounding


@pytest.mark.parametrize("groups", [[[t] for t in range(N)], [[4], [0, 5], [2], [1, 6], [3]]])
def test_tables_and_folds(samples, model, heterozygotes, groups, monkeypatch):
    monkeypatch.setattr(weights_module, "LEAST_STEP_BYTES", 1)
    sites, by_site = literal(samples, model, heterozygotes)
    wanted, tables = folded_table(by_site.sum(axis=0), groups), []
    for backend in map(open_backend, ("cpu", "numpy")):
        weights = weighed(backend, sites, model, heterozygotes)
        table, error = table_of(backend, weights, groups, range(len(groups)))
        tables.append(table)
        assert np.abs(table - wanted).max(axis=0).sum() <= error + 1e-10
        assert error <= 1e-5 * weights.total
        assert 0 < np.abs(wanted).sum() <= weights.total
        assert np.array_equal(table_of(backend, weights, groups, range(4, 5))[0], table[:, 1:5])
    assert np.array_equal(*tables)
    assert len(groups) < N or np.abs(wanted).max() <= weights.heaviest()


def test_sums_of_groups_by_block(samples, model, heterozygotes):
    sites, by_site = literal(samples, model, heterozygotes)
    orders = np.array([np.random.default_rng(seed).permutation(N) for seed in (1, 2)])
    arcs = np.array([[(5, 3), (1, 1), (2, 2), (4, 1)], [(8, 1), (7, 3), (10, 2), (12, 2)]])
    one, two = orders
    groups = [(one[[5, 6, 0]], one[1:2], one[2:4], one[4:5])]
    groups.append((two[1:2], two[[0, 2]], two[3:5], two[5:]))
    starts = np.array([0, 7, 8, 30, len(sites)])
    blocks = np.add.reduceat(by_site, starts[:-1])
    wanted = np.array([[group_sums(block, four) for four in groups] for block in blocks])
    pairs = [list(combinations(side, 2)) for side in (groups[0][0], groups[0][2])]
    within = 4 * sum(by_site[:, a, b, c, d].sum() for a, b in pairs[0] for c, d in pairs[1])
    found = []
    for backend in map(open_backend, ("cpu", "numpy")):
        weights = weighed(backend, sites, model, heterozygotes)
        summing, error = weights.summing, weights.error_of_a_sum + 4 * weights.error_of_masses
        parts = list(summing.with_masses(backend, weights.scan.parts))
        found.append(summing.sums(backend, parts, Queries(orders, arcs), starts))
        assert np.abs(found[-1] * summing.unit - wanted).max() <= error + 1e-10
        sums = summing.sums(backend, parts, Queries(orders, arcs[:1], WITHIN))
        assert abs(sums[0, 0, 0] * summing.unit - within) <= error + 1e-10
        assert error < 1e-4 * weights.total
    assert np.array_equal(*found)


def test_differences_between_taxa(samples, model, heterozygotes):
    sites = literal(samples, model, heterozygotes)[0]
    wanted = np.zeros((2, N, N))
    for column in genotypes(sites):
        alleles = [""] * (N + 1)
        for genotype, taxon in zip(column, sites.taxon_of_sample, strict=True):
            alleles[taxon] += genotype * (heterozygotes == "both" or len(set(genotype)) == 1)
        for a, b in combinations(range(N), 2):
            pairs = [x != y for x in alleles[a] for y in alleles[b]]
            wanted[:, [a, b], [b, a]] += [[len(pairs)], [sum(pairs)]]
    for backend in map(open_backend, ("cpu", "numpy")):
        scan = weighed(backend, sites, model, heterozygotes).scan
        assert np.array_equal([scan.compared, scan.differing], wanted)
