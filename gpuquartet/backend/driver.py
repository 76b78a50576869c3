"""Asking NVIDIA's driver about the card, which costs far less than importing CuPy."""

import ctypes
import sys
from typing import NamedTuple

LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
STUB_LIBRARY, OLD_DRIVER, NO_DEVICE = 34, 35, 100  # CUDA's error codes


class Card(NamedTuple):
    multiprocessors: int
    kilohertz: int
    major: int  # this and the next are its compute capability
    minor: int
    float64_slowdown: int  # its float32 rate over its float64 rate


# Of CUdevice_attribute. CUDA 13 has dropped the clock and the ratio from a device's properties.
ATTRIBUTES = Card(multiprocessors=16, kilohertz=13, major=75, minor=76, float64_slowdown=87)


def has_card() -> bool:
    """True also where the driver is there but fails, since its owner should hear why."""
    try:
        start = ctypes.CDLL(LIBRARY).cuInit
    except (OSError, AttributeError):
        return False
    # A cluster often has the library on every node, and hides the cards that a job did not ask for.
    return start(0) not in (NO_DEVICE, STUB_LIBRARY)


def current_card() -> Card | None:
    """After `has_card`: the one that this thread has chosen, or the first. None if it fails."""
    device, value, values = ctypes.c_int(), ctypes.c_int(), []
    try:
        library = ctypes.CDLL(LIBRARY)
    except OSError:
        return None
    if library.cuCtxGetDevice(ctypes.byref(device)) and library.cuDeviceGet(
        ctypes.byref(device), 0
    ):
        return None
    for attribute in ATTRIBUTES:
        if library.cuDeviceGetAttribute(ctypes.byref(value), attribute, device):
            return None
        values.append(value.value)
    card = Card(*values)
    return card if card.multiprocessors and card.kilohertz and card.float64_slowdown else None
