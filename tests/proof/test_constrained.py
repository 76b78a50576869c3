from collections import Counter
from fractions import Fraction
from functools import partial
from itertools import combinations, pairwise
from math import comb

import numpy as np
import pytest
from definitions import binary_trees, quartets_of, score, three_quartets, trees_within

import gpuquartet as gq
from examples import as_data, names, random_splits, random_weights, splits_of, tree_of


def some_splits(n, seed):
    trees = [random_splits(n, 10 * seed + i) for i in range(3)]
    return trees, [tree_of(tree, n) for tree in trees], set().union(*trees)


def best_of(trees, weight):
    scores = {tree: weight(tree) for tree in trees}
    return max(scores.values()), {tree for tree in trees if scores[tree] == max(scores.values())}


def fans_of(tree, n):
    held = quartets_of(tree, range(n))
    return [taxa for taxa in combinations(range(n), 4) if held.isdisjoint(three_quartets(*taxa))]


@pytest.mark.parametrize("degree", [3, 4, 5, 9])
@pytest.mark.parametrize("kind", ["noisy", "sparse"])
def test_the_best_tree_within_the_splits(degree, kind):
    for n, seed in [(n, seed) for n in (6, 8, 9) for seed in range(3)]:
        weights, (_, given, splits) = random_weights(n, kind, seed), some_splits(n, seed)
        allowed = trees_within(splits, n, degree)
        best, trees = best_of(allowed, partial(score, n=n, weights=weights))
        result = gq.infer(as_data(weights, n), "constrained", splits=given, max_degree=degree)
        assert result.score == best and result.optimal is False
        assert sorted(map(hash, map(splits_of, result.candidates))) == sorted(map(hash, allowed))
        assert set(map(splits_of, result.ties)) == trees and result.ties.count == len(trees)


@pytest.mark.parametrize("share", [0, Fraction(1, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_weights_on_unresolved_quartets(backend_name, share, seed):
    n, random = 7, np.random.default_rng(seed)
    weights, (_, given, splits) = random_weights(n, "noisy", seed), some_splits(n, seed)
    fans = {taxa: Fraction(int(random.integers(26)), 2) for taxa in combinations(range(n), 4)}

    def weight(tree):
        earned = [
            fans[t] + share * sum(map(weights.get, three_quartets(*t))) for t in fans_of(tree, n)
        ]
        return score(tree, n, weights) + sum(earned)

    best, trees = best_of(trees_within(splits, n, 6), weight)
    named = {tuple(names(n)[x] for x in taxa): float(w) for taxa, w in fans.items()}
    options = {"splits": given, "max_degree": 6, "unresolved": share, "fans": named}
    result = gq.infer(as_data(weights, n), "constrained", backend=backend_name, **options)
    assert result.score == pytest.approx(float(best)) and set(map(splits_of, result.ties)) == trees


@pytest.mark.parametrize("degree", [3, 5])
def test_the_heaviest_splits(degree):
    for seed in range(6):
        trees, given, splits = some_splits(7, seed)
        held = Counter(side for tree in [*trees, trees[1]] for side in tree)
        best, tied = best_of(
            trees_within(splits, 7, degree), lambda tree, held=held: sum(map(held.get, tree))
        )
        options = {"splits": [*given, given[1]], "max_degree": degree, "objective": "splits"}
        result = gq.infer(as_data({}, 7), "constrained", **options)
        assert result.split_weight == best and set(map(splits_of, result.ties)) == tied


@pytest.mark.parametrize("n", [5, 9, 45])
def test_a_full_circular_system_has_a_catalan_number_of_trees(n):
    arcs = list(combinations(range(1, n + 1), 2))
    characters = {
        name: "".join("01"[a <= i < b] for a, b in arcs) for i, name in enumerate(names(n))
    }
    result = gq.infer(as_data({}, n), "constrained", splits=characters)
    assert result.candidates.count == result.ties.count == comb(2 * n - 4, n - 2) // (n - 1)


def test_too_few_splits_give_no_tree():
    with pytest.raises(gq.NoTreeError, match="max_degree"):
        gq.infer(as_data({}, 6), "constrained", splits="((t1,t2),t3,t4,t5,t6);")


@pytest.mark.parametrize("degree", [3, 4, 6])
def test_consensus_and_agreement_without_listing(degree):
    for n, seed in [(n, seed) for n in (6, 7, 8) for seed in range(6)]:
        data = as_data(random_weights(n, "sparse", seed) if seed % 2 else {}, n)
        given = some_splits(n, seed)[1][: 1 + seed % 3]
        found = gq.infer(data, "constrained", splits=given, max_degree=degree).ties
        trees = list(found)
        held = Counter(side for tree in trees for side in tree.splits())
        assert found.split_counts() == held
        assert found.strict_consensus().splits() == {s for s in held if held[s] == len(trees)}
        assert found.majority_consensus().splits() == {s for s in held if 2 * held[s] > len(trees)}

        def restricted(tree, kept):
            return {
                q
                for q in quartets_of(tree.splits(), tree.taxa)
                if frozenset().union(*q) <= set(kept)
            }

        agreeing = (
            size
            for size in range(n, 2, -1)
            for kept in combinations(names(n), size)
            if all(restricted(a, kept) == restricted(b, kept) for a, b in pairwise(trees))
        )
        subtree = found.agreement_subtree()
        assert len(subtree.taxa) == next(agreeing)
        assert all(
            restricted(tree, subtree.taxa) == restricted(subtree, subtree.taxa) for tree in trees
        )


@pytest.mark.parametrize("kind", ["clear", "noisy", "decimal", "tied"])
def test_two_thirds_equals_exhaustive_search(kind):
    solved = 0
    for n, seed in [(n, seed) for n in (4, 5, 6, 7) for seed in range(8)]:
        weights, kept = random_weights(n, kind, seed), set()
        for taxa in combinations(range(n), 4):
            present = [q for q in three_quartets(*taxa) if weights[q]]
            lightest = min(map(weights.get, present)) if len(present) == 3 else 0
            kept |= {q for q in present if weights[q] > lightest}
        if allowed := [tree for tree in binary_trees(n) if quartets_of(tree, range(n)) <= kept]:
            result = gq.infer(as_data(weights, n), "two-thirds")
            assert result.candidates.count == len(allowed)
            assert (
                set(map(splits_of, result.ties))
                == best_of(allowed, partial(score, n=n, weights=weights))[1]
            )
            solved += 1
        else:
            with pytest.raises(gq.NoTreeError):
                gq.infer(as_data(weights, n), "two-thirds")
    assert solved


def test_two_thirds_finds_no_tree_in_random_data():
    for seed in range(10):
        with pytest.raises(gq.NoTreeError):
            gq.infer(as_data(random_weights(10, "random", seed), 10), "two-thirds")
