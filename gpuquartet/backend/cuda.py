"""The `cuda` backend: the kernels as compiled by NVRTC, run through CuPy."""

import gc
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from ..errors import BackendError, Error
from . import destructors
from .arrays import Array, DeviceArray
from .base import MOST_CONCURRENT, Backend
from .driver import NO_DEVICE, OLD_DRIVER
from .memory import UNLIMITED, USABLE_SHARE
from .monitor import Monitor
from .signature import Kernel, kernel

# CuPy adds C++17 and --device-as-default-execution-space, which generic lambdas need. NVRTC 12.1
# to 12.8 refuse an option that is given twice.
NVRTC_OPTIONS = ("--fmad=false",)
PROBE = 'extern "C" __global__ void probe(int* out) { *out = 7; }'
MAX_GRID = 2**31 - 1
BLOCKS_PER_MULTIPROCESSOR = 16
# A cautious guess at simple operations a second, so that a launch stays far below the two seconds
# after which Windows resets a card that drives a display.
COST_PER_MULTIPROCESSOR = 5e8
BUSY_THREADS_PER_MULTIPROCESSOR = 1024
# No plan counts the temporary arrays of one window of array code; see WINDOW in ops/arrays.py.
SPARE_MEMORY = 32 << 20
CACHED_SHARE = 1 / 8  # of the room, that the pool may keep for reuse
COMPILING = "compiling kernels for this GPU, which makes this run slower; later runs reuse them"


def import_cupy() -> tuple[Any, Any]:
    """CuPy and its array-API namespace."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the probe explains a broken installation better
            import cupy
    except Exception as error:  # loading CUDA's libraries and making CuPy's cache can fail too
        is_absent = isinstance(error, ImportError) and error.name == "cupy"
        cause = "is not installed" if is_absent else f"does not load ({_gist(error)})"
        raise BackendError(
            f"CuPy {cause}; for an NVIDIA GPU install gpuquartet's extra cuda12 or cuda13"
        ) from error
    _require_device(cupy)
    import array_api_compat.cupy as xp

    return cupy, xp


def _gist(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip(" =")]
    lines = lines or [type(error).__name__]
    return next((line for line in lines if "error" in line.lower()), lines[0])


def _drop_locals(error: BaseException | None) -> None:
    """A traceback keeps the arrays of every function that the error left."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _require_device(cupy: Any) -> None:
    try:
        if cupy.cuda.runtime.getDeviceCount():
            return
        status = NO_DEVICE
    except RuntimeError as error:
        status = getattr(error, "status", 0)
        if status not in (NO_DEVICE, OLD_DRIVER):
            raise BackendError(f"CUDA does not start ({_gist(error)})") from error
    if status == NO_DEVICE:
        raise BackendError("no CUDA device is visible; check nvidia-smi and CUDA_VISIBLE_DEVICES")
    # CUDA gives the same code for a missing driver as for an old one.
    driver = cupy.cuda.runtime.driverGetVersion()
    if not driver:
        raise BackendError("no NVIDIA driver is installed")
    raise BackendError(
        f"the NVIDIA driver supports CUDA {driver // 1000}.{driver % 1000 // 10}, which is too old "
        "for this CuPy; update the driver, or install the extra for that CUDA version"
    )


_FUNCTIONS: dict[tuple[Any, int, str, str], Any] = {}  # by CuPy, device, kernel and variant


class _CompilerLog:
    """CuPy writes here, if only an empty text, just when its cache on disk lacks the kernel."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def write(self, text: str) -> None:
        self._monitor.say_once(COMPILING)


def _compile(cupy: Any, name: str, source: str, monitor: Monitor) -> Any:
    try:
        module = cupy.RawModule(code=source, options=NVRTC_OPTIONS)
        module.compile(log_stream=_CompilerLog(monitor))
        return module.get_function(name)
    except cupy.cuda.compiler.CompileException as error:
        raise BackendError(
            f"the kernel {name} does not compile for this GPU ({_gist(error)}); use "
            "`backend='cpu'` and report the output of `gpuquartet doctor`"
        ) from error


class CudaBackend(Backend):
    name = "cuda"
    has_kernels = True
    most_concurrent = MOST_CONCURRENT

    def __init__(self, *, max_memory: int | None = None, monitor: Monitor | None = None) -> None:
        cupy, xp = import_cupy()
        super().__init__(max_memory=max_memory, monitor=monitor)
        self.cupy, self.xp, self.array_type = cupy, xp, cupy.ndarray
        try:
            self.device = cupy.cuda.runtime.getDevice()
            self.properties = cupy.cuda.runtime.getDeviceProperties(self.device)
            answer = xp.zeros(1, dtype=xp.int32)
            self._function("probe", "void", lambda _: PROBE)((1,), (1,), (answer,))
            # CuPy's own kernels need the CUDA headers, which ours do not.
            working = int(self.to_host(xp.sum(answer))) == 7
        except Exception as error:
            if not (isinstance(error, MemoryError | OSError) or self._is_failure(error)):
                raise
            raise BackendError(
                f"CuPy cannot run a kernel ({_gist(error)}); the extras cuda12 and cuda13 install "
                "all that it needs but the driver"
            ) from error
        if not working:
            raise BackendError("a test kernel gave a wrong result on this GPU")
        self.multiprocessors = self.properties["multiProcessorCount"]
        self.launch_cost = COST_PER_MULTIPROCESSOR * self.multiprocessors
        self._unwaited_launches = 0.0

    def _function(self, name: str, variant: str, source: Callable[[str], str]) -> Any:
        key = self.cupy, self.device, name, variant
        if key not in _FUNCTIONS:
            _FUNCTIONS[key] = _compile(self.cupy, name, source(variant), self.monitor)
        return _FUNCTIONS[key]

    def _is_failure(self, error: Exception) -> bool:
        """CUDA, Thrust and cuBLAS raise RuntimeErrors, and CuPy compiles its kernels in mid-run.

        A library that it loads late, or a cache that it cannot write, may raise anything.
        """
        kinds = RuntimeError, self.cupy.cuda.compiler.CompileException
        return isinstance(error, kinds) or any(destructors.frames_in_cupy(error))

    def describe(self) -> str:
        return (
            f"{self.properties['name'].decode()}, "
            f"sm_{self.properties['major']}{self.properties['minor']}, "
            f"driver {self.cupy.cuda.runtime.driverGetVersion()}, CuPy {self.cupy.__version__}"
        )

    def to_device(self, array: Any, dtype: Any = None) -> DeviceArray:
        return self.cupy.asarray(np.asarray(array, dtype=dtype, order="C"))

    def to_host(self, array: DeviceArray) -> Array:
        self._unwaited_launches = 0
        return self.cupy.asnumpy(array)

    def synchronize(self) -> None:
        self._unwaited_launches = 0
        self.cupy.cuda.get_current_stream().synchronize()

    def room(self) -> int:
        """What the pool keeps does not count: it cannot give back a block that is partly in use,
        and does not tell how much that is. So where it keeps much, it first gives what it can."""
        pool = self.cupy.get_default_memory_pool()
        if pool.free_bytes() > CACHED_SHARE * (free := self._outside(pool)):
            pool.free_all_blocks()
            free = self._outside(pool)
        return int(USABLE_SHARE * free) - SPARE_MEMORY

    def _outside(self, pool: Any) -> int:
        """The bytes by which the pool may grow. Its own limit is CUPY_GPU_MEMORY_LIMIT."""
        limit = min(pool.get_limit() or UNLIMITED, self.max_memory or UNLIMITED)
        return int(min(self.cupy.cuda.runtime.memGetInfo()[0], limit - pool.total_bytes()))

    @contextmanager
    def clear_errors(self) -> Iterator[None]:
        """Also gives the device its memory back at the end."""
        end_hush, has_failed = destructors.hush(), False
        in_use = self.cupy.get_default_memory_pool().used_bytes()
        try:
            with super().clear_errors():
                yield
        except BaseException as error:
            has_failed = isinstance(error, Exception) and self._is_failure(error)
            if has_failed or isinstance(error, Error | KeyboardInterrupt):
                _drop_locals(error)
            if not has_failed:
                raise
            raise BackendError(
                f"the GPU failed ({_gist(error)}); use `backend='cpu'` and report the output of "
                "`gpuquartet doctor`"
            ) from error
        finally:
            self._empty_pools(in_use)
            if not has_failed:
                end_hush()

    def _empty_pools(self, in_use_before: int) -> None:
        pool = self.cupy.get_default_memory_pool()
        if pool.used_bytes() > in_use_before:
            gc.collect()  # one small array in a cycle would hold a whole block
        pool.free_all_blocks()
        self.cupy.get_default_pinned_memory_pool().free_all_blocks()

    def slots(self, blocks: int, bytes_each: int) -> int:
        resident = BLOCKS_PER_MULTIPROCESSOR * self.multiprocessors
        return max(1, min(blocks, resident, self.room() // 2 // max(bytes_each, 1)))

    def blocks_to_fill(self, name: str) -> int:
        each = BUSY_THREADS_PER_MULTIPROCESSOR // kernel(name).constants["THREADS"]
        return int(self.multiprocessors * min(each, BLOCKS_PER_MULTIPROCESSOR))

    @contextmanager
    def beside(self, monitor: Monitor) -> Iterator[Self]:
        """CuPy keeps the current device and stream for each thread. Streams run side by side."""
        cuda = self.cupy.cuda
        with super().beside(monitor) as own, cuda.Device(self.device), cuda.Stream() as stream:
            try:
                yield own
            finally:
                stream.synchronize()
                # The pool keeps freed memory for the stream that used it.
                self.cupy.get_default_memory_pool().free_all_blocks(stream)

    def _window_size(self, cost: float, slots: int) -> int:
        # A window takes as long as one block until every multiprocessor has some.
        size = max(self.multiprocessors, super()._window_size(cost, slots))
        return int(min(size, slots or MAX_GRID))

    def _run(
        self,
        kernel: Kernel,
        variant: str,
        values: list[Any],
        window: range,
        cost: float,
        slots: int,
    ) -> None:
        function = self._function(kernel.name, variant, kernel.source)
        function((len(window),), (kernel.constants["THREADS"],), (np.int64(window.start), *values))
        # Launches only queue. Never more than one full launch waits there, so that Ctrl-C and the
        # time limit are prompt, and queued launches do not share one watchdog period.
        self._unwaited_launches += len(window) * cost / self.launch_cost
        if self._unwaited_launches > 0.5:
            self.synchronize()
