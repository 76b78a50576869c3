"""The multi-locus bootstrap, against runs on the replicates themselves."""

import shutil
import tarfile
from collections import Counter

import pytest
from table_rows import rows_of

import gpuquartet as gq
from examples import ROOT
from gpuquartet.cli import main

GENES, REPLICATES = 6, 5
SPECIES = gq.simulate.model_tree(7, height=1.5, seed=2)
TREES = [gq.simulate.gene_trees(SPECIES, 1 + REPLICATES, seed=gene) for gene in range(GENES)]
BEST = [own[0] for own in TREES]


def laid_out(folder, best="g{}.treefile", replicates="g{}.ufboot", trees=TREES):
    for gene, own in enumerate(trees):
        for pattern, some in ((best, own[:1]), (replicates, own[1:])):
            (path := folder / pattern.format(gene)).parent.mkdir(parents=True, exist_ok=True)
            path.write_text("\n".join(some) + "\n")
    return folder


def check(result, trees=TREES, number=REPLICATES, prepare=lambda genes: genes):
    """Where trees tie, a replicate may have any of them."""
    least, most = Counter(), Counter()
    for i in range(1, number + 1):
        ties = gq.infer(prepare([own[i] for own in trees])).ties
        for side, count in ties.split_counts().items():
            for key in (side, frozenset(ties.taxa) - side):
                least[key], most[key] = least[key] + (count == ties.count), most[key] + 1
    shares = {frozenset(s["taxa"]): s["bootstrap"] for s in result.splits if len(s["taxa"]) > 1}
    assert all(least[side] <= round(x * number) <= most[side] for side, x in shares.items())
    assert any(most[side] < number for side in shares)
    assert any(f"{number} of {number} bootstrap replicates" in note for note in result.notes)


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("best", "replicates"),
    [
        ("g{}.fa.treefile", "g{}.fa.ufboot"),
        ("RAxML_bestTree.g{}.ml", "RAxML_bootstrap.g{}.bs"),
        ("uce-{}.raxml.bestTree", "uce-{}.raxml.bootstraps"),
        ("{}/RAxML_bestTree.best", "{}/RAxML_bootstrap.allbs"),
    ],
)
def test_replicate_i_has_tree_i_of_each_gene(tmp_path, backend_name, best, replicates):
    laid_out(tmp_path, "best/" + best, "other/" + replicates)
    result = gq.infer(tmp_path / "best", gene_replicates=tmp_path / "other", backend=backend_name)
    check(result)
    assert said(result, "matched 6 of 6 genes by locus") and result.tree == gq.infer(BEST).tree


@pytest.mark.parametrize("run", ["iqtree_boot", "iqtree_ufboot", "raxml_steps", "phyml_boot"])
def test_a_run_is_read_as_its_program_left_it(tmp_path, run):
    with tarfile.open(ROOT / "tests/fixtures/folders/programs.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    packed = shutil.make_archive(tmp_path / "packed", "zip", tmp_path / run)
    results = [gq.infer(tmp_path / run, gene_replicates=x) for x in (tmp_path / run, packed)]
    assert results[0].splits == results[1].splits
    assert all(said(result, "matched 3 of 3 genes by locus") for result in results)
    assert said(results[0], "lack some tips") == (run == "phyml_boot")


def test_the_command_takes_astrals_list_for_genes_in_one_file(tmp_path, capsys):
    laid_out(tmp_path)
    (genes := tmp_path / "all.tre").write_text("\n".join(BEST))
    (listing := tmp_path / "files").write_text("".join(f"g{g}.ufboot\r\n" for g in range(GENES)))
    result = gq.infer(genes, gene_replicates=listing, bootstrap=4)
    check(result, number=4)
    assert said(result, "by tips and order")
    flags = ["--gene-replicates", str(listing), "--bootstrap", "4", "--table", "-"]
    assert main(["infer", str(genes), *flags]) == 0
    assert rows_of(capsys.readouterr().out) == rows_of(result.table())


def test_replicates_follow_their_genes_in_pruning_species_and_weights(tmp_path):
    trees = [
        gq.simulate.gene_trees(SPECIES, 1 + REPLICATES, individuals=2, seed=g) for g in range(GENES)
    ]
    laid_out(tmp_path, "whole/g{}.treefile", trees=trees)

    def prepare(genes):
        """Gene g loses an individual of species g + 1, and the first has a greater weight."""
        pruned = []
        for g, gene in enumerate(gq.read(text) for text in genes):
            kept = [i for i, name in enumerate(gene.taxa) if name != f"t{g + 1}_1"]
            pruned.append(f"[&W {1 + 3 * (g == 0)}] {gene.restricted(kept)[0]}")
        return pruned

    for gene, text in enumerate(prepare([own[0] for own in trees])):
        (tmp_path / f"g{gene}.treefile").write_text(text)
    options = {"species_pattern": "(t[0-9]+).*"}
    result = gq.infer(sorted(tmp_path.glob("*.treefile")), gene_replicates=tmp_path, **options)
    check(result, trees, prepare=lambda genes: gq.read(prepare(genes), **options))


def test_families_have_replicates_too(tmp_path):
    trees = [
        [f"({a[:-1]},{b[:-1]});" for a, b in zip(*TREES[g : g + 2], strict=True)] for g in (0, 2, 4)
    ]
    result = gq.infer(laid_out(tmp_path, trees=trees), families=True, gene_replicates=tmp_path)
    check(result, trees, prepare=lambda genes: gq.read(genes, families=True))


def test_what_is_missing_or_left_over_is_said(tmp_path):
    laid_out(tmp_path)
    (tmp_path / "g0.ufboot").rename(tmp_path / "g9.ufboot")
    (tmp_path / "g1.ufboot").write_text("\n".join(TREES[1][1:-1]))
    result = gq.infer(
        sorted(tmp_path.glob("*.treefile")), gene_replicates=tmp_path, weighting="length"
    )
    check(result, [[BEST[0]] * REPLICATES, *TREES[1:]], REPLICATES - 1)
    for words in (
        "matched 5 of 6",
        "no replicates for 1 gene",
        "g9.ufboot",
        "g1.ufboot has no more",
        "without `weighting`",
    ):
        assert said(result, words), words


def test_a_checkpoint_notices_other_replicates(tmp_path):
    others = [[own[0], *TREES[gene - 1][:-1]] for gene, own in enumerate(TREES)]
    for trees in (TREES, others):
        folder = laid_out(tmp_path / "run", trees=trees)
        check(gq.infer(BEST, gene_replicates=folder, checkpoint=tmp_path / "saved"), trees)


def test_refusals(tmp_path):
    genes = sorted(laid_out(tmp_path).glob("*.treefile"))

    def refused(message, data=genes, path=tmp_path, **options):
        with pytest.raises(gq.InputError, match=message):
            gq.infer(data, gene_replicates=path, **options)

    refused("is for gene trees", {("a", "b", "c", "d"): 1})
    refused("takes one path", path=genes)
    refused("give one", fast_bootstrap=10)
    refused("g0.ufboot has 5 trees, and `bootstrap` asks for 6", bootstrap=6)
    refused("cannot be matched .* one of 4 genes with its tips, which are in 6 files", BEST[:4])
    refused("no file of several trees", path=genes[0])
    (listing := tmp_path / "list").write_text("g0.ufboot\n\ng7.ufboot\n")
    refused("line 3: there is no file 'g7.ufboot'", path=listing)
    (tmp_path / "g2.ufboot").write_text(BEST[2] + "(t1,t2,(t4,t9));")
    refused("tree 2 of .*g2.ufboot is no replicate of .*g2.treefile: it lacks .*t3")
    (tmp_path / "g2.ufboot").write_text(f"{BEST[2]}\n{BEST[2]}\n{BEST[2][:40]}")
    refused("g2.ufboot, line 3")
