"""Opening the backend and the workers for one call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypedDict, TypeVar

from ..backend import Monitor, host_backend_name, open_backend
from ..backend.memory import parse_size
from ..backend.workload import LONG, Workload
from ..errors import BackendError, InputError, LimitError
from ..limits import MAX_THREADS, check_whole
from .checkpoint import Checkpoint
from .job import Job
from .progress import open_display
from .workers import Workers, WorkersError

Outcome = TypeVar("Outcome")


class RunOptions(TypedDict, total=False):
    """The keywords that every analysis takes."""

    backend: str
    threads: int | None
    max_memory: int | str | None
    seed: int
    scheduler: str | None
    progress: bool


@contextmanager
def _open_job(
    options: RunOptions,
    time_limit: float | None = None,
    effort: float = 1,
    *,
    workload: Workload = LONG,
) -> Iterator[Job]:
    if unknown := options.keys() - RunOptions.__annotations__.keys():
        raise InputError(f"unknown option {unknown.pop()!r}")
    threads, seed, size = options.get("threads"), options.get("seed", 0), options.get("max_memory")
    check_whole("the number of threads", threads, 1, MAX_THREADS)
    check_whole("the seed", seed, 0)
    if not (0 < effort < 1e9 and (time_limit is None or time_limit >= 0)):
        raise InputError("the effort must be above 0, and the time limit 0 or more")
    name, max_memory = options.get("backend", "auto"), None if size is None else parse_size(size)
    monitor = Monitor(open_display() if options.get("progress") else None, time_limit)
    with monitor.stage("setup"):
        # With a cluster, the named backend is the workers', and this process takes what it has.
        address = options.get("scheduler")
        own = "auto" if address and name == "cuda" else name
        backend = open_backend(
            own, threads=threads, max_memory=max_memory, monitor=monitor, workload=workload
        )
        job = Job(backend, seed, effort)
        job.notes += job.backend.passed_over
        if address:
            job.workers = Workers(address, name=name, threads=threads, max_memory=max_memory)
    try:
        with job.backend.clear_errors():
            try:
                yield job
            finally:
                job.checkpoint = Checkpoint()  # or its table would stay on the device
    finally:
        if job.workers is not None:
            job.workers.close()


def run_job(
    work: Callable[[Job], Outcome],
    options: RunOptions,
    time_limit: float | None = None,
    effort: float = 1,
    *,
    workload: Workload = LONG,
) -> Outcome:
    """Under `auto`, work that the GPU cannot finish starts again on the CPU."""
    on_gpu = False
    try:
        with _open_job(options, time_limit, effort, workload=workload) as job:
            on_gpu = job.backend.name == "cuda"
            return work(job)
    except (BackendError, LimitError) as error:
        if (
            not on_gpu
            or options.get("backend", "auto") != "auto"
            or isinstance(error, WorkersError)
        ):
            raise
        reason = f"the cuda backend gave up: {error}"
    left = time_limit and max(time_limit - sum(job.monitor.seconds.values()), 0)
    with _open_job(options | {"backend": host_backend_name()}, left, effort) as job:
        job.notes.append(reason)
        return work(job)
