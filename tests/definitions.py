"""Slow, literal definitions. Taxa are numbers, a split is the frozenset of its side without
taxon 0, and a quartet is a frozenset of two frozensets."""

from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations, combinations_with_replacement, product
from math import prod

import numpy as np


def quartet(a, b, c, d):
    return frozenset([frozenset([a, b]), frozenset([c, d])])


def three_quartets(a, b, c, d):
    return [quartet(a, b, c, d), quartet(a, c, b, d), quartet(a, d, b, c)]


@cache
def quartets_of_split(side, taxa):
    pairs = product(combinations(side, 2), combinations(taxa - side, 2))
    return frozenset(quartet(*inside, *outside) for inside, outside in pairs)


def quartets_of(splits, taxa):
    return frozenset().union(*(quartets_of_split(side, frozenset(taxa)) for side in splits))


def score(splits, n, weights):
    return sum(weights.get(q, 0) for q in quartets_of(splits, range(n)))


@cache
def binary_trees(n):
    """Each as its internal splits: the last taxon joins every branch of every smaller tree."""
    if n == 3:
        return [frozenset()]
    trees = []
    for tree in binary_trees(n - 1):
        branches = [*tree, *(frozenset([x]) for x in range(1, n - 1)), frozenset(range(1, n - 1))]
        for chosen in branches:
            sides = {side | {n - 1} if chosen <= side else side for side in branches} | {chosen}
            trees.append(frozenset(side for side in sides if 1 < len(side) < n - 1))
    return trees


@cache
def _displays(n):
    quartets = [q for taxa in combinations(range(n), 4) for q in three_quartets(*taxa)]
    held = [quartets_of(tree, range(n)) for tree in binary_trees(n)]
    return quartets, np.array([[q in own for q in quartets] for own in held], dtype=np.int64)


def optimum(n, weights):
    """The best score over all binary trees, and the trees that have it."""
    quartets, displays = _displays(n)
    unit = prod({Fraction(w).denominator for w in weights.values()})
    whole = np.array([int(weights.get(q, 0) * unit) for q in quartets], dtype=object)
    scores = displays @ (whole.astype(np.int64) if whole.sum() < 2**62 else whole)
    best = scores.max()
    return Fraction(int(best), unit), {binary_trees(n)[i] for i in np.flatnonzero(scores == best)}


def all_splits(n):
    return [frozenset(s) for size in range(1, n) for s in combinations(range(1, n), size)]


def compatible(one, other):
    return one <= other or other <= one or not one & other


def trees_within(splits, n, max_degree):
    """Every compatible subset of the splits whose tree has no node above the degree."""
    trees = [frozenset()]
    for side in splits:
        trees += [tree | {side} for tree in trees if all(compatible(side, s) for s in tree)]

    def degree(tree, top):
        inner = [s for s in tree if s < top]
        children = [s for s in inner if not any(s < other for other in inner)]
        return 1 + len(children) + len(top) - sum(map(len, children))

    root = frozenset(range(1, n))
    return [tree for tree in trees if all(degree(tree, top) <= max_degree for top in [*tree, root])]


def gene_quartets(genes, species_of):
    """How often each quartet of four different taxa is displayed, over all choices of tips."""
    counts = Counter()
    for gene in genes:
        for (a, b), (c, d) in quartets_of(gene.splits(), gene.taxa):
            taxa = [species_of[tip] for tip in (a, b, c, d)]
            counts[quartet(*taxa)] += len(set(taxa)) == 4
    return +counts


def buneman_score(d, rival=min):
    return lambda w, x, y, z: (rival(d[w][y] + d[x][z], d[w][z] + d[x][y]) - d[w][x] - d[y][z]) / 2


def weight_margin(weights, rival=max):
    def margin(w, x, y, z):
        own, *others = (weights.get(q, 0) for q in three_quartets(w, x, y, z))
        return own - rival(others)

    return margin


def split_scores(side, n, score_of, repeats, anchor=None):
    """The sorted scores of the split's quartets, or of those that hold the anchor."""
    pairs = combinations_with_replacement if repeats else combinations
    quartets = product(pairs(sorted(side), 2), pairs(sorted(set(range(n)) - side), 2))
    return sorted(score_of(*u, *v) for u, v in quartets if anchor is None or anchor in u + v)


def positive_indices(n, score_of, repeats, averaged=lambda size: 1, anchor=None):
    """Over all splits: the mean of so many lowest scores, where that is above 0."""
    indices = {}
    for side in all_splits(n):
        if scores := split_scores(side, n, score_of, repeats, anchor):
            indices[side] = Fraction(sum(scores[: averaged(len(side))])) / averaged(len(side))
    return {side: index for side, index in indices.items() if index > 0}
