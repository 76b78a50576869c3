"""The bookkeeping of trees, which works on numbers of nodes, against what their masks say."""

import random
from itertools import permutations

import numpy as np
import pytest

import gpuquartet as gq
from examples import random_splits, tree_of
from gpuquartet.backend import open_backend
from gpuquartet.model.binary_tree import BinaryTree, other_ways
from gpuquartet.model.decomposition import Decomposition
from gpuquartet.model.regions import cuts_down_to, regions_of
from gpuquartet.model.taxa import lowest, mask_of
from gpuquartet.search import moves
from gpuquartet.search import neighbour_joining as joining
from gpuquartet.search.moves import kick
from gpuquartet.search.rounds import _fused


@pytest.mark.parametrize("seed", range(8))
def test_a_nodes_parent_is_the_least_clade_above_it(seed):
    n, draw = 4 + 3 * seed, random.Random(seed)
    whole = tree_of(random_splits(n, seed), n)
    kept = [cluster for cluster in sorted(whole.clusters) if draw.random() < 0.7]
    tree = gq.Tree(whole.taxa, kept, outgroup=draw.choice([0, 1, 2, *kept[:2]]))
    clades, parents, starts, sizes, order = tree.layout
    assert len(set(clades)) == len(clades) and gq.Tree(tree.taxa, clades) == tree
    for node, clade in enumerate(clades):
        above = [other for other in clades if other & clade == clade != other]
        assert parents[node] == (clades.index(min(above)) if above else -1) < node
        assert mask_of(order[starts[node] : starts[node] + sizes[node]]) == clade
        children = [c for c, parent in zip(clades, parents, strict=True) if parent == node]
        assert children == sorted(children, key=lowest)


@pytest.mark.parametrize("n", [4, 5, 6, 19])
def test_the_arcs_of_a_binary_tree_hold_what_lies_along_its_ways(n):
    start = tree_of(random_splits(n, n), n)
    tree = BinaryTree.from_clusters(n, start.clusters)
    assert tree.clusters == start.clusters
    kick(tree, np.random.default_rng(n), 1.0)

    def along(way):
        back = tree.across[way]
        return [~back] if back < 0 else [x for on in other_ways(back) for x in along(on)]

    for way, (first, length) in enumerate(tree.arcs):
        assert np.tile(tree.order, 2)[first : first + length].tolist() == along(way)
    assert all(0 in along(up) for up in tree.ups) and len(set(tree.ups // 3)) == n - 2
    below = [tuple(mask_of(along(way)) for way in other_ways(up)) for up in tree.ups]
    assert tree.divisions == below
    met = tree.meeting_forks()
    for up, (one, other) in zip(tree.ups, map(other_ways, tree.ups), strict=True):
        assert (met[np.ix_(along(one), along(other))] == up // 3).all()
    assert (met == met.T).all() and (met[0] == tree.ups[0] // 3).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_tree_is_cut_as_its_regions_would_be(seed):
    n, most, draw = 4 + 5 * seed, 3 + seed % 7, random.Random(seed)
    tree = tree_of(random_splits(n, seed), n)
    strengths = {cluster: draw.randrange(4) for cluster in sorted(tree.clusters)}
    given = {cluster for cluster in sorted(tree.clusters) if draw.random() < 0.1}
    waiting, expected = regions_of(tree, given), set()
    while waiting:
        if len((region := waiting.pop()).clades) > most:
            waiting += region.cut_at(region.strongest_cut(strengths))
        else:
            expected.add(region)
    assert set(regions_of(tree, cuts_down_to(tree, given, strengths, most))) == expected


@pytest.mark.parametrize("few", [0, 1000])
@pytest.mark.parametrize("most", [1, 3])
def test_each_mover_keeps_its_best_walks(monkeypatch, few, most):
    monkeypatch.setattr(moves, "FEW_WALKS", few)
    movers, gains = np.random.default_rng(0).integers([[0], [-3]], [[40], [3]], (2, 120))
    by_mover = (np.flatnonzero(movers == mover).tolist() for mover in range(40))
    expected = [i for own in by_mover for i in sorted(own, key=lambda i: -gains[i])[:most]]
    assert moves._best_of_each(movers, gains, most).tolist() == expected


@pytest.mark.parametrize("seed", range(5))
def test_fusing_gives_the_first_of_the_best_trees_of_some_forks(seed):
    n, draw, forks = 9, np.random.default_rng(seed), {}
    tree = BinaryTree.from_clusters(n, tree_of(random_splits(n, seed), n).clusters)
    for turn in range(12):
        kept = (parts for parts in tree.divisions if not turn or draw.random() < 0.9)
        forks |= {tuple(sorted(parts)): int(draw.integers(-2, 2)) for parts in kept}
        kick(tree, draw, 0.2)
    best = Decomposition(n, forks).best(forks.__getitem__)
    first = Decomposition(n, [row[0] for row in best.rows.values()])
    score = sum(map(forks.get, first.divisions()))
    assert _fused(n, forks, score - 1) == best.tree() and _fused(n, forks, score) is None


def joined_by_definition(distances):
    """With the usual formulas, in floats."""
    clades = [1 << taxon for taxon in range(len(distances))]
    apart = {(a, b): distances[i, j] for i, a in enumerate(clades) for j, b in enumerate(clades)}
    while (size := len(clades)) > 3:
        spread = {a: sum(apart[a, b] for b in clades if b != a) / (size - 2) for a in clades}
        cost = {(a, b): apart[a, b] - spread[a] - spread[b] for a, b in permutations(clades, 2)}
        best = {a: min((cost[a, b], b) for b in clades if b != a)[1] for a in clades}
        mutual = [(a, b) for a, b in best.items() if a < b and best[b] == a]
        for a, b in sorted(mutual, key=cost.get)[: size - 3]:
            clades = [c for c in clades if c not in (a, b)]
            for c in clades:
                apart[a | b, c] = apart[c, a | b] = (apart[a, c] + apart[b, c] - apart[a, b]) / 2
            clades.append(a | b)
            yield a | b


@pytest.mark.parametrize("n", [4, 5, 30])
def test_each_round_joins_the_pairs_that_are_each_others_best(monkeypatch, backend_name, n):
    monkeypatch.setattr(joining, "CELLS_AT_ONCE", 100)
    backend, taxa = open_backend(backend_name), tuple(map(str, range(n)))
    noise = np.random.default_rng(n).random((n, n)) * 1e-9
    distances = noise + noise.T
    expected = gq.Tree(taxa, joined_by_definition(distances))
    for given in (distances, backend.to_device(distances)):
        assert gq.Tree(taxa, joining.joined_in_rounds(backend, given)) == expected
    assert gq.Tree(taxa, joining.joined_in_rounds(backend, 0 * distances)).is_binary


def test_a_regions_groups_and_shape_are_those_of_its_clades():
    tree = tree_of(random_splits(70, 0), 70)
    for cuts in ((), sorted(tree.clusters)[::5], tree.clusters):
        for region in regions_of(tree, cuts):
            assert [mask_of(group.tolist()) for group in region.groups()] == list(region.clades)
            assert region.shaped_as(region.tree().clusters) == region
