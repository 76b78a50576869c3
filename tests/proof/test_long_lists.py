"""Listing splits by regret, and thinning a long list, against their definitions."""

from functools import partial

import numpy as np
import pytest
from definitions import all_splits, binary_trees, quartets_of_split, score, three_quartets

import gpuquartet as gq
from examples import WEIGHT_KINDS, as_data, evidence_of, random_splits, random_weights, tree_of
from gpuquartet.backend import open_backend
from gpuquartet.evidence.tables import build_table
from gpuquartet.model.cluster_list import ClusterList
from gpuquartet.model.taxa import cluster_of, mask_of, masks_from, members_of, membership
from gpuquartet.model.tree import Tree
from gpuquartet.proof import attempts as proof
from gpuquartet.proof import regret as regret_module
from gpuquartet.proof import split_dp, thinning
from gpuquartet.proof.regret import Regrets
from gpuquartet.proof.split_dp import best_binary_trees, decompose, heaviest_trees
from gpuquartet.run.job import Job
from gpuquartet.solve import solver as optimal


def table_of(backend, weights, n):
    return build_table(Job(backend), evidence_of(as_data(weights, n)), "")


def splits_in(rows):
    n = rows.shape[1]
    return {frozenset(members_of(cluster_of(side, n))) for side in masks_from(rows)} - {frozenset()}


@pytest.mark.parametrize("kind", ["clear", "noisy", "sparse"])
def test_the_list_is_exactly_the_splits_within_the_trees_regret(backend_name, kind):
    n, backend = 10, open_backend(backend_name)
    weights = random_weights(n, kind, 0)
    regret = {
        q: max(weights[rival] for rival in three_quartets(*frozenset().union(*q))) - weights[q]
        for q in weights
    }
    good = gq.infer(as_data(weights, n), "search", backend="cpu")
    threshold = sum(weights[q] + regret[q] for q in weights) // 3 - good.score
    expected = {
        side
        for side in all_splits(n)
        if sum(regret[q] for q in quartets_of_split(side, frozenset(range(n)))) <= threshold
    }
    regrets = Regrets(backend, table_of(backend, weights, n), good.tree.meeting_depths())
    rows = regrets.rival_splits(10**6, 10**12)
    assert splits_in(rows) == expected and len(rows) == len(expected) + 1
    assert kind != "clear" or len(expected) < len(all_splits(n)) // 2
    assert regrets.rival_splits(len(expected), 10**12) is regrets.rival_splits(10**6, 100) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_small_sample_forecasts_a_long_list(seed):
    backend = open_backend("cpu")
    genes = gq.simulate.gene_trees(gq.simulate.model_tree(40, seed=seed, height=1), 30, seed=seed)
    genes = gq.read(genes)
    good = gq.infer(genes, "search").tree
    regrets = Regrets(
        backend, build_table(Job(backend), evidence_of(genes), ""), good.meeting_depths()
    )
    while (rows := regrets.rival_splits(100_000, 1e12)) is None:
        assert regrets.shrink() and regrets.passes < 30
    forecast = regrets.forecast(1000, 1e12)
    assert len(rows) > 10_000 and forecast.sides is None
    assert len(rows) / 5 < forecast.splits < 5 * len(rows)


def thinned(backend, table, rows, own_list=None):
    return thinning.thinned(backend, table, ClusterList.of_splits(rows), 10**6, own_list)


def some_splits(n, seed, share):
    """Those of a tree, so that there is one, the trivial ones, and a share of the others."""
    random = np.random.default_rng(seed)
    own = random_splits(n, seed + 50)
    return {s for s in all_splits(n) if s in own or len(s) in (1, n - 1) or random.random() < share}


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
@pytest.mark.parametrize("small", [2, 4, 32])
def test_thinning_keeps_every_best_tree(monkeypatch, kind, small):
    monkeypatch.setattr(thinning, "MAX_MEMBERS", small)
    n, backend = 8, open_backend("cpu")
    for seed, share in enumerate((0.2, 0.4, 0.6)):
        weights, splits = random_weights(n, kind, seed), some_splits(n, seed, share)
        rows = membership(map(mask_of, splits), n)
        kept, few = map(splits_in, thinned(backend, table_of(backend, weights, n), rows))
        scores = {tree: score(tree, n, weights) for tree in binary_trees(n) if tree <= splits}
        top = max(scores.values())
        best = [tree for tree in scores if scores[tree] == top]
        needed = set().union(*best)
        assert needed <= kept <= splits
        assert few <= kept and any(tree <= few for tree in best)
        assert small < n or frozenset(s for s in few if 1 < len(s) < n - 1) in best
        assert small < n or {s for s in kept if 1 < len(s) < n - 1} == needed


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
@pytest.mark.parametrize("most", [10**6, 12])
def test_a_clades_own_list_keeps_every_best_tree(monkeypatch, kind, most):
    """From any tree, however poor, and also where some of the own lists are too long."""
    monkeypatch.setattr(thinning, "MAX_MEMBERS", 6)
    monkeypatch.setattr(thinning, "FEW_MEMBERS", 4)
    monkeypatch.setattr(thinning, "LONGER_BY", 0)
    n, backend, asked = 8, open_backend("cpu"), []
    rows = membership(range(2, 1 << n, 2), n)
    for seed in range(2):
        table = table_of(backend, random_weights(n, kind, seed), n)
        best = heaviest_trees(backend, table, decompose(backend, n, masks_from(rows)))
        start = tree_of(random_splits(n, seed), n)
        start = Tree(start.taxa, best.tree()) if seed else start
        own = partial(proof._own_list, backend, table, start.meeting_depths())
        kept, _ = thinned(backend, table, rows, lambda taxa, _: asked.append(1) or own(taxa, most))  # noqa: B023
        assert heaviest_trees(backend, table, decompose(backend, n, masks_from(kept))).rows == (
            best.rows
        )
    assert asked


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
@pytest.mark.parametrize("union", [0, 128])
def test_the_best_binary_trees_of_a_list_and_near_misses(monkeypatch, backend_name, kind, union):
    monkeypatch.setattr(split_dp, "LARGEST_UNION", union)
    n, backend = 7, open_backend(backend_name)
    for seed, share in enumerate((0, 0.3, 0.7)):
        weights, splits = random_weights(n, kind, seed), some_splits(n, seed, share)
        table, rows = table_of(backend, weights, n), membership(map(mask_of, splits), n)
        scores = {tree: score(tree, n, weights) for tree in binary_trees(n) if tree <= splits}
        losses = sorted({max(scores.values()) - own for own in scores.values()})
        best, has_near_miss = best_binary_trees(backend, table, rows, 0)
        found = {best.tree(index) for index in range(best.count)}
        top = [tree for tree in scores if scores[tree] == max(scores.values())]
        assert found == {frozenset(map(mask_of, tree)) for tree in top} and not has_near_miss
        for loss in losses[1:2]:
            units = int(loss / table.scale.unit)
            near = [best_binary_trees(backend, table, rows, units - x)[1] for x in (0, 1)]
            assert near == [True, False]


def test_another_order_of_the_taxa_gives_the_same_list(monkeypatch, backend_name):
    monkeypatch.setattr(regret_module, "WORK_TO_REORDER", 0)
    n, backend = 11, open_backend(backend_name)
    data = as_data(random_weights(n, "noisy", 0), n)
    met = gq.infer(data, "search", backend="cpu").tree.meeting_depths()
    regrets = Regrets(backend, build_table(Job(backend), evidence_of(data), ""), met)
    plain, forecast = regrets.rival_splits(10**6, 10**12), regrets.forecast(4, 10**6)
    other = regrets.rival_splits(10**6, 10**12, forecast._replace(work=1e12))
    assert other[:, -1].any() and len(other) == len(plain) < 2 ** (n - 1)
    assert splits_in(other) == splits_in(plain)


def test_thinning_where_clusters_pass_a_word(backend_name):
    n, backend = 38, open_backend(backend_name)
    species = gq.simulate.model_tree(n, height=1, seed=1)
    genes = gq.read(gq.simulate.gene_trees(species, 25, seed=1))
    table = build_table(Job(backend), evidence_of(genes), "")
    clusters = set().union(*(gene.on_taxa(genes.taxa).clusters for gene in genes))
    rows = membership([*clusters, *(1 << taxon for taxon in range(n))], n)
    kept = masks_from(thinned(backend, table, rows)[0])
    cpu = open_backend("cpu")
    table = build_table(Job(cpu), evidence_of(genes), "")
    whole, thin = (heaviest_trees(cpu, table, decompose(cpu, n, c)) for c in (clusters, kept))
    assert whole.rows == thin.rows and len(kept) < len(clusters)


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
def test_a_proof_through_thinning_equals_the_subset_dp(monkeypatch, kind):
    monkeypatch.setattr(optimal, "FALLBACK_TAXA", 0)
    monkeypatch.setattr(proof, "FEW_SPLITS", 0)
    monkeypatch.setattr(thinning, "MAX_MEMBERS", 7)
    data = as_data(random_weights(11, kind, 0), 11)
    result, exact = gq.infer(data), gq.infer(data, "subset-dp")
    assert result.optimal and (result.tree, result.score) == (exact.tree, exact.score)
    assert result.optimal_trees == exact.optimal_trees


def test_a_list_too_long_for_the_memory_gives_no_proof(monkeypatch):
    monkeypatch.setattr(thinning, "BYTES_PER_SPLIT", 1 << 50)
    n, job = 14, Job(open_backend("cpu"))
    table = table_of(job.backend, random_weights(n, "random", 0), n)
    assert proof.Proof(job, table, proof.WHOLE).attempt(tree_of(random_splits(n, 0), n)) is None
