"""Keeping CuPy's destructors quiet about a failure that is reported once already.

After an error such as a watchdog's, every call to CUDA fails, and so each stream, event, module and
block of memory prints a traceback when it is freed, until the process ends.
"""

import sys
import traceback
from collections.abc import Callable
from typing import Any

_CUDA_ERRORS = ("CUDARuntimeError", "CUDADriverError")
_reasons: list[object] = []


def frames_in_cupy(error: BaseException) -> list[bool]:
    names = (at.f_globals.get("__name__", "") for at, _ in traceback.walk_tb(error.__traceback__))
    return [name.partition(".")[0] in ("cupy", "cupy_backends", "cupyx") for name in names]


class _Filter:
    """For either hook: Cython's destructors call `excepthook`, and then `unraisablehook`."""

    def __init__(self, hook: Callable[..., object]) -> None:
        self._hook = hook

    def __call__(self, *report: Any) -> None:
        error = report[1] if len(report) > 1 else report[0].exc_value
        # An error that anyone's own call met has that caller among its frames.
        if not (_reasons and type(error).__name__ in _CUDA_ERRORS and all(frames_in_cupy(error))):
            self._hook(*report)


def hush() -> Callable[[], None]:
    """Until the function that it gives is called."""
    for name in ("excepthook", "unraisablehook"):
        if not isinstance(hook := getattr(sys, name), _Filter):
            setattr(sys, name, _Filter(hook))
    _reasons.append(reason := object())
    return lambda: _reasons.remove(reason)
