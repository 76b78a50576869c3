"""A stand-in for a GPU and CuPy that is stricter than both, for the `cuda` backend's own Python.

Its arrays never mix with host arrays or turn into them, its namespace has only the names of the
array API, fresh memory holds garbage, and a launch checks everything that CuPy leaves unchecked.
Every array counts against its memory, temporary ones too, and belongs to one stream. So does
what CuPy allocates unseen, and arrays come from a pool that keeps and splits blocks as CuPy's does.
"""

import operator
import re
import sys
import threading
import weakref
from collections import Counter
from contextlib import contextmanager, nullcontext
from types import FunctionType, SimpleNamespace

import array_api_strict
import numpy as np

from gpuquartet.backend import cpu
from gpuquartet.backend.cuda import NVRTC_OPTIONS, PROBE
from gpuquartet.backend.signature import DTYPES, kernel

DATA_DEPENDENT = ("nonzero", "unique_values")  # their shapes make the host wait


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError{status}")
        self.status = status


class CUDADriverError(RuntimeError):
    pass


class CompileException(Exception):
    pass


def run_on_cpu(compiled, variant, first_block, blocks, values):
    """With one thread, since the GPU's launch offers one copy of each sum."""
    entry = getattr(cpu._library(), f"{compiled.name}_{variant}_{cpu.supported_levels()[-1]}")
    cpu._library().run_grid(entry, cpu.pack_cells(values), first_block, blocks, 1)


def _as_cupys(function):
    """Its frames in a traceback belong to CuPy."""
    return FunctionType(function.__code__, globals() | {"__name__": "cupy.cuda"})


class _Resource:
    """A stream or a block. After a sticky error, freeing it fails as in CuPy's Cython."""

    def __init__(self, memory, **fields):
        vars(self).update(fields, memory=memory)

    @_as_cupys
    def __del__(self):
        try:
            if self.memory.sticky_status:
                raise CUDARuntimeError(self.memory.sticky_status)
        except CUDARuntimeError:
            sys.excepthook(*sys.exc_info())
            raise


class Memory:
    """Plays the pool. `used` are the bytes of all arrays that are alive, and `peak` their most.

    A freed block is kept for its stream, and can go back to the device only when no part of it is
    in use. Unlike CuPy's, a block's free parts count as one.
    """

    def __init__(self, size, limit=0):
        self.size, self.limit, self.sticky_status = size, limit, 0
        self.used = self.peak = self.total = 0
        self._held, self._blocks, self._lock = {}, [], threading.RLock()

    def used_bytes(self):
        return self.used

    def total_bytes(self):
        return self.total

    def free_bytes(self):
        return self.total - self.used

    def get_limit(self):
        return self.limit

    def free_all_blocks(self, stream=None):
        with self._lock:
            self._blocks = [
                block
                for block in self._blocks
                if block.free < block.size or (stream and stream.ptr != block.stream)
            ]
            self.total = sum(block.size for block in self._blocks)

    def _block_for(self, size, stream):
        fitting = [block for block in self._blocks if block.free >= size and block.stream == stream]
        if fitting:
            return min(fitting, key=operator.attrgetter("free"))
        most = min(self.size, self.limit or self.size)
        if self.total + size > most:
            self.free_all_blocks()
        if self.total + size > most:
            raise MemoryError(f"Out of memory allocating {size:,} bytes beside {self.total:,}")
        self._blocks.append(_Resource(self, size=size, free=size, stream=stream))
        self.total += size
        return self._blocks[-1]

    def hold(self, values, stream):
        owner = values
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        key, size = id(owner), owner.nbytes
        with self._lock:
            if key in self._held or not size:
                return
            block = self._block_for(size, stream)
            block.free -= size
            self._held[key] = block, weakref.ref(owner, lambda _: self._release(key, size))
            self.used += size
            self.peak = max(self.peak, self.used)

    def _release(self, key, size):
        with self._lock:
            self._held.pop(key)[0].free += size
            self.used -= size


def _array_type(device):
    def unwrap(value):
        if isinstance(value, np.ndarray):
            raise TypeError("a host array was mixed with device arrays")
        if isinstance(value, list | tuple):
            return type(value)(map(unwrap, value))
        if not isinstance(value, DeviceArray):
            return value
        device.check_stream(value)
        return value.values

    def wrap(value):
        if isinstance(value, list | tuple):
            return tuple(map(wrap, value))
        return (
            DeviceArray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value
        )

    def lifted(function, waits=False):
        def call(*arguments, **keywords):
            device.counts["waits"] += waits
            return wrap(function(*unwrap(arguments), **{k: unwrap(v) for k, v in keywords.items()}))

        return call

    class DeviceArray:
        __array_ufunc__ = __iter__ = None

        def __init__(self, values):
            self.values, self.stream = values, device.current.stream
            self.waits_at_last_use = device.default_waits
            device.memory.hold(values, self.stream and self.stream.ptr)

        def __getattr__(self, name):
            if name in ("shape", "ndim", "dtype", "flags", "itemsize"):
                return getattr(self.values, name)
            raise AttributeError(name)

        def __array__(self, *arguments, **keywords):
            raise TypeError("a device array was copied to the host implicitly")

        def _scalar(self, kind):
            device.counts["downloads"] += 1
            return kind(self.values)

        def __int__(self):
            return self._scalar(int)

        def __float__(self):
            return self._scalar(float)

        def __bool__(self):
            return self._scalar(bool)

    def indexing(function):
        def call(array, key, *value):
            """CuPy scans a mask, as broad as the array, into int32, and waits for the count."""
            parts = key if isinstance(key, tuple) else (key,)
            if not any(isinstance(part, DeviceArray) and part.dtype == bool for part in parts):
                return function(array, key, *value)
            device.counts["waits"] += 1
            _scanned = DeviceArray(np.empty(array.shape, np.int32))
            return function(array, key, *value)

        return call

    DeviceArray.__getitem__ = indexing(lifted(operator.getitem))
    DeviceArray.__setitem__ = indexing(lifted(operator.setitem))
    for name in ("neg", "invert", "lt", "le", "gt", "ge", "eq", "ne"):
        setattr(DeviceArray, f"__{name}__", lifted(getattr(operator, f"__{name}__")))
    arithmetic = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul")
    for name in (*arithmetic, "and", "or", "xor", "lshift", "rshift"):
        for prefix in ("", "r", "i"):
            method = getattr(np.ndarray, f"__{prefix}{name}__")
            setattr(DeviceArray, f"__{prefix}{name}__", lifted(method))
    return DeviceArray, lifted


class _Current(threading.local):
    stream = None  # the default one


class Device:
    """Plays the module `cupy`, and has its array-API namespace as `xp`."""

    default_waits = 0

    __version__ = "stand-in"

    def __init__(self, run=run_on_cpu, memory=8 << 30, multiprocessors=40, cached=(), limit=0):
        """`cached` are the sources that CuPy's cache on disk holds already, and `limit` is
        CUPY_GPU_MEMORY_LIMIT."""
        self.run, self.memory, self.cached = run, Memory(memory, limit), set(cached)
        self.counts, self.launches, self.current = Counter(), [], _Current()
        self.ndarray, lifted = _array_type(self)
        self.xp = SimpleNamespace()
        for name in array_api_strict.__all__:
            if not name.startswith("_") and hasattr(np, name):
                member = getattr(np, name)
                is_function = callable(member) and not isinstance(member, type)
                setattr(
                    self.xp, name, lifted(member, name in DATA_DEPENDENT) if is_function else member
                )
        self.xp.empty = lambda shape, dtype: self._allocate(shape, dtype, 0x5A)
        self.xp.zeros = lambda shape, dtype: self._allocate(shape, dtype, 0)
        self.xp.clip = self._clip
        properties = {
            "name": b"stand-in",
            "major": 8,
            "minor": 0,
            "multiProcessorCount": multiprocessors,
        }
        self.cuda = SimpleNamespace(
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError,
                getDevice=lambda: 0,
                getDeviceCount=lambda: 1,
                getDeviceProperties=lambda device: properties,
                driverGetVersion=lambda: 12080,
                memGetInfo=lambda: (self.memory.size - self.memory.total, self.memory.size),
            ),
            driver=SimpleNamespace(CUDADriverError=CUDADriverError),
            compiler=SimpleNamespace(CompileException=CompileException),
            get_current_stream=lambda: self.current.stream or self._new_stream(),
            Device=nullcontext,
            Stream=self._on_a_stream,
        )

    def _new_stream(self):
        return SimpleNamespace(synchronize=self._wait)

    def _wait(self):
        self.counts["waits"] += 1
        self.default_waits += self.current.stream is None
        if self.memory.sticky_status:
            raise CUDARuntimeError(self.memory.sticky_status)

    def _clip(self, array, min=None, max=None):
        """array-api-compat assigns to a copy, through a mask, the bounds that the mask picks."""
        clipped = self.xp.astype(array, array.dtype)
        for bound, is_past in ((min, operator.lt), (max, operator.gt)):
            if bound is not None:
                mask = is_past(clipped, bound)
                bounds = self.xp.broadcast_to(self.xp.asarray(bound, array.dtype), array.shape)
                clipped[mask] = bounds[mask]
        return clipped

    @contextmanager
    def _on_a_stream(self):
        self.counts["streams"] += 1
        self.current.stream = _Resource(self.memory, ptr=object(), synchronize=self._wait)
        try:
            yield self.current.stream
        finally:
            self.current.stream = None

    def check_stream(self, array):
        """Any stream may use an array of the default one, once the host has waited for that."""
        if array.stream is self.current.stream:
            array.waits_at_last_use = self.default_waits
        elif array.stream is not None or array.waits_at_last_use == self.default_waits:
            raise TypeError("an array is used on another stream than its own, with no wait between")

    def _allocate(self, shape, dtype, byte):
        values = np.zeros(shape, dtype)
        if byte and values.nbytes < 1 << 26:
            values.reshape(-1).view(np.uint8)[:] = byte
        return self.ndarray(values)

    def get_default_memory_pool(self):
        return self.memory

    def get_default_pinned_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: None)

    def asarray(self, host):
        assert isinstance(host, np.ndarray)
        self.counts["uploads"] += 1
        return self.ndarray(host.copy())

    def asnumpy(self, array):
        assert isinstance(array, self.ndarray)
        self.counts["downloads"] += 1
        self.default_waits += self.current.stream is None
        self.counts["bytes downloaded"] += array.values.nbytes
        return np.array(array.values)

    def RawModule(self, *, code, options):
        assert options == NVRTC_OPTIONS

        def compile(log_stream=None):
            hash(log_stream)  # CuPy remembers modules by their arguments, this one included
            if code not in self.cached and log_stream is not None:
                log_stream.write("")
            self.cached.add(code)

        def get_function(name):
            compile()
            if code == PROBE:
                return lambda grid, block, args: args[0].values.fill(7)
            variant = re.search(r"^typedef (\w+) T;$", code, re.MULTILINE)[1]
            assert code == kernel(name).source(variant)
            return lambda grid, block, args: self._launch(kernel(name), variant, grid, block, args)

        return SimpleNamespace(compile=compile, get_function=get_function)

    def _launch(self, compiled, variant, grid, block, arguments):
        if not (type(grid) is tuple and len(grid) == 1 and 0 < grid[0] < 2**31):
            raise ValueError(f"a grid of {grid}")
        if block != (compiled.constants["THREADS"],) or type(arguments[0]) is not np.int64:
            raise ValueError("a wrong block, or a wrong first block")
        values = []
        for parameter, value in zip(compiled.parameters, arguments[1:], strict=True):
            dtype = DTYPES[variant if parameter.type == "T" else parameter.type]
            if parameter.shape is None:
                fits = type(value) is dtype.type
            else:
                fits = (
                    isinstance(value, self.ndarray)
                    and value.dtype == dtype
                    and value.flags.c_contiguous
                )
            if not fits:
                raise TypeError(f"{compiled.name} cannot take that {parameter.name}")
            if parameter.shape is not None:
                self.check_stream(value)
            values.append(value if parameter.shape is None else value.values)
        self.launches.append((compiled.name, variant, grid[0]))
        self.run(compiled, variant, int(arguments[0]), grid[0], values)
