"""Choosing where the arrays live and the inner loops run."""

import math
from collections.abc import Callable

from ..errors import BackendError, InputError
from . import driver
from .arrays import AnyArray, Array, DeviceArray
from .base import Backend
from .cpu import CpuBackend, has_library
from .cuda import CudaBackend
from .monitor import Monitor

__all__ = ["BACKENDS", "AnyArray", "Array", "Backend", "DeviceArray", "Monitor", "open_backend"]

BACKENDS = ("cuda", "cpu", "numpy")
# Starting CuPy and the device takes a second or two, which a shorter job cannot win back.
SECONDS_WORTH_A_GPU = 3.0


def host_backend_name() -> str:
    """Where work starts again that a GPU could not finish."""
    return "cpu" if has_library() else "numpy"


def _candidates(seconds: float) -> tuple[str, ...]:
    is_small = seconds < SECONDS_WORTH_A_GPU and has_library()
    return BACKENDS if not is_small and driver.has_card() else BACKENDS[1:]


def open_backend(
    name: str = "auto",
    *,
    threads: int | None = None,
    max_memory: int | None = None,
    monitor: Monitor | None = None,
    seconds: float = math.inf,
) -> Backend:
    """The named backend or an error; for `auto`, the first that works and is worth starting.

    `seconds` is an estimate of the job's time on two cores.
    """
    if name not in ("auto", *BACKENDS):
        raise InputError(f"unknown backend {name!r}; choose auto, {', '.join(BACKENDS)}")
    openers: dict[str, Callable[[], Backend]] = {
        "cuda": lambda: CudaBackend(max_memory=max_memory, monitor=monitor),
        "cpu": lambda: CpuBackend(threads=threads, max_memory=max_memory, monitor=monitor),
        "numpy": lambda: Backend(max_memory=max_memory, monitor=monitor),
    }
    passed_over = []
    for candidate in _candidates(seconds) if name == "auto" else (name,):
        try:
            backend = openers[candidate]()
        except BackendError as error:
            passed_over.append(f"the {candidate} backend is unavailable: {error}")
        else:
            backend.passed_over[:0] = passed_over
            return backend
    raise BackendError(passed_over[-1])
