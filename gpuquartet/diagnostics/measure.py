"""Comparing a case's results, and timing its kernels."""

import time
from collections import defaultdict
from typing import Any
from unittest.mock import patch

import numpy as np

from ..backend import Array, Backend
from .cases import Run


def agree(results: list[Array], expected: list[Array]) -> bool:
    """Integers must be equal. Distances, scaled to about 1, may differ by rounding. NaN fails."""
    return len(results) == len(expected) and all(
        one.shape == other.shape
        and bool(np.all(np.abs(one - other) <= 1e-14 if one.dtype.kind == "f" else one == other))
        for one, other in zip(results, expected, strict=True)
    )


def kernel_seconds(backend: Backend, run: Run, repeats: int = 3) -> dict[str, float]:
    """The least time in each kernel over several runs after a warm-up, waiting for the device."""
    launch = backend.launch
    spent: dict[str, float] = defaultdict(float)

    def timed(name: str, *arguments: Any, **keywords: Any) -> None:
        backend.synchronize()
        started = time.perf_counter()
        launch(name, *arguments, **keywords)
        backend.synchronize()
        spent[name] += time.perf_counter() - started

    run(backend)
    least: dict[str, float] = {}
    with patch.object(backend, "launch", timed):
        for _ in range(repeats):
            spent.clear()
            run(backend)
            least = {
                name: min(seconds, least.get(name, seconds)) for name, seconds in spent.items()
            }
    return least
