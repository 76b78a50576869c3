"""The backend for passes over the input, which is read and held on the host."""

from functools import cache

from ..errors import BackendError
from .base import Backend
from .cpu import CpuBackend


@cache
def host_backend() -> Backend:
    """It works on the calling thread, and any thread may call it."""
    try:
        return CpuBackend(threads=1)
    except BackendError:
        return Backend()
