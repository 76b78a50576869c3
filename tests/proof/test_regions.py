"""The proof by regions and constraint trees, against enumeration and the subset DP."""

from collections import Counter
from functools import cache
from math import comb

import gene_definitions as literal
import numpy as np
import pytest
from definitions import binary_trees, quartet, quartets_of, score

import gpuquartet as gq
from examples import (
    as_data,
    evidence_of,
    given_splits,
    names,
    random_constraint,
    random_matrix,
    random_splits,
    random_weights,
    splits_of,
    tree_of,
    weights_in,
)
from gpuquartet.backend import open_backend
from gpuquartet.evidence.forest_evidence import ForestEvidence
from gpuquartet.evidence.tables import build_table
from gpuquartet.model.quartets import QuartetWeights
from gpuquartet.model.regions import regions_of
from gpuquartet.ops.counting.tally import tally_table
from gpuquartet.proof import attempts, regret
from gpuquartet.run.job import Job
from gpuquartet.search import rounds
from gpuquartet.solve import solver

KINDS = ["genes", "individuals", "hybrid", "families", "noisy", "sparse", "huge", "distances"]


@cache
def example(kind, n, seed):
    """The data, the weighting, and weights that other tests hold to their definitions."""
    if kind == "distances":
        data = gq.Distances(random_matrix(n, "non-metric", seed), names(n))
    elif kind == "families":
        data = gq.read(literal.text_of(literal.random_families(n, 6, seed)), families=True)
    elif kind in ("genes", "individuals", "hybrid"):
        trees = literal.random_genes(n, 4, seed, individuals=1 + (kind == "individuals"))
        data = gq.read(literal.text_of(trees), species_pattern=r"(t\d+).*", support_scale="share")
    else:
        data = as_data(random_weights(n, kind, seed), n)
    weighting = "hybrid" if kind == "hybrid" else "none"
    return data, weighting, weights_in(gq.quartets(data, weighting=weighting))


def best_that_displays(weights, n, quartets):
    """By the subset DP, with a reward for each of the quartets that outweighs all else."""
    unit = 1 if all(isinstance(w, int) for w in weights.values()) else 10**-7
    whole = Counter({q: round(w / unit) for q, w in weights.items()})
    whole.update(dict.fromkeys(quartets, whole.total() + 1))
    found = splits_of(gq.infer(as_data(whole, n), "subset-dp").tree)
    assert quartets <= quartets_of(found, range(n))
    return score(found, n, weights)


@pytest.mark.parametrize("kind", KINDS)
def test_folded_tables_sum_the_weights(backend_name, kind):
    data, weighting, weights = example(kind, 8, 0)
    backend, groups = open_backend(backend_name), [[3], [7, 0], [1, 6, 2], [5], [4]]
    group_of = {int(data.taxa[t][1:]) - 1: g for g, group in enumerate(groups) for t in group}
    expected = Counter()
    for ((a, b), (c, d)), weight in weights.items():
        if len(set(four := [group_of[x] for x in (a, b, c, d)])) == 4:
            expected[quartet(*four)] += weight
    table = evidence_of(data, weighting).folded(backend, groups)
    held = backend.to_host(table.weights).astype(np.int64)
    found = QuartetWeights.from_ranks(names(5), np.arange(5), held, table.scale)
    assert weights_in(found) == pytest.approx(expected, abs=1e-6) and table.limit == held.max()


@pytest.mark.parametrize("kind", KINDS)
def test_no_tree_with_the_given_branches_scores_more(only_regions, poor_start, kind):
    n, given = 7, 0
    for seed, clades in enumerate((4, 5, 6, 4, 5)):
        only_regions(clades, on_table=seed % 2, listing=seed < 3)
        data, weighting, weights = example(kind, n, seed)
        result = gq.infer(data, weighting=weighting, seed=seed)
        scores = {tree: score(tree, n, weights) for tree in binary_trees(n)}
        own, slack = scores[splits_of(result.tree)], result.rounding + 1e-5 * (kind == "hybrid")
        assert (
            abs(result.score - own) <= slack and max(scores.values()) <= result.upper_bound + slack
        )
        assert given_splits(result) <= splits_of(result.tree)
        assert all(x <= own + slack for tree, x in scores.items() if given_splits(result) <= tree)
        assert result.optimal == (not result.proved_given)
        given += len(result.proved_given)
    assert 0 < given < 5 * (n - 4)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "huge"])
@pytest.mark.parametrize("listing", [True, False])
def test_regions_equal_the_subset_dp(only_regions, poor_start, kind, listing):
    only_regions(7, listing=listing)
    n, (data, weighting, weights) = 13, example(kind, 13, 0)
    result = gq.infer(data, weighting=weighting)
    forced = quartets_of(given_splits(result), range(n))
    assert result.score == pytest.approx(best_that_displays(weights, n, forced), abs=1e-4)
    assert 0 < len(result.proved_given) < n - 4


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("clades", [None, 5])
def test_constraints_equal_enumeration(only_regions, poor_start, kind, whole, clades):
    n = 7
    for seed in range(4):
        if clades:
            only_regions(clades, listing=seed < 2)
        data, weighting, weights = example(kind, n, seed)
        constraint, quartets = random_constraint(n, seed, whole)
        result = gq.infer(data, weighting=weighting, constraint=constraint.newick())
        scores = {tree: score(tree, n, weights) for tree in binary_trees(n)}
        allowed = {t: x for t, x in scores.items() if quartets <= quartets_of(t, range(n))}
        own, slack = allowed[splits_of(result.tree)], result.rounding + 1e-5 * (kind == "hybrid")
        assert (
            abs(result.score - own) <= slack and max(scores.values()) <= result.upper_bound + slack
        )
        assert clades or (own >= max(allowed.values()) - slack and not result.answer.claim.assumed)
        if result.proved_given is not None:
            rivals = [tree for tree in scores if given_splits(result) <= tree]
            assert all(scores[tree] <= own + slack for tree in rivals)
            assert result.optimal or all(tree in allowed for tree in rivals)
            stated = splits_of(
                gq.Tree(result.taxa, result.answer.claim.assumed)
            )  # as the summary puts it
            assert all(x <= own + slack for tree, x in allowed.items() if stated <= tree)


@pytest.mark.parametrize("kind", ["genes", "hybrid", "families", "noisy", "distances"])
@pytest.mark.parametrize("whole", [True, False])
def test_constraints_equal_the_subset_dp(kind, whole):
    n, (data, weighting, weights) = 13, example(kind, 13, 0)
    constraint, quartets = random_constraint(n, 1, whole)
    best = best_that_displays(weights, n, quartets)
    result = gq.infer(data, weighting=weighting, constraint=constraint)
    assert (
        result.score == pytest.approx(best, abs=1e-4)
        and result.answer.claim.given
        and not result.answer.claim.assumed
    )
    assert "proved best among all trees that obey the constraint" in result.summary()
    searched = gq.infer(data, "search", weighting=weighting, constraint=constraint)
    assert quartets <= quartets_of(splits_of(searched.tree), range(n))
    assert searched.proved_given is None and 0.98 * best < searched.score <= best + 1e-4


def test_the_first_tree_obeys_any_constraint(poor_start):
    data = example("genes", 16, 0)[0]
    for seed in range(40):
        constraint, quartets = random_constraint(16, seed, seed % 3 == 0)
        tree = gq.infer(data, "search", constraint=constraint).tree
        assert quartets <= quartets_of(splits_of(tree), range(16))


def test_a_constraint_without_a_branch_is_said_to_be_none():
    result = gq.infer(example("genes", 7, 0)[0], constraint="((t1,t2),t3);")
    assert result.optimal and "rules out nothing" in result.summary()


def test_a_coarse_table_loses_no_rival(monkeypatch):
    monkeypatch.setattr(regret, "NARROW_LIMIT", 3)
    n, backend = 7, open_backend("cpu")
    for seed, kind in enumerate(("random", "huge", "noisy")):
        table = build_table(Job(backend), evidence_of(example(kind, n, seed)[0]), "")
        depths = [tree_of(tree, n).meeting_depths() for tree in binary_trees(n)]
        true = np.array([tally_table(backend, table.weights, met).displayed for met in depths])
        good = np.argsort(true)[-1 - 9 * seed]
        coarse = regret.coarsened(backend, table, depths[good])
        new = np.array([tally_table(backend, coarse.weights, met).displayed for met in depths])
        assert new[good] == 0 and np.abs(coarse.weights).max() <= coarse.limit <= 3
        assert (new >= 0)[true == true[good]].all() and (new > 0)[true > true[good]].all()


def test_regions_hold_each_set_of_four_that_no_cut_resolves_once():
    tree = tree_of(random_splits(12, 0), 12)
    cuts = sorted(tree.clusters)[::3]
    unresolved = comb(12, 4) - len(quartets_of(splits_of(gq.Tree(tree.taxa, cuts)), range(12)))
    sizes = [[c.bit_count() for c in region.clades] for region in regions_of(tree, cuts)]
    assert sum(np.poly(-np.array(own))[4] for own in sizes if len(own) > 3) == unresolved


def test_the_time_limit_leaves_a_true_proof_by_regions(only_regions, poor_start, monkeypatch):
    only_regions(6)
    data, _, weights = example("genes", 13, 0)

    def run(ticks):
        readings = iter(range(10**9))
        with monkeypatch.context() as patch:
            clock = type("Clock", (), {"monotonic": readings.__next__})
            patch.setattr("gpuquartet.backend.monitor.time", clock)
            return gq.infer(data, time_limit=ticks), next(readings)

    whole, ticks = run(10**8)
    results = [run(share * ticks)[0] for share in np.linspace(0, 0.8, 12)]
    assert all("stopped at the time limit" in result.notes for result in results)
    assert results[0].proved_given is None and results[-1].proved_given and whole.proved_given
    for result in (result for result in results if result.proved_given):
        forced = quartets_of(given_splits(result), range(13))
        assert result.score == best_that_displays(weights, 13, forced)


def test_a_gap_of_one_in_millions_is_no_proof():
    weights = {
        q: 10**6 * (q in quartets_of(random_splits(7, 0), range(7)))
        for q in random_weights(7, "tied", 0)
    }
    absent = next(q for q, weight in weights.items() if not weight)
    result = gq.infer(as_data(weights | {absent: 10**6 + 1}, 7), "search")
    assert (result.upper_bound - result.score, result.optimal, result.proved_given) == (
        1,
        False,
        None,
    )


def test_running_out_of_memory_costs_only_the_whole_proof(monkeypatch):
    def too_large(job, data, advice):
        raise MemoryError

    monkeypatch.setattr(solver, "build_table", too_large)
    monkeypatch.setattr(solver, "prefers_table", lambda *_: False)
    result = gq.infer(gq.simulate.gene_trees(gq.simulate.model_tree(110, height=9), 9))
    assert result.proved_given and "needs more memory" in result.summary()


def wide_polytomies(count, width):
    groups = [",".join(f"t{width * g + i + 1}" for i in range(width)) for g in range(count)]
    return f"({','.join(f'({group})' for group in groups)});"


@pytest.mark.parametrize("dissent", ["", "((t1,t13),(t2,t25));"])
def test_vast_ties_are_left_uncounted(monkeypatch, dissent):
    """Nothing may hold the 1,300,000 ways to divide the clades."""
    monkeypatch.delattr(attempts.Proof, "_solve")
    result = gq.infer(2 * wide_polytomies(5, 12) + dissent)
    assert result.optimal and result.score == 2 * 328_680 and result.optimal_trees is None
    assert "not counted" in result.summary()


def test_input_that_resolves_nothing_is_not_solved(monkeypatch):
    monkeypatch.delattr(attempts.Proof, "_solve")
    with pytest.warns(UserWarning, match="quartet"):
        result = gq.infer(f"({','.join(names(101))});")
    assert result.optimal and result.score == 0


def test_a_constraint_that_leaves_one_tree_is_proved():
    result = gq.infer("((a,b),(c,d),e);(f,g);", constraint="((a,c),(b,d),(e,(f,g)));")
    assert len(result.proved_given) == 4 and not result.answer.claim.assumed


def test_a_bound_from_a_rounded_table_brings_its_rounding(monkeypatch):
    """The second gene weighs nothing in the table, and the constraint goes against it alone."""
    monkeypatch.setattr(solver, "prefers_table", lambda *_: False)
    genes = "[&W 0.7] ((a,b,c),d,e,f,g,h);[&W 1e-10] ((a,b),c,d);"
    result = gq.infer(genes, "search", constraint="((a,c),b,d);")
    rival = gq.score(genes, "((((a,b),c),d),e,(f,(g,h)));")
    assert result.score + 5e-11 < rival.score <= result.upper_bound + result.rounding


def test_barred_quartets_do_not_overflow_beside_a_vast_weight():
    n = 27
    weights = dict.fromkeys(quartets_of(random_splits(n, 0), range(n)), 1)
    data = as_data(weights | {next(iter(weights)): 10**16}, n)
    kept = names(n)[:-1]
    model = tree_of(random_splits(n, 0), n)
    constraint = gq.Tree(kept, [cluster & ~(1 << n - 1) for cluster in model.clusters])
    assert gq.infer(data, constraint=constraint).tree == model


def test_a_proof_by_regions_brings_the_rounding_of_their_tables(only_regions, monkeypatch):
    """So coarse a unit hides the lighter gene, by which a rival with the given branches wins."""
    only_regions(5)
    monkeypatch.setattr(solver, "SECONDS_FOR_A_BOUND", 0)
    monkeypatch.setattr(rounds.Search, "descend", lambda self, briefly: None)
    monkeypatch.setattr(rounds.Search, "reach_further", lambda self: False)
    monkeypatch.setattr(rounds.Search, "explore", lambda self, briefly=False: None)
    monkeypatch.setattr(ForestEvidence, "folded_scale", lambda e, groups: e.table_scale(groups, 1))
    rest = "(t4,(t5,(t6,(t7,t8))))"
    genes = f"[&W 0.001] ((t1,t2),t3,{rest});" * 2 + f"[&W 0.01] ((t1,t3),t2,{rest});"
    genes += f"[&W 100.5] (t1,t2,t3,{rest});"
    result, rival = gq.infer(genes), gq.score(genes, f"((t1,t3),t2,{rest});")
    assert given_splits(result) <= splits_of(rival.tree)
    assert result.score + 0.01 < rival.score <= result.score + result.rounding


def test_ties_that_thinning_dropped_are_not_counted(monkeypatch):
    monkeypatch.setattr(solver, "FALLBACK_TAXA", 0)
    genes = "((a,b,c,d,e,f),(g,h),i);" * 3 + "((a,g),(h,i));"
    assert gq.infer(genes).optimal_trees == 945
    monkeypatch.setattr(attempts, "FEW_SPLITS", 20)
    monkeypatch.setattr(attempts, "TIED_SPLITS", 20)
    monkeypatch.setattr(attempts.Proof, "_note_bound", lambda self, regrets: None)
    result = gq.infer(genes)
    assert result.optimal and result.optimal_trees is None
