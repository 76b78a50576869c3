"""How much memory the process has and uses."""

import ctypes
import os
import re
import sys
from functools import cache
from importlib import import_module
from mmap import PAGESIZE
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from . import control_groups, slurm

PROC = "/proc"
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


class _Sizes(NamedTuple):
    mapped: int
    resident: int
    data: int


def _from_proc(name: str) -> bytes:
    """Its start. Empty on systems other than Linux, which need psutil, which is slow to import."""
    try:
        file = os.open(f"{PROC}/{name}", os.O_RDONLY)
    except OSError:
        return b""
    try:
        return os.read(file, 4096)
    finally:
        os.close(file)


def _own_sizes() -> _Sizes | None:
    if not (pages := _from_proc("self/statm").split()):
        return None
    return _Sizes(int(pages[0]) * PAGESIZE, int(pages[1]) * PAGESIZE, int(pages[5]) * PAGESIZE)


def resident_memory() -> int:
    """What the process holds now."""
    if sizes := _own_sizes():
        return sizes.resident
    import psutil

    return int(psutil.Process().memory_info().rss)


def _available_memory() -> int:
    if kilobytes := re.search(rb"MemAvailable: *([1-9]\d*)", _from_proc("meminfo")):
        return int(kilobytes[1]) << 10
    import psutil

    return int(psutil.virtual_memory().available)


def reuse_freed_memory() -> None:
    """glibc maps fresh pages for any array larger than all that it has freed, and each page costs
    a fault. So free one that is larger than a small run's."""
    np.empty(4 << 20, dtype=np.uint8)


def return_freed_memory() -> None:
    """glibc keeps what small arrays leave, which counts as resident and fits no large one."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def host_budget() -> int:
    """The most that this process can hold without swapping or being killed."""
    free = min([_available_memory(), *control_groups.free_memory()])
    return int(USABLE_SHARE * min([resident_memory() + free, *slurm.memory_limits()]))


def _unmapped() -> int:
    """What is left under `ulimit -v` and `ulimit -d`, which Linux enforces."""
    if (sizes := _own_sizes()) is None:
        return UNLIMITED
    import resource

    left = UNLIMITED
    for kind, used in ((resource.RLIMIT_AS, sizes.mapped), (resource.RLIMIT_DATA, sizes.data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, limit - used)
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
