"""What the HTML report says, read without a browser."""

import html
import json
import re
from dataclasses import replace

import pytest

import gpuquartet as gq
from examples import ROOT
from gpuquartet.flow import unasked
from gpuquartet.methods import METHODS
from gpuquartet.report.page import page, references

SPECIES = gq.simulate.model_tree(8, height=2, seed=1)
GENES = [str(gene) for gene in gq.simulate.gene_trees(SPECIES, 30, sites=200)]
SITES = gq.simulate.alignment(gq.simulate.model_tree(8, height=0.2, seed=1), 500)
OF_GENES = {"Sayyari and Mirarab 2016", "Sayyari and Mirarab 2018", "Minh et al. 2020"}
ASTRAL, WEIGHTED = "Mirarab et al. 2014", "Zhang and Mirarab 2022"
FLOW = "Westfall and Young 1993"


def paragraph(text):
    return html.unescape(re.search(r'id="paragraph">(.*?)</p>', text)[1])


def data_in(text):
    return json.loads(re.search(r'application/json">(.*?)</script>', text)[1])


@pytest.mark.parametrize(
    ("data", "options", "cites", "says"),
    [
        (GENES, {}, {ASTRAL, FLOW, *OF_GENES}, "from 30 gene trees on 8 taxa"),
        (GENES, {"min_support": 50}, {ASTRAL, FLOW, *OF_GENES}, "The program contracted"),
        (GENES, {"weighting": "hybrid"}, {ASTRAL, WEIGHTED, FLOW, *OF_GENES}, "as in wASTRAL"),
        (
            GENES,
            {"weighting": "span"},
            {ASTRAL, WEIGHTED, FLOW, *OF_GENES},
            "span is gpuquartet's own, and is unpublished",
        ),
        (GENES, {"families": True}, {"Zhang et al. 2020", *OF_GENES}, "30 gene families"),
        (
            GENES,
            {"map": {f"t{i}": f"s{min(i, 6)}" for i in range(1, 9)}},
            {ASTRAL, FLOW, "Rabiee et al. 2019", *OF_GENES},
            "8 individuals of 6 taxa",
        ),
        (
            GENES,
            {"lengths": "substitutions", "outgroup": "t1"},
            {ASTRAL, FLOW, "Tabatabaee et al. 2023", "Zhang et al. 2025", *OF_GENES},
            "rooted on t1",
        ),
        (
            GENES,
            {"lengths": "substitutions", "families": True},
            {"Zhang et al. 2020", "Tabatabaee et al. 2025", *OF_GENES},
            "by CASTLES-Pro",
        ),
        (GENES, {"exclude": ["t1"]}, {ASTRAL, FLOW, *OF_GENES}, "kept 7 of 8 taxa"),
        (GENES, {"bootstrap": 2}, {ASTRAL, FLOW, "Felsenstein 1985", *OF_GENES}, "2 of 2 boot"),
        (GENES, {"fast_bootstrap": 9}, {ASTRAL, FLOW, "Felsenstein 1985", *OF_GENES}, "9 fast"),
        (SITES, {"method": "nj"}, {"Saitou and Nei 1987"}, "Distances between the sequences"),
        (SITES, {"model": "parsimony"}, {"Ben-Dor et al. 1998"}, "most parsimonious"),
        (SITES, {"model": "caster-site"}, {"Zhang et al. 2025", FLOW}, "least squares"),
        (SITES, {"model": "xxyy"}, {FLOW}, "blocks of sites"),
        ({("a", "b", "c", "d"): 2}, {}, set(), "quartet shares"),
    ],
)
def test_the_methods_cite_just_what_was_used(data, options, cites, says):
    text = page(gq.infer(data, **options))
    words = paragraph(text)
    cited = {x for group in re.findall(r"\(([^()]* \d{4})\)", words) for x in group.split("; ")}
    assert cited == cites and says in words
    assert len(re.findall(r"<li>[^<]* \(\d{4}\)\. ", text)) == len(cited)
    assert ("The result is proved optimal" in words) == ("method" not in options)
    assert ("science.adk9688" in text) == (options.get("model") == "caster-site")


def test_the_references_are_those_of_the_manual():
    manual = (ROOT / "docs" / "walk-through.md").read_text()
    held = {x.doi for x in vars(references).values() if isinstance(x, references.Reference)}
    assert set(re.findall(r"doi:([^\s;|]+)", manual)) <= held
    assert METHODS.keys() - references.OF_METHODS.keys() == {"optimal", "search"}


@pytest.mark.parametrize("method", ["buneman", "puzzling", "two-thirds", "short-quartet"])
def test_other_methods_claim_nothing(method):
    text = page(gq.infer(SPECIES.distances(), method))
    assert "No claim that this tree is the best" in text and "proved" not in paragraph(text)
    assert f"The method was {method}" in paragraph(text)


def test_the_page_says_only_what_the_claim_does():
    result = gq.infer(GENES)
    two = frozenset(sorted(result.tree.clusters)[:2])

    def claiming(**fields):
        claim = replace(result.answer.claim, optimal_trees=None, **fields)
        return page(replace(result, answer=replace(result.answer, claim=claim)))

    partly, unproved = claiming(given=two, assumed=two), claiming(given=None)
    assert "No binary tree scores more" in page(result)
    assert "The best, given 2 branches" in partly and "keep 2 of its branches" in paragraph(partly)
    assert sum("given" in branch for branch in data_in(partly)["branches"]) == 2
    assert "Not proved the best" in unproved and "no proof" in paragraph(unproved)
    scored = page(gq.score(GENES, GENES[:2]))
    assert "evaluated a given tree" in paragraph(scored)
    assert [table["title"] for table in data_in(scored)["tables"]][-1] == "Trees"
    for text in partly, unproved, scored:
        assert "proved optimal" not in text.lower() and "No binary tree" not in text


def test_a_constraint_is_part_of_the_claim():
    text = page(gq.infer(GENES[:1] * 3 + ["((t1,t2),t3,t4);"] * 500, constraint="((t1,t3),t2,t4);"))
    assert "proved best among all trees that obey the constraint" in paragraph(text)


@pytest.mark.parametrize(
    ("data", "options"), [(GENES, {"weighting": "hybrid"}), (SITES, {"model": "xxyy"})]
)
def test_its_own_test_of_gene_flow_is_the_commands(monkeypatch, data, options):
    result = gq.infer(data, seed=3, **options)
    tests = gq.gene_flow(data, result.tree, seed=3, **options).tests
    assert unasked.quick_test(result).tests == tests
    monkeypatch.setattr(unasked, "MOST_SECONDS", 0)
    text = page(result)
    assert "too large for a quick test" in text and FLOW not in paragraph(text)


def test_a_few_genes_are_not_called_free_of_gene_flow():
    assert "too few genes" in unasked.quick_test(gq.infer(GENES[:5]))


def test_a_table_that_fails_does_not_cost_the_page():
    def fail():
        raise gq.LimitError("too large")

    result = gq.infer(GENES)
    result.tables["gene_table"] = fail
    assert "The table of genes is left out: too large." in page(result)


def test_the_warnings_of_the_start_are_kept():
    with pytest.warns(UserWarning) as issued:
        result = gq.infer("(a,b,c,d,e);")
    assert str(issued[0].message)[1:] in html.unescape(page(result))


@pytest.mark.parametrize("words", ["infer genes", "score genes --tree tree", "gene-flow genes"])
def test_the_commands_write_it_in_their_own_terms(command, tmp_path, words):
    (tmp_path / "genes").write_text("\n".join(GENES))
    (tmp_path / "tree").write_text(GENES[0])
    code, text, _ = command(*words.split(), "--html", "-")
    assert code == 0 and f"<code>gpuquartet {words} --html -</code>" in text
    assert "run infer with --rivals" in text and FLOW in paragraph(text)


def test_a_network_has_no_page(tmp_path):
    with pytest.raises(gq.InputError, match="network"):
        gq.split_decomposition(GENES).html(tmp_path / "page.html")
    assert not list(tmp_path.iterdir())
