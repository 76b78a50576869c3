"""Arrays that start on a cache line, for kernels that read them a whole vector at a time."""

from typing import Any

import numpy as np

from ..backend import AnyArray

CACHE_LINE = 64


def aligned_empty(xp: Any, length: int, dtype: Any) -> AnyArray:
    """CuPy aligns its arrays. In NumPy's, every other vector would straddle two lines."""
    if xp is not np:
        return xp.empty(length, dtype=dtype)
    spare = np.empty(length + CACHE_LINE, dtype=dtype)
    return spare[-spare.ctypes.data % CACHE_LINE // spare.itemsize :][:length]
