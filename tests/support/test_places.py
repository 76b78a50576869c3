"""The table of taxa, against scoring every place; and the genes' z."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from definitions import quartets_of, three_quartets
from gene_definitions import random_families, random_genes, text_of
from site_definitions import random_sites, site_weights
from table_rows import rows_of

import gpuquartet as gq
from examples import (
    as_data,
    names,
    random_matrix,
    random_splits,
    random_weights,
    tree_of,
    weights_in,
)
from gpuquartet.evidence import places
from gpuquartet.support.outliers import agreement_z

N = 7
ALL = frozenset(range(N))
GENES = {
    "plain": (random_genes(N, 9, 1), {}),
    "individuals": (random_genes(N, 5, 2, 2), {"species_pattern": "(t[0-9]+).*"}),
    "weighted": (random_genes(N, 9, 3), {"weighting": "hybrid", "support_scale": "share"}),
    "families": (random_families(N, 9, 4), {"families": True}),
}


def other_places(splits, taxon):
    """The quartets of each other tree that the taxon's moves give, by both sides of its place."""
    rest = ALL - {taxon}
    sides = {side - {taxon} for side in splits} | {frozenset([other]) for other in rest}
    sides |= {rest - side for side in sides}
    found = {}
    for place in sides:
        moved = [s for s in sides if s <= place or s <= rest - place]
        if (shown := quartets_of(moved, range(N))) != quartets_of(splits, range(N)):
            found[place] = shown
    return found


def score_of(weights, quartets):
    return float(sum(weights.get(quartet, 0) for quartet in quartets))


def checked_moves(result, splits, weights):
    """For each row: its taxon, and the quartets of the tree and of the move that it names."""
    own = quartets_of(splits, range(N))
    for row in rows_of(result.taxon_table()):
        taxon = int(row["taxon"][1:]) - 1
        others = other_places(splits, taxon)
        place = frozenset(int(name[1:]) - 1 for name in row["second_place"].split(","))
        losses = {p: score_of(weights, own) - score_of(weights, q) for p, q in others.items()}
        assert float(row["loss"]) == pytest.approx(losses[place], abs=1e-5)
        assert losses[place] == pytest.approx(min(losses.values()), abs=1e-5)
        assert len(others) == 2 * (2 * N - 6) and 2 * len(place) < N
        lost = [s for s in splits if not quartets_of([s], range(N)) <= others[place]]
        assert int(row["steps"]) == len(lost)
        yield row, taxon, own, others[place]


@pytest.mark.parametrize("kind", GENES)
@pytest.mark.parametrize("seed", range(2))
def test_taxa_in_genes_equal_the_definition(backend_name, kind, seed):
    (trees, options), splits = GENES[kind], random_splits(N, seed)
    by_gene = [Counter(weights_of(text_of([tree]), options)) for tree in trees]
    weights = sum(by_gene, Counter())
    result = gq.score(text_of(trees), tree_of(splits, N), backend=backend_name, **options)
    for row, taxon, own, moved in checked_moves(result, splits, weights):
        assert int(row["genes"]) == sum(taxon in tree.species for tree in trees)
        held = {quartet for quartet in weights if any(taxon in pair for pair in quartet)}
        share = score_of(weights, held & own) / score_of(weights, held)
        assert float(row["share"]) == pytest.approx(share, abs=1e-5)
        parts = np.array([score_of(gene, own) - score_of(gene, moved) for gene in by_gene])
        z = parts.sum() and parts.sum() / np.sqrt(len(parts) * parts.var(ddof=1))
        assert float(row["z"]) == pytest.approx(z, abs=1e-4)


def weights_of(text, options):
    try:
        return {q: float(w) for q, w in weights_in(gq.quartets(text, **options)).items()}
    except gq.InputError as error:
        assert "no quartet has any weight" in str(error)
        return {}


@pytest.mark.parametrize("kind", ["noisy", "decimal", "distances"])
def test_any_evidence_gives_second_places(backend_name, kind):
    if kind == "distances":
        data = gq.Distances(random_matrix(N, "noisy", 1), names(N))
    else:
        data = as_data(random_weights(N, kind, 1), N)
    splits = random_splits(N, 5)
    result = gq.score(data, tree_of(splits, N), backend=backend_name)
    rows = [row for row, *_ in checked_moves(result, splits, weights_of(data, {}))]
    assert [(row["genes"], row["share"], row["z"]) for row in rows] == [("NA",) * 3] * N


@pytest.mark.parametrize("model", ["caster-site", "xxyy"])
def test_sites_give_second_places(backend_name, model):
    sites, splits = random_sites(np.random.default_rng(1), N), random_splits(N, 2)
    by_taxa, index = site_weights(sites, model).sum(axis=0), list(map(sites.taxa.index, names(N)))
    weights = {
        quartet: by_taxa[tuple(index[taxon] for pair in quartet for taxon in pair)]
        for four in combinations(range(N), 4)
        for quartet in three_quartets(*four)
    }
    result = gq.score(sites, tree_of(splits, N), model=model, backend=backend_name)
    rows = [row for row, *_ in checked_moves(result, splits, weights)]
    assert [np.sign(float(row["z"])) for row in rows] == [np.sign(float(r["loss"])) for r in rows]


def test_taxa_may_be_taken_in_several_batches(monkeypatch):
    result = gq.infer(gq.simulate.gene_trees(gq.simulate.model_tree(40), 8, missing=0.2), "nj")
    whole = result.taxon_table()
    monkeypatch.setattr(places, "CROSSINGS_AT_ONCE", 1)
    monkeypatch.setattr(places, "COUNTS_AT_ONCE", 100)
    assert result.taxon_table() == whole


def test_a_polytomy_has_no_second_places():
    with pytest.raises(gq.InputError, match="fully resolved"):
        gq.score("((a,b),c,(d,e));", "((a,b),c,d,e);").taxon_table()


def test_a_large_random_gene_ranks_below_small_unlucky_ones():
    species = gq.simulate.model_tree(30, height=4, seed=1)
    genes = gq.simulate.gene_trees(species, 40, missing=0.2, seed=1)
    genes += gq.simulate.gene_trees(species, 40, missing=0.9, seed=2)
    genes.append(str(gq.simulate.model_tree(30, seed=9).tree))
    rows = rows_of(gq.score(genes, species.tree).gene_table())
    assert sorted(rows, key=lambda row: float(row["share"])).index(rows[-1]) > 2
    assert [row["gene"] for row in rows if float(row["z"]) < -3] == ["81"]


@pytest.mark.parametrize("agreeing", [0, 5])
def test_genes_that_are_all_alike_have_a_z_of_zero(agreeing):
    taxa, same = np.full(12, 5), np.full(12, agreeing)
    assert np.array_equal(agreement_z(taxa, same, 5 - same), np.zeros(12))
    assert np.isnan(agreement_z(taxa[:9], same[:9], 5 - same[:9])).all()
