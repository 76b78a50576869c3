import math
from collections import Counter
from io import StringIO

import numpy as np
import pytest
from Bio import Phylo

import gpuquartet as gq
from gpuquartet.io.newick import parse_model_tree
from gpuquartet.io.text import Text
from gpuquartet.simulate import alignment, gene_trees, model_tree


def given(newick):
    return parse_model_tree(Text("the tree", newick))


@pytest.mark.parametrize(("shape", "share"), [("uniform", 15 / 105), ("yule", 1 / 5)])
def test_the_share_of_six_taxon_trees_with_three_cherries(shape, share):
    trees = [model_tree(6, shape, seed=seed).tree for seed in range(3000)]
    assert np.mean([tree.diameter() == 4 for tree in trees]) == pytest.approx(share, abs=0.02)
    assert len(Counter(tree.clusters for tree in trees)) == 105


def test_depth_and_diameter_of_fixed_shapes():
    caterpillar, balanced = model_tree(50, "caterpillar").tree, model_tree(64, "balanced").tree
    assert (caterpillar.depth(), caterpillar.diameter()) == (1, 49)
    assert (balanced.depth(), balanced.diameter()) == (5, 11)


def test_depth_and_diameter_grow_as_theorem_13_says():
    def means(shape, n):
        trees = [model_tree(n, shape, seed=seed).tree for seed in range(8)]
        return np.mean([(tree.depth(), tree.diameter()) for tree in trees], axis=0)

    for n in (64, 256, 1024):
        (depth, diameter), (yule_depth, yule_diameter) = means("uniform", n), means("yule", n)
        assert max(depth, yule_depth) <= 2 * math.log2(math.log2(2 * n))
        assert 2.5 < diameter / math.sqrt(n) < 5
        assert 3 < yule_diameter / math.log(n) < 7


@pytest.mark.parametrize("shape", ["yule", "uniform", "caterpillar", "balanced"])
def test_height_and_the_round_trip(shape):
    model = model_tree(9, shape, height=2.5, seed=1)
    assert model.distances().matrix.max() == pytest.approx(5)
    again = given(model.newick())
    assert again.newick() == model.newick() and again.tree == model.tree


@pytest.mark.parametrize("model", ["jukes-cantor", "kimura", "cavender-farris"])
def test_expected_distances(model):
    tree = model_tree(5, height=0.2, seed=1)
    found = gq.distances(alignment(tree, 200_000, model), model).matrix
    assert found == pytest.approx(tree.distances().matrix, abs=0.006)


def test_the_ratio_of_transitions():
    pair = alignment(given("(a:0.01,b:0.01);"), 10**6, "kimura", ts_tv=3)
    changes = np.bincount(pair.states[0] ^ pair.states[1])
    assert changes[1] / changes[2:].sum() == pytest.approx(3, rel=0.06)


def test_rates_by_site_and_by_edge():
    tree = given("(a:0.25,b:0.25);")

    def differing(**rates):
        return gq.distances(alignment(tree, 400_000, "cavender-farris", **rates), "p").matrix[0, 1]

    assert differing(site_rates="gamma:0.5") == pytest.approx((1 - 3**-0.5) / 2, abs=0.003)
    assert differing(site_rates=[0, 2]) == pytest.approx((1 - math.exp(-2)) / 4, abs=0.003)
    assert differing(edge_rates="0,4") == pytest.approx((1 - math.exp(-2)) / 2, abs=0.003)


@pytest.mark.parametrize("t", [0.1, 1, 2.5])
def test_concordance_under_the_coalescent(t):
    species = given(f"(((a:1,b:1):{t},c:{1 + t}):1,d:{2 + t});")
    (branch,) = gq.score(gene_trees(species, 10_000), species.tree).branches
    assert branch.shares[0] == pytest.approx(1 - 2 / 3 * math.exp(-t), abs=0.015)
    assert branch.length == pytest.approx(t, rel=0.1, abs=0.02)


def test_missing_taxa_individuals_and_seeds():
    species = model_tree(20)
    genes = gq.read(gene_trees(species, 200, missing=0.3, individuals=2))
    assert len(genes.taxa) == 40 and np.mean([len(g.taxa) for g in genes]) == pytest.approx(
        28, abs=0.7
    )
    assert (
        gene_trees(species, 2, seed=1)
        == gene_trees(species, 2, seed=1)
        != gene_trees(species, 2, seed=2)
    )


def test_estimated_trees_are_the_true_ones_when_sites_abound():
    species = model_tree(12, height=3)
    true = gq.read(gene_trees(species, 20, missing=0.2))
    estimated = gq.read(gene_trees(species, 20, missing=0.2, sites=10**9, rate=1e-4))
    assert list(estimated) == list(true)


def test_the_labels_of_estimated_trees_tell_of_their_errors():
    species = model_tree(20, height=4)
    right, labels = [], []
    for true, text in zip(
        gq.read(gene_trees(species, 150)), gene_trees(species, 150, sites=200), strict=True
    ):
        for clade in Phylo.read(StringIO(text), "newick").get_nonterminals()[1:]:
            side = frozenset(tip.name for tip in clade.get_terminals())
            right.append(bool({side, frozenset(true.taxa) - side} & true.splits()))
            labels.append(clade.confidence)
    right, labels = np.array(right), np.array(labels)
    assert len(labels) == 150 * 17
    assert right[labels < 50].mean() < 0.4 < 0.85 < right[labels >= 95].mean()


def test_estimated_lengths_are_the_rate_times_the_true_ones():
    species = model_tree(10, height=3)

    def total(trees):
        return sum(Phylo.read(StringIO(text), "newick").total_branch_length() for text in trees)

    assert total(gene_trees(species, 400, sites=500, rate=0.02)) == pytest.approx(
        0.02 * total(gene_trees(species, 400)), rel=0.07
    )


def test_very_long_branches_saturate():
    (text,) = gene_trees(model_tree(4, height=1e300), 1, sites=1000)
    assert Phylo.read(StringIO(text), "newick").total_branch_length() == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize(
    ("simulator", "options", "message"),
    [
        (gene_trees, {"genes": 1, "rate": 0.1}, "needs `sites`"),
        (gene_trees, {"genes": 1, "sites": 0}, "number of sites"),
        (gene_trees, {"genes": 1, "sites": 9, "rate": -1}, "the rate"),
        (gene_trees, {"genes": 2.5}, "number of genes"),
        (gene_trees, {"genes": 1, "individuals": 0}, "number of individuals"),
        (alignment, {"sites": 1e3}, "number of sites"),
        (alignment, {"sites": 2, "site_rates": "1,1,-3"}, "rates are"),
        (alignment, {"sites": 2, "edge_rates": "gamma:0"}, "rates are"),
        (alignment, {"sites": 2, "seed": 1.5}, "the seed"),
    ],
)
def test_bad_settings_are_refused(simulator, options, message):
    with pytest.raises(gq.InputError, match=message):
        simulator(model_tree(5), **options)
