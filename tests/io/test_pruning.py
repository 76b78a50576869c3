"""Pruning by keyword gives what input that was pruned beforehand gives."""

import csv
import io
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from gene_definitions import random_families, random_genes, text_of
from site_inputs import fasta, listed, random_rows, warnings_of, written

import gpuquartet as gq
from examples import as_data, names, random_matrix, random_weights

GENES = "((a,b),(c,d),(e,f));((a,b),(c,e),(d,f));(e,f,x);((a,b),(c,d),(e,x));"


def cut(node, kept):
    """Two branches that become one add their lengths, and keep the greater support."""
    if not node.children:
        return node if node.name in kept else None
    children = [own for child in node.children if (own := cut(child, kept))]
    if len(children) != 1:
        return replace(node, children=children) if children else None
    (only,) = children
    return replace(only, length=only.length + node.length, support=max(only.support, node.support))


def cut_trees(trees, kept, min_taxa=1):
    return [own for tree in trees if (own := cut(tree, kept)) and len(own.species) >= min_taxa]


def collapsed(node, least):
    children = [collapsed(child, least) for child in node.children]
    runs = [own.children if own.children and own.length < least else [own] for own in children]
    return replace(node, children=[child for run in runs for child in run])


def choice(tips, seed, dropped=3):
    """The names that stay, and a keyword that says so."""
    gone = Random(seed).sample(list(tips), dropped)
    kept = [tip for tip in tips if tip not in gone]
    return kept, {"keep": kept} if seed % 2 else {"exclude": gone}


def assert_alike(data, before, **options):
    assert data.taxa == before.taxa
    weights, expected = (dict(gq.quartets(each, **options).items()) for each in (data, before))
    assert weights == pytest.approx(expected) and len(expected) > 0
    found, wanted = (gq.infer(each, "search", effort=0.01, **options) for each in (data, before))
    assert found.tree == wanted.tree and found.score == pytest.approx(wanted.score)
    assert found.tree.labels == pytest.approx(wanted.tree.labels)


@pytest.mark.parametrize("weighting", ["none", "support", "length", "hybrid", "span"])
@pytest.mark.parametrize("seed", range(3))
def test_gene_trees(seed, weighting):
    trees, (kept, chosen) = random_genes(9, 12, seed), choice(names(9), seed)
    reading = {"support_scale": "share", "min_support": (0, 0.3, 0.6)[seed]}
    data = gq.read(text_of(trees), **chosen, min_taxa=4 + seed, **reading)
    before = gq.read(text_of(cut_trees(trees, kept, 4 + seed)), **reading)
    assert len(data) == len(before)
    assert_alike(data, before, weighting=weighting)


@pytest.mark.parametrize("seed", range(4))
def test_individuals_species_and_gene_weights(seed):
    def weighed(trees):
        return "".join(f"[&W {1 + i % 3}] {tree.newick()};" for i, tree in enumerate(trees) if tree)

    trees, by_species = random_genes(7, 9, seed, individuals=2), {"species_pattern": r"(t\d+).*"}
    tips = gq.read(text_of(trees)).tips
    kept = set(tips) - {"t2", "t2_1", "t3_1", "t5_1"}
    chosen = {"exclude": "t2,t3_1,t5_1"}, {"keep": "t1,t3,t4,t5,t6,t7", "exclude": ["t3_1", "t5_1"]}
    data = gq.read(weighed(trees), **by_species, **chosen[seed % 2], min_taxa=6)
    before = [next(iter(cut_trees([tree], kept, 6)), None) for tree in trees]
    assert_alike(data, gq.read(weighed(before), **by_species))


@pytest.mark.parametrize("seed", range(12))
def test_families_keep_their_roots(seed):
    trees = random_families(10, 25, seed, polytomies=0, root_degree=2 + seed // 10)
    kept, chosen = choice(names(10), seed, 4)
    data = gq.read(text_of(trees), families=True, **chosen, min_taxa=3)
    before = gq.read(text_of(cut_trees(trees, kept, 3)), families=True)
    assert data.root_cuts.tolist() == before.root_cuts.tolist()
    assert list(gq.quartets(data).items()) == list(gq.quartets(before).items())


@pytest.mark.parametrize("seed", range(4))
def test_short_branches_are_contracted_after_pruning(seed):
    trees, (kept, chosen) = random_genes(9, 12, seed), choice(names(9), seed)
    data = gq.read(text_of(trees), **chosen, min_length=0.1505)
    before = gq.read(text_of(cut_trees(trees, kept)))  # which joins the two branches at a root
    short = (before.forest.length < 0.1505) & (before.forest.tip < 0)
    assert_alike(data, before.with_forest(before.forest.contracted(short)))
    whole = gq.read(text_of(collapsed(tree, 0.1505) for tree in trees))
    assert_alike(gq.read(text_of(trees), min_length=0.1505), whole)


@pytest.mark.filterwarnings("ignore:the input resolves no quartet")
def test_support_keeps_its_field_and_scale():
    genes = "(((a,b)90/10,x)20/80,c,d);((a,c)1/1,(x,b)100/100,d);"
    for field, least, left in ((1, 50, 1), (1, 95, 0), (2, 50, 1), (2, 85, 0)):
        data = gq.read(genes, exclude="x", support_field=field, min_support=least)
        assert len(gq.quartets(data)) == left
    data = gq.read("((a,b)1,(x,c)100,d);", exclude="x", min_support=50)
    assert not data[0].splits()


@pytest.mark.parametrize("seed", range(2))
def test_quartets_distances_and_alignments(seed):
    taxa, (kept, chosen) = names(9), choice(names(9), seed)
    quartets = as_data(random_weights(9, "decimal", seed), 9)
    within = [(four, weight) for four, weight in quartets.items() if set(four) <= set(kept)]
    assert list(gq.read(quartets, **chosen).items()) == within
    matrix, rows = random_matrix(9, "noisy", seed), [taxa.index(name) for name in kept]
    before = gq.Distances(matrix[np.ix_(rows, rows)], kept)
    assert_alike(gq.read(gq.Distances(matrix, taxa), **chosen), before)
    rows = gq.simulate.alignment(gq.simulate.model_tree(9, height=0.2), 300).sequences()
    before = gq.Alignment({name: row for name, row in rows.items() if name in kept})
    assert_alike(gq.read(rows, **chosen), before)
    assert_alike(gq.read(rows, **chosen), before, model="caster-site")
    assert gq.distances(rows, **chosen).matrix.tolist() == gq.distances(before).matrix.tolist()


def calls_of(sites):
    return [
        (locus, at, {name: own for name, own in calls.items() if name in sites.tips})
        for locus, at, calls in listed(sites)
    ]


def assert_sites_alike(data, before):
    assert calls_of(data) == calls_of(before) and set(data.taxa) == set(before.taxa)
    for model in ("caster-site", "xxyy"):
        assert_alike(data, before.on_taxa(data.taxa), model=model)


@pytest.mark.parametrize("seed", range(3))
def test_loci(tmp_path, seed):
    def read(folder, loci, **options):
        files = {f"locus{i}.fa": fasta(rows) for i, rows in enumerate(loci) if rows}
        return gq.read(written(tmp_path / folder, files), **options)

    random, (kept, chosen) = np.random.default_rng(seed), choice(names(8), seed, 2)
    held = [names(8), *(random.permutation(names(8))[:size] for size in (7, 4, 8, 5, 6, 4))]
    loci = [random_rows(random, own, 60 + len(own)) for own in held]
    loci.insert(2, random_rows(random, sorted(set(names(8)) - set(kept)), 50))
    before = [{name: row for name, row in rows.items() if name in kept} for rows in loci]
    before = [rows if len(rows) >= 5 * bool(seed) else {} for rows in before]
    data = read("whole", loci, **chosen, min_taxa=5 if seed else None)
    assert_sites_alike(data, read("before", before))


@pytest.mark.parametrize("seed", range(3))
def test_variants(seed):
    def read(samples, least=0, **options):
        lines = ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(samples)]
        for site, row in enumerate(calls):
            if len({name[0] for name in samples if row[name] != "./."}) >= least:
                cells = " ".join(row[name] for name in samples)
                place = f"chr{site // 70} {1 + site + site // 3}"
                lines.append(f"{place} . A C,G,T . PASS . GT {cells}")
        text = "##fileformat=VCFv4.2\n" + "\n".join(lines).replace(" ", "\t") + "\n"
        return gq.read(io.BytesIO(text.encode()), species_pattern="(.).", **options)

    random, samples = Random(seed), [species + own for species in "abcdefg" for own in "12"]
    forms = ["0/0", "0/1", "1/1", "2/2", "3/3", "./.", "./.", "./."]
    calls = [{name: random.choice(forms) for name in samples} for _ in range(200)]
    kept = [name for name in samples if name not in ("b1", "b2", "e1")]
    assert_sites_alike(read(samples, exclude="b,e1", min_taxa=4 + seed), read(kept, 4 + seed))


@pytest.mark.parametrize("seed", range(2))
def test_genomes(seed):
    def read(taxa, least=0, **options):
        text = "##maf version=1\n"
        for number, rows in enumerate(blocks):
            if len(held := [name for name in rows if name in taxa]) >= least:
                lines = (f"s {name}.chr1 {50 * number} 40 + 999 {rows[name]}\n" for name in held)
                text += f"\na\n{''.join(lines)}"
        return gq.read(io.BytesIO(text.encode()), **options)

    random, (kept, chosen) = np.random.default_rng(seed), choice(names(8), seed, 2)
    held = [(kept[0], *random.permutation(names(8))[:size]) for size in (8, 3, 7, 4, 6, 5)]
    blocks = [random_rows(random, own, 40, "ACGT") for own in held]
    assert_sites_alike(read(names(8), **chosen, min_taxa=5), read(kept, 5))


def test_names_by_commas_and_in_files(command, tmp_path):
    (tmp_path / "genes").write_text(GENES.replace("x", "'x, y'").replace("f", "f_g"))
    files = {"lines": "\ufeff# rogues\r\nx, y\r\n\r\nf g\r\n", "row": "'x, y',f_g", "one": "f_g"}
    written(tmp_path, files | {"words": "a b\tc\nd e"})
    before = "((a,b),(c,d),e);((a,b),(c,e),d);((a,b),(c,d),e);"
    for flags in (
        ["--exclude", "lines"],
        ["--exclude", "row"],
        ["--exclude", "'x, y', f_g"],
        ["--exclude", "x, y", "--exclude", "one"],
        ["--keep", "words"],
    ):
        code, out, err = command("infer", "genes", *flags)
        assert (code, out) == (0, f"{gq.infer(before).tree}\n")
        assert "kept 5 of 7 taxa, and left out f_g, x, y" in err


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (GENES, {"keep": "a,b,c,dd"}, "`keep` names what the data lack: dd; did you mean d"),
        (GENES, {"exclude": "rogues.txt"}, "rogues.txt, and no file has that name"),
        (GENES, {"keep": "a,b,c"}, "four taxa, and pruning leaves 3"),
        (GENES, {"keep": []}, "leaves no taxon"),
        (GENES, {"exclude": "x", "outgroup": "x"}, "the outgroup x is pruned"),
        (GENES, {"min_taxa": 7}, "no gene tree has more than 6"),
        (GENES, {"min_taxa": 0}, "at least 1"),
        (GENES, {"min_length": 0.1}, "needs lengths"),
        (GENES, {"min_length": float("nan")}, "0 or more"),
        (np.ones((4, 4)) - np.eye(4), {"min_taxa": 4}, "is for gene trees and for sites"),
        (np.ones((4, 4)) - np.eye(4), {"min_length": 1}, "only for gene trees"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.infer(data, **options)


def test_a_taxon_that_loses_its_data_is_named():
    genes = gq.read("((a,b),(c,d),e);(a,b,x,c);", min_taxa=5)
    quartets = gq.read({("a", "b", "c", "d"): 1, ("a", "b", "x", "y"): 1}, exclude="y")
    for data in (genes, quartets):
        assert "x" not in data.taxa and "no data on x" in warnings_of(data)[0]


def test_what_comes_with_the_data_is_pruned_alike():
    data, tree = gq.read(GENES, exclude="x"), "((a,c),(b,d),((e,x),f));"
    wanted = gq.read("((a,c),(b,d),(e,f));")[0]
    for result in (
        gq.infer(data, constraint=tree, outgroup=["x", "f"]),
        gq.infer(data, "constrained", splits=tree, outgroup="f"),
        gq.score(data, tree, outgroup=["x", "f"]),
    ):
        assert result.tree == wanted and result.tree.names_in(result.outgroup) == ["f"]
        assert not warnings_of(result)
    assert gq.gene_flow(data, tree, outgroup=["x", "f"]).species_tree == wanted
    assert gq.infer(data, constraint="((a,x),(c,d));").tree == gq.infer(data).tree


def test_trios_take_what_is_left_of_the_outgroup():
    rows = random_rows(np.random.default_rng(0), "abcdox", 300, "AC")
    found = gq.gene_flow(rows, model="xxyy", exclude="x", outgroup=["o", "x"])
    del rows["x"]
    assert found.trios() == gq.gene_flow(rows, model="xxyy", outgroup="o").trios()


def test_genes_keep_their_numbers():
    result = gq.infer(GENES, exclude="f", min_taxa=5)
    assert [line.split()[0] for line in result.gene_table().splitlines()] == ["gene", "1", "2", "4"]
    assert "skipped 1 of 4 gene trees for having fewer than 5 taxa" in result.notes


@pytest.mark.parametrize("seed", range(3))
def test_concordance_factors_read_back(command, tmp_path, seed):
    text = text_of(random_genes(8, 21, seed)).replace("t1:", "'a, \"b\"':")
    (tmp_path / "genes").write_text(text)
    code, _, err = command("quartets", "genes", "--concordance", "-o", "cf.csv")
    table, counts = (tmp_path / "cf.csv").read_text(), dict(gq.quartets(text).items())
    assert (code, table) == (0, gq.quartets(text, concordance=True)) and "warning" not in err
    for row in csv.DictReader(io.StringIO(table)):
        a, b, c, d = (row[f"t{i}"] for i in "1234")
        own = [counts.get(four, 0) for four in ((a, b, c, d), (a, c, b, d), (a, d, b, c))]
        factors = [float(row[column]) for column in ("CF12_34", "CF13_24", "CF14_23")]
        assert (int(row["ngenes"]), factors) == (sum(own), [count / sum(own) for count in own])
    back, whole = gq.infer("cf.csv"), gq.infer(text)
    assert (back.score, back.optimal_trees) == (whole.score, whole.optimal_trees)
    assert back.tree in list(whole.ties)
    assert (
        "no plain count" in command("quartets", "genes", "--concordance", "--weighting", "span")[2]
    )
