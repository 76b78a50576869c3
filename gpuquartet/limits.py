"""The stated limits. docs/large-data.md gives the reason for each."""

import math
from numbers import Integral

from .errors import InputError

MAX_TAXA = 20_000
MAX_TABLE_TAXA = 1024  # kernels/ranks.cuh has the same
MAX_SUBSET_TAXA = 28
MAX_NESTING = 30_000
MAX_NODES = 1_000_000_000
MAX_TEXT_BYTES = 2 << 30
MAX_ARCHIVE_MEMBERS = 500_000
MAX_ARCHIVE_NESTING = 3
MAX_TIPS_IN_A_TREE = 20_000
MAX_THREADS = 1024


def check_whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
        span = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
