"""Choosing where the arrays live and the inner loops run."""

from collections.abc import Callable

from ..errors import BackendError, InputError
from . import driver
from .arrays import AnyArray, Array, DeviceArray
from .base import Backend
from .cpu import CpuBackend, available_cores, has_library
from .memory import UNLIMITED
from .monitor import Monitor
from .workload import LONG, Workload, why_not_on

__all__ = [
    "BACKENDS",
    "AnyArray",
    "Array",
    "Backend",
    "DeviceArray",
    "Monitor",
    "Workload",
    "open_backend",
]

BACKENDS = ("cuda", "cpu", "numpy")
# A shorter job cannot win back the start of any GPU, so not even the driver is asked.
SECONDS_WORTH_A_GPU = 3.0


def host_backend_name() -> str:
    """Where work starts again that a GPU could not finish."""
    return "cpu" if has_library() else "numpy"


def _candidates(workload: Workload, threads: int | None) -> tuple[tuple[str, ...], list[str]]:
    """For `auto`, with a note if they leave out a card that was weighed."""
    if (workload.seconds < SECONDS_WORTH_A_GPU and has_library()) or not driver.has_card():
        return BACKENDS[1:], []
    cores = min(available_cores(), threads or UNLIMITED)
    card = driver.current_card() if has_library() else None
    if reason := card and why_not_on(card, workload, cores):
        return BACKENDS[1:], [f"passed over the GPU: {reason}; `backend='cuda'` uses it anyway"]
    return BACKENDS, []


def _open_cuda(max_memory: int | None, monitor: Monitor | None) -> Backend:
    from .cuda import CudaBackend

    return CudaBackend(max_memory=max_memory, monitor=monitor)


def open_backend(
    name: str = "auto",
    *,
    threads: int | None = None,
    max_memory: int | None = None,
    monitor: Monitor | None = None,
    workload: Workload = LONG,
) -> Backend:
    """The named backend or an error; for `auto`, the first that works and is worth starting."""
    if name not in ("auto", *BACKENDS):
        raise InputError(f"unknown backend {name!r}; choose auto, {', '.join(BACKENDS)}")
    openers: dict[str, Callable[[], Backend]] = {
        "cuda": lambda: _open_cuda(max_memory, monitor),
        "cpu": lambda: CpuBackend(threads=threads, max_memory=max_memory, monitor=monitor),
        "numpy": lambda: Backend(max_memory=max_memory, monitor=monitor),
    }
    candidates, passed_over = _candidates(workload, threads) if name == "auto" else ((name,), [])
    for candidate in candidates:
        try:
            backend = openers[candidate]()
        except BackendError as error:
            passed_over.append(f"the {candidate} backend is unavailable: {error}")
        else:
            backend.passed_over[:0] = passed_over
            return backend
    raise BackendError(passed_over[-1])
