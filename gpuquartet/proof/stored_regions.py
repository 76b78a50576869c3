"""The outcomes of regions, kept for the checkpoint. A resumed run asks for the same ones again."""

import hashlib
import json
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..backend import AnyArray
from ..model.regions import Region
from ..model.taxa import members_of
from ..run.checkpoint import Checkpoint
from .one_region import Outcome, Task


def _key(task: Task) -> str:
    clades, inner = task.region
    digest = hashlib.sha256(repr((tuple(task.limits), task.cuts and tuple(task.cuts[1:]))).encode())
    digest.update(",".join(f"{side:x}" for side in (*clades, *sorted(inner))).encode())
    return digest.hexdigest()[:32]


def _stored(task: Task, outcome: Outcome) -> list[Any]:
    """A stored region is its clades and its branches, each as a mask over its task's clades."""

    def stored(region: Region) -> list[list[int]]:
        return [task.region.over_clades(sides) for sides in (region.clades, sorted(region.inner))]

    failed = [[stored(region), min(forecast, 1e300)] for region, forecast in outcome.failed]
    return [list(map(stored, outcome.proved)), failed, outcome.rounding]


def _restored(task: Task, stored: list[Any]) -> Outcome:
    def restored(masks: list[list[int]]) -> Region:
        clades, inner = (
            [sum(task.region.clades[i] for i in members_of(mask)) for mask in some]
            for some in masks
        )
        return Region.of(clades, inner)

    proved, failed, rounding = stored
    failures = [(restored(masks), forecast) for masks, forecast in failed]
    return Outcome(list(map(restored, proved)), failures, rounding)


def _asked(task: Task) -> Hashable:
    return task.region, task.limits, task.cuts and task.cuts[1:]


class StoredRegions:
    """Outcomes take the checkpoint's form only when one is written."""

    def __init__(self, checkpoint: Checkpoint, effort: float) -> None:
        self._checkpoint, self._effort = checkpoint, effort
        self._known: dict[Hashable, Outcome] = {}
        self._unstored: list[tuple[Task, Outcome]] = []
        self._stored: dict[str, Any] = {}
        if saved := checkpoint.restore("regions"):
            if saved["effort"] == effort:
                self._stored = json.loads(saved["outcomes"].tobytes())
            checkpoint.offer("regions", self._state)

    def _state(self) -> dict[str, AnyArray]:
        self._stored |= {_key(task): _stored(task, outcome) for task, outcome in self._unstored}
        self._unstored = []
        text = json.dumps(self._stored).encode()
        return {"effort": self._effort, "outcomes": np.frombuffer(text, dtype=np.uint8)}

    def add(self, task: Task, outcome: Outcome) -> None:
        self._known[_asked(task)] = outcome
        self._unstored.append((task, outcome))
        self._checkpoint.offer("regions", self._state)

    def outcome(self, task: Task) -> Outcome | None:
        if (known := self._known.get(_asked(task))) or not self._stored:
            return known
        stored = self._stored.get(_key(task))
        return _restored(task, stored) if stored else None
