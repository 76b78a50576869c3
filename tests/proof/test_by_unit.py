"""Scores by gene, and what rests on them: z, paired tests and the fast bootstrap."""

import math

import numpy as np
import pytest
from definitions import binary_trees
from gene_definitions import random_families, random_genes, text_of

import gpuquartet as gq
from examples import evidence_of, messy_genes, random_constraint, random_splits, tree_of
from gpuquartet.backend import open_backend
from gpuquartet.model.binary_tree import BinaryTree
from gpuquartet.model.taxa import mask_of
from gpuquartet.solve.rival_z import repaired
from gpuquartet.support.alternatives import Change
from gpuquartet.support.paired import paired_p, paired_z

N, GENES = 7, 9
KINDS = ("plain", "individuals", "hybrid", "span", "families")


def example(kind, seed=0):
    if kind == "families":
        text = text_of(random_families(N, GENES, seed))
        return gq.read(text, families=True, species_pattern="([^_]+).*"), "none"
    if kind in ("hybrid", "span"):
        return gq.read(text_of(random_genes(N, GENES, seed))), kind
    return messy_genes(N, GENES, seed, individuals=1 + (kind == "individuals")), "none"


def by_gene(genes, weighting, trees, **options):
    """From whole scores: that of all the genes with one of them twice, less that of all."""

    def scores(numbers):
        result = gq.score(genes[numbers], trees, weighting=weighting, **options)
        return np.array([float(each.score) for each in result.trees])

    everything = list(range(len(genes)))
    return np.array([scores([*everything, i]) for i in everything]).T - scores(everything)[:, None]


def literal_z(differences):
    return differences.sum() / math.sqrt(len(differences) * differences.var(ddof=1))


@pytest.mark.parametrize("kind", KINDS)
def test_the_forks_of_any_trees_sum_to_each_genes_score(kind, backend_name):
    genes, weighting = example(kind)
    trees = [tree_of(random_splits(N, seed), N).on_taxa(genes.taxa) for seed in range(4)]
    forks = [f for tree in trees for f in BinaryTree.from_clusters(N, tree.clusters).divisions]
    evidence = evidence_of(genes, weighting)
    scores = evidence.by_unit(open_backend(backend_name), trees[0]).fork_scores(forks)
    sums = scores.reshape(len(trees), N - 2, GENES).sum(axis=1) * float(evidence.scale.unit) / 4
    expected = by_gene(genes, weighting, trees)
    assert sums - sums[0] == pytest.approx(expected - expected[0], abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("unresolved", [0, "1/3"])
def test_given_trees_are_compared_gene_by_gene(kind, unresolved):
    genes, weighting = example(kind)
    shapes = [sorted(random_splits(N, seed), key=sorted)[: 4 - seed] for seed in (0, 1, 2, 2)]
    trees = [tree_of(splits, N) for splits in shapes]
    result = gq.score(genes, trees, weighting=weighting, unresolved=unresolved, compare=True)
    comparison, scores = (
        result.answer.comparison,
        by_gene(genes, weighting, trees, unresolved=unresolved),
    )
    assert comparison.best == scores.sum(axis=1).argmax()
    for contrast, own in zip(comparison.contrasts, scores[comparison.best] - scores, strict=True):
        assert contrast.differences == pytest.approx(own, abs=1e-6)
        assert contrast.loss == pytest.approx(own.sum(), abs=1e-6)
        assert contrast.z == pytest.approx(literal_z(own) if own.any() else 0)
        assert contrast.p_adjusted == pytest.approx(min(1, 3 * contrast.p))


@pytest.mark.parametrize("kind", KINDS)
def test_a_rivals_z_is_the_greater_of_the_naive_and_the_repaired(kind):
    genes, weighting = example(kind, 1)
    result = gq.infer(genes, weighting=weighting, rivals=True)
    for branch, rival in result.rivals.items():
        changes = (rival.change, Change(), repaired(result.tree, branch, rival.change))
        scores = by_gene(genes, weighting, [change.applied(result.tree) for change in changes])
        leads = [own for own in scores[1:] - scores[0] if np.abs(own).max() > 1e-6]
        assert rival.z == pytest.approx(max(map(literal_z, leads), default=0), abs=1e-5)


def test_a_repair_gives_a_binary_tree_that_keeps_all_that_does_not_conflict():
    ours = tree_of(random_splits(8, 0), 8)
    for splits in binary_trees(8)[::37]:
        rival = frozenset(map(mask_of, splits))
        change = Change(ours.clusters - rival, rival - ours.clusters)
        for branch in change.lost:
            mended = repaired(ours, branch, change).applied(ours).clusters
            assert branch in mended and len(mended) == 5
            assert all(a & b in (0, a, b) for a in mended for b in mended)
            assert {c for c in rival if c & branch in (0, c, branch)} <= mended


def test_few_genes_that_agree_are_no_certainty():
    assert paired_z(np.array([[2, 2, 2], [0, 0, 0], [1, -1, 0]])).tolist() == [math.inf, 0, 0]
    assert paired_p(np.array([2, 2, 2])) == pytest.approx(0.0833, abs=1e-4)
    assert (paired_p(np.zeros(3)), paired_z(np.array([5]))) == (1, 0)


def test_a_constraint_is_tested_against_the_best_tree(command, tmp_path):
    (tmp_path / "genes.nwk").write_text("((a,b),c,(d,e));" * 12 + "((a,c),b,(d,e));" * 4)
    (tmp_path / "keep.nwk").write_text("((a,c),b,d,e);")
    line = "infer genes.nwk --constraint keep.nwk --compare c.tsv --differences d.tsv"
    code, tree, summary = command(*line.split())
    assert code == 0 and tree == command(*line.split()[:4])[1]
    assert "the best of all trees scores 16 more: z 2.24 over genes, and p 0.068" in summary
    rows = [row.split("\t") for row in (tmp_path / "c.tsv").read_text().splitlines()]
    assert [row[:2] for row in rows] == [["tree", "loss"], ["1", "16"], ["2", "0"]]
    assert float(rows[1][3]) == pytest.approx(math.erfc(2 / math.sqrt(2)))  # 12 against 4
    lines = (tmp_path / "d.tsv").read_text().splitlines()
    assert [lines[i] for i in (0, 1, 16)] == ["gene\tloss1\tloss2", "1\t2\t0", "16\t-2\t0"]


@pytest.mark.parametrize("kind", KINDS)
def test_where_the_pool_has_every_split_the_fast_bootstrap_is_the_full_one(monkeypatch, kind):
    monkeypatch.setattr("gpuquartet.solve.pooled._likely_splits", lambda *_: range(2, 1 << N, 2))
    genes, weighting = example(kind, 2)
    full = gq.infer(genes, "subset-dp", weighting=weighting, bootstrap=12, seed=4)
    fast = gq.infer(genes, weighting=weighting, fast_bootstrap=12, seed=4)
    assert fast.bootstrap == full.bootstrap and min(full.bootstrap.values.values()) < 1
    assert "none is proved" in fast.summary()


def test_the_pool_holds_the_trees_of_most_replicates(backend_name):
    genes = messy_genes(12, 40, 5)
    fast = gq.infer(genes, fast_bootstrap=20, backend=backend_name).bootstrap.values
    assert fast == gq.infer(genes, fast_bootstrap=20, threads=1).bootstrap.values
    assert fast == pytest.approx(gq.infer(genes, bootstrap=20).bootstrap.values, abs=0.11)


@pytest.mark.parametrize("whole", [False, True])
def test_the_pool_obeys_a_constraint(monkeypatch, whole):
    monkeypatch.setattr("gpuquartet.solve.pooled._likely_splits", lambda *_: range(2, 1 << N, 2))
    genes = gq.read(text_of(random_genes(N, 30, 3)))
    # Real weights leave no ties, which a proof by regions may break in another way.
    options = {"weighting": "hybrid", "constraint": random_constraint(N, 3, whole)[0]}
    fast = gq.infer(genes, fast_bootstrap=10, **options).bootstrap
    assert fast == gq.infer(genes, bootstrap=10, **options).bootstrap
    assert min(fast.values.values()) < 1


def test_what_has_no_units_is_refused_before_the_work():
    genes, distances = messy_genes(5, 4, 0), gq.simulate.model_tree(5).distances()
    for data, options, message in [
        (distances, {"fast_bootstrap": 5}, "a sum over genes"),
        (genes, {"fast_bootstrap": 5, "bootstrap": 5}, "give one"),
        (genes, {"fast_bootstrap": 5, "method": "nj"}, "not nj"),
        (genes, {"fast_bootstrap": 0}, "number of bootstrap replicates"),
    ]:
        with pytest.raises(gq.InputError, match=message):
            gq.infer(data, **options)
    with pytest.raises(gq.InputError, match="at least two trees"):
        gq.score(genes, gq.infer(genes).tree, compare=True)
    assert {rival.z for rival in gq.infer(distances, rivals=True).rivals.values()} == {None}
