"""One module and one registration give a kind of signed, real weights all that others have."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from definitions import all_splits, binary_trees, quartet, quartets_of, score, trees_within
from signed_kind import Affinities, SignedWeights

import gpuquartet as gq
from examples import given_splits, names, random_constraint, random_splits, splits_of, tree_of
from gpuquartet.backend import open_backend
from gpuquartet.evidence.kinds import KINDS, Kind
from gpuquartet.model.quartets import Scale
from gpuquartet.ops.counting.fold_table import narrowed
from gpuquartet.solve import solver

N = 7
# The middle of the weights: mostly positive, of both signs, and all negative.
CENTRES = [2, 0, -9]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(KINDS, Affinities, Kind("affinities", SignedWeights))


def example(centre, seed):
    """The data, each quartet's weight, and each binary tree's score."""
    random, true = np.random.default_rng(seed), quartets_of(random_splits(N, seed), range(N))
    weights, array = {}, np.zeros((N,) * 4)
    for four in permutations(range(N), 4):
        q = quartet(*four)
        array[four] = weights.setdefault(q, random.normal(centre + (q in true), 1.5))
    scores = {tree: score(tree, N, weights) for tree in binary_trees(N)}
    return Affinities(names(N), array), weights, scores


def check_score_and_bound(result, scores):
    assert result.score == pytest.approx(scores[splits_of(result.tree)], abs=result.rounding)
    assert max(scores.values()) <= result.upper_bound + result.rounding < np.inf
    assert result.rounding < 1e-4


@pytest.mark.parametrize("centre", CENTRES)
@pytest.mark.parametrize("way", ["listing", "subset-dp"])
def test_whole_proofs(backend_name, monkeypatch, poor_start, centre, way):
    monkeypatch.setattr(solver, "FALLBACK_TAXA", 0)
    for seed in range(3 if backend_name == "cpu" else 1):
        data, _, scores = example(centre, seed)
        result = gq.infer(data, "optimal" if way == "listing" else way, backend=backend_name)
        check_score_and_bound(result, scores)
        assert splits_of(result.tree) == max(scores, key=scores.get)
        assert result.optimal and result.optimal_trees == 1


@pytest.mark.parametrize("centre", CENTRES)
@pytest.mark.parametrize("holds_table", [True, False])
def test_proofs_by_regions(only_regions, poor_start, monkeypatch, centre, holds_table):
    given = 0
    for seed, clades in enumerate((4, 5, 6, 5)):
        only_regions(clades, listing=seed < 3)
        if not holds_table:
            monkeypatch.setattr(solver, "prefers_table", lambda *_: False)
            monkeypatch.setattr(solver.Search, "use", lambda *_: None)
        data, _, scores = example(centre, seed)
        result = gq.infer(data, seed=seed)
        check_score_and_bound(result, scores)
        rivals = [x for tree, x in scores.items() if given_splits(result) <= tree]
        assert scores[splits_of(result.tree)] == max(rivals) and result.used_table == holds_table
        given += len(result.proved_given)
    assert 0 < given < 4 * (N - 4)


@pytest.mark.parametrize("centre", CENTRES)
@pytest.mark.parametrize("has_all_taxa", [True, False])
def test_constraints(poor_start, centre, has_all_taxa):
    for seed in range(3):
        data, _, scores = example(centre, seed)
        constraint, quartets = random_constraint(N, seed, has_all_taxa)
        result = gq.infer(data, constraint=constraint)
        allowed = {t: x for t, x in scores.items() if quartets <= quartets_of(t, range(N))}
        check_score_and_bound(result, scores)
        assert splits_of(result.tree) == max(allowed, key=allowed.get)
        assert "proved best among all trees that obey the constraint" in result.summary()


def test_trees_with_polytomies_are_ranked_by_the_true_weights():
    data, weights, _ = example(-1, 0)
    sides = [side for side in all_splits(N) if 1 < len(side) < N - 1][::4]
    best = max(trees_within(sides, N, N), key=lambda tree: score(tree, N, weights))
    splits = [tree_of([side], N) for side in sides]
    result = gq.infer(data, "constrained", splits=splits, max_degree=N)
    assert splits_of(result.tree) == best and not result.tree.is_binary


@pytest.mark.parametrize("centre", CENTRES)
def test_support_summary_and_plot(centre, tmp_path):
    data, weights, scores = example(centre, 0)
    result = gq.infer(data)
    best, everyone = splits_of(result.tree), frozenset(range(N))
    sides = {*best, *(frozenset([x]) for x in everyone)}
    sides |= {everyone - side for side in sides}
    for branch in result.branches:
        near = frozenset(names(N).index(name) for name in branch.taxa)
        (a, b), (c, d) = (
            next(
                two for two in combinations(sides, 2) if sorted([*two[0], *two[1]]) == sorted(side)
            )
            for side in (near, everyone - near)
        )
        own, *others = (
            sum(weights[quartet(*four)] for four in product(*groups))
            for groups in ((a, b, c, d), (a, c, b, d), (a, d, b, c))
        )
        assert branch.frequencies[0] == pytest.approx(own)
        assert sorted(branch.frequencies[1:]) == pytest.approx(sorted(others))
    read, criterion, scored, claim = result.summary().splitlines()[:4]
    assert read == "read a table of affinities" and criterion.startswith("maximised the affinities")
    assert float(scored.split()[1]) == pytest.approx(max(scores.values()), abs=0.01)
    assert ("%" in scored) == (centre > 0) and claim == "proved optimal; no other tree ties"
    assert len(result.table().splitlines()) == N - 2 and result.report()["optimal"]
    result.plot(tmp_path / "tree.svg")
    assert gq.score(data, result.tree).score == result.score


def test_narrowing_looks_at_both_ends(backend_name):
    backend = open_backend(backend_name)
    for dtype, weights, lowered in (
        (np.int64, [-1, 0, 3], [0, 1, 4]),
        (np.int16, [-30_000, 30_000, 0], [0, 60_000, 30_000]),
    ):
        table = narrowed(backend, 4, backend.to_device(np.c_[weights], dtype), Scale())
        assert backend.to_host(table.weights).ravel().tolist() == lowered
        assert table.limit == max(lowered)
