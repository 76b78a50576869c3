"""The bootstrap: warm starts change no share, and a checkpoint knows its replicates."""

import numpy as np
import pytest

import gpuquartet as gq
from examples import messy_genes, random_constraint
from gpuquartet.solve import resampling


def shares(result):
    return result.bootstrap.values


def drawn(genes, replicate, seed=0):
    return genes[resampling.random_for(seed, replicate).integers(len(genes), size=len(genes))]


@pytest.fixture
def numbers_built(monkeypatch):
    numbers, original = [], resampling._replicate

    def spy(backend, shared, number):
        numbers.append(number)
        return original(backend, shared, number)

    monkeypatch.setattr(resampling, "_replicate", spy)
    return numbers


@pytest.mark.parametrize("method", ["optimal", "subset-dp"])
def test_the_shares_are_those_of_separate_runs(method):
    genes = messy_genes(9, 12, 3)
    trees = [gq.infer(drawn(genes, number)).tree.on_taxa(genes.taxa) for number in range(8)]
    for running in ({"threads": 1}, {"threads": 3}, {"backend": "numpy"}):
        result = gq.infer(genes, method, bootstrap=8, **running)
        assert shares(result) == {
            cluster: np.mean([cluster in tree.clusters for tree in trees])
            for cluster in result.tree.clusters
        }
        assert "over genes, of which 8 had their tree proved the best" in result.summary()
    assert min(shares(result).values()) < 1


@pytest.mark.parametrize("whole", [False, True])
def test_replicates_obey_the_constraint(whole):
    genes, (constraint, _) = messy_genes(8, 10, 1), random_constraint(8, 2, whole)
    result = gq.infer(genes, bootstrap=5, constraint=constraint)
    scores = [gq.infer(drawn(genes, i), constraint=constraint).score for i in range(5)]
    assert "5 had their tree proved" in result.summary()
    assert scores != [gq.infer(drawn(genes, i)).score for i in range(5)]
    if whole:
        assert all(shares(result)[c] == 1 for c in constraint.on_taxa(genes.taxa).clusters)


def test_the_summary_tells_lesser_proofs_apart(only_regions):
    genes = messy_genes(12, 10, 0)
    assert "of which 0 had their tree proved" in gq.infer(genes, "search", bootstrap=2).summary()
    assert "proved" not in gq.infer(genes, "nj", bootstrap=2).summary()
    only_regions(5)
    assert "and 2 had it proved by regions" in gq.infer(genes, bootstrap=2).summary()


@pytest.mark.parametrize("method", ["optimal", "nj"])
def test_a_checkpoint_keeps_its_replicates_and_knows_which(tmp_path, numbers_built, method):
    genes, path = messy_genes(9, 12, 3), tmp_path / "state"
    for number, options, built in [
        (4, {}, [0, 1, 2, 3]),
        (7, {}, [4, 5, 6]),
        (2, {}, []),
        (7, {}, []),
        (3, {"effort": 2}, [0, 1, 2]),
    ]:
        fresh = gq.infer(genes, method, bootstrap=number, **options)
        numbers_built.clear()
        result = gq.infer(genes, method, bootstrap=number, checkpoint=path, **options)
        assert (sorted(numbers_built), shares(result)) == (built, shares(fresh))


def test_a_checkpoint_drops_the_replicates_of_other_options(tmp_path, numbers_built):
    genes, path = messy_genes(7, 12, 3), tmp_path / "state"
    for min_weight in (0, 1e-9, 1e-9):
        gq.infer(genes, "buneman", bootstrap=2, checkpoint=path, min_weight=min_weight)
    assert sorted(numbers_built) == [0, 0, 1, 1]
