from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, dijkstra

import gpuquartet as gq
from examples import names, random_matrix
from gpuquartet.model.splits import Splits
from gpuquartet.model.taxa import membership
from gpuquartet.report.plot.splits_graph import splits_graph

AWKWARD = "(('a<b&c','$x_1$'),(é,'=1+1'),e);"


def circular(n, seed, share):
    random = np.random.default_rng(seed)
    order = random.permutation(n).tolist()
    arcs = [sum(1 << x for x in order[a:b]) for a, b in combinations(range(n), 2)]
    return Splits(names(n), {arc: 1 + random.random() for arc in arcs if random.random() < share})


def arbitrary(n, seed):
    random = np.random.default_rng(seed)
    return Splits(names(n), {int(s): 1 + random.random() for s in random.integers(1, 2**n - 1, 8)})


@pytest.mark.parametrize("seed", range(8))
def test_the_graph_is_a_true_splits_graph(seed):
    decomposed = gq.split_decomposition(random_matrix(9, "noisy", seed)).answer.network
    for splits in (circular(8, seed, 0.5), arbitrary(7, seed), decomposed):
        graph = splits_graph(splits)
        index = {vertex: i for i, vertex in enumerate(graph.points)}
        weights, inside = (
            list(splits.weights.values()),
            membership(splits.weights, len(splits.taxa)),
        )
        lengths, split_of = np.zeros((2, len(index), len(index)))
        steps = {}
        for vertex, split in graph.edges:
            step = graph.points[vertex] - graph.points[vertex ^ 1 << split]
            assert abs(step) == pytest.approx(weights[split]) and step == pytest.approx(
                steps.setdefault(split, step)
            )
            edge = index[vertex], index[vertex ^ 1 << split]
            lengths[edge], split_of[edge] = abs(step), split + 1
        tips = [index[vertex] for vertex in graph.vertex_of_taxon]
        for split, side in enumerate(inside):
            count, part = connected_components(lengths * (split_of != split + 1), directed=False)
            assert count == 2 and np.array_equal(part[tips] != part[tips[0]], side)
        parted = np.tensordot(weights, inside[:, :, None] != inside[:, None, :], 1)
        assert dijkstra(lengths, directed=False)[np.ix_(tips, tips)] == pytest.approx(parted)


@pytest.mark.parametrize("share", [0.2, 0.6, 1])
def test_circular_splits_get_their_order(share):
    for seed in range(15):
        splits = circular(10, seed, share)
        around = membership(splits.weights, 10)[:, splits.cycle]
        assert ((around != np.roll(around, 1, axis=1)).sum(axis=1) == 2).all()


def test_names_stay_text_in_every_picture(tmp_path):
    for result in (
        gq.infer(AWKWARD),
        gq.infer(AWKWARD, "buneman"),
        gq.split_decomposition(AWKWARD),
    ):
        result.plot(tmp_path / "plot.svg")
        assert set(result.taxa) <= {
            node.text for node in ElementTree.parse(tmp_path / "plot.svg").iter()
        }
        assert "<svg" in result._repr_html_()


@pytest.mark.filterwarnings("ignore:the input resolves no quartet")
@pytest.mark.parametrize(("extension", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_formats_and_empty_results(tmp_path, extension, start):
    for result in (gq.infer(np.zeros((4, 4)), "buneman"), gq.split_decomposition(np.zeros((4, 4)))):
        result.plot(path := tmp_path / f"plot.{extension}")
        assert path.read_bytes().startswith(start)
