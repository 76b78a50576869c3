import numpy as np
import pytest

import gpuquartet as gq
from examples import messy_genes
from gpuquartet import limits
from gpuquartet.backend import cpu, driver, open_backend
from gpuquartet.backend.host import host_backend
from gpuquartet.backend.memory import parse_size
from gpuquartet.backend.signature import kernel
from gpuquartet.ops.conservative import margins
from gpuquartet.ops.counting import count_quartets
from gpuquartet.ops.subsets import subset_table as subsets


@pytest.mark.parametrize(
    "wrong",
    [
        {"distances": np.zeros((4, 4), np.int64)},
        {"distances": np.zeros((4, 5), np.int32)},
        {"distances": np.zeros((4, 8), np.int32)[:, ::2]},
        {"table": np.zeros((3, 2), np.int32)},
        {"table": [[0], [0], [0]]},
        {"extra": 1},
    ],
)
def test_arguments_are_checked_against_the_signature(wrong):
    good = {"n": 4, "first_d": 0, "end_d": 4}
    good |= {"distances": np.zeros((4, 4), np.int32), "table": np.ones((3, 1), np.int32)}
    open_backend("cpu").launch("four_point", 6, 1, **good)
    assert not good["table"].any()
    with pytest.raises(TypeError, match="four_point"):
        open_backend("cpu").launch("four_point", 6, 1, **good | wrong)


def test_python_and_the_kernels_agree_on_their_limits():
    counting = kernel("count_quartets").constants
    assert (counting["PACK"], counting["MAX_WORDS"]) == (
        count_quartets.PACK,
        count_quartets.MAX_WORDS,
    )
    assert counting["MAX_TABLE_TAXA"] == limits.MAX_TABLE_TAXA
    assert kernel("count_quadripartitions").constants["MAX_ARC_TAXA"] >= limits.MAX_TAXA
    assert kernel("subset_layer").constants["MAX_TAXA"] >= limits.MAX_SUBSET_TAXA
    assert kernel("subset_ties").constants["MODULI"] == len(subsets.MODULI)
    assert {kernel(name).constants["MAX_TAXA"] for name in ("low_scores", "anchored_faults")} == {
        margins.MAX_TAXA
    }


def test_without_the_compiled_library_auto_takes_numpy_and_says_so(monkeypatch, tmp_path, request):
    host_backend.cache_clear()
    request.addfinalizer(host_backend.cache_clear)
    monkeypatch.setattr(cpu, "kernel_folder", lambda: tmp_path)
    monkeypatch.setattr(cpu, "_library", cpu._library.__wrapped__)
    monkeypatch.setattr(driver, "has_card", lambda: False)
    result = gq.infer(messy_genes(6, 5, 0))
    assert result.backend == "numpy" and "without a C++ compiler" in result.summary()
    with pytest.raises(gq.BackendError):
        open_backend("cpu")


def test_sizes():
    assert [parse_size(size) for size in ("8G", "1.5 GiB", "500mb", 4096)] == [
        8 << 30,
        3 << 29,
        500 << 20,
        4096,
    ]
    with pytest.raises(gq.InputError):
        parse_size("-1G")
