from math import log

import numpy as np
import pytest

import gpuquartet as gq

#        three transitions, one transversion, and two sites that one of the pair lacks
PAIR = {"a": "AAAAAAAAAACCCCCCCCGG-A", "b": "GGAAAAAAAACCCCCCTAGGAN"}
P, Q = 3 / 20, 1 / 20


@pytest.mark.parametrize(
    ("sequences", "model", "expected"),
    [
        (PAIR, "p", P + Q),
        (PAIR, None, -0.75 * log(1 - 4 / 3 * (P + Q))),
        (PAIR, "kimura", -log(1 - 2 * P - Q) / 2 - log(1 - 2 * Q) / 4),
        (PAIR, "cavender-farris", -log(1 - 2 * Q) / 2),
        ({"a": "00001?", "b": "000001"}, None, -log(1 - 2 / 5) / 2),
        ({"a": "MKLVEX", "b": "mkivdw"}, None, -log(1 - 0.4 - 0.2 * 0.16)),
        ({"a": "acgu", "b": "ACGT"}, None, 0),
    ],
)
def test_models(backend_name, sequences, model, expected):
    assert gq.distances(sequences, model, backend=backend_name).matrix[0, 1] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(("other", "cause"), [("CCCA", "are saturated"), ("---A", "share no site")])
def test_an_undefined_distance_is_named_or_capped(other, cause):
    sequences = {"a": "AAA-", "b": other}
    with pytest.raises(gq.InputError, match=f"a and b {cause}.*`max_distance`"):
        gq.distances(sequences)
    assert gq.distances(sequences, max_distance=2).matrix[0, 1] == 2


def test_a_model_must_fit_the_sequences():
    with pytest.raises(gq.InputError, match="choose p, kimura-protein"):
        gq.distances({"a": "MKLV", "b": "MKIV"}, "kimura")


def test_neighbour_joining_equals_scikit_bio():
    skbio = pytest.importorskip("skbio")
    points = np.random.default_rng(0).random((25, 6))
    matrix = skbio.DistanceMatrix(
        np.linalg.norm(points[:, None] - points, axis=2), list(map(str, range(25)))
    )
    theirs, ours = skbio.tree.nj(matrix, neg_as_zero=False), gq.infer(matrix, "nj").tree
    assert gq.read(theirs)[0] == ours
    assert sum(ours.lengths.values()) == pytest.approx(theirs.total_length())
