"""Counting and scoring, against the definitions."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from definitions import buneman_score, gene_quartets, quartet, quartets_of, three_quartets

import gpuquartet as gq
from examples import (
    as_data,
    messy_genes,
    names,
    random_matrix,
    random_splits,
    species_numbers,
    tree_of,
    weights_in,
)
from gpuquartet.backend import Backend
from gpuquartet.evidence import parsimony, tables
from gpuquartet.run.job import Job


@pytest.mark.parametrize("count", [1, 31, 32, 33, 97, 224, 225, 300])
def test_counts(count):
    genes = messy_genes(7, count, count)
    assert weights_in(gq.quartets(genes)) == gene_quartets(genes, species_numbers(genes))


def test_counts_of_whole_genes_that_all_agree_do_not_overflow():
    for count in (255, 256, 40_000):
        assert dict(gq.quartets("((a,b),(c,d));" * count).items()) == {tuple("abcd"): count}


def test_counts_of_individuals_in_pieces(backend_name, monkeypatch):
    monkeypatch.setattr(tables, "PIECE_BYTES", 30)
    genes = messy_genes(6, 4, 0, individuals=3)
    assert weights_in(gq.quartets(genes, backend=backend_name)) == gene_quartets(
        genes, species_numbers(genes)
    )


def check_scores(data, weights, n, backend, count=None):
    for seed in range(4):
        splits = sorted(random_splits(n, seed), key=sorted)[: n - 3 - 2 * seed if seed < 3 else 0]
        held = quartets_of(splits, range(n))
        fans = [
            q
            for t in combinations(range(n), 4)
            if held.isdisjoint(three := three_quartets(*t))
            for q in three
        ]
        displayed, unresolved = (sum(weights.get(q, 0) for q in some) for some in (held, fans))
        total = sum(weights.values())
        plain, kind = (
            gq.score(data, tree_of(splits, n), unresolved=u, backend=backend) for u in (0, 1 / 3)
        )
        assert (plain.score, plain.total_weight) == (displayed, total)
        assert kind.score == pytest.approx(displayed + Fraction(1, 3) * unresolved)
        assert plain.percent == pytest.approx(100 * displayed / total)
        assert plain.percent_compensated == pytest.approx(100 * kind.score / total)
        satisfied = displayed / total if count is None else len(held & weights.keys()) / count
        assert plain.percent_satisfied == pytest.approx(100 * satisfied)


@pytest.mark.parametrize("individuals", [1, 3])
def test_scores_from_gene_trees_and_from_their_quartets(backend_name, individuals):
    genes = messy_genes(8, 5, 2, individuals)
    weights = gene_quartets(genes, species_numbers(genes))
    check_scores(genes, weights, 8, backend_name)
    check_scores(as_data(weights, 8), weights, 8, backend_name, len(weights))


@pytest.mark.parametrize("kind", ["noisy", "ties", "non-metric"])
def test_four_point_quartets(backend_name, kind):
    d = random_matrix(8, kind, 1)
    scores = {
        q: buneman_score(d)(*[x for pair in q for x in pair])
        for t in combinations(range(8), 4)
        for q in three_quartets(*t)
    }
    weights = {q: score for q, score in scores.items() if score > 0}
    assert weights_in(gq.quartets(gq.Distances(d, names(8)), backend=backend_name)) == weights
    check_scores(gq.Distances(d, names(8)), weights, 8, backend_name, len(weights))
    inexact = gq.score(gq.Distances(d / 7, names(8)), tree_of(random_splits(8, 0), 8))
    true = sum(weights.get(q, 0) for q in quartets_of(random_splits(8, 0), range(8))) / 7
    assert abs(inexact.score - true) <= inexact.rounding < 1e-3


def test_parsimony_uses_the_sites_that_each_four_taxa_share():
    random = np.random.default_rng(0)
    rows = ["".join(random.choice(list("AAACCGT-N"), 150)) for _ in range(6)]
    counts = parsimony.pattern_counts(
        Job(Backend()), gq.Alignment(dict(zip(names(6), rows, strict=True)))
    )

    def changes(w, x, y, z):
        return min(
            (w != u) + (x != u) + (u != v) + (y != v) + (z != v) for u in "ACGT" for v in "ACGT"
        )

    for rank, taxa in enumerate(sorted(combinations(range(6), 4), key=lambda t: t[::-1])):
        sites = [s for s in zip(*(rows[t] for t in taxa), strict=True) if not set(s) & set("-N")]
        lengths = [
            sum(changes(*(s[i] for i in order)) for s in sites)
            for order in ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))
        ]
        assert counts[3, rank] == len(sites) and len(set(counts[:3, rank] + lengths)) == 1


def test_the_bootstrap_weight_is_the_chance_of_winning():
    alignment = gq.Alignment(dict(zip(names(4), ["AAAAA", "AACAA", "CCAAA", "CCCAA"], strict=True)))
    draws = np.random.default_rng(0).integers(5, size=(200_000, 5))
    chance = np.mean((draws < 2).sum(axis=1) > (draws == 2).sum(axis=1))
    found = weights_in(gq.quartets(alignment, model="parsimony", parsimony_replicates=20_000))
    assert found == {quartet(0, 1, 2, 3): pytest.approx(20_000 * chance, rel=0.02)}


@pytest.mark.parametrize("function", [gq.infer, gq.quartets, gq.split_decomposition])
def test_parsimony_replicates_are_checked_wherever_they_are_taken(function):
    with pytest.raises(gq.InputError, match="parsimony replicates"):
        function(dict.fromkeys("abcd", "ACGT"), model="parsimony", parsimony_replicates=-1)
