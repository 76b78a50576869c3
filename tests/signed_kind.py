"""A kind of evidence with signed, real weights, written as docs/developing.md says."""

from fractions import Fraction
from functools import cached_property
from math import comb

import numpy as np

from gpuquartet.evidence.base import TablePlan
from gpuquartet.evidence.tables import Tabulated
from gpuquartet.model.dataset import Dataset
from gpuquartet.model.quartets import Scale
from gpuquartet.model.ranks import PAIRINGS, unrank

UNIT = Fraction(1, 2**20)


class Affinities(Dataset):
    """ab|cd weighs `weights[a, b, c, d]`."""

    def __init__(self, taxa, weights):
        self.taxa, self.weights = taxa, weights

    def restricted(self, kept):
        return Affinities(tuple(self.taxa[i] for i in kept), self.weights[np.ix_(*[kept] * 4)])


class SignedWeights(Tabulated):
    criterion = "the affinities of the quartets that the tree displays"
    description = "a table of affinities"

    def __init__(self, data):
        super().__init__(data)
        self.data, self.integers = data, np.rint(data.weights / float(UNIT)).astype(np.int32)

    def fingerprint(self):
        return [self.integers]

    def reordered(self, order):
        return SignedWeights(self.data.restricted(order))

    @cached_property
    def plan(self):
        n = len(self.taxa)
        scale = Scale(UNIT, float(UNIT) * comb(n, 4))
        return TablePlan(n, "int32", int(np.abs(self.integers).max()), scale, 0, 1e-7 * comb(n, 4))

    def piece(self, backend, last_taxa):
        ranks = np.arange(comb(last_taxa.start, 4), comb(last_taxa.stop, 4))
        taxa = unrank(np, ranks, len(self.taxa))
        return backend.to_device([self.integers[*(taxa[i] for i in order)] for order in PAIRINGS])

    def starting_distances(self, backend):
        return -self.data.weights.sum(axis=(2, 3)) * (1 - np.eye(len(self.taxa)))

    def frequencies(self, backend, around):
        twice = np.tile(around.order, 2)

        def total(arcs, order):
            groups = [twice[start : start + size] for start, size in arcs]
            return self.data.weights[np.ix_(*(groups[i] for i in order))].sum()

        return np.array(
            [
                [sum(total(arcs, order) for arcs in found) for order in PAIRINGS]
                for found in around.queries
            ]
        )
