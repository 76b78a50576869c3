"""The `cpu` backend: the kernels as compiled by the package build, run on NumPy arrays."""

import ctypes
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Self

import numpy as np

from ..errors import BackendError
from ..wording import counted
from . import control_groups, slurm
from .base import MOST_CONCURRENT, Backend
from .memory import address_room
from .monitor import Monitor
from .signature import Kernel, kernel_folder

LEVELS = ("baseline", "avx2", "avx512")
COST_OF_A_THREAD = 2e4  # less work than this is done before another thread has noticed
STACK_OF_A_THREAD = 1 << 20  # as in kernels/cpu/system.h


def _library_path() -> str:
    return os.path.join(kernel_folder(), "cpu_kernels.so")


def has_library() -> bool:
    return os.path.exists(_library_path())


@cache
def _library() -> ctypes.CDLL:
    if not has_library():
        raise BackendError(
            "gpuquartet was installed without a C++ compiler; install GCC or Clang, then reinstall"
        )
    try:
        library = ctypes.CDLL(_library_path())
    except OSError as error:
        raise BackendError(f"the compiled kernels do not load ({error}); reinstall") from error
    library.run_grid.restype = None
    library.run_grid.argtypes = [ctypes.c_void_p, ctypes.c_char_p, *[ctypes.c_int64] * 3]
    return library


def supported_levels() -> tuple[str, ...]:
    return LEVELS[: _library().instruction_level() + 1]


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *map(math.ceil, control_groups.cpu_quotas()), *slurm.cores()])


def pack_cells(values: list[Any]) -> bytes:
    """Arguments as kernels/cpu/entry.h reads them: eight bytes each, arrays by address."""
    return b"".join(
        value.ctypes.data.to_bytes(8, "little")
        if isinstance(value, np.ndarray)
        else value.tobytes().ljust(8, b"\0")
        for value in values
    )


class CpuBackend(Backend):
    name = "cpu"
    has_kernels = True

    def __init__(
        self,
        *,
        threads: int | None = None,
        max_memory: int | None = None,
        monitor: Monitor | None = None,
    ) -> None:
        super().__init__(max_memory=max_memory, monitor=monitor)
        self.level = supported_levels()[-1]
        if LEVELS.index(self.level) < _library().lowest_tuned_level():
            self.passed_over.append(
                "gpuquartet was installed on a newer processor and is several times slower on this "
                "one; reinstall it with GPUQUARTET_PORTABLE=1 in the environment"
            )
        cores = available_cores()
        # Under a limit on address space, most of it is kept for arrays.
        affordable = max(1, address_room() // 8 // STACK_OF_A_THREAD)
        self.threads = self.copies = min(threads or cores, affordable)
        self.launch_cost *= min(self.threads, cores)
        self.most_concurrent = min(self.threads, MOST_CONCURRENT)
        self._tasks: list[Monitor] = []  # that run now, each on a thread of its own

    def describe(self) -> str:
        return f"{self.level}, {counted(self.threads, 'thread')}"

    def slots(self, blocks: int, bytes_each: int) -> int:
        return max(1, min(self.threads, blocks, self.room() // 2 // max(bytes_each, 1)))

    def blocks_to_fill(self, name: str) -> int:
        return self.threads

    @contextmanager
    def beside(self, monitor: Monitor) -> Iterator[Self]:
        self._tasks.append(monitor)
        try:
            with super().beside(monitor) as own:
                yield own
        finally:
            self._tasks.remove(monitor)

    def _window_size(self, cost: float, slots: int) -> int:
        return max(self.threads, super()._window_size(cost, slots))

    def _run(
        self,
        kernel: Kernel,
        variant: str,
        values: list[Any],
        window: range,
        cost: float,
        slots: int,
    ) -> None:
        worthwhile = 1 + int(len(window) * cost / COST_OF_A_THREAD)
        free = self.threads - max(len(self._tasks) - 1, 0)
        threads = min(slots or free, free, len(window), worthwhile)
        entry = getattr(_library(), f"{kernel.name}_{variant}_{self.level}")
        _library().run_grid(entry, pack_cells(values), window.start, len(window), threads)
