import csv
import json
import pickle
from dataclasses import replace
from io import StringIO
from xml.etree import ElementTree

import pytest

import gpuquartet as gq
from examples import ROOT
from gpuquartet.backend import SECONDS_WORTH_A_GPU
from gpuquartet.evidence.kinds import source_of
from gpuquartet.methods import METHODS

GENES = "((a,b),c,(d,(e,f)));" * 9 + "((a,c),b,(d,(e,f)));" * 6
AB, EF = 0b111100, 0b110000  # as clusters: the sides without a


def claiming(**fields):
    """A result whose claim has these fields, and is otherwise no proof."""
    result = gq.infer(GENES)
    sets = {key: frozenset(value) for key, value in fields.items() if isinstance(value, set)}
    unproved = {"optimal_trees": None, "given": None, "upper_bound": 220}
    claim = replace(result.answer.claim, **unproved | fields | sets)
    return replace(result, answer=replace(result.answer, claim=claim))


def test_a_proved_result():
    result = gq.infer(GENES)
    assert result.summary().splitlines()[:5] == [
        "read 15 gene trees on 6 taxa",
        "maximised the gene trees' quartets that the tree displays, as in ASTRAL",
        "score 207 of 225 (92.00%)",
        "proved optimal; no other tree ties",
        "1 of 3 branches is weak (local posterior below 0.95); the weakest, at 0.90, is the "
        "one that groups a, b",
    ]
    report = json.loads(json.dumps(result.report()))
    assert (report["gene_trees"], report["weighting"], report["proved_given"]) == (15, "none", [])


@pytest.mark.parametrize(
    ("fields", "claim"),
    [
        (
            {"upper_bound": 210},
            "no proof that it is the best; no tree scores above 210, a gap of 1.43%",
        ),
        ({"upper_bound": 225}, "the best tree found, with no proof that it is the best"),
        (
            {"required": {AB}},
            "found that obeys the constraint, with no proof that it is the best",
        ),
        (
            {"given": {AB, EF}, "assumed": {AB, EF}},
            "keep 2 of its branches; the weakest of those has a local posterior of 0.902",
        ),
        (
            {"given": {AB}, "required": {AB}},
            "proved best among all trees that obey the constraint",
        ),
        (
            {"given": {AB, EF}, "assumed": {EF}, "required": {AB}},
            "constraint and keep 1 of its branches; that branch has a local posterior of 1.000",
        ),
    ],
)
def test_each_claim_short_of_optimal(fields, claim):
    summary = claiming(**fields).summary()
    assert summary.splitlines()[3].endswith(claim) and "proved optimal" not in summary


def test_given_branches_are_reported_and_marked(tmp_path):
    def marks(result):
        rows = csv.DictReader(StringIO(result.table()), delimiter="\t")
        result.plot(tmp_path / "tree.svg")
        texts = {node.text for node in ElementTree.parse(tmp_path / "tree.svg").iter()}
        keys = sorted(text for text in texts if text and " by the " in text)
        return result.report()["proved_given"], [row["given"] for row in rows], keys

    assert marks(claiming()) == (None, ["NA"] * 3, [])
    kinds = {"given": {AB, EF}, "required": {AB}, "assumed": {EF}}
    assert marks(claiming(**kinds)) == (
        [["e", "f"], ["a", "b"]],
        ["1", "1", "0"],
        ["asked for by the constraint", "taken as given by the proof"],
    )


def test_weighting_is_suggested_only_where_it_could_be_used():
    loci = [path.read_text() for path in sorted(ROOT.glob("examples/simulated_loci/*"))]
    hint = gq.infer(loci).summary()
    assert "`weighting='span'`" in hint and "`weighting='hybrid'` is the one to cite" in hint
    assert "`weighting" not in gq.infer(GENES).summary()
    weighted = gq.infer(loci, weighting="hybrid")
    assert "`weighting" not in weighted.summary()
    assert f"score {weighted.score:,.1f} of" in weighted.summary()
    no_lengths = gq.infer("((a,b)90,c,d);").summary()
    assert "`weighting='support'`" in no_lengths


def test_the_functions_take_the_keywords_of_read():
    genes, reading = "((a_1,b_1),(c_1,(d_1,d_2)));", {"species_pattern": "(.)_.", "families": True}
    assert gq.infer(genes, **reading).score == gq.score(genes, "((a,b),c,d);", **reading).score == 1
    assert dict(gq.quartets(genes, **reading).items()) == {("a", "b", "c", "d"): 1}
    assert gq.split_decomposition(genes, **reading).taxa == tuple("abcd")


def test_a_checkpoint_is_for_one_constraint_however_it_is_written(tmp_path):
    path = tmp_path / "checkpoint"
    first = gq.infer(GENES, constraint="((a,c),b,d);", checkpoint=path)
    assert "proved best among all trees that obey the constraint" in first.summary()
    assert gq.infer(GENES, constraint="((d,b),(c,a));", checkpoint=path).tree == first.tree
    for other in ("((a,d),b,c);", "((a,c),b,e);", None):
        with pytest.raises(gq.InputError, match="checkpoint"):
            gq.infer(GENES, constraint=other, checkpoint=path)


def test_only_a_long_job_is_worth_a_gpu():
    small, large = (
        gq.read(gq.simulate.gene_trees(gq.simulate.model_tree(n), 5)) for n in (40, 400)
    )

    small, large, seconds = source_of(small).cost, source_of(large).cost, METHODS["optimal"].seconds
    assert max(seconds(small), large.score) < SECONDS_WORTH_A_GPU
    assert min(seconds(large), 1001 * seconds(small)) > SECONDS_WORTH_A_GPU


def test_an_option_of_none_is_the_default_and_a_wrong_one_is_refused():
    assert gq.infer(GENES, tie=None, constraint=None, anchor=None).optimal
    assert gq.infer(GENES, "buneman", min_weight=None).tree == gq.infer(GENES, "buneman").tree
    with pytest.raises(gq.InputError, match="unknown option 'tye'"):
        gq.infer(GENES, tye=None)
    for replicates in (0, 2.5):
        with pytest.raises(gq.InputError, match="replicates must be a whole number"):
            gq.infer(GENES, "puzzling", replicates=replicates)


@pytest.mark.parametrize("options", [{"weighting": "hybrid"}, {}, {"families": True}])
def test_percent_satisfied_leaves_out_every_weight(options):
    genes = "[&W 5]((a:1,b:1)90:1,c:1,d:1);" + "((a:1,c:1)10:1,b:1,d:1);" * 3
    result = gq.infer(genes, **options)
    assert result.percent > 60 and result.percent_satisfied == 25


def test_a_result_survives_pickling():
    result = pickle.loads(pickle.dumps(gq.infer(GENES, outgroup=["a", "e"])))
    assert result.score == 207 and result.gene_table().count("\n") == 16
    assert sum(note.startswith("warning: the outgroup") for note in result.notes) == 1


def test_each_user_is_told_in_their_own_terms(command):
    with pytest.raises(gq.InputError, match=r"^`gene_length` is for `lengths='substitutions'`$"):
        gq.infer(GENES, gene_length=5)
    said = command("infer", GENES, "--gene-length", 5)[2]
    assert said == "gpuquartet: --gene-length is for --lengths substitutions\n"
    assert "`result.table()` shows" in gq.infer(GENES).summary()
    assert "--table FILE shows" in command("infer", GENES)[2]
