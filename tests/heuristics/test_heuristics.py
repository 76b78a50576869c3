from itertools import product

import numpy as np
import pytest
from definitions import quartets_of

import gpuquartet as gq
from examples import as_data, random_splits, random_weights, splits_of
from gpuquartet.backend import Backend
from gpuquartet.evidence.kinds.quartet_list import QuartetList
from gpuquartet.heuristics import geometric
from gpuquartet.methods import METHODS
from gpuquartet.run.job import Job

CONSISTENT = [name for name in METHODS if name not in ("geometric", "constrained", "short-quartet")]


@pytest.mark.parametrize("method", CONSISTENT)
def test_a_tree_comes_back_from_its_own_quartets(backend_name, method):
    for n, shape in ((5, "yule"), (10, "caterpillar"), (11, "uniform")):
        splits = random_splits(n, 1, shape)
        data = as_data(dict.fromkeys(quartets_of(splits, range(n)), 1), n)
        options = {"replicates": 5} if method == "puzzling" else {}
        assert splits_of(gq.infer(data, method, backend=backend_name, **options).tree) == splits


@pytest.mark.parametrize("method", [*CONSISTENT, "short-quartet"])
def test_a_tree_comes_back_from_its_own_distances(method):
    for shape in ("yule", "balanced", "caterpillar"):
        model = gq.simulate.model_tree(14, shape, branch_length=0.1, seed=2)
        assert gq.infer(model.distances(), method).tree == model.tree


@pytest.mark.parametrize("confidence", [0, 0.4])
def test_the_geometric_objective_is_the_papers(confidence):
    weights = random_weights(6, "noisy", 0)
    data, expected = as_data(weights, 6), np.zeros((6, 6))
    for (one, other), weight in weights.items():
        if weight >= confidence * data.weights.sum(axis=0).max():
            for a, b in (one, other):
                expected[a, b] += weight
            for a, b in product(one, other):
                expected[a, b] -= weight / 2
    assert expected.any()
    assert np.allclose(
        geometric.pair_coefficients(Job(Backend()), QuartetList(data), confidence),
        expected + expected.T,
    )


@pytest.mark.parametrize(("separation", "together"), [(0, 1), (0.25, 0.75)])
def test_the_embedding_of_one_quartet(separation, together):
    objective = geometric.pair_coefficients(
        Job(Backend()), QuartetList(gq.QuartetWeights({tuple("abcd"): 1})), 0
    )
    products = geometric.embedding(objective, separation)
    assert products[0, 1] == products[1, 0] == pytest.approx(together, abs=1e-3)
    assert products[0, 2] == pytest.approx(-(1 + together) / 2, abs=1e-3)
    assert np.linalg.eigvalsh(products).min() > -1e-3


def test_clusters_join_at_their_centre_of_mass():
    # The three left points weigh in at 1, so 6 joins 10.6 (4.6 away) before it joins them (5 away).
    points = np.array([[0], [1], [2], [6], [10.6], [100]])
    assert geometric.centre_of_mass_clusters(points @ points.T) == [0b11, 0b111, 0b11000]


def test_the_heuristics_come_close_to_the_optimum():
    data = as_data(random_weights(12, "clear", 3), 12)
    best = gq.infer(data).percent
    for method in ("geometric", "puzzling"):
        assert 0.9 * best < gq.infer(data, method).percent_compensated <= best


def test_puzzling_leaves_noise_unresolved_and_repeats_with_its_seed():
    data = as_data(random_weights(12, "random", 0), 12)
    one, again = (gq.infer(data, "puzzling", replicates=200, seed=5).tree for _ in range(2))
    assert one.newick() == again.newick() and len(one.clusters) < 3
