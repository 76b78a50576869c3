"""What the `cuda` backend allocates, temporary arrays included, against what it plans."""

import gc
import sys
from contextlib import nullcontext
from math import comb

import numpy as np
import pytest
from stand_in import CUDARuntimeError, run_on_cpu

import gpuquartet as gq
from examples import evidence_of, messy_genes, names
from gpuquartet.backend import cuda, destructors, open_backend
from gpuquartet.diagnostics import inputs
from gpuquartet.evidence.tables import build_table, require_table
from gpuquartet.ops import arrays
from gpuquartet.proof.regret import Regrets, coarsened
from gpuquartet.run.job import Job
from gpuquartet.run.opening import run_job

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
        tight.cuda.runtime.memGetInfo = lambda m=tight.memory, b=budget: (b - m.total, b)
        try:
            result = gq.infer(data, backend="cuda")
        except gq.LimitError as error:
            assert "needs" in str(error) and share < 1
        else:
            assert result.score <= free.upper_bound and free.score <= result.upper_bound
        assert tight.memory.peak <= budget, share
    assert budget < device.memory.peak / 2


def test_the_stand_in_counts_what_masks_allocate_unseen(plug_in):
    device = plug_in()
    array, mask = device.xp.zeros(MB, dtype=np.uint8), device.xp.zeros(MB, dtype=bool)
    array[mask] = 1
    assert (device.memory.used, device.memory.peak) == (2 * MB, 6 * MB)
    assert not device.xp.any(device.xp.clip(array, min=2) != 2)
    assert device.memory.peak > 9 * MB


def test_barring_entries_takes_no_more_than_the_working_copy(plug_in, to_scale):
    device, n = plug_in(), 50
    backend, met = open_backend("cuda"), inputs.random_tree(n).meeting_depths()
    table = inputs.table(backend, inputs.weights(n, "u8"), "u8")
    mask = np.random.default_rng(0).random(table.weights.shape) < 0.3
    barred = backend.to_device(mask)
    free = backend.to_host(Regrets(backend, table, met).table)
    usual = device.memory.peak
    regrets = Regrets(backend, table, met, barred)
    assert device.memory.peak <= usual + cuda.SPARE_MEMORY
    expected = np.where(mask, -table.limit * regrets.factor, free)
    assert np.array_equal(backend.to_host(regrets.table), expected)


def test_coarsening_takes_one_wide_copy_and_the_narrow_one(plug_in, to_scale):
    device, n = plug_in(), 50
    backend = open_backend("cuda")
    table = inputs.table(backend, inputs.weights(n, "i64"), "i64")
    coarsened(backend, table, inputs.random_tree(n).meeting_depths())
    assert device.memory.peak <= 3 * comb(n, 4) * (8 + 8 + 4) + cuda.SPARE_MEMORY


@pytest.mark.parametrize("settings", [{"memory": 200 * MB}, {"limit": 200 * MB}])
def test_the_room_can_be_taken_whatever_the_pool_keeps(plug_in, settings):
    xp, backend = plug_in(**settings).xp, open_backend("cuda")
    whole = backend.room()
    xp.zeros(120 * MB, dtype=np.uint8)
    assert backend.room() == pytest.approx(whole, abs=100) and whole > 140 * MB
    xp.zeros(120 * MB, dtype=np.uint8)
    _splits_the_block = xp.zeros(MB, dtype=np.uint8)
    assert 30 * MB < xp.zeros(backend.room(), dtype=np.uint8).shape[0] < 80 * MB


@pytest.mark.parametrize("ending", ["proof", "time limit", "refusal"])
def test_the_device_has_its_memory_back_when_the_call_returns(plug_in, ending, tmp_path):
    def run(compiled, *launch):
        if ending == "refusal" and compiled.name == "survey_table":
            raise gq.LimitError("refused")
        run_on_cpu(compiled, *launch)

    device, genes = plug_in(run=run), messy_genes(24, 300, 0)
    with pytest.raises(gq.LimitError) if ending == "refusal" else nullcontext():
        limit = 0 if ending == "time limit" else None
        gq.infer(genes, backend="cuda", time_limit=limit, checkpoint=tmp_path / "saved")
    assert device.memory.peak > 10_000 and device.memory.total_bytes() == 0


def test_a_watchdog_on_a_side_stream_is_reported_once(plug_in, monkeypatch):
    def work(job):
        return list(job.map(task, None, range(4), bytes_each=1)), job.notes

    def task(backend, shared, item):
        backend.xp.zeros(100, dtype=np.uint8)
        if backend.name == "cuda":
            device.memory.sticky_status = 702
        backend.synchronize()
        return backend.name

    printed = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, *_: printed.append(kind))
    monkeypatch.setattr(sys, "unraisablehook", lambda report: printed.append(report.exc_type))
    monkeypatch.setattr(destructors, "_reasons", [])
    device = plug_in()
    names, notes = run_job(work, {})
    gc.collect()
    device.memory.free_all_blocks()  # as when the process ends
    assert names == ["cpu"] * 4 and "cudaError702" in notes[-1]
    assert device.counts["streams"] and not printed
    try:
        device.cuda.get_current_stream().synchronize()
    except CUDARuntimeError:  # as in a caller's own code, later
        sys.excepthook(*sys.exc_info())
    device.memory.sticky_status = 0
    assert printed == [CUDARuntimeError]
