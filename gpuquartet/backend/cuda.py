"""The `cuda` backend: the kernels as compiled by NVRTC, run through CuPy."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from ..errors import BackendError
from .base import Array, Backend
from .monitor import Monitor
from .signature import Kernel

# Generic lambdas count as host code without the last option.
NVRTC_OPTIONS = ("--std=c++17", "--fmad=false", "--device-as-default-execution-space")
PROBE = 'extern "C" __global__ void probe(int* out) { *out = 7; }'
MAX_GRID = 2**31 - 1
BLOCKS_PER_MULTIPROCESSOR = 16
# A cautious guess at simple operations a second, so that a launch stays far below the two seconds
# after which Windows resets a card that drives a display.
COST_PER_MULTIPROCESSOR = 5e8
NO_DEVICE, OLD_DRIVER = 100, 35  # CUDA's error codes


def import_cupy() -> tuple[Any, Any]:
    """CuPy and its array-API namespace."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the probe explains a broken installation better
            import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"does not load ({_gist(error)})"
        raise BackendError(
            f"CuPy {cause}; for an NVIDIA GPU install gpuquartet's extra cuda12 or cuda13"
        ) from error
    _require_device(cupy)
    import array_api_compat.cupy as xp

    return cupy, xp


def _gist(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip(" =")]
    return next((line for line in lines if "error" in line.lower()), lines[0] if lines else "")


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


@cache
def _compiled(cupy: Any, name: str, source: str, device: int) -> Any:
    try:
        return cupy.RawModule(code=source, options=NVRTC_OPTIONS).get_function(name)
    except cupy.cuda.compiler.CompileException as error:
        raise BackendError(
            f"the kernel {name} does not compile for this GPU ({_gist(error)}); use --backend cpu "
            "and report the output of `gpuquartet doctor`"
        ) from error


class CudaBackend(Backend):
    name = "cuda"
    has_kernels = True

    def __init__(self, *, max_memory: int | None = None, monitor: Monitor | None = None) -> None:
        cupy, xp = import_cupy()
        super().__init__(max_memory=max_memory, monitor=monitor)
        self.cupy, self.xp, self.array_type = cupy, xp, cupy.ndarray
        try:
            self.device = cupy.cuda.runtime.getDevice()
            self.properties = cupy.cuda.runtime.getDeviceProperties(self.device)
            answer = xp.zeros(1, dtype=xp.int32)
            _compiled(cupy, "probe", PROBE, self.device)((1,), (1,), (answer,))
            # CuPy's own kernels need the CUDA headers, which ours do not.
            working = int(self.to_host(xp.sum(answer))) == 7
        except (RuntimeError, MemoryError, OSError, cupy.cuda.compiler.CompileException) as error:
            raise BackendError(
                f"CuPy cannot run a kernel ({_gist(error)}); the extras cuda12 and cuda13 install "
                "all that it needs but the driver"
            ) from error
        if not working:
            raise BackendError("a test kernel gave a wrong result on this GPU")
        self.multiprocessors = self.properties["multiProcessorCount"]
        self.launch_cost = COST_PER_MULTIPROCESSOR * self.multiprocessors
        self._unwaited_launches = 0.0

    def describe(self) -> str:
        return (
            f"{self.properties['name'].decode()}, "
            f"sm_{self.properties['major']}{self.properties['minor']}, "
            f"driver {self.cupy.cuda.runtime.driverGetVersion()}, CuPy {self.cupy.__version__}"
        )

    def to_device(self, array: Any, dtype: Any = None) -> Array:
        return self.cupy.asarray(np.asarray(array, dtype=dtype, order="C"))

    def to_host(self, array: Array) -> Array:
        self._unwaited_launches = 0
        return self.cupy.asnumpy(array)

    def synchronize(self) -> None:
        self._unwaited_launches = 0
        self.cupy.cuda.get_current_stream().synchronize()

    def room(self) -> int:
        pool = self.cupy.get_default_memory_pool()
        free = int(0.9 * (self.cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()))
        return min(free, self.max_memory - pool.used_bytes()) if self.max_memory else free

    @contextmanager
    def clear_errors(self) -> Iterator[None]:
        cuda = self.cupy.cuda
        try:
            with super().clear_errors():
                yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise BackendError(
                f"the GPU failed ({_gist(error)}); use --backend cpu and report the output of "
                "`gpuquartet doctor`"
            ) from error

    def slots(self, blocks: int, bytes_each: int) -> int:
        resident = BLOCKS_PER_MULTIPROCESSOR * self.multiprocessors
        return max(1, min(blocks, resident, self.room() // 2 // max(bytes_each, 1)))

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
        function = _compiled(self.cupy, kernel.name, kernel.source(variant), self.device)
        function((len(window),), (kernel.constants["THREADS"],), (np.int64(window.start), *values))
        # Launches only queue. Never more than one full launch waits there, so that Ctrl-C and the
        # time limit are prompt, and queued launches do not share one watchdog period.
        self._unwaited_launches += len(window) * cost / self.launch_cost
        if self._unwaited_launches > 0.5:
            self.synchronize()
