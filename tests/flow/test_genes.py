"""The test of gene flow from gene trees, against its definition and through the command."""

import io
import json
from itertools import combinations
from random import Random

import numpy as np
import pytest
from flow_definitions import check_branches, parted_sets
from gene_definitions import random_genes, random_tree, text_of, weighted_quartets

import gpuquartet as gq
from examples import DATA, needs_data
from gpuquartet.evidence import voters
from gpuquartet.evidence.kinds import WEIGHTINGS
from gpuquartet.flow import sets as listing
from gpuquartet.io.newick import parse_model_tree
from gpuquartet.io.text import Text
from gpuquartet.model.taxa import members_of

HYBRID = "(((a,h),b),((c,d),(e,f)));"
OTHER_PARENT = "((a,b),(((c,h),d),(e,f)));"


def number(name):
    return int(name[1:]) - 1


def species_tree(n, seed, polytomies=0.0):
    names = [f"t{i + 1}" for i in range(n)]
    return gq.read(io.StringIO(text_of([random_tree(names, Random(seed), polytomies)])))[0]


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("individuals", [1, 2])
def test_every_column_is_as_defined(backend_name, weighting, individuals):
    n, seed = (8, 1) if individuals == 1 else (5, 2)
    genes = random_genes(n, 40, seed, individuals)
    found = gq.gene_flow(
        io.StringIO(text_of(genes)),
        species_tree(n, seed),
        weighting=weighting,
        species_pattern="(t[0-9]+).*",
        draws=99,
        alpha=0.5,
        seed=seed,
        backend=backend_name,
    )
    check_branches(found, [weighted_quartets([gene], weighting) for gene in genes], number, seed)


@pytest.mark.parametrize("weighting", ["none", "span"])
def test_many_individuals_are_counted_without_paths(weighting, monkeypatch):
    genes = gq.simulate.gene_trees(gq.simulate.model_tree(6), 30, individuals=8, sites=500)
    how = {"species_pattern": "(.*)_.*", "weighting": weighting}
    monkeypatch.setattr(voters, "SECONDS_FOR_A_NODE", 1)
    by_paths = gq.gene_flow(genes, **how).branches
    monkeypatch.setattr(voters, "SECONDS_FOR_A_NODE", 0)
    monkeypatch.delattr(voters.GenePaths, "among")
    for one, other in zip(by_paths, gq.gene_flow(genes, **how).branches, strict=True):
        assert one.quartet == other.quartet and one.p == pytest.approx(other.p, abs=0.003)


def test_weights_of_trees_polytomies_and_several_rounds_of_draws():
    genes, weights = random_genes(9, 30, 3), [0, 0.5, 3] * 10
    text = "".join(f"[&W {w}] {gene.newick()};\n" for w, gene in zip(weights, genes, strict=True))
    tree = species_tree(9, 1, polytomies=0.6)
    found = gq.gene_flow(io.StringIO(text), tree, draws=1100, alpha=0.3)
    by_gene = [weighted_quartets([g], "none", [w]) for w, g in zip(weights, genes, strict=True)]
    check_branches(found, by_gene, number)
    assert not tree.is_binary and any("polytomies" in note for note in found.notes)


def test_min_support_takes_away_the_votes_of_weak_branches():
    genes = ["((a,b)90,(c,d)90);"] * 50 + ["((a,c)10,(b,d)10);"] * 30 + ["((a,d)80,(b,c)80);"] * 2
    plain, contracted = (gq.gene_flow(genes, min_support=x).branches[0] for x in (None, 50))
    assert (plain.n2, plain.n3, plain.marked) == (30, 2, True)
    assert (contracted.n2, contracted.n3, contracted.marked) == (2, 0, False)


@pytest.mark.parametrize("seed", range(8))
def test_each_resolved_set_is_listed_once_beside_those_of_the_same_branches(seed):
    tree = species_tree(5 + seed, seed, polytomies=0.4 * (seed % 2))
    crossed, listed = {}, []
    for cluster in tree.clusters:
        for a, b, c, d in parted_sets(list(members_of(cluster)), range(len(tree.taxa))):
            crossed.setdefault(frozenset([(a, b), (c, d)]), set()).add(cluster)
    for sets, starts in listing.resolved_sets(tree, 17):
        for run in np.split(np.sort(sets.reshape(-1, 2, 2)), starts[1:]):
            own = [frozenset(map(tuple, pairs)) for pairs in run.tolist()]
            assert len({frozenset(crossed[four]) for four in own}) == 1
            listed += own
    assert len(listed) == len(crossed) and set(listed) == crossed.keys()


@pytest.mark.parametrize("polytomies", [0, 0.8])
def test_panels_have_the_trees_quartets_and_cross_every_branch(polytomies):
    tree = species_tree(30, 1, polytomies)
    sides, crossed = [set(members_of(cluster)) for cluster in tree.clusters], set()
    for taxa, part in listing.panels(tree, 6, np.random.default_rng(0)):
        assert 4 <= len(set(taxa)) == len(taxa) <= 6
        for a, b, c, d in (
            four for sets, _ in listing.resolved_sets(part, 99) for four in taxa[sets]
        ):
            own = {i for i, side in enumerate(sides) if side & {a, b, c, d} in ({a, b}, {c, d})}
            assert own
            crossed |= own
    assert len(crossed) == len(sides)


def with_a_hybrid(share):
    """Genes that follow either of two trees."""
    genes = []
    for seed, (shape, count) in enumerate([(HYBRID, 1 - share), (OTHER_PARENT, share)]):
        tree = shape.replace(",", ":1,").replace(")", ":1)")
        genes += gq.simulate.gene_trees(
            parse_model_tree(Text("tree", tree)), int(400 * count), seed=seed
        )
    return genes


def test_the_command_contracts_the_cycle_of_a_hybrid(command, tmp_path):
    (tmp_path / "genes.nwk").write_text("\n".join(with_a_hybrid(0.3)))
    flags = ["--table", "t.tsv", "--json", "r.json", "--plot", "p.svg", "--outgroup", "e,f"]
    code, output, said = command("gene-flow", "genes.nwk", *flags)
    assert code == 0 and gq.read(io.StringIO(output))[0] == gq.read(["(a,b,h,c,d,(e,f));"])[0]
    assert "3 of 4 branches are not explained by lineage sorting" in said and "paralogs" in said
    header, *rows = (line.split("\t") for line in (tmp_path / "t.tsv").read_text().splitlines())
    assert header[:7] == ["taxa", "z", "p", "quartet", "n1", "n2", "n3"]
    report = json.loads((tmp_path / "r.json").read_text())
    assert [row[0] for row in rows] == [",".join(test["taxa"]) for test in report["branches"]]
    assert all("h" in test["quartet"] for test in report["branches"] if test["marked"])
    assert report["exhaustive"] and report["sets"] == len(list(combinations(range(7), 4)))
    assert "Not explained by lineage sorting" in (tmp_path / "p.svg").read_text()


def test_a_sample_says_so_and_is_the_same_on_every_backend(backend_name):
    genes = gq.simulate.gene_trees(gq.simulate.model_tree(14), 50, missing=0.2)
    tree = gq.infer(genes).tree
    sampled, again = (
        gq.gene_flow(genes, tree, effort=1e-9, draws=99, **how)
        for how in ({"backend": backend_name}, {"threads": 3})
    )
    assert sampled.table() == again.table() and "tested a sample of 165 sets" in sampled.summary()
    for some, every in zip(sampled.branches, gq.gene_flow(genes, tree).branches, strict=True):
        assert some.z <= every.z and len(set(some.quartet) & set(some.taxa)) == 2


def test_a_star_has_nothing_to_test():
    found = gq.gene_flow(["((a,b),(c,d));"], ["(a,b,c,d);"])
    assert found.branches == [] and "tested all 0 sets" in found.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 1}, "above 0 and below 1"),
        ({"alpha": 0.001, "draws": 99}, "no p is as low"),
        ({"draws": 0}, "number of draws"),
        ({"families": True}, "single-copy"),
        ({"tree": [HYBRID, HYBRID]}, "one tree, not 2"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.gene_flow([HYBRID], **options)


def test_distances_are_refused():
    with pytest.raises(gq.InputError, match="needs gene trees"):
        gq.gene_flow(gq.simulate.model_tree(5).distances())


@needs_data
def test_the_bees_have_the_one_branch_that_their_study_found():
    (test,) = (t for t in gq.gene_flow(DATA / "genetrees/bees_nomiinae.tre").branches if t.marked)
    assert test.taxa == ("Stictonomia_aliceae", "Stictonomia_schubotzi")
    assert set(test.quartet[2:]) == {"Stictonomia_sangaensis", "Nomiapis_bispinosa"}
    assert (test.n1, test.n2, test.n3) == (80, 69, 21)
