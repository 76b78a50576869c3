"""How much memory the process has and uses."""

import ctypes
import os
import re
import sys
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ..errors import InputError
from . import control_groups, slurm

_UNITS = "KMGT"
UNLIMITED = 1 << 62
USABLE_SHARE = 0.9  # the rest is for what no plan counts
# Address space for small arrays, Python's objects and late imports, which no plan counts either.
SPARE_ADDRESS_SPACE = 12 << 20
BLAS_BUFFER = 32 << 20


def parse_size(size: int | str) -> int:
    """Bytes in a size such as 8G, 500MB or 1.5GiB. Units are powers of 1024."""
    match = re.fullmatch(r"(\d{1,20}(?:\.\d*)?) ?(?:([KMGT])I?)?B?", str(size).strip().upper())
    if not match or not float(match[1]):
        raise InputError(f"{size!r} is not an amount of memory, such as 8G or 500M")
    return int(float(match[1]) * 1024 ** (_UNITS.index(match[2]) + 1 if match[2] else 0))


def format_size(size: float) -> str:
    power = sum(size >= 1000 * 1024**step for step in range(len(_UNITS)))
    return f"{size / 1024**power:,.1f} {_UNITS[power - 1]}B" if power else f"{size:.0f} bytes"


@cache
def _process(kind: type, pid: int) -> Any:
    """Finding a process takes twice as long as reading its memory."""
    return kind(pid)


def resident_memory() -> int:
    """What the process holds now."""
    import psutil

    return int(_process(psutil.Process, os.getpid()).memory_info().rss)


def return_freed_memory() -> None:
    """glibc keeps what small arrays leave, which counts as resident and fits no large one."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def host_budget() -> int:
    """The most that this process can hold without swapping or being killed."""
    import psutil

    free = min([psutil.virtual_memory().available, *control_groups.free_memory()])
    return int(USABLE_SHARE * min([resident_memory() + free, *slurm.memory_limits()]))


def _unmapped() -> int:
    """What is left under `ulimit -v` and `ulimit -d`, on the systems that enforce them."""
    import psutil

    process = psutil.Process()
    if not hasattr(process, "rlimit"):
        return UNLIMITED
    left = UNLIMITED
    for kind, field in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            left = min(left, limit - getattr(process.memory_info(), field))
    return left


@cache
def _map_libraries() -> bool:
    """Before arrays take the space: later, an import would fail and BLAS would end the process."""
    import_module("numpy.random")
    if _unmapped() < BLAS_BUFFER + SPARE_ADDRESS_SPACE:
        return False
    square = np.ones((128, 128))
    np.matmul(square, square)
    return True


def address_room() -> int:
    """Bytes of arrays that a limit on address space still allows.

    Such a limit counts libraries, stacks and buffers whole, however little of them is resident.
    """
    if _unmapped() == UNLIMITED:
        return UNLIMITED
    return int(USABLE_SHARE * (_unmapped() - SPARE_ADDRESS_SPACE)) if _map_libraries() else 0
