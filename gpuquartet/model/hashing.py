"""A hash that is the same in every version of NumPy and Python."""

import numpy as np

from ..backend import Array


def mixed(keys: Array) -> Array:
    """The two multiplications of SplitMix64, on unsigned 64-bit keys."""
    for shift, odd in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ keys >> np.uint64(shift)) * np.uint64(odd)
    return keys
