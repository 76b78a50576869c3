from functools import partial

import numpy as np
import pytest
from definitions import gene_quartets, score

import gpuquartet as gq
from examples import (
    as_data,
    evidence_of,
    messy_genes,
    random_splits,
    species_numbers,
    splits_of,
    tree_of,
)
from gpuquartet.backend import open_backend
from gpuquartet.backend.memory import resident_memory
from gpuquartet.evidence.tables import build_table
from gpuquartet.model.binary_tree import BinaryTree, TreeBatch, other_ways
from gpuquartet.run.job import Job
from gpuquartet.search import moves
from gpuquartet.search import rounds as search

N = 8


def scorers(individuals):
    genes = messy_genes(N, 9, 1, individuals)
    genes = genes.reordered(np.argsort([int(name[1:]) for name in genes.taxa]))
    weights, backend = gene_quartets(genes, species_numbers(genes)), open_backend("cpu")
    made = partial(search._scorer_for, backend)
    table = build_table(Job(backend), evidence_of(genes), "")
    return weights, [
        made(evidence_of(genes), None),
        made(evidence_of(genes), table),
        made(evidence_of(as_data(weights, N)), None),
    ]


def true_score(tree, weights):
    return score(splits_of(gq.Tree(tree_of([], N).taxa, tree.clusters)), N, weights)


def all_moves(tree, subtree):
    targets = list(other_ways(subtree))
    for target in targets:
        if tree.across[target] >= 0:
            targets += other_ways(tree.across[target])
    return targets[2:]


def moved(tree, subtree, target):
    other = BinaryTree(list(tree.across))
    other.move(subtree, target)
    return other


@pytest.mark.parametrize("individuals", [1, 2])
def test_moves_gain_what_the_definition_says(individuals):
    weights, each = scorers(individuals)
    for seed in range(4):
        tree = BinaryTree.from_clusters(N, tree_of(random_splits(N, seed), N).clusters)
        ways, now = np.arange(len(tree.across)), true_score(tree, weights)
        gains = {
            (way, target): true_score(moved(tree, way, target), weights) - now
            for way in ways.tolist()
            for target in all_moves(tree, way)
        }
        best = {
            way: max([0, *(g for (w, _), g in gains.items() if w == way)]) for way in ways.tolist()
        }
        for scorer in each:
            found = moves.best_moves(TreeBatch(tree), scorer.gains(TreeBatch(tree)), ways, None)
            assert {way: gains[way, target] for way, target in found} == {
                w: g for w, g in best.items() if g
            }
            other = BinaryTree(list(tree.across))
            changed = moves.apply_disjoint(other, found)
            assert true_score(other, weights) >= now + gains[found[0]] and changed


@pytest.mark.parametrize("individuals", [1, 2])
def test_fork_scores_sum_to_the_score_up_to_scale(individuals):
    weights, each = scorers(individuals)
    trees = [
        BinaryTree.from_clusters(N, tree_of(random_splits(N, s), N).clusters) for s in range(6)
    ]
    for scorer, factor in zip(each, (4, 6, 6), strict=True):
        offsets = {
            scorer.gains(TreeBatch(t)).fork_scores().sum() - factor * true_score(t, weights)
            for t in trees
        }
        assert len(offsets) == 1


@pytest.mark.parametrize("kept", [1, 257])
def test_kept_answers_equal_fresh_ones(monkeypatch, kept):
    monkeypatch.setattr("gpuquartet.evidence.move_scorers.KEPT_PER_TAXON", kept)
    genes, backend = messy_genes(30, 6, 0), open_backend("cpu")
    used, random = search._scorer_for(backend, evidence_of(genes), None), np.random.default_rng(0)
    exact = search._scorer_for(
        backend, evidence_of(genes), build_table(Job(backend), evidence_of(genes), "")
    )
    tree = BinaryTree.from_clusters(30, tree_of(random_splits(30, 0), 30).clusters)
    ways = np.arange(len(tree.across))
    for _ in range(12):
        moves.kick(tree, random, 0.1)
        fresh = search._scorer_for(backend, evidence_of(genes), None).gains(TreeBatch(tree))
        assert np.array_equal(used.gains(TreeBatch(tree)).fork_scores(), fresh.fork_scores())
        found = [
            moves.best_moves(TreeBatch(tree), s.gains(TreeBatch(tree)), ways, None)
            for s in (used, exact)
        ]
        assert found[0] == found[1]


def test_a_climb_moves_no_subtree_above_its_size():
    genes, backend = messy_genes(30, 6, 0), open_backend("cpu")
    scorer = search._scorer_for(
        backend, evidence_of(genes), build_table(Job(backend), evidence_of(genes), "")
    )
    tree = BinaryTree.from_clusters(30, tree_of(random_splits(30, 0), 30).clusters)
    changed = {0}
    moves.climb([moves.Climber(tree, changed, 1)], scorer, moves.FAR)
    survey = scorer.gains(TreeBatch(tree))
    left = moves.best_moves(TreeBatch(tree), survey, np.arange(len(tree.across)), None)
    assert len(changed) > 10 and min(tree.arcs[subtree, 1] for subtree, _ in left) > 1


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("on_table", [True, False])
def test_trees_that_climb_together_end_as_each_does_alone(on_table, backend):
    evidence, backend = evidence_of(messy_genes(17, 6, 0)), open_backend(backend)
    table = build_table(Job(backend), evidence, "") if on_table else None
    start = BinaryTree.from_clusters(17, tree_of(random_splits(17, 0), 17).clusters)
    trials = [search._Trial(start.across, (k,), *sizes) for k, sizes in enumerate(search.KICKS)]

    def run(some):
        return search._run(backend, search._scorer_for(backend, evidence, table), some)

    together = run(trials)
    assert together == [run([trial])[0] for trial in trials]
    assert len(set(map(frozenset, together))) > 1


@pytest.mark.parametrize("on_table", [True, False])
def test_the_search_finds_the_optimum_of_noisy_genes(monkeypatch, on_table):
    monkeypatch.setattr("gpuquartet.solve.solver.prefers_table", lambda *_: on_table)
    for seed in range(5):
        genes = messy_genes(18, 8, seed)
        found = gq.infer(genes, "search")
        assert found.used_table == on_table and not found.proof_tried
        assert found.score == gq.infer(genes, "subset-dp").score <= found.upper_bound


def test_sparse_quartets_on_many_taxa_need_no_table():
    n, random = 300, np.random.default_rng(0)
    model = gq.simulate.model_tree(n, branch_length=1)
    d, rows = model.distances().matrix, []
    for _ in range(30_000):
        a, *rest = random.choice(n, 4, replace=False)
        b, c, e = min(
            np.roll(rest, i).tolist() for i in range(3) if is_split(d, a, *np.roll(rest, i))
        )
        rows.append(([model.taxa[x] for x in (a, b, c, e)], 1))
    data = gq.QuartetWeights(rows)
    result = gq.infer(data, "search", max_memory="1G", effort=0.1)
    assert (
        not result.used_table and result.upper_bound == 30_000 == gq.score(data, model.tree).score
    )
    assert result.score == gq.score(data, result.tree).score > 29_900


def is_split(d, a, b, c, e):
    return d[a, b] + d[c, e] < d[a, c] + d[b, e]


def test_a_small_budget_means_no_table_and_says_so():
    genes = gq.read(gq.simulate.gene_trees(gq.simulate.model_tree(220, height=12), 8))
    result = gq.infer(genes, max_memory=resident_memory() + (100 << 20), effort=0.9)
    assert (result.used_table, result.proof_tried, result.optimal) == (False, True, False)
    assert "a proof over all trees would need" in result.summary() and result.proved_given
    assert result.score == gq.score(genes, result.tree).score < result.upper_bound


@pytest.mark.parametrize("ticks", [0, 3, 8, 15, 25, 40, 60, 90])
def test_the_time_limit_leaves_true_claims_wherever_it_falls(monkeypatch, ticks):
    genes = messy_genes(14, 7, 2)
    exact = gq.infer(genes, "subset-dp")
    clock = iter(range(10**9))
    monkeypatch.setattr(
        "gpuquartet.backend.monitor.time", type("Clock", (), {"monotonic": clock.__next__})
    )
    result = gq.infer(genes, time_limit=ticks)
    assert result.score == gq.score(genes, result.tree).score <= exact.score <= result.upper_bound
    assert not result.optimal or result.score == exact.score
    assert result.optimal_trees in (None, exact.optimal_trees)
    assert ticks > 25 or "stopped at the time limit" in result.notes
