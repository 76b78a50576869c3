"""The subset DP and the proof, against enumeration of all trees."""

from fractions import Fraction
from itertools import combinations
from math import comb, prod

import numpy as np
import pytest
from definitions import binary_trees, optimum, quartet, score

import gpuquartet as gq
from examples import (
    WEIGHT_KINDS,
    as_data,
    evidence_of,
    messy_genes,
    random_splits,
    random_weights,
    splits_of,
    tree_of,
)
from gpuquartet.backend import open_backend
from gpuquartet.evidence.tables import build_table
from gpuquartet.model.quartets import QuartetTable
from gpuquartet.model.taxa import cluster_of, masks_from
from gpuquartet.ops.counting.tally import tally_table
from gpuquartet.proof import subset_dp
from gpuquartet.proof.attempts import WHOLE, Proof
from gpuquartet.proof.regret import Regrets
from gpuquartet.run.job import Job
from gpuquartet.solve import solver as optimal

BITS = (
    "1db3eb3eff777e6398df6fb5b56b1ddddd6d434aebf6796d"
    "07b6a5efce7e9aeeb46fce3fd7ff8b9dbf7ff1ff3fde7ef",
)


def job_and_table(weights, n):
    job = Job(open_backend("cpu"))
    return job, build_table(job, evidence_of(as_data(weights, n)), "")


def test_the_definition_lists_every_tree_once():
    assert [len(set(binary_trees(n))) for n in (4, 5, 6, 7)] == [3, 15, 105, 945]


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
@pytest.mark.parametrize("n", range(4, 9))
def test_both_methods_equal_enumeration(n, kind):
    for seed in range(4):
        weights = random_weights(n, kind, seed)
        best, trees = optimum(n, weights)
        results = [
            gq.infer(as_data(weights, n), m, backend="cpu", seed=seed)
            for m in ("optimal", "subset-dp")
        ]
        for result in results:
            assert result.optimal and result.rounding == 0
            assert (
                result.score == result.upper_bound == (float(best) if kind == "decimal" else best)
            )
            assert result.optimal_trees == result.ties.count == len(trees)
            assert splits_of(result.tree) in trees and result.tree == result.ties[0]
            if len(trees) < 200:
                assert set(map(splits_of, result.ties)) == trees
        assert results[0].tree == results[1].tree  # the same rule breaks ties


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
def test_the_proof_from_a_poor_tree(kind):
    for n, seed in [(n, seed) for n in (5, 6, 7, 8) for seed in range(5)]:
        weights = random_weights(n, kind, seed)
        best, trees = optimum(n, weights)
        job, table = job_and_table(weights, n)
        poor = min(
            (random_splits(n, 100 + i) for i in range(4)), key=lambda t: score(t, n, weights)
        )
        attempt = Proof(job, table, WHOLE)
        ties = attempt.attempt(tree_of(poor, n))
        assert ties.count == len(trees)
        assert splits_of(gq.Tree(tree_of(poor, n).taxa, ties.tree(ties.count - 1))) in trees
        assert attempt.bound * table.scale.unit >= best


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
def test_shrinking_never_lowers_a_tree_nor_loses_a_rivals_split(kind):
    n, shrunk = 7, 0
    for seed in range(3):
        weights = random_weights(n, kind, seed)
        job, table = job_and_table(weights, n)
        scores = {tree: score(tree, n, weights) / table.scale.unit for tree in binary_trees(n)}
        good = sorted(scores, key=scores.get)[-1 - 4 * seed]
        regrets = Regrets(job.backend, table, tree_of(good, n).meeting_depths())
        before = regrets.regret
        for _ in range(12):
            regrets.shrink()
        shrunk += regrets.regret < before
        listed = {cluster_of(side, n) for side in masks_from(regrets.rival_splits(10**6, 10**12))}
        for tree, true in scores.items():
            changed = tally_table(
                job.backend, regrets.table, tree_of(tree, n).meeting_depths()
            ).displayed
            assert regrets._offset + changed >= regrets.factor * true
            assert true <= regrets.bound
            assert true < scores[good] or tree_of(tree, n).clusters <= listed
    assert shrunk or kind == "tied"


@pytest.mark.parametrize("kind", ["clear", "noisy", "decimal"])
def test_the_proof_equals_the_subset_dp_on_more_taxa(kind):
    for n in (11, 14, 17):
        job, table = job_and_table(random_weights(n, kind, 0), n)
        exact = subset_dp.subset_dp(job, table)
        start = gq.infer(as_data(random_weights(n, kind, 0), n), "search").tree
        assert Proof(job, table, WHOLE).attempt(start).rows == exact.trees.rows


@pytest.mark.parametrize("quartets", [0, 3, 9])
def test_ties_counted_by_residues(backend_name, monkeypatch, quartets):
    monkeypatch.setattr(subset_dp, "MOST_TIES_TO_KEEP", 0)
    weights = dict(list(random_weights(7, "tied", 1).items())[: 5 * quartets : 5])
    result = gq.infer(as_data(weights, 7), "subset-dp", backend=backend_name)
    assert result.ties is None and result.optimal_trees == len(optimum(7, weights)[1]) > 1


@pytest.mark.filterwarnings("ignore:the input resolves no quartet")
def test_the_fallback_counts_ties_only_while_that_is_cheap():
    few, vast = (gq.infer(as_data({}, n), backend="cpu") for n in (13, 19))
    assert few.optimal and few.optimal_trees == prod(range(1, 22, 2))
    assert vast.optimal and vast.optimal_trees is None and "not counted" in vast.summary()


def test_a_count_past_64_bits_comes_back_from_its_residues():
    count = prod(range(1, 50, 2))
    assert subset_dp._from_residues([count % m for m in subset_dp.MODULI]) == count > 2**64


def test_the_moduli_hold_the_largest_count():
    assert prod(subset_dp.MODULI) > prod(range(1, 2 * subset_dp.MAX_SUBSET_TAXA - 4, 2))


def test_narrow_sums_agree_with_wide_ones_at_the_edge_of_their_range():
    n, job = 12, Job(open_backend("cpu"))
    tree = tree_of(random_splits(n, 0, "caterpillar"), n)
    weights = np.zeros((3, comb(n, 4)), dtype=np.int64)
    weights[:] = gq.quartets(tree.newick()).reordered(np.arange(n)).weights
    edge = (2**30 - 1) // (128 * comb(n, 4))
    found = [subset_dp.subset_dp(job, QuartetTable(n, weights * x, x)) for x in (1, edge, edge + 1)]
    assert found[0].number == 1 and len({optima.clusters for optima in found}) == 1


@pytest.mark.parametrize("bits", BITS, ids=range(len(BITS)))
def test_two_regrets_that_together_pass_32_bits(bits):
    """A bit for each quartet of nine taxa. Shifts land on some that tie with the tree's."""
    has_weight = int(bits, 16)
    weights = {q: 10**7 * (has_weight >> i & 1) for i, q in enumerate(random_weights(9, "tied", 0))}
    result, exact = (gq.infer(as_data(weights, 9), method) for method in ("optimal", "subset-dp"))
    assert (result.score, result.optimal_trees) == (exact.score, exact.optimal_trees)


@pytest.mark.parametrize("method", ["optimal", "search", "subset-dp"])
def test_the_figures_are_those_of_the_tree_given(method):
    lists = [as_data(random_weights(9, "sparse", seed), 9) for seed in (0, 6, 24)]
    for data in (*lists, messy_genes(9, 5, 0)):
        result = gq.infer(data, method)
        ours, scored = result.report(), gq.score(data, result.tree).report()
        keys = ("score", "total_weight", "percent", "percent_compensated", "percent_satisfied")
        assert [ours[key] for key in keys] == [scored[key] for key in keys]


def test_an_exploding_list_falls_back_to_the_subset_dp():
    data = as_data(random_weights(16, "random", 0), 16)
    result, exact = gq.infer(data), gq.infer(data, "subset-dp")
    assert "subset-dp" in result.seconds and result.optimal and result.tree == exact.tree


def test_past_the_fallback_the_bound_is_true_and_nothing_is_claimed(monkeypatch):
    monkeypatch.setattr(optimal, "FALLBACK_TAXA", 0)
    monkeypatch.setattr(optimal, "WHOLE", WHOLE._replace(splits=100))
    for seed in range(3):
        data = as_data(random_weights(13, "random", seed), 13)
        result, exact = gq.infer(data), gq.infer(data, "subset-dp")
        assert result.optimal is False and result.optimal_trees is None and result.proof_tried
        assert result.score <= exact.score <= result.upper_bound < data.weights.max(axis=0).sum()


def test_rounding_bounds_what_it_changes():
    random = np.random.default_rng(0)
    texts = {taxa: repr(random.random() / 3) for taxa in combinations(range(7), 4)}
    exact = {quartet(*taxa): Fraction(text) for taxa, text in texts.items()}
    result = gq.infer(as_data(exact, 7))
    assert 0 < result.rounding < 1e-12 and "may be off by up to" in result.summary()
    assert abs(result.score - optimum(7, exact)[0]) <= result.rounding + 1e-15


@pytest.mark.parametrize("method", ["optimal", "search", "subset-dp"])
def test_the_same_result_on_every_backend_and_thread_count(backend_name, method):
    genes = messy_genes(11 if method == "subset-dp" else 16, 6, seed=4)
    one, other = (
        gq.infer(genes, method, backend="cpu", threads=1),
        gq.infer(genes, method, backend=backend_name),
    )
    ignored = {"seconds": None, "backend": None}
    assert one.report() | ignored == other.report() | ignored
