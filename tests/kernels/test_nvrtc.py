"""Every kernel compiles for real GPUs, through CuPy and as the `cuda` backend asks it to.

`make test-kernels` runs this with the oldest and the newest CuPy and NVRTC that the extras allow.
"""

import os
import re
from importlib import import_module

import pytest
from nvrtc import compile_through_cupy, computes_in_float64

from gpuquartet.backend.cuda import PROBE
from gpuquartet.backend.driver import ATTRIBUTES
from gpuquartet.backend.signature import kernel, kernel_names

pytestmark = pytest.mark.sweep
# By NVRTC's major version: between them, the first and the last generation that the extras serve,
# and the common cards of clusters and desktops. Every type variant is compiled for the first.
ARCHITECTURES = {12: (80, 50, 70), 13: (120, 86, 90)}
REGISTERS_OF_A_BLOCK, STATIC_SHARED_BYTES = 65536, 48 * 1024


@pytest.fixture(autouse=True)
def architectures():
    """With EXPECTED_NVRTC set, a missing CuPy or another NVRTC on the machine is a failure."""
    expected = os.environ.get("EXPECTED_NVRTC", "")
    cupy = import_module("cupy") if expected else pytest.importorskip("cupy")
    major, minor = cupy.cuda.nvrtc.getVersion()
    assert f"{major}.{minor}".startswith(expected)
    return ARCHITECTURES[major]


def faults(source, threads, architecture):
    from cupy.cuda.compiler import CompileException

    try:
        code, log, _ = compile_through_cupy(source, architecture)
    except CompileException as error:
        return [str(error)]
    log = re.sub(r".*Architectures prior to.*", "", log)  # about old GPUs, not the source
    assert code.startswith(b"\x7fELF")
    registers = int(re.search(r"Used (\d+) registers", log)[1])
    shared = sum(map(int, re.findall(r"(\d+) bytes smem", log)))
    checks = {
        "warning": "warning" in log.lower(),
        "spill": any(map(int, re.findall(r"(\d+) bytes spill", log))),
        "registers": registers * threads > REGISTERS_OF_A_BLOCK,
        "shared memory": shared > STATIC_SHARED_BYTES,
    }
    return [f"{fault}: {log}" for fault, found in checks.items() if found]


@pytest.mark.parametrize("name", kernel_names())
def test_kernel_compiles_cleanly(name, architectures):
    compiled = kernel(name)
    threads = compiled.constants["THREADS"]
    assert threads % 32 == 0 and threads <= 256  # what block_reduce holds
    usual = "i16" if "i16" in compiled.variants else compiled.variants[0]
    for variant in compiled.variants:
        for architecture in architectures if variant == usual else architectures[:1]:
            found = faults(compiled.source(variant), threads, architecture)
            assert not found, (variant, architecture)


def test_the_probe_compiles():
    assert not faults(PROBE, 1, 80)


@pytest.mark.parametrize(
    ("body", "computes"),
    [("*p += 1;", True), ("*q = *p;", True), ("*p = p[1]; *q *= 3;", False)],
)
def test_float64_arithmetic_is_told_from_copying(body, computes):
    source = f'extern "C" __global__ void k(double* p, float* q) {{ {body} }}'
    assert computes_in_float64(source) == computes


def test_the_drivers_attributes_are_numbered_as_in_cupy():
    """It has no names for the two of compute capability."""
    from cupy.cuda import runtime

    assert ATTRIBUTES.multiprocessors == runtime.cudaDevAttrMultiProcessorCount
    assert ATTRIBUTES.kilohertz == runtime.cudaDevAttrClockRate
    assert ATTRIBUTES.float64_slowdown == runtime.cudaDevAttrSingleToDoublePrecisionPerfRatio


def test_cupy_adds_the_options_that_kernels_need_and_none_is_given_twice():
    """Only NVRTC 12.1 to 12.8 refuse a repeated option."""
    options = [o for o in compile_through_cupy(PROBE, 80).options if not o.startswith("-I")]
    assert {"--std=c++17", "--device-as-default-execution-space", "--fmad=false"} <= set(options)
    assert len({option.split("=")[0] for option in options}) == len(options)


@pytest.mark.parametrize(
    ("bounds", "body", "fault"),
    [
        ("", "int unused; *p = 1;", "warning"),
        (
            "",
            "__shared__ float s[20000]; s[threadIdx.x] = *p; __syncthreads(); *p = s[(int)*p];",
            "shared",
        ),
        (
            "__launch_bounds__(1024, 2)",
            'float v[90]; _Pragma("unroll")'
            "for (int i = 0; i < 90; i++) v[i] = ((volatile float*)p)[i];"
            '_Pragma("unroll") for (int i = 0; i < 90; i++) ((volatile float*)p)[i] = v[89 - i];',
            "spill",
        ),
    ],
)
def test_faults_are_noticed(bounds, body, fault):
    assert fault in "".join(
        faults(f'extern "C" __global__ void {bounds} k(float* p) {{ {body} }}', 32, 80)
    )
