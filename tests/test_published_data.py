"""Against the published data and other programs' answers on them."""

import re
import tomllib

import pytest

import gpuquartet as gq
from examples import DATA, ROOT, needs_data
from gpuquartet.io.nexus import Nexus
from gpuquartet.io.splits import read_nexus_splits
from gpuquartet.io.text import read_text

pytestmark = needs_data
LISTED = {
    name.removeprefix("data/"): entry
    for name, entry in tomllib.loads((ROOT / "bench" / "data.toml").read_text()).items()
    if name.startswith("data/")
}


def published(name, remedy="run bench/download.py"):
    if not (path := DATA / name).exists():
        pytest.skip(f"{path} is absent; {remedy}")
    return path


@pytest.mark.parametrize("name", [name for name in LISTED if "best_score" in LISTED[name]])
def test_best_known_scores(name):
    path, best = published(name), LISTED[name]["best_score"]
    result = gq.infer(path, max_memory="4G")
    assert result.optimal or len(result.taxa) > 280
    if LISTED[name]["proved"]:
        assert result.score == best
    else:
        assert len(result.proved_given) <= len(result.tree.clusters) / 20
        assert result.score >= best
        assert result.upper_bound >= best
    assert gq.score(path, result.tree).score == result.score


def test_noisy_concordance_factors_are_proved_as_the_subset_dp_would(monkeypatch):
    whole = gq.read(published("quartets/arabidopsis30_CF.csv"))
    assert gq.infer(whole).optimal_trees == 1
    monkeypatch.setattr("gpuquartet.solve.solver.FALLBACK_TAXA", 0)
    monkeypatch.setattr("gpuquartet.proof.attempts.FEW_SPLITS", 0)
    kept = set(whole.taxa[:20])
    part = gq.QuartetWeights((taxa, w) for taxa, w in whole.items() if kept.issuperset(taxa))
    proved, exact = gq.infer(part), gq.infer(part, "subset-dp")
    assert proved.optimal and (proved.score, proved.tree) == (exact.score, exact.tree)


@pytest.mark.parametrize("name", LISTED)
def test_every_file_is_read(name):
    path, entry = published(name), LISTED[name]
    if "multicopy" in path.name:
        with pytest.raises(gq.InputError, match="gene family"):
            gq.read(path)
    elif path.suffix == ".map":
        assert len(gq.read(published(name.replace(".map", ".tre")), map=path).taxa) == 45
    elif "expected" in path.name:
        assert len(read_nexus_splits(Nexus(read_text(path))).weights) == entry["splits"]
    else:
        kind = path.parent.name.replace("alignments", "alignment")
        assert len(gq.read(path).taxa) == len(gq.read(path, format=kind).taxa) == entry["taxa"]


@pytest.mark.parametrize("name", ["bees_nomiinae", "laurels52_bs10"])
def test_support_equals_astrals(name):
    dendropy = pytest.importorskip("dendropy")
    answer = published(
        f"answers/{name}.astral3-annotated.tre",
        f"it has no public source, and is the output of ASTRAL-III with -t 2 on {name}.tre",
    )
    result = gq.score(published(f"genetrees/{name}.tre"), answer)
    ours = {frozenset(branch.taxa): branch for branch in result.branches}
    checked = set()
    for node in dendropy.Tree.get(path=answer, schema="newick", preserve_underscores=True):
        if node.label:
            theirs = {
                key: float(value) for key, value in re.findall(r"(\w+)=([^;\]]+)", node.label)
            }
            clade = frozenset(leaf.taxon.label for leaf in node.leaf_iter())
            branch = ours.get(clade) or ours[frozenset(result.taxa) - clade]
            for key, (own, *others) in (
                ("q", branch.shares),
                ("f", branch.frequencies),
                ("pp", branch.posteriors),
            ):
                expected = [theirs[f"{key}1"], *sorted([theirs[f"{key}2"], theirs[f"{key}3"]])]
                assert [own, *sorted(others)] == pytest.approx(expected, abs=1e-7)
            assert (branch.genes, branch.length) == pytest.approx(
                (theirs["EN"], node.edge.length), abs=1e-7
            )
            checked.add(branch.taxa)
    assert len(checked) == len(ours)


@pytest.mark.parametrize(
    ("distances", "answer"),
    [
        ("algae8_basefreq.nex", "algae8_basefreq.expected_buneman.nex"),
        ("nz7.nex", "nz7.expected_buneman.nex"),
        ("nz7.nex", "nz7.expected_splitdecomp.nex"),
        ("dolphins36_with_splitdecomp.nex", "dolphins36_with_splitdecomp.nex"),
    ],
)
def test_splits_equal_splitstrees(distances, answer):
    data = gq.read(published(f"distances/{distances}"))
    expected = read_nexus_splits(Nexus(read_text(published(f"distances/{answer}")))).weights
    found = (
        gq.infer(data, "buneman").tree.lengths
        if "buneman" in answer
        else gq.split_decomposition(data).answer.network.weights
    )
    # These files hold single-precision distances, whose rounding makes splits of about 1e-9.
    assert {side: x for side, x in found.items() if x > 1e-7} == pytest.approx(expected, abs=1e-7)
