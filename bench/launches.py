"""How whole runs would load a GPU: a profile through the `cuda` backend on the stand-in device.

No GPU is used. Work is the time of each kernel's CPU build on one thread, so regions go one at a
time. The host's share leaves out reading, which is given apart. Occupancy follows from what ptxas
reports for sm_80, and the use of float64 from the PTX. Those need CuPy and NVRTC, but no driver.

    python bench/launches.py [FILE[:WEIGHTING] ...]
"""

import re
import sys
import time
from collections import Counter, defaultdict
from functools import cache
from importlib.util import find_spec
from unittest.mock import patch

from common import ROOT, Record, find_data

import gpuquartet as gq
from gpuquartet import api
from gpuquartet.backend import cuda, open_backend
from gpuquartet.backend.signature import kernel

sys.path.append(str(ROOT / "tests"))
from nvrtc import compile_through_cupy, computes_in_float64
from stand_in import Device, run_on_cpu

RUNS = (
    "birds363_b10k_control",
    "birds363_b10k_control:hybrid",
    "plants1178_1kp",
    "genes1000x200",
    "genes200x1000",
)
MULTIPROCESSORS, MEMORY = 108, 16 << 30
# Of one sm_80 multiprocessor, which keeps its registers in four parts.
WARPS, BLOCKS, REGISTERS_OF_A_PART, SHARED_BYTES = 64, 32, 16384, 164 << 10
RESERVED_SHARED_BYTES = 1024  # for each block
LEAST_SHARE_SHOWN = 0.002
HAS_CUPY = find_spec("cupy") is not None


@cache
def occupancy(name, variant):
    """The share of a multiprocessor's warps that can be resident, and what ptxas reported."""
    compiled = kernel(name)
    log = compile_through_cupy(compiled.source(variant), 80).log
    registers, shared, stack = (
        max(map(int, re.findall(rf"(\d+) {what}", log)), default=0)
        for what in ("registers", "bytes smem", "bytes stack")
    )
    warps = compiled.constants["THREADS"] // 32
    by_registers = 4 * (REGISTERS_OF_A_PART // (256 * -(-registers // 8))) // warps
    by_shared = SHARED_BYTES // (128 * -(-shared // 128) + RESERVED_SHARED_BYTES)
    blocks = min(BLOCKS, WARPS // warps, by_registers, by_shared)
    return {"occupancy": blocks * warps / WARPS, "registers": registers, "stack_bytes": stack}


@cache
def uses_float64(name, variant):
    return computes_in_float64(kernel(name).source(variant))


def compiler_facts(key):
    return {"float64": uses_float64(*key), **occupancy(*key)} if HAS_CUPY else {}


class TimedDevice(Device):
    """Times what a real device would do: the launches, and the operations on its arrays."""

    def __init__(self):
        super().__init__(self._run, memory=MEMORY, multiprocessors=MULTIPROCESSORS)
        self.timed_launches = defaultdict(list)  # by kernel and variant: blocks and seconds
        self.seconds = Counter()
        for name, member in vars(self.xp).items():
            if callable(member) and not isinstance(member, type):
                setattr(self.xp, name, self.timed("arrays", member))
        for name, member in vars(self.ndarray).items():
            if getattr(member, "__name__", "") == "call":  # an operator lifted from NumPy
                setattr(self.ndarray, name, self.timed("arrays", member))
        self._launch = self.timed("launches", self._launch)

    def timed(self, kind, function):
        def timed(*arguments, **keywords):
            started = time.process_time()
            try:
                return function(*arguments, **keywords)
            finally:
                self.seconds[kind] += time.process_time() - started
                self.counts[kind] += 1

        return timed

    def _run(self, compiled, variant, first_block, blocks, values):
        started = time.process_time()
        run_on_cpu(compiled, variant, first_block, blocks, values)
        self.timed_launches[compiled.name, variant].append((blocks, time.process_time() - started))


def profile(record, run):
    name, _, weighting = run.partition(":")
    path = find_data(name)
    device = TimedDevice()
    with (
        patch.object(cuda, "import_cupy", lambda: (device, device.xp)),
        patch.object(cuda.CudaBackend, "most_concurrent", 1),
        patch.object(api, "load", device.timed("reading", api.load)),
    ):
        blocks_to_fill = open_backend("cuda").blocks_to_fill
        started = time.process_time()
        gq.infer(path, backend="cuda", **({"weighting": weighting} if weighting else {}))
        total = time.process_time() - started

    work = {key: sum(s for _, s in own) for key, own in device.timed_launches.items()}
    in_full = {
        key: sum(seconds for blocks, seconds in own if blocks >= blocks_to_fill(key[0]))
        for key, own in device.timed_launches.items()
    }
    all_work = sum(work.values())
    for key in sorted(work, key=work.get, reverse=True):
        if work[key] > LEAST_SHARE_SHOWN * all_work:
            blocks = sorted(blocks for blocks, _ in device.timed_launches[key])
            record.add(
                run=run,
                kernel=":".join(key).removesuffix(":void"),
                launches=len(blocks),
                median_blocks=blocks[len(blocks) // 2],
                share=work[key] / all_work,
                in_full_launches=in_full[key] / work[key],
                **compiler_facts(key),
            )
    host = total - device.seconds.total()
    # The stand-in's own checks of a launch belong to neither side.
    counted = host + device.seconds["arrays"] + all_work
    in_float64 = sum(work[key] for key in work if HAS_CUPY and uses_float64(*key))
    record.add(
        run=run,
        reading_seconds=device.seconds["reading"],
        seconds=counted,
        host_share=host / counted,
        array_share=device.seconds["arrays"] / counted,
        float64_share=in_float64 / all_work if HAS_CUPY else "unknown without CuPy",
        in_full_launches=sum(in_full.values()) / all_work,
        launches=len(device.launches),
        array_operations=device.counts["arrays"],
        uploads=device.counts["uploads"],
        waits=device.counts["waits"] + device.counts["downloads"],
    )


def main(runs):
    record = Record("launches")
    for run in runs or RUNS:
        profile(record, run)


if __name__ == "__main__":
    main(sys.argv[1:])
