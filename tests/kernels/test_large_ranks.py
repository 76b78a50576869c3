"""The last blocks of a table of more than 2^32 sets, against the definitions.

The table is a sparse file of which only the last rows, (a, n-3, n-2, n-1), are ever touched.
"""

from math import comb

import numpy as np
import pytest
from sanitized import FLAGS, runner
from stand_in import run_on_cpu

from examples import messy_genes
from gpuquartet.backend import open_backend
from gpuquartet.diagnostics import inputs
from gpuquartet.ops.counting.count_quartets import QuartetCounter
from gpuquartet.ops.counting.tally import displayed_plane, tally_table
from gpuquartet.ops.proof.extend_splits import Frontier, Sums, extend_splits
from gpuquartet.ops.proof.level_table import level_table
from gpuquartet.ops.proof.shift_excess import Shifts, find_excess, shift_excess
from gpuquartet.ops.proof.triple_sums import triple_sums

N = 572
B, C, D = N - 3, N - 2, N - 1
SETS = comb(N, 4)
ROW = np.broadcast_arrays(np.arange(B), B, C, D)


@pytest.fixture(params=["cpu", *(pytest.param(name, marks=pytest.mark.sweep) for name in FLAGS)])
def backend(request, plug_in):
    def run(kernel, *launch):
        checked = request.param != "cpu" and kernel.name not in ("meeting_depths", "triplet_bits")
        (runner(request.param) if checked else run_on_cpu)(kernel, *launch)

    plug_in(run=run, memory=1 << 40)
    backend = open_backend("cuda")
    launch = backend.launch

    def last_blocks(name, blocks, cost, **arguments):
        blocks = range(blocks) if isinstance(blocks, int) else blocks
        chosen = {
            "count_quartets": blocks[-3:-2],
            "triplet_bits": blocks[-2:],
            "meeting_depths": blocks[N - 3 : N],
        }
        launch(name, chosen.get(name, blocks[-1:]), cost, **arguments)

    backend.launch = last_blocks
    assert comb(D, 4) > 2**32
    return backend


def sparse_table(backend, path, dtype, sets=SETS):
    host = np.memmap(path / "table", dtype, "w+", shape=(3, sets))
    return host, backend.array_type(host)


def test_counting(backend, tmp_path):
    genes = messy_genes(N, 1, seed=3)
    host, table = sparse_table(backend, tmp_path, np.uint8)
    counter = QuartetCounter(backend, genes)
    counter._storage = backend.array_type(
        np.memmap(tmp_path / "bits", np.uint32, "w+", shape=10**8)
    )
    counter.load(range(1))
    counter.add_to(table, range(N))
    plane = displayed_plane(np, genes[0].on_taxa(genes.taxa).meeting_depths(), ROW)
    assert (plane < 3).any()
    assert np.array_equal(host[:, -B:], plane == np.arange(3)[:, None])


def test_the_steps_of_a_proof(backend, tmp_path):
    host, table = sparse_table(backend, tmp_path, np.int16)
    weights = host[:, -B:] = np.random.default_rng(0).integers(1, 100, (3, B))
    met = inputs.random_tree(N).meeting_depths()
    own = weights[displayed_plane(np, met, ROW), np.arange(B)]
    assert tally_table(backend, table, met)[:4] == (
        own.sum(),
        0,
        weights.sum(),
        weights.max(0).sum(),
    )

    assert level_table(backend, table, backend.to_device(met), to_heaviest=False) == own.sum()
    assert np.array_equal(host[:, -B:], weights - own)

    excess = find_excess(backend, table, 3 * B)
    plane, a = np.nonzero((weights > own) & (np.arange(B) >= B - SETS % 4096))
    assert np.array_equal(backend.to_host(excess.entries), (plane + 1) * SETS - B + a)

    shift_excess(backend, table, backend.to_device(met), excess.entries[-1:], Shifts(N, 0, 0))
    changed = host[:, -B:] - (weights - own)
    assert changed[plane[-1], a[-1]] < 0 and (changed < 0).sum() == 1


def test_the_listing(backend, tmp_path):
    host, table = sparse_table(backend, tmp_path, np.int16)
    x = N - 5
    first = comb(x, 2) + comb(C, 3) + comb(D, 4)
    regrets = np.random.default_rng(0).integers(1, 100, (3, x))
    host[:, first : first + x] = -regrets
    sums = triple_sums(backend, table, N, above_middle=False)
    # The one block that ran holds (a, C, D), and x is the only fourth taxon with any weight.
    last = backend.to_host(sums[:, -C:])[:, :x]
    assert np.array_equal(last, -regrets[[1, 2, 0]])

    start = Frontier(
        backend.to_device([np.arange(N) >= C], np.uint8),
        backend.to_device(np.zeros((1, 2 * x + 3), np.int64)),
    )
    no_sums = backend.array_type(np.memmap(tmp_path / "sums", np.int64, "w+", shape=sums.shape))
    kept, _ = extend_splits(backend, table, Sums(no_sums, no_sums[0, :]), start, 0, 2)
    apart = backend.to_host(kept.regrets)[backend.to_host(kept.sides)[:, x] == 0]
    assert np.array_equal(apart[0, 1:], np.concatenate([regrets[0], -regrets[1] - regrets[2]]))
