"""What is particular to `span`. test_weights_and_families.py holds its weights to their listing."""

import re
from fractions import Fraction
from itertools import combinations, product

import gene_definitions as literal
import numpy as np
import pytest
from definitions import binary_trees, quartet, score

import gpuquartet as gq
from examples import evidence_of, splits_of, weights_in
from gpuquartet.backend import open_backend
from gpuquartet.evidence.kinds import span_genes
from gpuquartet.proof import by_regions
from gpuquartet.solve import solver

N = 7


def read(text, **options):
    genes = gq.read(text, species_pattern=r"(t\d+)(?:_\d+)?", support_scale="share", **options)
    return genes.reordered(np.argsort([int(name[1:]) for name in genes.taxa]))


def nodes_of(trees):
    return {node for tree in trees for path in tree.paths() for node in path}


def span_weights(genes, backend="cpu"):
    return weights_in(gq.quartets(genes, weighting="span", backend=backend))


def outcome(result):
    return result.report() | {"seconds": None, "notes": None}


def test_weights_worked_out_by_hand():
    weights = span_weights(read("((t1,t2),t3,t4,((t5,t6),t7));"))
    assert weights[quartet(0, 1, 2, 3)] == pytest.approx(0.75)
    assert weights[quartet(0, 1, 4, 6)] == pytest.approx(0.75**3)  # one is on the way to t5
    assert weights[quartet(2, 3, 4, 5)] == pytest.approx(0.75**2)  # both part the pairs
    assert quartet(0, 2, 3, 6) not in weights


@pytest.mark.parametrize("absent", [["support"], ["lengths"], ["support", "lengths"]])
def test_a_factor_that_no_gene_has_is_left_out(backend_name, absent):
    trees = literal.random_genes(N, 4, 0)
    text = literal.text_of(trees)
    for what, pattern, name, value in (
        ("support", r"(?<=\))[\d.]+", "support", 1),
        ("lengths", r":[\d.]+", "length", 0),
    ):
        if what in absent:
            text = re.sub(pattern, "", text)
            for node in nodes_of(trees):
                setattr(node, name, value)
    expected = literal.weighted_quartets(trees, "span")
    assert span_weights(read(text), backend_name) == pytest.approx(expected, abs=1e-6)
    result = gq.infer(read(text), weighting="span")
    assert re.findall(r"have no (\w+), so", result.summary()) == absent
    assert "warning" not in result.summary() and result.optimal


def test_a_share_of_the_genes_keeps_the_factors_of_all():
    genes = read("((t1,t2)0.5,t3,t4);((t1,t3),t2,t4);")
    evidence = evidence_of(genes, "span")
    assert [evidence.picked(np.array([gene])).total for gene in (0, 1)] == [0.375, 0]
    assert "warning: 1 branch has no support" in gq.infer(genes, weighting="span").summary()


def test_contracted_branches_are_not_spanned():
    def contracted(node):
        children = []
        for child in map(contracted, node.children):
            children += child.children if child.children and child.support < 0.4 else [child]
        return literal.Node(node.name, children, node.support, node.length)

    trees = literal.random_genes(9, 4, 1)
    expected = literal.weighted_quartets(list(map(contracted, trees)), "span")
    found = span_weights(read(literal.text_of(trees), min_support=0.4))
    assert found == pytest.approx(expected, abs=1e-6)


def test_weights_are_not_whole_where_only_the_middle_has_a_fraction():
    assert gq.infer("((a:0,b:0):900,c:0,d:0);", weighting="span").score == 0.75


def test_the_gene_table_and_lengths_in_substitutions_are_not_weighted():
    species = gq.simulate.model_tree(8, height=3)
    genes = gq.simulate.gene_trees(species, 20, sites=200)
    plain, span = (
        gq.score(genes, species.tree, lengths="substitutions", weighting=weighting)
        for weighting in ("none", "span")
    )
    assert plain.splits == span.splits and plain.gene_table() == span.gene_table()
    assert plain.percent_satisfied == span.percent_satisfied and plain.score > span.score


@pytest.mark.parametrize("only_regions", [False, True])
def test_constraints_equal_enumeration(monkeypatch, only_regions):
    if only_regions:
        monkeypatch.setattr(solver, "SECONDS_FOR_A_PROOF", 1e-12)
        monkeypatch.setattr(solver, "prefers_table", lambda *_: False)
        monkeypatch.setattr(by_regions, "FEWEST_CLADES", N)
        monkeypatch.setattr(by_regions, "MOST_CLADES", N)
    trees = literal.random_genes(N, 4, 3, individuals=2)
    weights, genes = literal.weighted_quartets(trees, "span"), read(literal.text_of(trees))
    result = gq.infer(genes, weighting="span", constraint="((t1,t6),t2,t7);")
    forced = {quartet(0, 5, 1, 6): 1}
    best = max(score(tree, N, weights) for tree in binary_trees(N) if score(tree, N, forced))
    assert score(splits_of(result.tree), N, weights) == pytest.approx(best, abs=result.rounding)
    assert result.proved_given is not None and best < gq.infer(genes, weighting="span").score


def test_a_checkpoint_resumes_and_is_not_one_of_hybrid(tmp_path):
    genes, path = read(literal.text_of(literal.random_genes(12, 9, 0))), tmp_path / "run"
    whole, resumed = (gq.infer(genes, weighting="span", checkpoint=path) for _ in range(2))
    assert outcome(whole) == outcome(resumed) and "resumed" in resumed.notes[-1]
    with pytest.raises(gq.InputError, match="other input or options"):
        gq.infer(genes, weighting="hybrid", checkpoint=path)


def test_a_cluster_gives_the_local_result():
    """The second worker's share of the genes has no support."""
    distributed = pytest.importorskip("distributed")
    trees = literal.random_genes(9, 6, 0)
    bare = re.sub(r"(?<=\))[\d.]+", "", literal.text_of(trees[3:]))
    genes, options = read(literal.text_of(trees[:3]) + bare), {"weighting": "span", "bootstrap": 2}
    local = "127.0.0.1:0"
    with distributed.LocalCluster(
        n_workers=2,
        processes=False,
        protocol="tcp",
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=50,
        scheduler_kwargs={"dashboard_address": local},
        worker_dashboard_address=local,
    ) as cluster:
        shared = gq.infer(genes, scheduler=cluster.scheduler.address, **options)
    assert outcome(shared) == outcome(gq.infer(genes, **options))


def ladder(names):
    return "(" * (len(names) - 1) + names[0] + "".join(f",{name})" for name in names[1:]) + ";"


@pytest.mark.parametrize("n", [64, 240])
def test_rounding_is_small_beside_the_cost_of_moving_a_tip(n):
    """At 64 taxa a table of 32 bits is too coarse, and at 240 so is one of 64."""
    names = [f"t{i}" for i in range(1, n + 1)]
    genes, moved = ladder(names) * 3, ladder(["t1", "t3", "t2", *names[3:]])
    result = gq.infer(genes, weighting="span")
    cost = result.score - gq.score(genes, moved, weighting="span").score
    assert cost == pytest.approx(
        3 * sum(0.75 ** min(k, n - 3) for k in range(2, n - 1)), abs=result.rounding
    )
    assert result.optimal and result.rounding < 1e-4 * cost


def test_a_table_that_is_too_coarse_is_used_only_at_more_effort(monkeypatch):
    monkeypatch.setattr(span_genes, "COARSEST", 0)
    genes = gq.simulate.gene_trees(gq.simulate.model_tree(30, height=10), 10, sites=500)
    usual, longer = (gq.infer(genes, weighting="span", effort=effort) for effort in (1, 2))
    assert usual.proved_given is not None and not usual.answer.claim.used_table
    assert longer.optimal and longer.answer.claim.used_table and longer.tree == usual.tree


def test_a_folded_table_is_within_its_rounding_of_exact_fractions():
    """On a ladder, tip i hangs from fork i, but the outermost two share their neighbours' forks."""
    n, groups = 60, [[0, 1], [2], [3], [4], list(range(5, 60))]
    evidence = evidence_of(read(ladder([f"t{i}" for i in range(1, n + 1)])), "span")
    table, scale = evidence.fold(open_backend("cpu"), groups)
    exact = sum(
        Fraction(3, 4) ** (min(d, n - 2) - max(a, 1))
        for four in combinations(groups, 4)
        for a, _, _, d in product(*four)
    )
    assert abs(int(table.sum()) * scale.unit - exact) <= scale.rounding < evidence.float_error / 5
