"""The limits that containers, SLURM and systemd set through Linux's control groups."""

import os
import re
from functools import cache

PROCESS = "/proc/self"
_MOUNT = re.compile(r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", re.MULTILINE)


def _text(folder: str, name: str) -> str:
    try:
        with open(os.path.join(folder, name), encoding="utf-8", errors="replace") as file:
            return file.read()
    except OSError:
        return ""


def _numbers(folder: str, *names: str) -> list[int]:
    """Those in the files. No limit is written as `max` or -1."""
    return [int(word) for name in names for word in _text(folder, name).split() if word.isdigit()]


@cache
def _folders(process: str, controller: str) -> list[str]:
    """Of this process's group and of those above it, whose limits hold too, in either version."""
    groups = {
        name: group
        for names, group in re.findall(r"^\d+:([^:]*):(.*)$", _text(process, "cgroup"), re.M)
        for name in names.split(",")
    }
    folders: list[str] = []
    for root, mount, version, options in _MOUNT.findall(_text(process, "mountinfo")):
        if version == "cgroup" and controller not in options.split(","):
            continue
        group = groups.get(controller if version == "cgroup" else "")
        # A container may see only its own part of the tree.
        if group is not None and f"{group}/".startswith(f"{root.rstrip('/')}/"):
            parts = [part for part in group[len(root) :].split("/") if part]
            folders += (os.path.join(mount, *parts[:depth]) for depth in range(len(parts) + 1))
    return folders


def free_memory() -> list[int]:
    """Under each limit, the bytes that the group's processes have not taken.

    Cached files do not count as taken. Past `memory.high` a process is not killed, but crawls.
    """
    free = []
    for folder in _folders(PROCESS, "memory"):
        if limits := _numbers(folder, "memory.max", "memory.high", "memory.limit_in_bytes"):
            taken = re.search(r"^(?:anon|total_rss) (\d+)", _text(folder, "memory.stat"), re.M)
            free.append(min(limits) - (int(taken[1]) if taken else 0))
    return free


def cpu_quotas() -> list[float]:
    """In cores. More threads than that spend the quota early, and then all of them wait."""
    files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    found = (_numbers(folder, *files) for folder in _folders(PROCESS, "cpu"))
    return [numbers[0] / numbers[1] for numbers in found if len(numbers) == 2]
