import array_api_strict
import numpy as np
import pytest
from stand_in import Device

import gpuquartet as gq
from gpuquartet import backend as backends
from gpuquartet.backend import Backend, cuda, driver, open_backend
from gpuquartet.cli import main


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
