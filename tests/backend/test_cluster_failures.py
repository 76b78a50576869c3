"""A cluster on this machine, whose parts fail one at a time."""

import logging
import re
import subprocess
import sys
from contextlib import closing

import pytest

import gpuquartet as gq
from examples import ROOT
from gpuquartet.backend import Monitor, cluster
from gpuquartet.methods.jobs import run_job

distributed = pytest.importorskip("distributed")
SETTINGS = {"name": "auto", "threads": 1, "max_memory": None}
ON_THIS_MACHINE = {
    "n_workers": 1,
    "threads_per_worker": 1,
    "processes": False,
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "worker_dashboard_address": "127.0.0.1:0",
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture
def local():
    with distributed.LocalCluster(**ON_THIS_MACHINE) as started:
        yield started


@pytest.fixture
def remote():
    """A process that holds a scheduler and a worker, and the scheduler's address."""
    script = f"""import sys, distributed
with distributed.LocalCluster(**{ON_THIS_MACHINE!r}) as local:
    print(local.scheduler_address, flush=True)
    sys.stdin.read()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        yield process, process.stdout.readline().strip()


def test_a_lost_scheduler_is_named_and_is_not_blamed_on_the_gpu(remote, plug_in, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 5)  # for which Dask tries to connect again
    plug_in()
    (process, address), starts, logged = remote, [], []
    handler, logger = logging.Handler(logging.WARNING), logging.getLogger("distributed")
    handler.emit = logged.append

    def work(job):
        starts.append(job.backend.name)
        for _ in job.map(lambda backend, shared, item: item, None, range(50)):
            process.kill()

    logger.addHandler(handler)
    try:
        with pytest.raises(gq.BackendError, match=r"^lost the connection to the Dask scheduler"):
            run_job(work, {"scheduler": address})
    finally:
        logger.removeHandler(handler)
    assert starts == ["cuda"] and not logged
    assert not logging.getLogger("distributed.client").filters


def test_a_failed_task_is_not_blamed_on_the_scheduler(local):
    with (
        closing(cluster.Cluster(local.scheduler_address, **SETTINGS)) as workers,
        pytest.raises(gq.BackendError, match=r"a task failed on the cluster \(ZeroDivisionError"),
    ):
        list(workers.map(lambda backend, shared, item: 1 / item, None, [0], Monitor()))


def test_a_worker_whose_gpu_fails_goes_on_with_its_cpu(local, plug_in):
    def task(backend, shared, item):
        if backend.name == "cuda":
            raise RuntimeError("radix_sort: failed on 2nd step")
        return backend.name

    plug_in()
    with closing(cluster.Cluster(local.scheduler_address, **SETTINGS)) as workers:
        assert list(workers.map(task, None, [0], Monitor())) == ["cpu"]


def test_the_slurm_recipe_gives_a_one_thread_worker_the_nodes_memory():
    from distributed.system import MEMORY_LIMIT
    from distributed.worker_memory import parse_memory_limit

    recipe = re.search(r"^srun .*", (ROOT / "docs/clusters.md").read_text(), re.MULTILINE)[0]
    flags = {"--memory-limit": "auto"} | dict(re.findall(r"(--[\w-]+) (\S+)", recipe))
    limit = parse_memory_limit(
        flags["--memory-limit"], int(flags["--nthreads"]), 64, logger=logging.getLogger(__name__)
    )
    assert limit > 0.8 * MEMORY_LIMIT
