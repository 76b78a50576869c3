"""Tasks on Dask workers, each of which opens a backend of its own."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..errors import BackendError, Error
from . import open_backend
from .monitor import Monitor

SECONDS_TO_CONNECT = 15
SECONDS_FOR_A_WORKER = 120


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
    with backend.clear_errors():
        return task(backend, shared.value, item.value)


def _identity(value: _Opaque) -> _Opaque:
    return value


class Cluster:
    def __init__(self, address: str, **settings: Any) -> None:
        """The settings are those of `open_backend`, for the workers."""
        try:
            import distributed
        except ImportError as error:
            raise BackendError("--scheduler needs Dask; install gpuquartet's extra dask") from error
        self._settings = _Opaque(settings)
        try:
            self._client = distributed.Client(
                address, timeout=SECONDS_TO_CONNECT, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise BackendError(f"no Dask scheduler answers at {address} ({error})") from error
        self._shared: tuple[Any, Any] = (None, None)
        try:
            self.workers = self._wait_for_workers()
        except BaseException:
            self.close()
            raise

    def _wait_for_workers(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=SECONDS_FOR_A_WORKER)
        except TimeoutError as error:
            raise BackendError(
                f"the Dask scheduler has had no worker for {SECONDS_FOR_A_WORKER} seconds"
            ) from error
        return max(1, len(self._client.nthreads()))

    def map(
        self, task: Callable[..., Any], shared: Any, items: Sequence[Any], monitor: Monitor
    ) -> Iterator[Any]:
        client = self._client
        if self._shared[0] is not shared:
            # Submitted rather than scattered, so that it survives the workers that hold it.
            self._shared = shared, client.submit(_identity, _Opaque(shared), pure=False)
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(
                    client.submit(
                        _run, task, self._settings, self._shared[1], _Opaque(item), pure=False
                    )
                )
                # Results wait on the workers, so only a few are asked for ahead.
                if len(pending) > 4 * self.workers:
                    yield self._result(pending.popleft(), monitor)
            while pending:
                yield self._result(pending.popleft(), monitor)
        finally:
            for future in pending:
                future.release()

    def _result(self, future: Any, monitor: Monitor) -> Any:
        while True:
            monitor.tick()
            try:
                return future.result(timeout=0.5)
            except TimeoutError:
                self._wait_for_workers()
            except (Error, MemoryError):
                raise
            except Exception as error:
                raise BackendError(
                    f"a task failed on the cluster ({type(error).__name__}: {error}); the workers "
                    "need this version of gpuquartet and enough memory"
                ) from error

    def close(self) -> None:
        self._client.close()
