"""Rivals, paired tests and the fast bootstrap over blocks, against the sites' own weights."""

from itertools import pairwise

import numpy as np
import pytest

import gpuquartet as gq
from examples import random_splits, tree_of
from gpuquartet.io.site_builder import SiteBuilder

N, LOCI = 6, 8


def sites_of(loci):
    builder = SiteBuilder("loci")
    for number, sequences in enumerate(loci):
        builder.start_locus(f"locus{number}")
        builder.add_letters(list(sequences), "".join(sequences.values()).encode())
    return builder.finish(())


@pytest.fixture(scope="module")
def loci():
    model = gq.simulate.model_tree(N, height=0.6, seed=1)
    return [dict(gq.simulate.alignment(model, 40, seed=i).sequences()) for i in range(LOCI)]


@pytest.mark.parametrize("model", ["caster-site", "xxyy"])
@pytest.mark.parametrize("unresolved", [0, "1/3"])
def test_given_trees_are_compared_block_by_block(loci, model, unresolved):
    trees = [tree_of(sorted(random_splits(N, seed), key=sorted)[seed:], N) for seed in range(3)]
    options = {"model": model, "unresolved": unresolved}
    comparison = gq.score(sites_of(loci), trees, compare=True, **options).answer.comparison
    scores = np.array(
        [[each.score for each in gq.score(sites_of([x]), trees, **options).trees] for x in loci]
    ).T
    assert comparison.names == [f"locus{number}:1" for number in range(LOCI)]
    for contrast, own in zip(comparison.contrasts, scores[comparison.best] - scores, strict=True):
        assert contrast.differences == pytest.approx(own, abs=1e-4)


@pytest.mark.parametrize("model", ["caster-site", "xxyy"])
def test_the_rivals_are_the_best_of_all_scored_trees(loci, model):
    result = gq.infer(sites_of(loci), model=model, rivals=True, top=200)
    trees = result.top_trees()
    scores = [each.score for each in gq.score(sites_of(loci), trees, model=model).trees]
    assert len(set(trees)) == 105 and all(a > b - 1e-4 for a, b in pairwise(scores))
    for branch, rival in result.rivals.items():
        best = max(x for x, tree in zip(scores, trees, strict=True) if branch not in tree.clusters)
        assert rival.is_exact and rival.loss == pytest.approx(result.score - best, abs=1e-4)
        pair = [result.tree, rival.change.applied(result.tree)]
        naive = gq.score(sites_of(loci), pair, model=model, compare=True).answer.comparison
        assert rival.z >= naive.contrasts[1].z - 1e-4
        assert len(rival.change.lost) > 1 or rival.z == pytest.approx(naive.contrasts[1].z, 1e-4)


def test_the_fast_bootstrap_draws_the_blocks_of_the_full_one(loci):
    fast = gq.infer(sites_of(loci), fast_bootstrap=12).bootstrap
    assert fast == gq.infer(sites_of(loci), bootstrap=12).bootstrap
    assert min(fast.values.values()) < 1
