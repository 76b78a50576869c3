"""Losses, their bounds and the best trees in order, against enumeration."""

from fractions import Fraction
from functools import cache
from math import prod

import numpy as np
import pytest
from definitions import _displays, binary_trees, gene_quartets, quartet
from gene_definitions import random_genes, text_of, weighted_quartets
from signed_kind import Affinities, SignedWeights

import gpuquartet as gq
from examples import (
    WEIGHT_KINDS,
    as_data,
    messy_genes,
    names,
    random_constraint,
    random_weights,
    species_numbers,
    splits_of,
)
from gpuquartet.backend import open_backend
from gpuquartet.evidence import kinds
from gpuquartet.model.divisions import Divisions, Losses
from gpuquartet.model.taxa import mask_of
from gpuquartet.proof import near_best
from gpuquartet.solve import solver

N = 8


def all_scores(n, weights):
    quartets, displays = _displays(n)
    unit = prod({Fraction(w).denominator for w in weights.values()})
    whole = np.array([int(weights.get(q, 0) * unit) for q in quartets])
    scores = (displays @ whole).tolist()
    return dict(zip(binary_trees(n), scores if unit == 1 else np.divide(scores, unit), strict=True))


@cache
def obeying(n, quartets):
    columns, displays = _displays(n)
    has_all = displays[:, [columns.index(q) for q in quartets]].all(axis=1)
    return {tree for tree, has in zip(binary_trees(n), has_all, strict=True) if has}


@pytest.fixture(params=["long lists", "short lists", "no lists"])
def lists(request, monkeypatch):
    """Small tables are listed by regret too, within limits that some lists pass."""
    monkeypatch.setattr(near_best, "FEW_TAXA", 0)
    monkeypatch.setattr(solver, "FALLBACK_TAXA", 0)
    if request.param != "long lists":
        splits = 14 if request.param == "short lists" else 0
        monkeypatch.setattr(near_best, "SHORT_LIST", splits)
        monkeypatch.setattr(near_best, "LONG_LIST", 2 * splits)
    return request.param


def check(result, scores, top, required=frozenset(), margin=0):
    """Every claim of the rivals and the ranking. Gives how many are exact, and how many proved."""
    ours, n = splits_of(result.tree), len(result.taxa)
    allowed = obeying(n, required)
    given = splits_of(gq.Tree(result.taxa, result.answer.claim.assumed))
    scope = {tree: scores[ours] - scores[tree] for tree in allowed if given <= tree}
    margin += 1e-9 * isinstance(result.score, float)
    for cluster, rival in result.rivals.items():
        (side,) = splits_of(gq.Tree(result.taxa, [cluster]))
        if rival.loss is not None:
            tree = splits_of(rival.change.applied(result.tree))
            assert side not in tree and tree in allowed
            assert abs(rival.loss - (scores[ours] - scores[tree])) <= margin
        if rival.loss_at_least is not None:
            assert rival.scope == result.answer.ranking.scope
            losses = [loss for tree, loss in scope.items() if side not in tree]
            assert rival.loss_at_least <= min(losses, default=np.inf) + margin
        if not required:
            assert rival.loss is not None and (rival.loss_at_least is None) == (side in given)
    ranking, listed = result.answer.ranking, list(map(splits_of, result.top_trees()))
    assert len(set(listed)) == len(listed) <= top and (margin or listed[0] == ours)
    for ranked, tree, least in zip(ranking.trees, listed, sorted(scope.values()), strict=False):
        assert abs(ranked.loss - scope[tree]) <= margin
        assert abs(ranked.score - scores[tree]) <= margin
        assert not ranked.is_proved or abs(ranked.loss - least) <= margin
    for tree in scope.keys() - set(listed):
        assert scores[tree] <= ranking.unlisted_at_most + margin
    exact = sum(rival.is_exact for rival in result.rivals.values())
    return exact, sum(ranked.is_proved for ranked in ranking.trees)


@pytest.mark.parametrize("kind", ["clear", *WEIGHT_KINDS])
def test_losses_and_ranks_equal_enumeration(poor_start, lists, kind):
    for seed in range(2):
        weights = random_weights(N, kind, seed)
        result = gq.infer(as_data(weights, N), rivals=True, top=30, seed=seed)
        counts = check(result, all_scores(N, weights), 30)
        assert lists != "long lists" or counts == (N - 3, 30)
        assert ("they are proved the best" in result.summary()) == (counts[1] == 30)


def test_a_list_that_falls_short_leaves_bounds_and_says_so(monkeypatch):
    monkeypatch.setattr(near_best, "SHORT_LIST", 14)
    monkeypatch.setattr(near_best, "LONG_LIST", 14)
    result = gq.infer(as_data(random_weights(10, "clear", 0), 10), rivals=True, top=50)
    assert any(0 < rival.loss_at_least < rival.loss for rival in result.rivals.values())
    assert "one that is not listed may score up to" in result.summary()
    assert result.top_table().splitlines()[-1].endswith("\tNA")


@pytest.mark.parametrize("kind", ["clear", "noisy", "tied", "huge"])
@pytest.mark.parametrize("on_table", [False, True])
def test_by_regions_the_bounds_are_for_trees_with_the_given_branches(
    poor_start, only_regions, lists, kind, on_table
):
    only_regions(6, on_table=on_table)
    for seed in range(2):
        weights = random_weights(N, kind, seed)
        result = gq.infer(as_data(weights, N), rivals=True, top=12)
        check(result, all_scores(N, weights), 12)
        if result.proved_given:
            assert result.summary().count("among the trees that keep the") == 2
            among = {line.split("\t")[-1] for line in result.rival_table().splitlines()[1:]}
            assert among == {"given", "NA"}


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("clades", [None, 6])
def test_under_a_constraint_only_trees_that_obey_it_count(only_regions, lists, whole, clades):
    if clades:
        only_regions(clades)
    for seed in range(3):
        weights, (tree, required) = (
            random_weights(N, "noisy", seed),
            random_constraint(N, seed, whole),
        )
        result = gq.infer(as_data(weights, N), constraint=tree, rivals=True, top=20)
        check(result, all_scores(N, weights), 20, required)
        assert result.summary().count("among the trees that obey the constraint") == 2
        assert "\tall\n" not in result.rival_table() + result.top_table()


@pytest.mark.parametrize("method", ["optimal", "subset-dp"])
def test_genes_with_individuals_and_another_of_the_ties(method):
    for seed in range(3):
        genes = messy_genes(7, 3, seed, individuals=1 + seed % 2)
        tie = gq.infer(genes).optimal_trees
        result = gq.infer(genes, method, rivals=True, top=1000, tie=tie)
        scores = all_scores(7, gene_quartets(genes, species_numbers(genes)))
        assert check(result, scores, 1000) == (4, 945)
        assert "there is no other" in result.summary()


@pytest.mark.parametrize("clades", [None, 5])
def test_rounded_weights_hold_to_twice_the_rounding(only_regions, lists, clades):
    if clades:
        only_regions(clades)
    trees = random_genes(7, 12, 0)
    result = gq.infer(text_of(trees), weighting="hybrid", rivals=True, top=9)
    scores = all_scores(7, weighted_quartets(trees, "hybrid"))
    assert 0 < result.rounding < 1e-3
    check(result, scores, 9, margin=2 * result.rounding)


@pytest.mark.parametrize("clades", [None, 6])
def test_negative_weights(monkeypatch, only_regions, lists, clades):
    if clades:
        only_regions(clades)
    monkeypatch.setitem(kinds.KINDS, Affinities, kinds.Kind("affinities", SignedWeights))
    cube = np.random.default_rng(0).integers(-9, 4, (N,) * 4)
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        cube = cube + cube.transpose(axes)
    weights = {quartet(*q): int(cube[q]) for q in np.ndindex(cube.shape) if len(set(q)) == 4}
    result = gq.infer(Affinities(names(N), 1.0 * cube), rivals=True, top=15)
    check(result, all_scores(N, weights), 15)


def test_backends_give_the_same_tables(backend_name):
    genes = messy_genes(10, 8, 2)
    found = [
        gq.infer(genes, rivals=True, top=9, effort=0.005, backend=x) for x in ("cpu", backend_name)
    ]
    assert len({result.rival_table() + result.top_table() for result in found}) == 1


def test_the_time_limit_leaves_no_claim():
    result = gq.infer(messy_genes(30, 8, 2), rivals=True, top=3, time_limit=0)
    assert {rival[:3] for rival in result.rivals.values()} == {(None, None, None)}
    assert "with no proof that they are the best" in result.summary()


def test_divisions_are_those_of_the_trees_that_the_splits_make():
    random, backend = np.random.default_rng(0), open_backend("cpu")
    for _ in range(5):
        some = random.choice(len(binary_trees(7)), 6)
        splits = frozenset().union(*(binary_trees(7)[i] for i in some))
        trees = Divisions(backend, 7, map(mask_of, splits), 1000)
        ranked = list(Losses(trees, random.integers(-5, 5, len(trees.whole))).ranked())
        made = [frozenset(map(mask_of, tree)) for tree in binary_trees(7) if tree <= splits]
        assert sorted(map(sorted, made)) == sorted(sorted(tree) for _, tree in ranked)
        assert [loss for loss, _ in ranked] == sorted(loss for loss, _ in ranked)


def test_the_command_writes_the_tables(command, tmp_path):
    (tmp_path / "genes.nwk").write_text("((a,b),c,(d,e));" * 5 + "((a,c),b,(d,e));" * 2)
    line = "infer genes.nwk --outgroup e --rivals r.tsv --top 2 --top-trees t.tsv"
    assert command(*line.split())[0] == 0
    assert (tmp_path / "r.tsv").read_text().splitlines() == [
        "taxa\tloss_at_least\tloss\tz\trival\tamong",
        "d,e\t14\t14\tinf\t((((a,b),d),c),e);\tall",
        "a,b\t6\t6\t1.161895004\t((((a,c),b),d),e);\tall",
    ]
    assert (tmp_path / "t.tsv").read_text().splitlines() == [
        "rank\tscore\ttree\tloss\tproved_among",
        "1\t31\t((((a,b),c),d),e);\t0\tall",
        "2\t25\t((((a,c),b),d),e);\t6\tall",
    ]
    for flags in ("--top-trees t.tsv", "--top 0", "-m nj --rivals r.tsv", "--compare c.tsv"):
        assert command("infer", "genes.nwk", *flags.split())[0] == 2
