import array_api_strict
import numpy as np
import pytest
from stand_in import Device

import gpuquartet as gq
from gpuquartet import backend as backends
from gpuquartet.backend import Backend, cuda, driver, open_backend
from gpuquartet.cli import main
from gpuquartet.proof import attempts, by_regions, one_region, regret
from gpuquartet.search import rounds
from gpuquartet.solve import solver


class StrictBackend(Backend):
    """The references, on arrays that allow nothing outside the array API."""

    def __init__(self, **settings):
        super().__init__(**settings)
        self.xp = array_api_strict

    def to_device(self, array, dtype=None):
        return self.xp.asarray(np.array(array, dtype=dtype, order="C"))

    def to_host(self, array):
        assert not isinstance(array, np.ndarray)
        return np.array(np.from_dlpack(array))


StrictArray = type(array_api_strict.zeros(0))
strict_assign = StrictArray.__setitem__


def assign_also_by_places(array, key, value):
    """`scatter_add` needs this of NumPy and CuPy, though the standard lacks it."""
    if isinstance(key, StrictArray) and key.dtype != array_api_strict.bool and array.ndim == 1:
        assert value.dtype == array.dtype
        np.from_dlpack(array)[np.from_dlpack(key)] = np.from_dlpack(value)
    else:
        strict_assign(array, key, value)


@pytest.fixture
def plug_in(monkeypatch):
    """Makes the `cuda` backend run on a stand-in with these settings, and gives the stand-in.

    `auto` then takes it for a job of any size.
    """

    def plug(**settings):
        device = Device(**settings)

        def import_cupy():
            cuda._require_device(device)
            return device, device.xp

        monkeypatch.setattr(cuda, "import_cupy", import_cupy)
        monkeypatch.setattr(driver, "has_card", lambda: True)
        monkeypatch.setattr(driver, "current_card", lambda: None)
        monkeypatch.setattr(backends, "SECONDS_WORTH_A_GPU", 0)
        return device

    return plug


@pytest.fixture(params=["cpu", "strict", "stand-in", pytest.param("cuda", marks=pytest.mark.gpu)])
def backend_name(request, monkeypatch, plug_in):
    """The name under which each way of running is asked for."""
    if request.param == "strict":
        monkeypatch.setattr(backends, "Backend", StrictBackend)
        monkeypatch.setattr(StrictArray, "__setitem__", assign_also_by_places)
        return "numpy"
    if request.param == "stand-in":
        plug_in()
        return "cuda"
    if request.param == "cuda":
        try:
            open_backend("cuda")
        except gq.BackendError as error:
            pytest.skip(str(error))
    return request.param


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capfd.readouterr()

    return run


@pytest.fixture
def poor_start(monkeypatch):
    """The search gives its first tree as it is, from random distances."""

    def joined(backend, distances, within):
        noise = np.random.default_rng(distances.shape[0]).random(distances.shape)
        return original(backend, noise + noise.T, within)

    original = rounds.joined_in_rounds
    monkeypatch.setattr(rounds, "joined_in_rounds", joined)
    monkeypatch.setattr(rounds.Search, "descend", lambda self, briefly: None)
    monkeypatch.setattr(rounds.Search, "reach_further", lambda self: False)
    monkeypatch.setattr(rounds.Search, "explore", lambda self, briefly=False: None)
    monkeypatch.setattr(rounds.Search, "polished", lambda self, clusters, before: clusters)


@pytest.fixture
def only_regions(monkeypatch):
    def force(clades, *, on_table=False, listing=True):
        monkeypatch.setattr(solver, "FALLBACK_TAXA", 0)
        monkeypatch.setattr(solver, "SECONDS_FOR_A_PROOF", 1e-12)
        monkeypatch.setattr(
            solver, "prefers_table", lambda _, e: on_table or e.seconds_to_climb == np.inf
        )
        monkeypatch.setattr(by_regions, "FEWEST_CLADES", clades)
        monkeypatch.setattr(by_regions, "MOST_CLADES", clades)
        monkeypatch.setattr(by_regions, "WINDOW_CLADES", clades)
        monkeypatch.setattr(by_regions, "FEW_BRANCHES", 0.5)
        monkeypatch.setattr(regret, "NARROW_LIMIT", 7)  # so that every table is coarsened
        if not listing:  # so that regions fail, and are cut again
            monkeypatch.setattr(by_regions, "REGION", attempts.Limits(1, 1e9, 2))
            monkeypatch.setattr(one_region, "SUBSET_CLADES", 5)
            monkeypatch.setattr(rounds, "HARD_TRIALS", 2)

    return force
