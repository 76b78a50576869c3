"""CASTLES-Pro's sums, against a list of all the quartets of tips."""

from fractions import Fraction
from itertools import product
from math import floor, prod
from random import Random

import numpy as np
import pytest
from gene_definitions import random_families, random_genes, text_of

import gpuquartet as gq
from gpuquartet.backend import open_backend
from gpuquartet.model.families import rooted_and_tagged
from gpuquartet.ops.support.family_paths import family_paths

N = 7


class Family:
    def __init__(self, rooting, number, group_of):
        forest, self.duplicates = rooting.forest, rooting.is_duplication
        self.length, self.parent = np.nan_to_num(forest.length), forest.parent.tolist()
        self.nodes = range(*forest.roots[number : number + 2])
        self.group = {v: group_of[forest.tip[v]] for v in self.nodes if forest.tip[v] >= 0}

    def children(self, node):
        return [v for v in self.nodes if self.parent[v] == node]

    def upward(self, node):
        return [node, *self.upward(self.parent[node])] if node >= 0 else []

    def share(self, node):
        return Fraction(1, len(self.children(node)) if self.duplicates[node] else 1)

    def mass(self, node, group):
        own = int(self.group.get(node) == group)
        return own + self.share(node) * sum(self.mass(v, group) for v in self.children(node))

    def sums(self, x, m, r, s):
        """The weight of the tips' quartet xm|rs, and that times its middle path and x's leg."""
        paths = {tip: self.upward(tip) for tip in (x, m, r, s)}
        a, b, c, d = map(set, paths.values())
        middle, leg = (a ^ c) & (b ^ d) & (a ^ d), (a ^ b) & (a ^ c)
        top = next(v for v in paths[x] if v in b & c & d)
        if (a ^ b) & (c ^ d) or not middle:
            return 0, 0, 0
        weight, rounding = 1, {}
        for node in (a | b | c | d) - set(self.upward(self.parent[top])) - paths.keys():
            below = [tip for tip in paths if node in paths[tip]]
            ways = {tip: paths[tip][paths[tip].index(node) - 1] for tip in below}
            joins = len(set(ways.values())) > 1
            is_held = all(
                any(self.mass(v, self.group[tip]) >= 1 for v in self.children(node))
                for tip in below
            )
            if (joins and self.duplicates[node]) or (len(below) > 1 and not is_held):
                return 0, 0, 0
            weight *= self.share(node)
            for tip, child in ways.items():
                if joins and list(ways.values()).count(child) == 1:
                    mass = self.mass(child, self.group[tip])
                    rounding[tip] = floor(mass) / mass
        rounded, alone = weight * prod(rounding.values()), a - b - c - d
        unrounded = weight * prod(rounding[tip] for tip in (m, r, s))
        legs = sum(self.length[v] * (unrounded if v in alone else rounded) for v in leg)
        return float(rounded), rounded * sum(self.length[v] for v in middle), legs


@pytest.mark.parametrize(("seed", "polytomies"), [(0, 0), (1, 0.3), (2, 0.5)])
def test_the_sums_equal_the_definition(backend_name, seed, polytomies):
    genes = gq.read(text_of(random_families(N, 18, seed, polytomies=polytomies)), families=True)
    rooting = rooted_and_tagged(genes.forest, genes.taxa, with_lengths=True)
    groups = np.random.default_rng(seed).permuted(np.tile(np.arange(N) % 4, (2, 1)), axis=1)
    expected = np.zeros((len(groups), 3, 3))
    for (query, group_of), number in product(enumerate(groups), range(len(genes))):
        family = Family(rooting, number, group_of)
        tips = [[tip for tip, own in family.group.items() if own == g] for g in range(4)]
        for a, b, c, d in product(*tips):
            for resolution, four in enumerate([(a, b, c, d), (a, c, b, d), (a, d, b, c)]):
                expected[query, :, resolution] += family.sums(*four)
    found = family_paths(open_backend(backend_name), rooting.forest, rooting.is_duplication, groups)
    assert found == pytest.approx(expected) and (expected[:, 0] % 1).any()


def lengths(genes, tree, **options):
    result = gq.score(genes, tree, lengths="substitutions", **options)
    return {frozenset(split["taxa"]): split["weight"] for split in result.splits}


@pytest.mark.parametrize("seed", range(3))
def test_single_copy_families_have_the_lengths_of_genes(backend_name, seed):
    genes, tree = text_of(random_genes(N, 12, seed)), gq.simulate.model_tree(N, seed=seed).tree
    options = {"outgroup": f"t{Random(seed).randint(1, N)}", "backend": backend_name}
    expected = lengths(genes, tree, **options)
    assert lengths(genes, tree, families=True, **options) == pytest.approx(expected)


def test_copies_count_by_their_mean():
    single = "((a:1,b:2):3,c:4,(d:5,e:6):7);((a:2,c:2):1,b:1,(d:1,e:1):1);"
    copied = single.replace("a:1", "((a:0.25,a:0.75):0.25,a:0.75):0.25")
    copied = copied.replace("(d:1,e:1):1", "((d:0.5,e:1):0.5,(d:1.5,e:1):0.5):0.5")
    tree = "((a,b),c,(d,e));"
    found, expected = (lengths(x, tree, families=True, outgroup="c") for x in (copied, single))
    assert found[frozenset("ab")] == pytest.approx(expected[frozenset("ab")])
    assert found[frozenset("a")] == pytest.approx(expected[frozenset("a")])


def test_the_outgroup_has_its_mean_length_over_the_copies():
    ingroup = "((a:1,b:1):1,(c:1,d:1):1)"
    genes = f"((o:1,o:3):8,{ingroup}:8);(({ingroup}:2,o:2):1,({ingroup}:3,o:3):1);"
    found = lengths(genes, "(o,(a,b),(c,d));", families=True, outgroup="o")
    assert found[frozenset("o")] == pytest.approx(((1 + 3) / 2 + 8 + (4 + 6) / 2) / 2)
