"""Counting groups of taxa in integers, and searching on a sample of the genes."""

from collections import Counter
from math import comb, prod

import gene_definitions as literal
import numpy as np
import pytest
from definitions import quartet

import gpuquartet as gq
from examples import evidence_of, messy_genes
from gpuquartet.backend import open_backend
from gpuquartet.evidence import gene_sample
from gpuquartet.model.ranks import PAIRINGS, unrank
from gpuquartet.ops.counting.fold_table import fold_table
from gpuquartet.ops.folding import count_folded


def random_groups(n, count, singles, random):
    group_of = np.append(np.arange(count), random.integers(singles, count, n - count))
    random.shuffle(group_of)
    return [np.flatnonzero(group_of == group).tolist() for group in range(count)]


@pytest.mark.parametrize("seed", range(12))
def test_a_folded_table_counts_every_choice_of_tips(monkeypatch, seed):
    random, n = np.random.default_rng(seed), 11 - 4 * (seed % 3 == 0)
    trees = literal.random_genes(n, 3, seed, individuals=1 + (seed % 3 == 0))
    genes = gq.read(literal.text_of(trees * 23 + trees[:1]), species_pattern=r"(t\d+).*")
    weights = literal.weighted_quartets(trees, "none", [24, 23, 23])
    count = int(random.integers(4, n + 1))
    groups = random_groups(n, count, int(random.integers(count)), random)
    group_of = {int(genes.taxa[t][1:]) - 1: g for g, group in enumerate(groups) for t in group}
    expected = Counter()
    for ((a, b), (c, d)), weight in weights.items():
        expected[quartet(*(group_of[x] for x in (a, b, c, d)))] += weight
    if seed % 2:
        monkeypatch.setattr(count_folded, "BATCH_BYTES", 1)
        monkeypatch.setattr(count_folded, "FORKS_IN_A_CHUNK", 20)
    table, _ = evidence_of(genes).fold(open_backend("cpu"), groups)
    sets = np.transpose(unrank(np, np.arange(comb(count, 4)), count))
    for plane, pairing in enumerate(PAIRINGS):
        wanted = [expected[quartet(*four[list(pairing)].tolist())] for four in sets]
        assert table[plane].tolist() == wanted


@pytest.mark.parametrize("singles", [0, 60, 68])
def test_over_64_groups_give_the_fold_of_the_whole_table(singles):
    n, count, backend = 80, 71, open_backend("cpu")
    evidence = evidence_of(messy_genes(n, 9, singles))
    groups = random_groups(n, count, singles, np.random.default_rng(singles))
    whole = evidence.piece(backend, range(n))
    expected = fold_table(backend, whole, groups, range(n), range(count))
    assert np.array_equal(evidence.fold(backend, groups)[0], expected)


@pytest.mark.parametrize(("size", "copies"), [(255, 1), (256, 1), (150, 9), (700, 3)])
def test_counts_around_32_bits_are_exact(size, copies):
    """Each of four clades has a star of tips, so every choice of tips shows the one quartet."""
    stars = ["(" + ",".join(f"{name}{i}" for i in range(size)) + ")" for name in "abcd"]
    genes = gq.read("(({},{}),{},{});".format(*stars) * copies)
    backend, evidence = open_backend("cpu"), evidence_of(genes)
    groups = np.arange(4 * size).reshape(4, size).tolist()
    expected = [copies * size**4, 0, 0]
    assert evidence.fold(backend, groups)[0].ravel().tolist() == expected
    counter = evidence.counter(backend)
    counter.arrange(np.arange(4 * size))
    arcs = np.array([[(start * size, size) for start in range(4)]])
    assert counter.count(arcs).tolist() == [expected]
    pairs = copies * prod([2 * size, 2 * size - 1]) ** 2
    assert counter.count_pairs(np.array([[(0, 2 * size), (2 * size, 2 * size)]])).tolist() == [
        [pairs, 0]
    ]


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(gene_sample, "FEWEST_NODES", 0)
    monkeypatch.setattr(gene_sample, "GENES_OF_A_TAXON", 20)
    monkeypatch.setattr(gene_sample, "GENES_OF_A_RARE_TAXON", 5)


def test_a_sample_has_all_the_genes_of_a_rare_taxon(small_samples):
    common, rare = "((a,b),(c,d),e);", "((a,b),(c,d),(e,rare));"
    genes = gq.read([rare if gene % 100 == 7 else common for gene in range(400)])
    samples = [gene_sample.gene_sample(genes, seed).tolist() for seed in range(3)]
    assert all({7, 107, 207, 307} <= set(own) and 10 < len(own) < 60 for own in samples)
    assert samples[0] != samples[1] and samples[0] == gene_sample.gene_sample(genes, 0).tolist()


def test_sparse_genes_are_not_sampled(small_samples):
    random = np.random.default_rng(0)
    genes = gq.read(
        ["((t{},t{}),t{},t{});".format(*random.permutation(40)[:4]) for _ in range(300)]
    )
    assert gene_sample.gene_sample(genes, 0) is None


@pytest.mark.parametrize("options", [{}, {"weighting": "hybrid"}, {"method": "search"}])
def test_a_search_that_begins_on_a_sample_ends_on_all_the_genes(request, only_regions, options):
    species = gq.simulate.model_tree(14, height=1)
    genes = gq.read(gq.simulate.gene_trees(species, 300, missing=0.1, sites=200))
    best = gq.infer(genes, method="subset-dp", weighting=options.get("weighting", "none"))
    request.getfixturevalue("small_samples")
    sample = genes[gene_sample.gene_sample(genes, 0).tolist()]
    assert gq.infer(sample, **options).tree != best.tree
    only_regions(9)
    assert gq.infer(genes, **options).tree == best.tree
