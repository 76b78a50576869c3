"""Choosing where the arrays live and the inner loops run."""

from collections.abc import Callable

from ..errors import BackendError, InputError
from .base import Array, Backend
from .cpu import CpuBackend
from .cuda import CudaBackend
from .monitor import Monitor

__all__ = ["BACKENDS", "Array", "Backend", "Monitor", "open_backend"]

BACKENDS = ("cuda", "cpu", "numpy")


def open_backend(
    name: str = "auto",
    *,
    threads: int | None = None,
    max_memory: int | None = None,
    monitor: Monitor | None = None,
) -> Backend:
    """The named backend or an error; for `auto`, the first that works."""
    if name not in ("auto", *BACKENDS):
        raise InputError(f"unknown backend {name!r}; choose auto, {', '.join(BACKENDS)}")
    openers: dict[str, Callable[[], Backend]] = {
        "cuda": lambda: CudaBackend(max_memory=max_memory, monitor=monitor),
        "cpu": lambda: CpuBackend(threads=threads, max_memory=max_memory, monitor=monitor),
        "numpy": lambda: Backend(max_memory=max_memory, monitor=monitor),
    }
    passed_over = []
    for candidate in BACKENDS if name == "auto" else (name,):
        try:
            backend = openers[candidate]()
        except BackendError as error:
            passed_over.append(f"the {candidate} backend is unavailable: {error}")
        else:
            backend.passed_over = passed_over
            return backend
    raise BackendError(passed_over[-1])
