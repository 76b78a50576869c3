import math
import re

import pytest
from stand_in import run_on_cpu

from gpuquartet.backend import open_backend
from gpuquartet.diagnostics import cases, doctor


@pytest.fixture
def report(monkeypatch):
    small = cases.CASES["four_point"]._replace(timing_size=14)
    monkeypatch.setattr(doctor, "CASES", {"four_point": small})
    monkeypatch.setattr(doctor, "SECONDS_FOR_A_SIZE", math.inf)
    monkeypatch.setattr(doctor, "TIMED_GENES", 20)
    monkeypatch.setattr(doctor, "FEWEST_TIMED_TAXA", 10)
    monkeypatch.setattr(doctor, "MOST_TIMED_TAXA", 24)

    def examine():
        lines = []
        return doctor.examine(lines.append), "\n".join(lines)

    return examine


def test_a_gpu_is_measured_full_and_each_backend_times_the_same_inference(plug_in, report):
    device = plug_in()
    right, text = report()
    on_gpu, on_cpu = map(int, re.findall(r"four_point +right .* (\d+) taxa", text))
    assert right and on_gpu > on_cpu == 14
    largest = max(blocks for name, _, blocks in device.launches if name == "four_point")
    assert largest >= open_backend("cuda").blocks_to_fill("four_point") > 40
    ending = text[text.index("a whole inference from 20 gene trees of 24 taxa") :]
    timed = re.findall(r"(\w+) +[\d.]+ s, score ([\d,]+), proved optimal", ending)
    assert [name for name, _ in timed] == ["cuda", "cpu"] and timed[0][1] == timed[1][1]


def test_a_device_that_cannot_be_filled_is_said_to_be_so(plug_in, report, monkeypatch):
    plug_in(multiprocessors=1000)
    monkeypatch.setattr(doctor, "SECONDS_FOR_A_SIZE", 0)
    right, text = report()
    assert right and re.search(r"16 taxa, which fill \d% of the device", text)


def test_a_fault_that_only_large_launches_show(plug_in, report):
    def drop_blocks(kernel, variant, first_block, blocks, values):
        kept = min(blocks, 200) if kernel.name == "four_point" else blocks
        run_on_cpu(kernel, variant, first_block, kept, values)

    plug_in(run=drop_blocks)
    right, text = report()
    assert not right and int(re.search(r"WRONG for (\d+) taxa", text)[1]) > 14
