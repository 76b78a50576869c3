"""The memory and cores that a run allows itself, on machines of each kind."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import gpuquartet as gq
from examples import DATA, messy_genes, needs_data
from gpuquartet.backend import control_groups, cpu, memory, open_backend

GB = 1 << 30
UNIFIED = "0::/jobs/one\n", "30 1 0:26 / {}/all rw shared:4 - cgroup2 cgroup2 rw\n"
SEPARATE = (
    "4:memory:/jobs/one\n3:cpu,cpuacct:/jobs/one\n2:cpuset:/\n0::/\n",
    "31 1 0:27 / {0}/memory rw - cgroup cgroup rw,memory\n"
    "32 1 0:28 / {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n",
)
CONTAINER = (
    "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
    SEPARATE[1].replace(" / ", " /docker/abc "),
)
PERIOD = {"cpu/jobs/one/cpu.cfs_period_us": 100000}


@pytest.fixture
def large_machine(monkeypatch, tmp_path):
    """With 64 cores and 100 GB free, and the files of control groups in a folder."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(control_groups, "PROCESS", str(tmp_path))
    monkeypatch.setattr(memory, "PROC", str(tmp_path))


@pytest.mark.parametrize(
    ("layout", "files", "cores", "free"),
    [
        (UNIFIED, {"all/jobs/one/memory.max": "max", "all/jobs/cpu.max": "max 100000"}, 64, 100),
        (UNIFIED, {"all/jobs/one/memory.max": 8 * GB, "all/jobs/cpu.max": "250000 100000"}, 3, 8),
        (UNIFIED, {"all/jobs/one/memory.max": 8 * GB, "all/jobs/memory.high": 4 * GB}, 64, 4),
        (UNIFIED, {"all/memory.high": 4 * GB, "all/cpu.max": "5000 100000"}, 1, 4),
        (UNIFIED, {"all/memory.max": 8 * GB, "all/memory.stat": f"anon {GB}\nfile {GB}"}, 64, 7),
        (UNIFIED, {"all/jobs/other/memory.max": GB}, 64, 100),
        (SEPARATE, {"cpu/jobs/one/cpu.cfs_quota_us": -1, **PERIOD}, 64, 100),
        (SEPARATE, {"cpu/jobs/one/cpu.cfs_quota_us": 400000, **PERIOD}, 4, 100),
        (SEPARATE, {"memory/jobs/memory.limit_in_bytes": 2 * GB}, 64, 2),
        (CONTAINER, {"memory/memory.limit_in_bytes": 3 * GB}, 64, 3),
    ],
)
def test_control_groups(large_machine, tmp_path, layout, files, cores, free):
    groups, mounts = layout
    for name, text in {"cgroup": groups, "mountinfo": mounts.format(tmp_path), **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    backend = open_backend("cpu")
    assert backend.threads == cores
    expected = 0.9 * (free * GB + memory.resident_memory())
    assert backend.host_budget == pytest.approx(expected, abs=GB / 100)


def test_a_system_without_linuxs_files_and_calls(large_machine, monkeypatch):
    """As macOS and Windows."""
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=10 * GB))
    monkeypatch.setattr(psutil, "Process", lambda pid=None: process)
    backend = open_backend("cpu")
    assert (backend.threads, backend.room()) == (6, 99 * GB - 10 * GB)
    assert gq.infer(messy_genes(8, 5, 0)).optimal


def test_linuxs_files_are_read_as_psutil_reads_them(monkeypatch, tmp_path):
    (tmp_path / "self").symlink_to(str(os.getpid()))
    (tmp_path / str(os.getpid())).mkdir()
    for name in ("meminfo", "self/statm", "self/stat"):
        (tmp_path / name).write_bytes(Path("/proc", name).read_bytes())
    monkeypatch.setattr(psutil, "PROCFS_PATH", str(tmp_path))
    monkeypatch.setattr(memory, "PROC", str(tmp_path))
    sizes = psutil.Process().memory_info()
    assert memory._own_sizes() == (sizes.vms, sizes.rss, sizes.data)
    assert memory._available_memory() == psutil.virtual_memory().available


def limited(flag, kilobytes, *arguments):
    line = ["sh", "-c", f'ulimit {flag} {kilobytes} && exec "$@"', "sh", sys.executable]
    return subprocess.run([*line, *map(str, arguments)], capture_output=True, text=True)


@needs_data
@pytest.mark.parametrize(
    ("flag", "kilobytes", "threads"), [("-v", 200_000, 2), ("-v", 200_000, 64), ("-d", 140_000, 2)]
)
def test_a_tight_limit_on_address_space_gives_a_tree_and_a_bound(flag, kilobytes, threads):
    genes = DATA / "genetrees" / "plants103_1kp.tre"
    command = "-m", "gpuquartet", "infer", genes, "--threads", threads, "--json", "-"
    done = limited(flag, kilobytes, *command)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["tree"] and report["score"] == 339_023_690 <= report["upper_bound"]


@needs_data
def test_a_limit_too_tight_for_blas_is_refused_before_blas_ends_the_process():
    script = """import os, resource, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import psutil, gpuquartet as gq
genes, infer = gq.read(sys.argv[1]), gq.infer
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + (36 << 20), -1))
infer(genes)"""
    line = [sys.executable, "-c", script, DATA / "genetrees" / "plants103_1kp.tre"]
    assert "LimitError" in subprocess.run(line, capture_output=True, text=True).stderr


def test_the_room_under_a_limit_can_be_taken_and_leaves_threads_and_libraries_theirs():
    script = """import os
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np
from gpuquartet.backend import open_backend
backend = open_backend("cpu", threads=16)
arrays = {"distances": np.zeros((30, 30), np.int32), "table": np.ones((3, 27405), np.int32)}
backend.launch("four_point", 435, 1e6, n=30, first_d=0, end_d=30, **arrays)
held = np.empty(backend.room(), np.uint8)
square = np.random.default_rng(0).random((300, 300))
square @ square
print(len(held) >> 20, len(os.listdir("/proc/self/task")))"""
    done = limited("-v", 400_000, "-c", script)
    assert done.returncode == 0, done.stderr
    megabytes, threads = map(int, done.stdout.split())
    assert megabytes > 150 and threads == 16


def test_a_library_that_finds_no_address_space_is_a_lack_of_memory():
    backend = open_backend("cpu")
    with pytest.raises(gq.LimitError, match="ran out of memory"), backend.clear_errors():
        raise ImportError("_sparsetools.so: failed to map segment from shared object")
    with pytest.raises(ImportError), backend.clear_errors():
        raise ImportError("No module named 'scipy'")


def test_a_forked_child_has_helpers_of_its_own():
    script = """import os
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import gpuquartet as gq
genes = gq.simulate.gene_trees(gq.simulate.model_tree(30), 50)
score = gq.infer(genes, threads=3).score
if os.fork():
    os.wait()
else:
    print(gq.infer(genes, threads=3).score == score, len(os.listdir("/proc/self/task")))"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"True", b"3"]


def test_a_processor_older_than_the_one_that_installed_works_and_is_told(monkeypatch):
    genes = messy_genes(8, 5, 0)
    usual = gq.infer(genes, backend="cpu")
    monkeypatch.setattr(cpu._library(), "instruction_level", lambda: 0)
    monkeypatch.setattr(cpu._library(), "lowest_tuned_level", lambda: 1)
    older = gq.infer(genes, backend="cpu")
    assert older.tree == usual.tree
    assert "GPUQUARTET_PORTABLE=1" in older.summary() and "PORTABLE" not in usual.summary()


def test_the_level_is_the_one_that_linux_reports():
    with open("/proc/cpuinfo") as file:
        flags = set(file.read().split())
    assert ("avx2" in cpu.supported_levels()) == ({"avx2", "fma", "bmi2"} <= flags)
    assert ("avx512" in cpu.supported_levels()) == ({"avx512_vpopcntdq", "avx512bw"} <= flags)


@pytest.mark.parametrize(
    ("variables", "cores", "gigabytes"),
    [
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "8", "MEM_PER_NODE": "8192"}, 4, 8),
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "8", "MEM_PER_CPU": "512"}, 4, 2),
        ({"CPUS_ON_NODE": "8", "MEM_PER_CPU": "512"}, 8, 4),
        ({"MEM_PER_CPU": "2048"}, 64, 2),
        ({"MEM_PER_NODE": "3G", "MEM_PER_CPU": "4096"}, 64, 3),
        ({"CPUS_PER_TASK": "128", "MEM_PER_NODE": "1T"}, 64, None),
        *(
            (dict.fromkeys(("CPUS_PER_TASK", "MEM_PER_NODE", "MEM_PER_CPU"), junk), 64, None)
            for junk in ("0", "", "-1", "lots", "4(x2)", "\u00b2", "9" * 5000)
        ),
    ],
)
def test_a_slurm_job_without_control_groups(
    large_machine, monkeypatch, variables, cores, gigabytes
):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    backend = open_backend("cpu")
    granted = gigabytes * GB if gigabytes else 100 * GB + memory.resident_memory()
    assert backend.threads == cores and open_backend("cpu", threads=9).threads == 9
    assert backend.host_budget == pytest.approx(0.9 * granted, abs=GB / 100)
