"""Trees as Matplotlib renders them."""

from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

import gpuquartet as gq

GENES = ["((a,b),(c,d),e);"] * 6 + ["((a,c),(b,d),e);", "((a,b),(c,e),d);", "((a,b),c,d,e);"]


def radiation(n, shape):
    """Weak support on branches that are a thousandth of the outgroup's."""
    species = gq.simulate.model_tree(n, shape, branch_length=0.2, seed=1)
    genes = gq.simulate.gene_trees(species, 12, seed=1)
    genes = [f"({gene.rstrip(';')}:500,a_long_name:500);" for gene in genes]
    tree = f"({species.newick().rstrip(';')},a_long_name);"
    return gq.score(genes, tree, lengths="substitutions", outgroup="a_long_name")


def outline(text, renderer):
    """The rendered box, turned as the text is."""
    angle, anchor = text.get_rotation(), text.get_transform().transform(text.get_position())
    text.set_rotation(0)
    corners = text.get_window_extent(renderer).corners()[[0, 1, 3, 2, 0]]
    return Path(Affine2D().rotate_deg_around(*anchor, angle).transform(corners))


def pies_of(axes):
    """The wedges' areas as shares, by each pie's middle and radius."""
    pies = {}
    for wedge in next(c for c in axes.collections if isinstance(c, PolyCollection)).get_paths():
        middle, rim = wedge.vertices[0], (wedge.vertices[1:-1] - wedge.vertices[0]) @ [1, 1j]
        key = (*middle, round(abs(rim[0]), 9))
        pies.setdefault(key, []).append(np.angle(rim[:-1] / rim[1:]).sum() / 2 / np.pi)
    return pies


def words(figure):
    return [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize("layout", ["rectangular", "circular"])
@pytest.mark.parametrize(
    ("n", "shape", "style"),
    [(60, "yule", "phylogram"), (30, "caterpillar", None), (32, "balanced", "cladogram")],
)
def test_nothing_overlaps(n, shape, style, layout):
    result = radiation(n, shape)
    lengths = list(result.tree.lengths.values())
    assert np.median(lengths) < max(lengths) / 500
    figure = result.plot(layout=layout, style=style)
    weak = [text for label in result.tree.labels.values() if (text := f"{label:.2f}") != "1.00"]
    assert len(weak) > n / 2
    assert sorted(words(figure)[: n + 1 + len(weak)]) == sorted([*result.taxa, *weak])
    axes, renderer = figure.axes[0], RendererAgg(1, 1, figure.dpi)
    shapes = [outline(text, renderer) for text in axes.texts]
    shapes.append(Path(axes.get_legend().get_window_extent(renderer).corners()[[0, 1, 3, 2, 0]]))
    pies = [Path.circle((x, y), radius) for x, y, radius in pies_of(axes)]
    assert len(pies) == len(result.tree.clusters)
    shapes += map(axes.transData.transform_path, pies)
    boxes = [(shape.vertices.min(axis=0), shape.vertices.max(axis=0)) for shape in shapes]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box)
    for i, j in combinations(range(len(shapes)), 2):
        if (boxes[i][0] < boxes[j][1]).all() and (boxes[j][0] < boxes[i][1]).all():
            assert not shapes[i].intersects_path(shapes[j]), (i, j)


@pytest.mark.parametrize("style", ["phylogram", "stretched"])
def test_what_is_black_is_to_scale(style):
    result = radiation(12, "yule")
    figure = result.plot(style=style)
    axes, tree = figure.axes[0], result.tree
    lines = (c for c in axes.collections if isinstance(c, LineCollection))
    black = next(c for c in lines if not c.get_color()[0, :3].any()).get_segments()
    bar = float(next(text for text in words(figure) if "per site" in text).split()[0])
    drawn = [np.ptp(line[:, 0]) * bar / np.ptp(axes.lines[0].get_xdata()) for line in black]
    assert drawn == pytest.approx([tree.length_above(clade) for clade in tree.nodes[0][1:]])
    keys = [text.get_text() for text in axes.get_legend().texts]
    assert any("not to scale" in key for key in keys) == (style == "stretched")


def test_numbers_and_pies_are_those_of_the_table():
    result = gq.infer(GENES)
    quartets = sorted(branch.shares for branch in result.branches)
    genes = [(6 / 9, 1 / 9, 0, 2 / 9), (8 / 9, 0, 0, 1 / 9)]
    for choice, parts in (("quartets", quartets), ("genes", genes)):
        figure = result.plot(numbers=choice, pies=choice)
        assert words(figure)[5:7] == [f"{own[0]:.2f}" for own in parts]
        drawn = sorted((own[0], sum(own[1:3])) for own in pies_of(figure.axes[0]).values())
        assert np.allclose(drawn, [(own[0], sum(own[1:3])) for own in parts])


def test_full_support_is_left_out_or_a_dot():
    result = gq.infer(GENES[:1] * 30 + GENES[7:8] * 28)
    for pies, marks, said in ((None, 2, "left out"), ("none", 1, "dots")):
        figure = result.plot(pies=pies)
        assert len(pies_of(figure.axes[0])) == marks and "1.00" not in words(figure)
        assert words(figure)[-1].endswith(f"those of 1.00 are {said}")


def test_a_large_tree_is_a_circle():
    figure = gq.infer(gq.simulate.model_tree(151).distances(), "nj").plot()
    reaches = [np.hypot(*text.get_position()) for text in figure.axes[0].texts[:151]]
    assert np.ptp(reaches) < 1e-9


def test_flags(command, tmp_path):
    (tmp_path / "genes").write_text("".join(GENES).replace("a", "Aus_bus"))
    flags = "--layout circular --style phylogram --numbers genes --pies genes --italic --title"
    for run in (["infer", "genes", *flags.split()], ["splits", "genes", "--italic", "--title"]):
        assert command(*run, "$5 & up$", "--plot", "x.svg")[0] == 0
        drawn = {node.text: node.get("style") for node in ElementTree.parse("x.svg").iter()}
        assert "italic" in drawn["Aus bus"] and "$5 & up$" in drawn
    assert "--pies has no effect without --plot" in command("infer", "genes", "--pies", "none")[2]
    (tmp_path / "quartets").write_text("a,b|c,d:1")
    refused = command("infer", "quartets", "--pies", "genes", "--plot", "x.svg")
    assert refused[:2] == (2, "") and "--pies genes needs gene trees" in refused[2]


@pytest.mark.parametrize(
    ("analyse", "look", "message"),
    [
        (gq.infer, {"layout": "round"}, "choose rectangular, circular"),
        (gq.infer, {"pies": "genes"}, "needs gene trees"),
        (gq.infer, {"numbers": "posterior"}, "needs gene trees"),
        (gq.infer, {"style": "phylogram"}, "needs branch lengths"),
        (gq.split_decomposition, {"layout": "circular"}, "takes only"),
    ],
)
def test_what_cannot_be_drawn_is_refused(analyse, look, message):
    with pytest.raises(gq.InputError, match=message):
        analyse({("a", "b", "c", "d"): 1}).plot(**look)
