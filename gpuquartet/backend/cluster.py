"""Tasks on Dask workers, each of which opens a backend of its own."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from ..errors import BackendError, Error, LimitError
from . import host_backend_name, open_backend
from .monitor import Monitor, OutOfTime

SECONDS_TO_CONNECT = 15
SECONDS_FOR_A_WORKER = 120


class ClusterError(BackendError):
    """The cluster's own failure, which starting again on another backend would not mend."""


class _Opaque:
    """Dask would look inside tuples and lists for tasks and keys."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run(task: Callable[..., Any], settings: _Opaque, shared: _Opaque, item: _Opaque) -> Any:
    from distributed import get_worker

    options = dict(settings.value)
    # Dask kills a worker that nears its limit, and a worker's tasks share that and its cores.
    worker = get_worker()
    if limit := worker.memory_manager.memory_limit:
        options["max_memory"] = min(options["max_memory"] or limit, int(0.75 * limit))
    backend = open_backend(**options)
    try:
        with backend.clear_errors():
            return task(backend, shared.value, item.value)
    except (BackendError, LimitError):
        if backend.name != "cuda" or options["name"] != "auto":
            raise
    options["name"] = host_backend_name()
    backend = open_backend(**options)
    with backend.clear_errors():
        return task(backend, shared.value, item.value)


def _identity(value: _Opaque) -> _Opaque:
    return value


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs tracebacks for a lost connection, which is reported here in one sentence."""
    import logging

    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched")]

    def drop(record: logging.LogRecord) -> bool:
        return False

    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)


class Cluster:
    def __init__(self, address: str, **settings: Any) -> None:
        """The settings are those of `open_backend`, for the workers."""
        try:
            import distributed
        except ImportError as error:
            raise ClusterError("--scheduler needs Dask; install gpuquartet's extra dask") from error
        self._address, self._settings = address, _Opaque(settings)
        try:
            self._client = distributed.Client(
                address, timeout=SECONDS_TO_CONNECT, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise ClusterError(f"no Dask scheduler answers at {address} ({error})") from error
        self._shared: tuple[Any, Any] = (object(), None)  # the value, and its future
        self._undo = ExitStack()
        self._undo.enter_context(_without_dask_logs())
        self._undo.callback(self._client.close)
        try:
            with self._naming_failures():
                self.workers = self._wait_for_workers()
        except BaseException:
            self.close()
            raise

    def _wait_for_workers(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=SECONDS_FOR_A_WORKER)
        except TimeoutError as error:
            raise ClusterError(
                f"the Dask scheduler has had no worker for {SECONDS_FOR_A_WORKER} seconds"
            ) from error
        return max(1, len(self._client.nthreads()))

    def _has_scheduler(self) -> bool:
        try:
            self._client.nthreads()
        except Exception:  # Dask's kind of error depends on when the connection broke
            return False
        return bool(self._client.status == "running")

    @contextmanager
    def _naming_failures(self) -> Iterator[None]:
        try:
            yield
        except (Error, MemoryError, OutOfTime):
            raise
        except Exception as error:
            if self._client.status != "running" or not self._has_scheduler():
                raise ClusterError(
                    f"lost the connection to the Dask scheduler at {self._address}; check that it "
                    "is running, and use --checkpoint to keep the work done"
                ) from error
            raise ClusterError(
                f"a task failed on the cluster ({type(error).__name__}: {error}); the workers "
                "need this version of gpuquartet and enough memory"
            ) from error

    def map(
        self, task: Callable[..., Any], shared: Any, items: Sequence[Any], monitor: Monitor
    ) -> Generator[Any, None, None]:
        pending: deque[Any] = deque()
        try:
            with self._naming_failures():
                if self._shared[0] is not shared:
                    # Submitted rather than scattered, so that it survives the workers that hold it.
                    self._shared = shared, self._submit(_identity, _Opaque(shared))
                for item in items:
                    pending.append(
                        self._submit(_run, task, self._settings, self._shared[1], _Opaque(item))
                    )
                    # Results wait on the workers, so only a few are asked for ahead.
                    if len(pending) > 4 * self.workers:
                        yield self._result(pending.popleft(), monitor)
                while pending:
                    yield self._result(pending.popleft(), monitor)
        finally:
            for future in pending:
                future.release()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, pure=False)

    def _result(self, future: Any, monitor: Monitor) -> Any:
        while True:
            monitor.tick()
            try:
                return future.result(timeout=0.5)
            except TimeoutError:
                self._wait_for_workers()

    def close(self) -> None:
        self._undo.close()
