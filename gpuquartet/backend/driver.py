"""Asking NVIDIA's driver whether there is a card, which costs far less than importing CuPy."""

import ctypes
import sys

LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
STUB_LIBRARY, OLD_DRIVER, NO_DEVICE = 34, 35, 100  # CUDA's error codes


def has_card() -> bool:
    """True also where the driver is there but fails, since its owner should hear why."""
    try:
        start = ctypes.CDLL(LIBRARY).cuInit
    except (OSError, AttributeError):
        return False
    # A cluster often has the library on every node, and hides the cards that a job did not ask for.
    return start(0) not in (NO_DEVICE, STUB_LIBRARY)
