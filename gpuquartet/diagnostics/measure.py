"""Comparing a case's results, and timing its kernels."""

import time
from collections import defaultdict
from collections.abc import Callable
from copy import copy
from typing import Any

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


def _launching_by(backend: Backend, launch: Callable[..., None]) -> Backend:
    watched = copy(backend)
    vars(watched)["launch"] = launch
    return watched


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
    for _ in range(repeats):
        spent.clear()
        run(_launching_by(backend, timed))
        least = {name: min(seconds, least.get(name, seconds)) for name, seconds in spent.items()}
    return least


def fill_of_launches(backend: Backend, run: Run) -> dict[str, float]:
    """For each kernel, its largest launch as a share of what fills the device, up to 1."""
    launch = backend.launch
    fill: dict[str, float] = defaultdict(float)

    def counted(name: str, blocks: int | range, *arguments: Any, **keywords: Any) -> None:
        count = blocks if isinstance(blocks, int) else len(blocks)
        fill[name] = max(fill[name], min(1, count / backend.blocks_to_fill(name)))
        launch(name, blocks, *arguments, **keywords)

    run(_launching_by(backend, counted))
    return fill
