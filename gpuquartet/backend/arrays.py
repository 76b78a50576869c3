"""The two types of array, so that mypy refuses one where the other is due."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]  # on the host
AnyArray: TypeAlias = Any  # for arithmetic that serves both, and plain numbers


class DeviceArray:
    """Only a name, for what `backend.xp` and `to_device` make: the standard has no common type."""

    shape: tuple[int, ...]
    dtype: Any

    def _anything(self, *_: Any) -> Any: ...

    __getitem__ = __setitem__ = __int__ = __neg__ = __invert__ = _anything
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __matmul__ = _anything
    __truediv__ = __floordiv__ = __mod__ = __and__ = __or__ = __xor__ = __rshift__ = _anything
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __lshift__ = _anything
