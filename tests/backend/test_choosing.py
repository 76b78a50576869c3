"""What `auto` takes, what it costs, and what it says."""

import ctypes
import subprocess
import sys
from types import SimpleNamespace

import pytest

import gpuquartet as gq
from examples import messy_genes
from gpuquartet import backend as backends
from gpuquartet.backend import cuda, driver, open_backend
from gpuquartet.run.opening import run_job


@pytest.mark.parametrize(
    ("status", "expected"),
    [(0, True), (803, True), (driver.NO_DEVICE, False), (driver.STUB_LIBRARY, False)],
)
def test_the_driver_is_asked_for_a_card(monkeypatch, status, expected):
    monkeypatch.setattr(ctypes, "CDLL", lambda _: SimpleNamespace(cuInit=lambda flags: status))
    assert driver.has_card() == expected


@pytest.mark.parametrize(
    ("setting", "seconds", "imports"),
    [
        ("driver.LIBRARY = 'libabsent.so'", 1e6, False),
        ("driver.has_card = lambda: True", 0.1, False),
        ("driver.has_card = lambda: True", 1e6, True),
    ],
)
def test_cupy_is_imported_and_named_only_for_a_long_job_beside_a_card(
    tmp_path, setting, seconds, imports
):
    (tmp_path / "cupy.py").write_text("print('imported')\nraise OSError('no libnvrtc')")
    script = f"""import sys
sys.path.insert(0, {str(tmp_path)!r})
from gpuquartet.backend import driver
from gpuquartet.run.opening import run_job
{setting}
print(run_job(lambda job: [job.backend.name, *job.notes], {{}}, seconds={seconds}))"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    if imports:
        assert printed.startswith("imported\n['cpu', ") and "does not load (no libnvrtc)" in printed
    else:
        assert printed == "['cpu']\n"


def test_cuda_by_name_explains_itself_without_a_card(monkeypatch):
    monkeypatch.setattr(driver, "has_card", lambda: False)
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gq.BackendError, match="CuPy is not installed"):
        open_backend("cuda", seconds=0)


def test_a_short_job_takes_the_gpu_when_named_or_when_the_cpu_has_no_kernels(plug_in, monkeypatch):
    def taken(**options):
        return run_job(lambda job: job.backend.name, options, seconds=0.1)

    plug_in()
    monkeypatch.setattr(backends, "SECONDS_WORTH_A_GPU", 1)
    assert (taken(), taken(backend="cuda")) == ("cpu", "cuda")
    monkeypatch.setattr(backends, "has_library", lambda: False)
    assert taken() == "cuda"


def test_only_a_first_run_says_that_it_is_compiling(plug_in, capsys):
    genes, first = messy_genes(8, 5, 0), plug_in()
    gq.infer(genes, progress=True)
    assert capsys.readouterr().err.count(cuda.COMPILING) == 1
    plug_in(cached=first.cached)
    assert gq.infer(genes, progress=True).backend == "cuda"
    assert cuda.COMPILING not in capsys.readouterr().err
