"""A cluster on this machine, whose parts fail one at a time."""

import logging
import re
import subprocess
import sys
import warnings
from contextlib import closing

import numpy as np
import pytest
from slow_link import SlowLink

import gpuquartet as gq
from examples import ROOT
from gpuquartet.backend import Monitor
from gpuquartet.backend.monitor import OutOfTime
from gpuquartet.run import workers as dask
from gpuquartet.run.opening import run_job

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
    monkeypatch.setattr(dask, "SECONDS_TO_CONNECT", 5)  # for which Dask tries to connect again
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
        closing(dask.Workers(local.scheduler_address, **SETTINGS)) as workers,
        pytest.raises(gq.BackendError, match=r"a task failed on the cluster \(ZeroDivisionError"),
    ):
        list(workers.map(lambda backend, shared, item: 1 / item, None, [0], Monitor()))


def test_a_worker_whose_gpu_fails_goes_on_with_its_cpu(local, plug_in):
    def task(backend, shared, item):
        if backend.name == "cuda":
            raise RuntimeError("radix_sort: failed on 2nd step")
        return backend.name

    plug_in()
    with closing(dask.Workers(local.scheduler_address, **SETTINGS)) as workers:
        assert list(workers.map(task, None, [0], Monitor())) == ["cpu"]


MB = 1 << 20


def noise(backend, shared, size):
    return np.random.default_rng(0).bytes(size)


class Until(Monitor):
    """Raises the error at the first tick at which the condition holds."""

    def __init__(self, condition, error):
        super().__init__()
        self.condition, self.error = condition, error

    def tick(self, *progress):
        if self.condition():
            raise self.error


def test_a_result_that_takes_long_to_arrive_is_fetched_once(local):
    with (
        closing(SlowLink(local.scheduler_address, 2 * MB)) as link,
        closing(dask.Workers(link.address, **SETTINGS)) as workers,
    ):
        monitor = Until(lambda: link.passed["down"] > 4 * MB, AssertionError("it started again"))
        assert list(workers.map(noise, None, [3 * MB], monitor)) == [noise(None, None, 3 * MB)]


@pytest.mark.parametrize("error", [OutOfTime, KeyboardInterrupt])
@pytest.mark.parametrize("way", ["up", "down"])
def test_a_transfer_delays_neither_the_time_limit_nor_ctrl_c(local, way, error):
    shared, size = noise(None, None, 30 * MB * (way == "up")), 30 * MB * (way == "down")
    with closing(SlowLink(local.scheduler_address, MB)) as link:
        with closing(dask.Workers(link.address, **SETTINGS)) as workers, pytest.raises(error):
            list(
                workers.map(noise, shared, [size], Until(lambda: link.passed[way] > MB / 4, error))
            )
        assert link.passed[way] < 15 * MB


def test_the_time_limit_holds_while_there_is_no_worker(local):
    with closing(dask.Workers(local.scheduler_address, **SETTINGS)) as workers:
        local.scale(0)
        local.sync(local._correct_state)
        ticks = iter(range(20, -1, -1))  # past the first roll call
        with pytest.raises(OutOfTime):
            list(workers.map(noise, None, [1], Until(lambda: not next(ticks), OutOfTime)))


def test_a_tasks_own_timeout_is_its_failure(local):
    def task(backend, shared, item):
        raise TimeoutError("the disk")

    with (
        closing(dask.Workers(local.scheduler_address, **SETTINGS)) as workers,
        pytest.raises(gq.BackendError, match=r"a task failed on the cluster \(TimeoutError"),
    ):
        list(workers.map(task, None, [0], Monitor()))


def test_a_large_input_draws_no_advice_from_dask(local):
    with (
        closing(dask.Workers(local.scheduler_address, **SETTINGS)) as workers,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        assert list(workers.map(noise, noise(None, None, 12 * MB), [0], Monitor())) == [b""]
    assert not [each for each in caught if each.category is UserWarning]


def test_the_slurm_recipe_gives_a_one_thread_worker_the_nodes_memory():
    from distributed.system import MEMORY_LIMIT
    from distributed.worker_memory import parse_memory_limit

    recipe = re.search(r"^srun .*", (ROOT / "docs/clusters.md").read_text(), re.MULTILINE)[0]
    flags = {"--memory-limit": "auto"} | dict(re.findall(r"(--[\w-]+) (\S+)", recipe))
    limit = parse_memory_limit(
        flags["--memory-limit"], int(flags["--nthreads"]), 64, logger=logging.getLogger(__name__)
    )
    assert limit > 0.8 * MEMORY_LIMIT
