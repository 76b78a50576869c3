import re

import pytest

import gpuquartet as gq
from examples import random_matrix

METHODS = ("buneman", "anchored-buneman", "refined-buneman", "c-tree", "qstar")


def weights(result):
    return {tuple(split["taxa"]): split["weight"] for split in result.splits}


@pytest.mark.parametrize("method", METHODS)
def test_only_lighter_internal_branches_go(method):
    distances = random_matrix(10, "tree", 1)
    whole = weights(gq.infer(distances, method))
    least = sorted(weight for side, weight in whole.items() if len(side) > 1)[3]
    result = gq.infer(distances, method, min_weight=least)
    assert weights(result) == {s: x for s, x in whole.items() if x >= least or len(s) == 1}
    assert "left out 3 branches" in result.summary()


@pytest.mark.parametrize("method", ["buneman", "qstar"])
def test_the_warning_names_the_weight_that_removes_the_artefacts(method):
    model = gq.simulate.model_tree(10, height=0.02, seed=8)
    sequences = gq.simulate.alignment(model, 300, "kimura", seed=8)
    warned = gq.infer(sequences, method, model="kimura")
    threshold = float(re.search(r"warning: .*`min_weight=(.*?)`", warned.summary())[1])
    mended = gq.infer(sequences, method, model="kimura", min_weight=threshold)
    assert threshold == 0.00033 and "warning" not in mended.summary()
    assert (
        mended.tree.splits() == warned.tree.splits() & model.tree.splits() != warned.tree.splits()
    )


def test_refusals():
    with pytest.raises(gq.InputError, match="0 or more"):
        gq.infer("((a,b),c,d);", "qstar", min_weight=float("nan"))
    with pytest.raises(gq.InputError, match="`min_weight` is for buneman"):
        gq.infer("((a,b),c,d);", min_weight=1)
