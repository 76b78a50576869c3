"""Every conservative method against its definition over all splits."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from definitions import (
    all_splits,
    buneman_score,
    compatible,
    positive_indices,
    quartets_of,
    split_scores,
    three_quartets,
    weight_margin,
)

import gpuquartet as gq
from examples import (
    as_data,
    names,
    random_matrix,
    random_splits,
    random_weights,
    splits_of,
    tree_of,
    weighted_splits,
    weights_in,
)
from gpuquartet.conservative.chains import cover_by_chains

MATRICES = ("tree", "noisy", "ties", "zeros", "non-metric")
SIZES = [(4, 0), (4, 1), (5, 0), (5, 1), (6, 2), (7, 3), (7, 4), (8, 5), (8, 6), (9, 7), (10, 8)]


def expected_indices(n, strong, weak, repeats):
    def c_tree(size):
        return (size - 1) * (n - size - 1) or n - 3

    return {
        "buneman": positive_indices(n, strong, repeats),
        "anchored-buneman": positive_indices(n, strong, repeats, anchor=0),
        "refined-buneman": positive_indices(n, strong, repeats, lambda size: n - 3),
        "c-tree": positive_indices(n, strong, repeats, c_tree),
        "qstar": positive_indices(n, strong, False),
        "splits": positive_indices(n, weak, repeats),
    }


def check(data, expected, unit=1, backend="cpu"):
    found = {}
    for method, indices in expected.items():
        if method == "splits":
            result = gq.split_decomposition(data, backend=backend)
        else:
            result = gq.infer(data, method, backend=backend)
        found[method] = weighted_splits(result)
        assert found[method] == pytest.approx({side: x * unit for side, x in indices.items()}), (
            method
        )
    assert set(found["buneman"]) <= set(found["refined-buneman"]) <= set(found["c-tree"])
    assert all(compatible(one, other) for one, other in combinations(found["c-tree"], 2))


def from_matrix(n, kind, seed):
    d = random_matrix(n, kind, seed)
    return d, expected_indices(n, buneman_score(d.tolist()), buneman_score(d.tolist(), max), True)


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize(("n", "seed"), SIZES)
def test_from_distances(kind, n, seed):
    d, expected = from_matrix(n, kind, seed)
    unit = 0.1 if seed % 2 else 1e7 / 3  # neither is exact, so ties become rounding noise
    check(gq.Distances(d * unit, names(n)), expected, unit)


@pytest.mark.parametrize("kind", ["clear", "noisy", "sparse", "decimal"])
@pytest.mark.parametrize(("n", "seed"), SIZES[1:])
def test_from_weights(kind, n, seed):
    weights = random_weights(n, kind, seed)
    check(
        as_data(weights, n),
        expected_indices(n, weight_margin(weights), weight_margin(weights, min), False),
    )


def test_on_every_backend(backend_name):
    d, expected = from_matrix(7, "noisy", 3)
    check(gq.Distances(d, names(7)), expected, backend=backend_name)
    weights = random_weights(7, "noisy", 3)
    expected = expected_indices(7, weight_margin(weights), weight_margin(weights, min), False)
    check(as_data(weights, 7), expected, backend=backend_name)


@pytest.mark.parametrize("n", [8, 10])
def test_where_the_c_tree_is_finer_than_the_refined_buneman_tree(n):
    finer = []
    for seed in range(150):
        data = gq.Distances(random_matrix(n, "noisy", seed), names(n))
        if gq.infer(data, "c-tree").tree != gq.infer(data, "refined-buneman").tree:
            finer.append((data, seed))
    assert finer
    for data, seed in finer[:4]:
        check(data, from_matrix(n, "noisy", seed)[1])


@pytest.mark.parametrize("seed", range(12))
def test_quartet_cleaning(seed):
    n = 7 + seed % 4
    weights, d = random_weights(n, "clear", seed), random_matrix(n, "noisy", seed)
    for data, strong in (
        (as_data(weights, n), weight_margin(weights)),
        (gq.Distances(d, names(n)), buneman_score(d)),
    ):
        errors = {s: sum(x <= 0 for x in split_scores(s, n, strong, False)) for s in all_splits(n)}
        cleaned = {s for s, count in errors.items() if 2 * count < (len(s) - 1) * (n - len(s) - 1)}
        assert splits_of(gq.infer(data, "c-tree", cleaning=True).tree) == cleaned


@pytest.mark.parametrize("seed", range(6))
def test_the_set_qstar_and_completion(seed):
    n, random = 8, np.random.default_rng(seed)
    true = quartets_of(random_splits(n, seed), range(n))
    given = {q for q in true if random.random() < 0.96}  # incomplete
    safe = {s for s in all_splits(n) if set() < quartets_of([s], range(n)) <= given}
    other = random_splits(n, seed + 1 if seed % 2 else seed)
    result = gq.infer(as_data(dict.fromkeys(given, 1), n), "qstar", complete_with=tree_of(other, n))
    assert weights_in(result.qstar()).keys() == quartets_of(safe, range(n))
    assert splits_of(result.tree) == safe | {
        s for s in other if all(compatible(s, x) for x in safe)
    }


@pytest.mark.parametrize("kind", MATRICES)
def test_naive_gives_the_tree_with_exactly_the_four_point_quartets(kind):
    for n, seed in SIZES:
        d = random_matrix(n, kind, seed)
        score = buneman_score(d)
        inferred = {
            q
            for taxa in combinations(range(n), 4)
            for q in three_quartets(*taxa)
            if score(*[x for pair in q for x in pair]) > 0
        }
        safe = set(positive_indices(n, score, False))
        if quartets_of(safe, range(n)) == inferred:
            assert splits_of(gq.infer(gq.Distances(d, names(n)), "naive").tree) == safe
        else:
            with pytest.raises(gq.NoTreeError):
                gq.infer(gq.Distances(d, names(n)), "naive")


@pytest.mark.parametrize("method", ["naive", "short-quartet", "nj"])
def test_recovery_within_the_radius_of_theorem_4(method):
    for seed in range(8):
        model = gq.simulate.model_tree(15, "uniform", branch_length=0.1, seed=seed)
        noise = np.triu(np.random.default_rng(seed).choice([-0.0499, 0.0499], (15, 15)), 1)
        noisy = gq.Distances(model.distances().matrix + noise + noise.T, model.taxa)
        assert gq.infer(noisy, method).tree == model.tree


def test_the_fit_and_the_weight_filter():
    d = gq.Distances(random_matrix(9, "noisy", 2), names(9))
    whole, filtered = gq.split_decomposition(d), gq.split_decomposition(d, min_weight=5)
    kept = {side: w for side, w in weighted_splits(whole).items() if w >= 5}
    assert weighted_splits(filtered) == kept != weighted_splits(whole)
    explained = sum(
        w
        for side, w in kept.items()
        for a, b in product(range(9), repeat=2)
        if (a in side) != (b in side)
    )
    assert filtered.fit == pytest.approx(100 * explained / d.matrix.sum())
    assert gq.split_decomposition(random_matrix(9, "tree", 2)).fit == pytest.approx(100)


@pytest.mark.parametrize("seed", range(12))
def test_clusters_of_a_similarity(seed):
    n = 4 + seed % 4
    d = random_matrix(n + 1, MATRICES[seed % 5], seed)
    s = gq.clusters.farris_transform(d, n)
    assert all(
        s[a, b] == Fraction(int(d[a, n] + d[b, n] - d[a, b]), 2)
        for a, b in product(range(n), repeat=2)
    )
    subsets = [frozenset(c) for size in range(1, n + 1) for c in combinations(range(n), size)]
    for function, rival in ((gq.clusters.strong_clusters, max), (gq.clusters.weak_clusters, min)):
        indices = {
            c: min(
                (
                    s[a, b] - rival(s[a, x], s[b, x])
                    for a in c
                    for b in c
                    for x in set(range(n)) - c
                ),
                default=s.min(),
            )
            for c in subsets
        }
        assert function(s) == {c: index for c, index in indices.items() if index > 0}
    components = set()
    for level in [*np.unique(s), np.inf]:
        reach = np.linalg.matrix_power((s >= level) | np.eye(n, dtype=bool), n)
        components |= {frozenset(np.flatnonzero(row).tolist()) for row in reach}
    assert gq.clusters.single_linkage(s) == components


def test_chains_are_as_few_as_can_be_when_there_are_many():
    clusters = list(range(1, 1 << 7))
    chains = cover_by_chains(clusters, 7)
    assert len(chains) == 35 and sorted(c for chain in chains for c in chain) == clusters  # Sperner
    assert all(a & b == a for chain in chains for a, b in combinations(chain, 2))
