"""What `auto` takes, what it costs, and what it says."""

import ctypes
import subprocess
import sys
from types import SimpleNamespace

import pytest

import gpuquartet as gq
from examples import messy_genes
from gpuquartet import backend as backends
from gpuquartet.backend import Workload, cuda, driver, open_backend, workload
from gpuquartet.backend.driver import Card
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
from gpuquartet.backend import Workload, driver
from gpuquartet.run.opening import run_job
{setting}
print(run_job(lambda job: [job.backend.name, *job.notes], {{}}, workload=Workload({seconds})))"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    if imports:
        assert printed.startswith("imported\n['cpu', ") and "does not load (no libnvrtc)" in printed
    else:
        assert printed == "['cpu']\n"


def test_cuda_by_name_explains_itself_without_a_card(monkeypatch):
    monkeypatch.setattr(driver, "has_card", lambda: False)
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gq.BackendError, match="CuPy is not installed"):
        open_backend("cuda", workload=Workload(0))


def test_a_short_job_takes_the_gpu_when_named_or_when_the_cpu_has_no_kernels(plug_in, monkeypatch):
    def taken(**options):
        return run_job(lambda job: job.backend.name, options, workload=Workload(0.1))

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


# From NVIDIA's specifications: multiprocessors, boost clock, compute capability and ratio.
A100, RTX_3060 = Card(108, 1_410_000, 8, 0, 2), Card(28, 1_777_000, 8, 6, 64)


@pytest.mark.parametrize(("card", "teraflops"), [(A100, 9.7), (RTX_3060, 12.74 / 64)])
def test_the_rule_gives_the_published_float64_rates(card, teraflops):
    """Those count a fused multiply-add as two."""
    rate = 2 * workload.worth_in_cores(card, 1) * workload.CORE_FLOAT64_RATE
    assert rate == pytest.approx(teraflops * 1e12, rel=0.01)


@pytest.fixture
def machine(plug_in, monkeypatch):
    def build(card, cores):
        plug_in()
        monkeypatch.setattr(driver, "current_card", lambda: card)
        monkeypatch.setattr(backends, "available_cores", lambda: cores)

    return build


@pytest.mark.parametrize(
    ("card", "cores", "threads", "job", "reason"),
    [
        (RTX_3060, 16, None, Workload(1000), None),
        (RTX_3060, 16, None, Workload(1000, 1), "1/64 of its float32 rate, should do this job"),
        (RTX_3060, 16, 2, Workload(1000, 1), None),
        (RTX_3060, 128, None, Workload(), "card should do this job like 66 cores"),
        (A100, 64, None, Workload(1000, 1), None),
        (A100, 64, None, Workload(20), "on 64 cores the job should be too short"),
        (A100, 2, None, Workload(3), None),
    ],
)
def test_auto_weighs_the_card_against_the_cores(machine, card, cores, threads, job, reason):
    machine(card, cores)
    backend = open_backend(threads=threads, workload=job)
    assert backend.name == ("cpu" if reason else "cuda")
    assert [reason in note for note in backend.passed_over] == [True] * bool(reason)
    assert open_backend("cuda", workload=job).passed_over == []


def test_each_analysis_tells_auto_whether_it_needs_float64(machine, monkeypatch):
    machine(RTX_3060, 16)
    monkeypatch.setattr(workload, "SECONDS_TO_START", 0)
    genes = gq.simulate.gene_trees(gq.simulate.model_tree(8), 5, sites=100)
    square = gq.Distances([[0, 1, 2, 2], [1, 0, 2, 2], [2, 2, 0, 1], [2, 2, 1, 0]], "abcd")
    assert gq.infer(genes).backend == gq.infer(square).backend == "cuda"
    for result in (gq.infer(genes, weighting="hybrid"), gq.infer(square, "buneman")):
        assert result.backend == "cpu" and "passed over the GPU" in result.summary()


DRIVER = """extern "C" {
int cuInit(unsigned) { return 0; }
int cuCtxGetDevice(int* device) { return CHOSEN < 0 ? 201 : (*device = CHOSEN, 0); }
int cuDeviceGet(int* device, int ordinal) { return *device = ordinal, 0; }
int cuDeviceGetAttribute(int* value, int attribute, int device) {
    return *value = 1000 * device + attribute, device > 1;
}
}"""


@pytest.mark.parametrize(
    ("chosen", "card"), [(-1, (16, 13, 75, 76, 87)), (1, (1016, 1013, 1075, 1076, 1087)), (2, None)]
)
def test_the_driver_is_asked_about_the_current_card(monkeypatch, tmp_path, chosen, card):
    library = str(tmp_path / "driver.so")
    line = ["c++", "-shared", "-fPIC", f"-DCHOSEN={chosen}", "-xc++", "-", "-o", library]
    subprocess.run(line, input=DRIVER, text=True, check=True)
    monkeypatch.setattr(driver, "LIBRARY", library)
    assert driver.has_card() and driver.current_card() == card
