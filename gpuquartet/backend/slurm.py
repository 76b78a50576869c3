"""What a SLURM job was granted. By default SLURM only says so, and sets no control group."""

import os
import re

_SHIFTS = {"K": 10, "": 20, "M": 20, "G": 30, "T": 40}


def _count(name: str) -> int:
    found = re.fullmatch(r"[0-9]{1,9}", os.environ.get(name, "").strip())
    return int(found[0]) if found else 0


def _size(name: str) -> int:
    """In bytes, from mebibytes unless a unit follows. 0 grants all of the node's memory."""
    found = re.fullmatch(r"([0-9]{1,15})(?:([KMGT])B?)?", os.environ.get(name, "").strip().upper())
    return int(found[1]) << _SHIFTS[found[2] or ""] if found else 0


def cores() -> list[int]:
    """The task's own where the job asked for cores by task, and else the job's on this node."""
    granted = _count("SLURM_CPUS_PER_TASK") or _count("SLURM_CPUS_ON_NODE")
    return [granted] if granted else []


def memory_limits() -> list[int]:
    by_cores = _size("SLURM_MEM_PER_CPU") * min(cores(), default=1)
    return [limit for limit in (_size("SLURM_MEM_PER_NODE"), by_cores) if limit]
