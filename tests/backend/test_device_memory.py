"""What the `cuda` backend allocates, temporary arrays included, against what it plans."""

from math import comb

import numpy as np
import pytest

import gpuquartet as gq
from examples import evidence_of, messy_genes, names
from gpuquartet.backend import cuda, open_backend
from gpuquartet.backend.job import Job
from gpuquartet.evidence.tables import build_table, require_table
from gpuquartet.ops import arrays

MB = 1 << 20


@pytest.fixture
def to_scale(monkeypatch):
    """Windows and the memory kept for them shrink alike, so that small inputs meet the budget."""
    monkeypatch.setattr(arrays, "WINDOW", arrays.WINDOW // 64)
    monkeypatch.setattr(cuda, "SPARE_MEMORY", cuda.SPARE_MEMORY // 64)


def listed_quartets(n, every):
    tree = gq.simulate.model_tree(n).tree
    whole = gq.quartets(tree.on_taxa(names(n)))
    return gq.QuartetWeights.from_ranks(
        whole.taxa, whole.ranks[::every], whole.weights[:, ::every], whole.scale
    )


def test_the_stand_in_counts_temporary_arrays_but_not_views(plug_in):
    device = plug_in(memory=3 * MB)
    array = device.xp.zeros(MB, dtype=np.uint8)
    view = (array[1:] + 1)[::2]
    assert (device.memory.used, device.memory.peak) == (2 * MB - 1, 2 * MB - 1)
    del view
    assert device.memory.used == MB
    with pytest.raises(MemoryError):
        device.xp.astype(array, np.int32)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "int64"])
def test_scatter_add_sums_repeats_within_and_across_batches(backend_name, monkeypatch, dtype):
    monkeypatch.setattr(arrays, "WINDOW", 16)
    backend, random = open_backend(backend_name), np.random.default_rng(0)
    index, values = random.integers(30, size=100), random.integers(-3, 9, size=100)
    target = backend.to_device(np.full(40, 50), dtype)
    arrays.scatter_add(backend.xp, target, backend.to_device(index), backend.to_device(values))
    assert np.array_equal(backend.to_host(target), 50 + np.bincount(index, values, 40))


@pytest.mark.parametrize("every", [2, 1000])
def test_a_table_from_a_list_takes_what_is_planned(plug_in, to_scale, every):
    data, device = evidence_of(listed_quartets(60, every)), plug_in()
    job = Job(open_backend("cuda"))
    plan = require_table(job.backend, data, "")
    build_table(job, data, "")
    assert 3 * comb(60, 4) < device.memory.peak <= plan.size + plan.workspace + cuda.SPARE_MEMORY


INPUTS = {
    "genes": lambda: gq.simulate.gene_trees(
        gq.simulate.model_tree(52, branch_length=1), 60, missing=0.1
    ),
    "individuals": lambda: messy_genes(24, 20, 0, individuals=3),
    "list": lambda: listed_quartets(48, 50),
    "distances": lambda: gq.simulate.model_tree(44).distances(),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_whole_runs_keep_to_the_budget(plug_in, to_scale, kind):
    """From what a run takes when it is free to, down to less than half of that."""
    data, device = INPUTS[kind](), plug_in()
    free = gq.infer(data, backend="cuda")
    for share in (1, 0.7, 0.4, 0.2):
        budget = int(share * device.memory.peak) + cuda.SPARE_MEMORY
        tight = plug_in()
        # The pool may grow past the budget unnoticed, so an excess cannot hide as a restart.
        tight.cuda.runtime.memGetInfo = lambda m=tight.memory, b=budget: (b - m.used, b)
        try:
            result = gq.infer(data, backend="cuda")
        except gq.LimitError as error:
            assert "needs" in str(error) and share < 1
        else:
            assert result.score <= free.upper_bound and free.score <= result.upper_bound
        assert tight.memory.peak <= budget, share
    assert budget < device.memory.peak / 2
