"""What every backend offers. Used as it is, this is the `numpy` backend, which has no kernels."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any, Self, cast
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import LimitError
from .arrays import Array, DeviceArray
from .memory import (
    UNLIMITED,
    address_room,
    format_size,
    host_budget,
    resident_memory,
    return_freed_memory,
)
from .monitor import Monitor
from .signature import Kernel, kernel

BATCH_BYTES = 1 << 30
MOST_CONCURRENT = 4  # more tasks would only wait for the interpreter


class Backend:
    name = "numpy"
    has_kernels = False
    array_type: type = np.ndarray
    copies = 1  # of a sum that many blocks add to; see COPY in portable.cuh
    most_concurrent = 1  # tasks; see run/concurrent.py
    launch_cost = 5e8  # of one launch, in simple operations: well under a second

    def __init__(self, *, max_memory: int | None = None, monitor: Monitor | None = None) -> None:
        # NumPy 2 is an array-API namespace itself, and importing the wrapper would cost 0.1 s.
        self.xp: Any = np
        self.monitor = monitor or Monitor()
        self.max_memory = max_memory
        self.host_budget = min(host_budget(), max_memory or UNLIMITED)
        self._has_address_limit = address_room() < UNLIMITED
        # Arrays that were made on the device from an object, while that lasts and the run does.
        self.held: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
        self.passed_over: list[str] = []  # why nothing faster is used

    def describe(self) -> str:
        return f"NumPy {np.__version__}"

    def to_device(self, array: Any, dtype: Any = None) -> DeviceArray:
        return cast(DeviceArray, np.asarray(array, dtype=dtype, order="C"))

    def to_host(self, array: DeviceArray) -> Array:
        return np.asarray(array)

    def synchronize(self) -> None:
        """Wait for all launches to finish."""

    def room(self) -> int:
        """Bytes that may still be allocated for the backend's arrays."""
        return self.host_room()

    def host_room(self) -> int:
        room = self.host_budget - resident_memory()
        return min(room, address_room()) if self._has_address_limit else room

    def affords(self, bytes_each: int) -> int:
        """How many pieces of work to take at once, where one at a time would also do."""
        return max(1, min(self.room(), self.host_room(), BATCH_BYTES * 4) // 4 // bytes_each)

    def concurrent_tasks(self, bytes_each: int) -> int:
        """Only with twice the memory that they need, so that none is cut short for another's sake.

        A thread takes 72 MB of address space.
        """
        room = 0 if self._has_address_limit else min(self.room(), self.host_room())
        return max(1, min(self.most_concurrent, room // (2 * bytes_each)))

    @contextmanager
    def beside(self, monitor: Monitor) -> Iterator[Self]:
        """This backend for a task on the calling thread, which others may run beside."""
        own = copy(self)
        own.monitor, own.most_concurrent = monitor, 1  # the other tasks have the other threads
        yield own

    def require(self, size: float, what: str, advice: str, *, on_host: bool = False) -> None:
        """Refuse work whose arrays would not fit, before they are allocated."""
        find_room = self.host_room if on_host else self.room
        if 2 * size > (room := find_room()):
            return_freed_memory()
            room = find_room()
        if size > room:
            raise LimitError(
                f"{what} needs {format_size(size)} of memory and {format_size(max(room, 0))} "
                f"of the budget is left; {advice}"
            )

    @contextmanager
    def clear_errors(self) -> Iterator[None]:
        """Turn what the libraries below raise into one sentence."""
        try:
            yield
        except (MemoryError, ImportError) as error:
            # The loader's words for a library that finds no address space.
            if isinstance(error, ImportError) and "failed to map segment" not in str(error):
                raise
            raise LimitError(
                f"the {self.name} backend ran out of memory; set `max_memory` to what is really "
                "free, so that a method that fits is chosen"
            ) from error
        finally:
            self.held.clear()

    def slots(self, blocks: int, bytes_each: int) -> int:
        """How many blocks run at once when each needs scratch; see SLOT in portable.cuh."""
        return 1

    def blocks_to_fill(self, name: str) -> int:
        """The fewest blocks of a kernel that keep the whole device busy."""
        return 1

    def launch(
        self, name: str, blocks: int | range, cost: float, *, slots: Any = 0, **arguments: Any
    ) -> None:
        """Run a kernel's blocks, each of about `cost` simple operations, in bounded windows.

        Between windows come the time limit, Ctrl-C and progress, and no display watchdog fires.
        """
        blocks = range(blocks) if isinstance(blocks, int) else blocks
        compiled = kernel(name)
        variant, values = compiled.bind(arguments, self.array_type)
        count = -(-len(blocks) // self._window_size(max(cost, 1), slots))
        for part in range(count):  # of even sizes, since a short last one would not fill the device
            window = blocks[len(blocks) * part // count : len(blocks) * (part + 1) // count]
            self._run(compiled, variant, values, window, cost, slots)
            self.monitor.tick()

    def _window_size(self, cost: float, slots: int) -> int:
        return max(1, int(self.launch_cost / cost))

    def _run(
        self,
        kernel: Kernel,
        variant: str,
        values: list[Any],
        window: range,
        cost: float,
        slots: int,
    ) -> None:
        raise TypeError(f"the {self.name} backend has no kernels")
