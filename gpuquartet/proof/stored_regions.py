"""The outcomes of regions, kept for the checkpoint. A resumed run asks for the same ones again."""

import hashlib
import json
from typing import Any

import numpy as np

from ..backend import AnyArray
from ..model.regions import Region
from ..model.taxa import mask_of, members_of
from ..run.checkpoint import Checkpoint
from .one_region import Outcome, Task


def _key(task: Task) -> str:
    clades, inner = task.region
    digest = hashlib.sha256(repr((tuple(task.limits), task.cuts and tuple(task.cuts[1:]))).encode())
    digest.update(",".join(f"{side:x}" for side in (*clades, *sorted(inner))).encode())
    return digest.hexdigest()[:32]


class StoredRegions:
    """A stored region is its clades and its branches, each as a mask over its task's clades."""

    def __init__(self, checkpoint: Checkpoint, effort: float) -> None:
        self._checkpoint, self._effort = checkpoint, effort
        self._outcomes: dict[str, Any] = {}
        if saved := checkpoint.restore("regions"):
            if saved["effort"] == effort:
                self._outcomes = json.loads(saved["outcomes"].tobytes())
            checkpoint.offer("regions", self._state)

    def _state(self) -> dict[str, AnyArray]:
        text = json.dumps(self._outcomes).encode()
        return {"effort": self._effort, "outcomes": np.frombuffer(text, dtype=np.uint8)}

    def __contains__(self, task: Task) -> bool:
        return _key(task) in self._outcomes

    def add(self, task: Task, outcome: Outcome) -> None:
        def stored(region: Region) -> list[list[int]]:
            return [
                [mask_of(i for i, c in enumerate(task.region.clades) if c & side) for side in sides]
                for sides in (region.clades, sorted(region.inner))
            ]

        failed = [[stored(region), min(forecast, 1e300)] for region, forecast in outcome.failed]
        self._outcomes[_key(task)] = [list(map(stored, outcome.proved)), failed, outcome.rounding]
        self._checkpoint.offer("regions", self._state)

    def outcome(self, task: Task) -> Outcome:
        def restored(masks: list[list[int]]) -> Region:
            clades, inner = (
                [sum(task.region.clades[i] for i in members_of(mask)) for mask in some]
                for some in masks
            )
            return Region.of(clades, inner)

        proved, failed, rounding = self._outcomes[_key(task)]
        failures = [(restored(masks), forecast) for masks, forecast in failed]
        return Outcome(list(map(restored, proved)), failures, rounding)
