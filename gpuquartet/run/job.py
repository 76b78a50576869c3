"""What every method is handed beside its data."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..backend import Backend, Monitor
from .checkpoint import Checkpoint
from .workers import Workers

Outcome = TypeVar("Outcome")


@dataclass
class Job:
    backend: Backend
    seed: int = 0
    effort: float = 1  # scales every limit on work
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    workers: Workers | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def monitor(self) -> Monitor:
        return self.backend.monitor

    def random(self, *purpose: int) -> "np.random.Generator":
        """A stream of its own for each purpose, whatever ran before and wherever this runs."""
        return np.random.default_rng([self.seed, *purpose])

    def map(
        self,
        task: Callable[[Backend, Any, Any], Outcome],
        shared: Any,
        items: Sequence[Any],
        bytes_each: int = 0,
    ) -> Generator[Outcome, None, None]:
        """`task(backend, shared, item)` for each item in order, on the workers if there are any.

        Otherwise tasks whose memory is stated may run side by side.
        """
        from .concurrent import map_concurrently

        if self.workers is not None:
            return self.workers.map(task, shared, items, self.monitor)
        if (
            bytes_each
            and (at_once := min(len(items), self.backend.concurrent_tasks(bytes_each))) > 1
        ):
            return map_concurrently(self.backend, task, shared, items, at_once)
        return (task(self.backend, shared, item) for item in items)
