"""What every method is handed beside its data."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..checkpoint import Checkpoint
from .abreast import map_abreast
from .base import Backend
from .cluster import Cluster
from .monitor import Monitor

Outcome = TypeVar("Outcome")


@dataclass
class Job:
    backend: Backend
    seed: int = 0
    effort: float = 1  # scales every limit on work
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    cluster: Cluster | None = None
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
        """`task(backend, shared, item)` for each item in order, on the cluster if there is one.

        Otherwise tasks whose memory is stated may run side by side.
        """
        if self.cluster is not None:
            return self.cluster.map(task, shared, items, self.monitor)
        if bytes_each and (at_once := min(len(items), self.backend.tasks_abreast(bytes_each))) > 1:
            return map_abreast(self.backend, task, shared, items, at_once)
        return (task(self.backend, shared, item) for item in items)
