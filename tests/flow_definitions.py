"""Literal definitions of the test of gene flow. A voter is a Counter of quartets."""

from itertools import combinations
from math import sqrt

import numpy as np
from definitions import quartet

from gpuquartet.backend import Backend
from gpuquartet.flow.branches import PURPOSE
from gpuquartet.ops.flow.flip_votes import Draws, unpacked_flips


def parted_sets(side, taxa):
    """Every a, b on one side with c, d on the other."""
    rest = [taxon for taxon in taxa if taxon not in side]
    return [(*one, *other) for one in combinations(side, 2) for other in combinations(rest, 2)]


def votes(voters, a, b, c, d):
    return np.array([own[quartet(a, c, b, d)] - own[quartet(a, d, b, c)] for own in voters])


def z_of(own, signs=1):
    return np.abs((own * signs).sum(axis=-1)) / (sqrt((own**2).sum()) or 1)


def drawn_signs(voters, draws, seed):
    """By draw and voter, as the test draws them."""
    words = Draws(Backend(), voters, draws, np.random.default_rng([seed, PURPOSE, 0])).words
    return 1 - 2 * np.hstack([unpacked_flips(some) for some in words]).T[:draws, :voters]


def check_branches(found, voters, number, seed=0, tolerance=1e-9):
    """Every column of every branch. `number` turns a name into a taxon."""
    taxa = list(map(number, found.species_tree.taxa))
    sets = {test: parted_sets(list(map(number, test.taxa)), taxa) for test in found.branches}
    signs = drawn_signs(len(voters), found.draws, seed)
    every = {frozenset(four): votes(voters, *four) for own in sets.values() for four in own}
    drawn = np.max([z_of(own, signs) for own in every.values()], axis=0)
    assert len(sets) == len(found.species_tree.splits()) and found.tests.sets == len(every)
    for test, own in sets.items():
        a, b, c, d = map(number, test.quartet)
        assert {a, b} <= set(map(number, test.taxa)) and not {c, d} & set(map(number, test.taxa))
        assert abs(test.z - max(z_of(every[frozenset(four)]) for four in own)) < 1e-3
        assert abs(test.z - z_of(votes(voters, a, b, c, d))) < tolerance * 100
        shown = (quartet(a, b, c, d), quartet(a, c, b, d), quartet(a, d, b, c))
        sums = [sum(voter[each] for voter in voters) for each in shown]
        assert np.allclose([test.n1, test.n2, test.n3], sums, rtol=tolerance, atol=tolerance)
        least, most = ((1 + (drawn >= test.z - by).sum()) / (1 + len(drawn)) for by in (0, 0.006))
        assert test.n2 >= test.n3 and least <= test.p <= most
        assert test.marked == (test.p <= found.alpha) == (test.z > found.tests.threshold)
