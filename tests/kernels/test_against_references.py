"""Every kernel and type variant against its reference, in every build."""

from functools import cache
from math import comb

import numpy as np
import pytest
from sanitized import FLAGS, SanitizerReport, runner

from gpuquartet.backend import Backend, open_backend
from gpuquartet.backend.cpu import CpuBackend, supported_levels
from gpuquartet.backend.signature import kernel, kernel_names
from gpuquartet.diagnostics.cases import CASES
from gpuquartet.diagnostics.measure import agree
from gpuquartet.ops.proof import pair_weights
from gpuquartet.ops.sites import sum_sites
from gpuquartet.ops.subsets import subset_table as subsets

# Four taxa leave some launches empty. Rows of the table pass a pack at 12 taxa, a word at 36 and a
# block of lanes at 68; kernels on distances alone have blocks of up to 128 lanes.
BOUNDARIES = (4, 12, 33, 36, 68)


def trials(name, small, large):
    variants = CASES[name].variants
    wide = (130,) if variants[0] == "f64" or name in ("linkage", "buneman", "meeting") else ()
    return [(n, v) for v in variants for n in small] + [(n, variants[0]) for n in large + wide]


@cache
def prepared(name, n, variant):
    run = CASES[name].prepare(n, variant, False)[0]
    return run, run(Backend())


def check(backend, name, sizes):
    for n, variant in sizes:
        run, expected = prepared(name, n, variant)
        assert agree(run(backend), expected), (n, variant)


def test_every_kernel_and_variant_has_a_case(plug_in):
    device = plug_in()
    for case in CASES.values():
        for variant in case.variants:
            case.prepare(9, variant, False)[0](open_backend("cuda"))
    launched = {launch[:2] for launch in device.launches}
    assert launched == {
        (name, variant) for name in kernel_names() for variant in kernel(name).variants
    }
    timed = [
        name for case in CASES.values() for name in case.prepare(6, case.variants[0], False)[1]
    ]
    assert sorted(timed) == kernel_names()


@pytest.mark.parametrize("name", CASES)
def test_each_backend(backend_name, name):
    large = BOUNDARIES if backend_name != "numpy" else ()
    check(open_backend(backend_name), name, trials(name, (4, 9), large))


@pytest.mark.parametrize("name", CASES)
def test_each_instruction_set_in_short_windows(name):
    for level in supported_levels():
        backend = CpuBackend(threads=3)
        backend.level, backend.launch_cost = level, 3e5
        check(backend, name, trials(name, (5, 14, 15, 16, 17), (36,)))


def test_the_queries_of_one_order_of_sites_may_take_several_blocks(monkeypatch):
    monkeypatch.setattr(sum_sites, "QUERIES_IN_A_BLOCK", 3)
    check(open_backend("cpu"), "site_sums", trials("site_sums", (9,), ()))


@pytest.mark.parametrize(
    "sanitizer", [None, *(pytest.param(x, marks=pytest.mark.sweep) for x in FLAGS)]
)
def test_the_partitions_of_subsets_may_take_several_launches(monkeypatch, plug_in, sanitizer):
    monkeypatch.setattr(subsets, "MOST_FREE_BITS", 7)
    monkeypatch.setattr(subsets, "MOST_TIED_BITS", 0)
    monkeypatch.setattr(subsets, "LOW_BITS", 2)
    n, weights = 13, np.random.default_rng(0).integers(2, size=(3, comb(13, 4)))
    terms = subsets.cut_terms(weights * (weights.cumsum(axis=1) < 9), n)
    whole = subsets.SubsetTable(Backend(), *terms)
    for layer in range(len(whole.layers)):
        whole.run_layer(layer)
    if sanitizer:
        plug_in(run=runner(sanitizer))

    def last_layer_and_ties(backend):
        table, top = subsets.SubsetTable(backend, *terms), len(whole.best) - 1
        is_done = np.arange(top + 1) <= top - (4 if backend.has_kernels else 1)
        table.best = backend.to_device(whole.best * is_done)
        table.run_layer(len(table.layers) - 1)
        residues = np.arange(8 * top + 8, dtype=np.int16).reshape(-1, 8)
        residues[top] = 0
        residues = backend.to_device(residues)
        sets, sizes = (backend.to_device(x, np.int32) for x in ([top], [99] * (top + 1)))
        found = [table.ties(sets, n - 1, sizes, counts) for counts in (None, residues)]
        return [backend.to_host(x) for x in (table.best, sizes, residues[top, :], *found)]

    expected = last_layer_and_ties(Backend())
    assert expected[-1][0, 0] > 8
    assert agree(last_layer_and_ties(open_backend("cuda" if sanitizer else "cpu")), expected)


def test_a_walk_among_clusters_may_take_several_launches(monkeypatch):
    monkeypatch.setattr(pair_weights, "STEPS_IN_A_LAUNCH", 0.3)
    check(open_backend("cpu"), "cluster_pairs", trials("cluster_pairs", (12,), ()))


@pytest.mark.sweep
@pytest.mark.parametrize("sanitizer", FLAGS)
@pytest.mark.parametrize("name", CASES)
def test_real_threads_under_sanitizers(plug_in, name, sanitizer):
    plug_in(run=runner(sanitizer))
    large = (4, 33, 68) if name not in ("linkage", "low_scores") else (4, 33)
    sizes = trials(name, (7,), large)
    check(
        open_backend("cuda"),
        name,
        [s for s in sizes if s[0] < 130 or name in ("linkage", "low_scores")],
    )


@pytest.mark.sweep
@pytest.mark.parametrize("sanitizer", FLAGS)
def test_subset_tiles_under_sanitizers(plug_in, monkeypatch, sanitizer):
    """With fewer low bits, eleven taxa already give a block more partitions than lanes."""
    plug_in(run=runner(sanitizer))
    monkeypatch.setattr(subsets, "LOW_BITS", 1)
    check(open_backend("cuda"), "subsets", [(11, "i32")])


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("sanitizer", "name", "right", "wrong", "report"),
    [
        (
            "thread",
            "listing",
            "choose2(size + 1));\n    }\n    barrier();",
            "choose2(size + 1));\n    }",
            "data race",
        ),
        (
            "address",
            "four_point",
            "row[2 * sets + a]",
            "row[2 * sets + a + 1]",
            "heap-buffer-overflow",
        ),
    ],
)
def test_sanitizers_catch_a_fault(plug_in, sanitizer, name, right, wrong, report):
    plug_in(run=runner(sanitizer, lambda text: text.replace(right, wrong)))
    with pytest.raises(SanitizerReport, match=report):
        check(open_backend("cuda"), name, [(12, CASES[name].variants[0])])
