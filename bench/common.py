"""Timing whole processes, and saving what was measured."""

import gzip
import json
import os
import platform
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from download import FOLDER, ROOT, listed

DATA = FOLDER / "data"
GETTING_DATA = "run bench/download.py and bench/simulate_data.py, or set GPUQUARTET_DATA"
RESULTS = ROOT / "bench" / "results"
COMMAND = Path(sys.executable).with_name("gpuquartet")
CORES = len(os.sched_getaffinity(0))
# A child starts with its parent's peak memory, so a small process in between does the measuring.
_MEASURE = """import os, resource, sys, time
cap, started = int(sys.argv[2]), time.perf_counter()
if not (child := os.fork()):
    if cap:
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    os.execvp(sys.argv[3], sys.argv[3:])
_, status, usage = os.wait4(child, 0)
with open(sys.argv[1], "w") as file:
    seconds = time.perf_counter() - started
    print(seconds, usage.ru_maxrss, os.waitstatus_to_exitcode(status), file=file)
"""


def find_data(name):
    """A file, or the one set of trees in the data folders whose name starts so."""
    if Path(name).is_file():
        return Path(name)
    found = [*DATA.glob(f"*/{name}*"), *DATA.parent.glob(f"studies/*/{name}*")]
    trees = [path for path in found if ".tre" in path.suffixes and path.parent.name != "answers"]
    if not trees:
        sys.exit(f"{name} is not in {FOLDER}; {GETTING_DATA}")
    if len(trees) > 1:
        sys.exit(f"{name} could be any of {', '.join(path.name for path in trees)}")
    return trees[0]


def plain_copy(path, folder):
    """As the peers can read it: not compressed, and with no slash before a label."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        (copy := Path(folder) / "genes.tre").write_text(file.read().replace(")/", ")"))
    return copy


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    finished: bool
    output: str


def timed(command, limit=3600, address_space=0):
    """A run that passes the limit is stopped. One that fails is an error."""
    with tempfile.NamedTemporaryFile("r") as figures:
        line = [
            sys.executable,
            "-S",
            "-c",
            _MEASURE,
            figures.name,
            str(address_space),
            *map(str, command),
        ]
        process = subprocess.Popen(
            line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
        )
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            return Timing(limit, 0, False, "")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        seconds, kilobytes, code = figures.read().split()
    if int(code):
        raise RuntimeError(f"{command} failed:\n{errors[-2000:]}")
    return Timing(float(seconds), int(kilobytes) / 1024, True, output)


def ours(*arguments, repeats=1, address_space=0):
    """The run with the median time, and its report."""
    runs = []
    with tempfile.NamedTemporaryFile(suffix=".json") as report:
        for _ in range(repeats):
            line = [COMMAND, *arguments, "--json", report.name, "--quiet"]
            runs.append(timed(line, address_space=address_space))
        return sorted(runs)[repeats // 2], json.loads(Path(report.name).read_text())


def machine():
    with open("/proc/cpuinfo") as file:
        model = next((line.split(":")[1].strip() for line in file if "model name" in line), "")
    return f"{model}, {CORES} cores, Python {platform.python_version()}"


class Record:
    """Prints each row as it comes, and keeps bench/results/NAME.json up to date."""

    def __init__(self, name):
        RESULTS.mkdir(exist_ok=True)
        self.path, self.rows = RESULTS / f"{name}.json", []
        print(machine(), flush=True)
        if not all((FOLDER / file).exists() for file in [*listed(), "data/simulated"]):
            print(f"{FOLDER} lacks some data; {GETTING_DATA}", file=sys.stderr)

    def add(self, **row):
        self.rows.append(row)
        shown = (
            f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in row.items()
        )
        print("  ".join(shown), flush=True)
        self.path.write_text(json.dumps({"machine": machine(), "rows": self.rows}, indent=1))
