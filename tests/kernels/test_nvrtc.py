"""Every kernel compiles for real GPUs, from the source and options that the `cuda` backend uses."""

import re

import pytest

from gpuquartet.backend.cuda import NVRTC_OPTIONS, PROBE
from gpuquartet.backend.signature import kernel, kernel_names

nvrtc = pytest.importorskip("cupy", reason="CuPy is not installed").cuda.nvrtc
ARCHITECTURES = (70, 80, 86, 90, 120)
REGISTERS_OF_A_BLOCK, STATIC_SHARED_BYTES = 65536, 48 * 1024


def faults(source, threads, architecture):
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    # CuPy adds the first two options.
    options = [f"-arch=sm_{architecture}", "-ftz=true", *NVRTC_OPTIONS, "--ptxas-options=-v"]
    try:
        nvrtc.compileProgram(program, options)
    except nvrtc.NVRTCError:
        return [nvrtc.getProgramLog(program)]
    log, code = nvrtc.getProgramLog(program), nvrtc.getCUBIN(program)
    nvrtc.destroyProgram(program)
    log = re.sub(r".*Architectures prior to.*", "", log)  # about sm_70 itself, not the source
    assert code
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
def test_kernel_compiles_cleanly(name):
    compiled = kernel(name)
    threads = compiled.constants["THREADS"]
    assert threads % 32 == 0 and threads <= 256  # what block_reduce holds
    for variant in compiled.variants:
        for architecture in ARCHITECTURES:
            assert not faults(compiled.source(variant), threads, architecture), (
                variant,
                architecture,
            )


def test_the_probe_compiles():
    assert not faults(PROBE, 1, 80)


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
