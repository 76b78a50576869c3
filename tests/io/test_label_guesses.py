"""A guess about labels that had a rival is a warning, which a flag settles."""

from pathlib import Path

import pytest
from samples import read

import gpuquartet as gq
from gpuquartet.io.newick import parse_model_tree
from gpuquartet.io.support import has_support, read_support
from gpuquartet.io.text import Text

FIXTURES = Path(__file__).parents[1] / "fixtures" / "folders"


def test_a_length_in_nhx_is_no_support():
    path = FIXTURES / "reconciled.nhx"
    with pytest.raises(gq.InputError, match=r"found none: B= equals the length"):
        gq.read(path, species_pattern="([^_]+)_.*", families=True, min_support=0.1)
    true = "((a,b):1[&&NHX:B=1],c,(d,e):0.5[&&NHX:B=0.9]);"
    mixed = read(path.read_text() + true)
    assert has_support(read(true)) and sorted(mixed.labels) == ["0.9", "1", "n1", "n2", "n3"]


def test_one_label_of_a_third():
    path = FIXTURES / "tbe_one_third.nwk"
    assert (
        "warning: aBayes is guessed from 2 labels" in gq.infer(path, weighting="support").summary()
    )
    settled = gq.infer(path, weighting="support", support_scale="share")
    assert settled.score == pytest.approx(35.75988) and "warning" not in settled.summary()


@pytest.mark.parametrize(
    ("labels", "flag"),
    [
        ([0.333, 0.9, 1], {"support_scale": "share"}),
        ([0.4, 0.9, 1], {"support_scale": "abayes"}),
        ([5, 3, 4], {"support_scale": "percent"}),
        (range(60, 80), {"support_scale": "percent"}),
        (["91.6/66.7"], {"support_field": 1}),
        ([0.333] * 12 + [0.9], None),
        ([0.1, 0.333, 0.9], None),
        ([0.55, 1], None),
        ([12, 70, 100], None),
        (["/0.98", "/0.2"], None),
    ],
)
def test_rival_readings(labels, flag):
    text = "(x,y," + ",".join(f"(a{i},b{i}){label}" for i, label in enumerate(labels)) + ");"
    warnings = read_support(read(text)).warnings
    assert len(warnings) == bool(flag)
    for name in flag or ():
        assert "`" + name in warnings[0]
        assert not read_support(read(text, **flag)).warnings


def test_a_repeated_name_in_a_tree_that_is_not_the_data():
    path = FIXTURES / "constraint_name_twice.nwk"
    with pytest.raises(gq.InputError, match=r"'Dalea' occurs twice[^-]*$"):
        gq.infer(FIXTURES / "twin_genes.nwk", constraint=path)
    with pytest.raises(gq.InputError, match="Use `families=True`"):
        gq.read(path)
    with pytest.raises(gq.InputError, match=r"'a' occurs twice$"):
        parse_model_tree(Text("t", "((a:1,a:1):1,b:1);"))


def test_a_model_tree_may_lack_the_lengths_of_tips():
    tree = parse_model_tree(Text("t", "((a,b:2):1,c);"))
    assert tree.lengths == [0, 1, 0, 2, 0] and tree.lacks_tip_lengths
    assert not parse_model_tree(Text("t", tree.newick())).lacks_tip_lengths
    rooted_on_a_tip = parse_model_tree(Text("t", "(a,(b,(c,d):2));"))
    assert rooted_on_a_tip.lengths == [0, 0, 0, 0, 2, 0, 0]
    for bad in ("((a:1,b:2),c:1);", "((a:-1,b:2):1,c:1);"):
        with pytest.raises(gq.InputError, match="needs a length"):
            parse_model_tree(Text("t", bad))
