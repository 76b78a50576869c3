"""Tasks that run side by side on one backend."""

import threading
from contextlib import closing
from itertools import count

import pytest

import gpuquartet as gq
from gpuquartet.backend import open_backend
from gpuquartet.backend.monitor import Monitor
from gpuquartet.proof import by_regions
from gpuquartet.run.job import Job


def test_tasks_overlap_and_come_back_in_order():
    def meet(backend, barrier, item):
        barrier.wait(timeout=60)
        return item

    job = Job(open_backend("cpu", threads=3))
    assert list(job.map(meet, threading.Barrier(3), range(6), 1000)) == list(range(6))


def test_tasks_go_one_at_a_time_where_memory_is_short():
    job = Job(open_backend("cpu", threads=3))
    threads = job.map(lambda *_: threading.get_ident(), None, range(3), job.backend.room() // 3)
    assert set(threads) == {threading.get_ident()}


def endless(backend, shared, item):
    if item == "fails":
        raise gq.LimitError("no room")
    for _ in count():
        backend.monitor.tick()


def test_the_time_limit_or_a_failure_ends_the_other_tasks():
    before = threading.active_count()
    job = Job(open_backend("cpu", threads=2, monitor=Monitor(time_limit=0)))
    with job.monitor.until_time_limit(), closing(job.map(endless, None, "abc", 1000)) as results:
        next(results)
    assert job.monitor.timed_out and threading.active_count() == before
    with pytest.raises(gq.LimitError, match="no room"):
        next(job.map(endless, None, ["fails", "b", "c"], 1000))
    assert threading.active_count() == before


@pytest.mark.parametrize("weighting", ["none", "length"])
def test_regions_side_by_side_give_the_same_proof(plug_in, monkeypatch, weighting):
    monkeypatch.setattr("gpuquartet.solve.solver.SECONDS_FOR_A_PROOF", 1e-9)
    monkeypatch.setattr("gpuquartet.solve.solver.prefers_table", lambda *_: False)
    monkeypatch.setattr(by_regions, "FEWEST_CLADES", 12)
    monkeypatch.setattr(by_regions, "MOST_CLADES", 12)
    genes = gq.simulate.gene_trees(gq.simulate.model_tree(60, height=3), 20)
    device = plug_in()
    alone, *others = (
        gq.infer(genes, weighting=weighting, backend=backend, threads=threads)
        for backend, threads in (("cpu", 1), ("cpu", 4), ("cuda", None))
    )
    assert len(alone.proved_given) > 3 and device.counts["streams"] > 3
    assert all((r.tree, r.proved_given) == (alone.tree, alone.proved_given) for r in others)
