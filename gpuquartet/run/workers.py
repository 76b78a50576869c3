"""Tasks on Dask workers, each of which opens a backend of its own."""

import warnings
from collections import deque
from collections.abc import Callable, Coroutine, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from ..backend import host_backend_name, open_backend
from ..backend.monitor import Monitor, OutOfTime
from ..errors import BackendError, Error, LimitError

SECONDS_TO_CONNECT = 15
SECONDS_FOR_A_WORKER = 120
SECONDS_TO_CLOSE = 0.5
SECONDS_BETWEEN_TICKS = 0.05
SECONDS_BETWEEN_ROLL_CALLS = 0.5


class WorkersError(BackendError):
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


class Workers:
    def __init__(self, address: str, **settings: Any) -> None:
        """The settings are those of `open_backend`, for the workers."""
        try:
            import distributed
        except ImportError as error:
            raise WorkersError("`scheduler` needs Dask; install gpuquartet's extra dask") from error
        self._address, self._settings = address, _Opaque(settings)
        try:
            self._client = distributed.Client(
                address, timeout=SECONDS_TO_CONNECT, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise WorkersError(f"no Dask scheduler answers at {address} ({error})") from error
        self._shared: tuple[Any, Any] = (object(), None)  # the value, and its future
        self._undo = ExitStack()
        self._undo.enter_context(_without_dask_logs())
        self._undo.callback(self._close_client)
        try:
            with self._naming_failures():
                self.count = self._first_of(Monitor(), self._count_workers())
        except BaseException:
            self.close()
            raise

    def _first_of(self, monitor: Monitor, *waits: Coroutine[Any, Any, Any]) -> Any:
        """They run on the client's own thread, where its methods can be awaited. This thread keeps
        the time limit and takes Ctrl-C, however long a transfer takes."""
        from asyncio import run_coroutine_threadsafe
        from concurrent.futures import FIRST_COMPLETED, wait

        running = [run_coroutine_threadsafe(each, self._client.loop.asyncio_loop) for each in waits]
        try:
            monitor.tick()
            while not (done := wait(running, SECONDS_BETWEEN_TICKS, FIRST_COMPLETED).done):
                monitor.tick()
                if self._client.status == "closed":
                    raise ConnectionError
            return min(done, key=running.index).result()
        finally:
            for each in running:
                each.cancel()

    async def _count_workers(self) -> int:
        try:
            await self._client.wait_for_workers(1, timeout=SECONDS_FOR_A_WORKER)
        except TimeoutError as error:
            raise WorkersError(
                f"the Dask scheduler has had no worker for {SECONDS_FOR_A_WORKER} seconds"
            ) from error
        return max(1, len(await self._client.nthreads()))

    async def _watch_workers(self) -> None:
        """It ends only by an error."""
        from asyncio import sleep

        while True:
            await sleep(SECONDS_BETWEEN_ROLL_CALLS)
            await self._count_workers()

    async def _fetch(self, future: Any) -> Any:
        """Waits until it is done, and then for the download. A timeout would cover both, and the
        next try would start the download again."""
        return await future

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
                raise WorkersError(
                    f"lost the connection to the Dask scheduler at {self._address}; check that it "
                    "is running, and use `checkpoint` to keep the work done"
                ) from error
            raise WorkersError(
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
                    if len(pending) > 4 * self.count:
                        yield self._result(pending.popleft(), monitor)
                while pending:
                    yield self._result(pending.popleft(), monitor)
        finally:
            for future in pending:
                future.release()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            # The input is sent once, and Dask's advice is for those who write the tasks.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False)

    def _result(self, future: Any, monitor: Monitor) -> Any:
        return self._first_of(monitor, self._fetch(future), self._watch_workers())

    def _close_client(self) -> None:
        """Dask would first finish an upload that nobody waits for."""
        loop, connection = self._client.loop, getattr(self._client.scheduler_comm, "comm", None)
        if (stream := getattr(connection, "stream", None)) is not None:
            loop.add_callback(loop.call_later, SECONDS_TO_CLOSE, stream.close)
        self._client.close()

    def close(self) -> None:
        self._undo.close()
