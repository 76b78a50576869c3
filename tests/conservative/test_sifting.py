"""The Buneman tree is the same whether or not its candidates are first sifted."""

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.conservative import buneman


@pytest.mark.parametrize("noise", [0, 0.05, 1, 10])
@pytest.mark.parametrize("seed", range(3))
def test_sifting_loses_no_split(monkeypatch, seed, noise):
    random, n = np.random.default_rng(seed), 30
    places, tips = np.sort(random.random(n)) * 5, random.random(n)
    errors = noise * random.random((n, n))
    matrix = np.abs(places[:, None] - places) + tips[:, None] + tips + errors + errors.T
    np.fill_diagonal(matrix, 0)
    trees = []
    for depth in (0, n):
        monkeypatch.setattr(buneman, "SHALLOW", depth)
        trees.append(gq.infer(gq.Distances((matrix + matrix.T) / 2), "buneman").tree)
    assert trees[0].newick() == trees[1].newick()
    assert noise or len(trees[0].clusters) == n - 3
