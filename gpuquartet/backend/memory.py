"""How much memory the process has and uses."""

import os
import re
from contextlib import suppress

from ..errors import InputError

_UNITS = "KMGT"


def parse_size(size: int | str) -> int:
    """Bytes in a size such as 8G, 500MB or 1.5GiB. Units are powers of 1024."""
    match = re.fullmatch(r"(\d{1,20}(?:\.\d*)?) ?(?:([KMGT])I?)?B?", str(size).strip().upper())
    if not match or not float(match[1]):
        raise InputError(f"{size!r} is not an amount of memory, such as 8G or 500M")
    return int(float(match[1]) * 1024 ** (_UNITS.index(match[2]) + 1 if match[2] else 0))


def format_size(size: float) -> str:
    power = sum(size >= 1000 * 1024**step for step in range(len(_UNITS)))
    return f"{size / 1024**power:,.1f} {_UNITS[power - 1]}B" if power else f"{size:.0f} bytes"


def _number_in(path: str, pattern: str) -> int | None:
    with suppress(OSError), open(path, encoding="ascii", errors="replace") as file:
        if match := re.search(pattern, file.read(), re.MULTILINE):
            return int(match[1])
    return None


def resident_memory() -> int:
    """What the process holds now; 0 where the system does not say."""
    return 1024 * (_number_in("/proc/self/status", r"^VmRSS:\s*(\d+)") or 0)


def _control_group_limits() -> list[int]:
    """Containers and SLURM cap memory through this process's control group or one above it."""
    limits: list[int | None] = []
    with suppress(OSError), open("/proc/self/cgroup", encoding="utf-8") as file:
        for kind, group in re.findall(r"^\d+:(memory|):(/.*)$", file.read(), re.MULTILINE):
            name = "memory.limit_in_bytes" if kind else "memory.max"
            parts = group.split("/")
            for depth in range(len(parts)):
                folder = os.path.join("/sys/fs/cgroup", kind, *parts[: depth + 1])
                limits.append(_number_in(os.path.join(folder, name), r"^(\d+)"))
    return [limit for limit in limits if limit]


def host_budget() -> int:
    """The most that this process can hold without swapping or being killed."""
    held = resident_memory()
    if free := _number_in("/proc/meminfo", r"^MemAvailable:\s*(\d+)"):
        limits = [held + 1024 * free]
    elif hasattr(os, "sysconf"):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    else:
        limits = [8 << 30]
    if address_space := _number_in("/proc/self/limits", r"^Max address space\s*(\d+)"):
        mapped = 1024 * (_number_in("/proc/self/status", r"^VmSize:\s*(\d+)") or 0)
        limits.append(address_space - mapped + held)
    return int(0.9 * min(limits + _control_group_limits()))
