"""What a forest works out about its nodes, against nested lists."""

import random

import numpy as np
import pytest

from gpuquartet.backend import Backend
from gpuquartet.model import forest as module
from gpuquartet.model.forest import Forest


def drawn_tree(draw):
    """A tip is a number, and a fork a list of any number of children."""
    clades = list(range(draw.randint(1, 30)))
    while len(clades) > 1:
        count = min(draw.choice([1, 2, 2, 2, 3, 6]), len(clades))
        clades.append([clades.pop(draw.randrange(len(clades))) for _ in range(count)])
    return clades[0]


def preorder(tree, depth=0):
    below = tree if isinstance(tree, list) else []
    return [(tree, depth), *(node for child in below for node in preorder(child, depth + 1))]


def forest_of(trees):
    nodes = [node for tree in trees for node in preorder(tree)]
    tips = [-1 if isinstance(clade, list) else clade for clade, _ in nodes]
    return Forest([depth for _, depth in nodes], tips, np.arange(len(nodes), dtype=np.int32))


def by_size(tree):
    if not isinstance(tree, list):
        return tree
    return sorted(map(by_size, tree), key=lambda child: -len(preorder(child)))


def check(forest, trees):
    nodes = [node for tree in trees for node in preorder(tree)]
    depths, expected = [depth for _, depth in nodes], forest_of(trees)
    assert (forest.depth.tolist(), forest.tip.tolist()) == (depths, expected.tip.tolist())
    for at, (clade, depth) in enumerate(nodes):
        below = [each for each, _ in preorder(clade)]
        above = [other for other in range(at) if depths[other] == depth - 1]
        assert forest.parent[at] == max(above, default=-1)
        assert forest.end[at] == at + len(below)
        assert forest.leaves[at] == sum(isinstance(each, int) for each in below)
        assert forest.children[at] == (len(clade) if isinstance(clade, list) else 0)
        assert forest.first_leaf[at] == np.count_nonzero(forest.tip[:at] >= 0)
        assert forest.tree_of_node[at] == depths[: at + 1].count(0) - 1
    assert forest.tip_counts.tolist() == forest.leaves[forest.roots[:-1]].tolist()


@pytest.fixture(params=["kernels", "arrays"])
def trees(request, monkeypatch):
    monkeypatch.setattr(module, "NODES_AT_ONCE", 100)
    if request.param == "arrays":
        monkeypatch.setattr(module, "host_backend", Backend)
    draw = random.Random(0)
    return [drawn_tree(draw) for _ in range(14)]


def test_links(trees):
    check(forest_of(trees), trees)


def test_largest_first(trees):
    forest = forest_of(trees)
    check(ordered := forest.largest_first(), list(map(by_size, trees)))
    assert np.array_equal(forest.tip[ordered.label], ordered.tip)
    assert np.array_equal(forest.leaves[ordered.label], ordered.leaves)


@pytest.mark.parametrize("chosen", [[3, 4, 5], [9, 2, 2, 0], [*range(6, 14), *range(7)]])
def test_picked(trees, chosen):
    check(forest_of(trees).picked(np.array(chosen)), [trees[number] for number in chosen])


def branches(forest):
    """For each tree, each labelled branch with the tips on the side that lacks tip 0."""
    found = {}
    for node in np.flatnonzero(forest.label >= 0):
        tree = forest.tree_of_node[node]
        whole = set(forest.tip[forest.roots[tree] : forest.roots[tree + 1]]) - {-1}
        side = set(forest.tip[node : forest.end[node]]) - {-1}
        found[tree, forest.label[node]] = whole - side if 0 in side else side
    return found


def test_centring_keeps_each_branch_and_parts_the_tips_most_evenly(trees):
    forest = forest_of(trees).unrooted()
    centred = forest.centred()
    assert branches(centred) == branches(forest)
    for tree, root in enumerate(centred.roots[:-1]):
        tips = forest.tip_counts[tree]
        sides = [len(side) for (own, _), side in branches(forest).items() if own == tree]
        if gaps := [abs(2 * side - tips) for side in sides if 1 < side < tips - 1]:
            assert centred.children[root] == 2
            assert abs(2 * centred.leaves[root + 1] - tips) == min(gaps)
