import math

import numpy as np
import pytest

import gpuquartet as gq


def sequences(n, shape, sites, seed=0):
    model = gq.simulate.model_tree(n, shape, branch_length=0.08, seed=seed)
    return model, gq.simulate.alignment(model, sites, "cavender-farris", seed=seed)


def test_a_long_caterpillar_whose_far_pairs_are_saturated():
    model, alignment = sequences(300, "caterpillar", 6000)
    with pytest.raises(gq.InputError, match="saturated"):
        gq.distances(alignment)
    assert gq.infer(alignment, "short-quartet").tree == model.tree


@pytest.mark.parametrize("shape", ["yule", "uniform", "balanced"])
def test_other_shapes(shape):
    model, alignment = sequences(40, shape, 20_000)
    assert gq.infer(alignment, "short-quartet").tree == model.tree


def test_sequences_that_are_too_short_fail_with_a_reason():
    with pytest.raises(gq.NoTreeError, match="contradicted each other"):
        gq.infer(sequences(200, "caterpillar", 40)[1], "short-quartet")


def test_a_star_is_not_verified():
    with pytest.raises(gq.NoTreeError, match="determine no tree"):
        gq.infer(1 - np.eye(6), "short-quartet")


def test_a_polytomy_is_not_resolved_at_random():
    model = gq.simulate.model_tree(9, "balanced", branch_length=0.1)
    model.lengths[2] = 0
    assert not gq.infer(model.distances(), "naive").tree.is_binary
    with pytest.raises(gq.NoTreeError):
        gq.infer(model.distances(), "short-quartet")


def test_the_length_bounds():
    f, g = 0.1, 0.2
    assert gq.bounds.short_quartet_length(100, f, g, 2, c=3) == pytest.approx(
        3 * math.log(100) / (1 - 0.8**0.5) ** 2 / 0.6**8
    )
    assert gq.bounds.diameter_length(100, f, g, 10) == pytest.approx(math.log(100) / 0.01 / 0.6**20)
    assert gq.bounds.diameter_length(5000, f, g, 4999) == math.inf
    sites = gq.bounds.qstar_length(10, 0.05, 0.5, error=0.01)
    assert sites == pytest.approx(2 * math.log(10_000) * math.e**2 / 0.0025)
    assert gq.bounds.qstar_probability(10, 0.05, 0.5, sites) == pytest.approx(0.99)
    with pytest.raises(gq.InputError):
        gq.bounds.short_quartet_length(100, 0.3, 0.5, 2)
