"""Tasks side by side on one backend, so that the launches of one run during another's Python."""

from collections.abc import Callable, Generator, Sequence
from threading import Event
from typing import Any

from ..backend import Backend
from ..backend.monitor import SideMonitor

SECONDS_BETWEEN_TICKS = 0.05


def map_concurrently(
    backend: Backend, task: Callable[..., Any], shared: Any, items: Sequence[Any], at_once: int
) -> Generator[Any, None, None]:
    """`task(backend, shared, item)` in order. The tasks must share no array on the device.

    This thread keeps the time limit and takes Ctrl-C. Closing the generator ends the tasks.
    """
    from concurrent.futures import ThreadPoolExecutor, wait

    stop = Event()

    def run(item: Any) -> Any:
        with backend.beside(SideMonitor(backend.monitor, stop)) as own:
            return task(own, shared, item)

    pool = ThreadPoolExecutor(at_once)
    try:
        for future in [pool.submit(run, item) for item in items]:
            while not wait([future], SECONDS_BETWEEN_TICKS).done:
                backend.monitor.tick()
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
