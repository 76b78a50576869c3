"""Files and habits that users bring, each with its right result. The files are model-written."""

import json
import shutil
from pathlib import Path

import pytest

import gpuquartet as gq

FILES = Path(__file__).parents[1] / "fixtures" / "user_files"
LOCI = " ".join(f"loci/g0{i}.treefile" for i in range(5))
PAIRS = "(Ant,Bee,((Cat,Dog),(Eel,Fox)));"
LADDER = "(Ant,Bee,(Cat,(Dog,Eel)));"
SPECIES = "(A,B,((C,D),E));"


@pytest.fixture
def run(command, tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    return lambda line: command(*line.split())


@pytest.mark.parametrize(
    ("line", "score", "total", "tree", "said"),
    [
        ("joined_nexus_files.nex", 36, 45, PAIRS, "3 gene trees"),
        ("mixed_support_scales.nwk --min-support 50", 36, 45, PAIRS, "different scales"),
        ("support_out_of_1000.nwk --min-support 50", 27, 27, PAIRS, "warning: support labels pass"),
        ("raxml_bracket_support.nwk --min-support 50", 21, 21, PAIRS, "contracted 2 of 6"),
        ("nexus_comment_support.nex --min-support 0.5", 21, 21, PAIRS, "contracted 2 of 6"),
        ("tree_weights.trprobs", 4.72, 5, LADDER, "[&W] weights"),
        ("minus_nan_length.nwk", 15, 15, PAIRS, ""),
        ("orthofinder_prefix.txt", 53, 75, None, "such as 'OG0000001:'"),
        ("paml_header.trees", 53, 75, None, "such as '6 5'"),
        ("one_tip_tree.nwk", 53, 75, None, "1 of 6 gene trees have fewer than four"),
        ("loci", 53, 75, None, "5 files"),
        (LOCI, 53, 75, None, "5 files"),
        (LOCI.replace(" ", " --seed 1 ", 1), 53, 75, None, "5 files"),
        ("loci.tar.gz", 53, 75, None, "5 files"),
        ("genes_level1.nwk.bz2", 53, 75, None, ""),
        ("name_accent_forms.nwk", 53, 75, None, "6 taxa"),
        ("space_and_underscore.nwk", 53, 75, None, "'Apis_mellifera' and 'Apis mellifera'"),
        ("mafft_reversed_prefix.nwk", 57, 75, None, "'Cat' and '_R_Cat'"),
        ("tips_named_per_gene.nwk -m search", 75, 75, None, "no two gene trees share a taxon"),
        ("tips_named_per_gene.nwk --species-pattern (.*)_g.", 53, 75, None, "6 taxa"),
        ("ref_individuals.nwk --map map_species_first.csv", 32, 48, SPECIES, "in column 2"),
        ("ref_individuals.nwk --map map_space_list.map", 32, 48, None, "its own: d1, e1"),
        ("ref_individuals.nwk --map map_with_typo.map", 53, 75, None, "no gene tree: a3, B2, f1"),
        ("cf_genes_column.csv", 205, 300, LADDER, "multiplied by genes"),
        ("cf_row_without_genes.csv", 205, 300, LADDER, "left out Fox"),
        ("plink_square.mdist", 0.18, 0.18, LADDER, "plink_square.mdist.id"),
        ("fastani_identities.matrix", 18, 18, LADDER, "look like percent identities"),
        ("mash_pairs.tsv", 0.18, 0.18, None, "column 3"),
        ("pairs_with_header.csv", 0.18, 0.18, LADDER, ""),
        ("no_row_names.csv", 18, 18, LADDER, ""),
        ("r_check_names.csv", 18, 18, "(Ant-1,Bee-2,(3Cat,('Dog 4',Eel)));", "from its rows"),
        ("lower_triangle_zero_filled.csv", 18, 18, LADDER, "all zeros"),
        ("heterozygous_snps.fa", 0.836351, 0.836351, LADDER, "as DNA"),
        ("heterozygous_snps.fa --model jukes-cantor", 0.836351, 0.836351, LADDER, ""),
        ("two_character_blocks.nex", 0.406096, 0.406096, "(Ant,(Bee,(Dog,Eel)),Cat);", "joined 2"),
        ("nexus_exset.nex", 0.426498, 0.426498, LADDER, "left out 30 of 60 sites"),
        (
            "nexus_interleaved_name_spelling.nex",
            0.167358,
            0.167358,
            "('Ant sp',Bee,(Cat,Dog));",
            "",
        ),
        ("phylip_footer_comment.phy", 0.488395, 0.488395, LADDER, ""),
        ("clustal.aln", 0.488395, 0.488395, LADDER, ""),
        ("dna_with_star.fa", 0.486372, 0.486372, LADDER, ""),
        ("fasta_dot_gaps.fa", 0.489693, 0.489693, LADDER, "as a gap"),
    ],
)
def test_right_results(run, line, score, total, tree, said):
    code, out, err = run(f"infer {line} --json -")
    report = json.loads(out)
    assert code == 0 and said in err
    assert (report["score"], report["total_weight"]) == pytest.approx((score, total), abs=1e-6)
    assert tree is None or gq.read(report["tree"])[0] == gq.read(tree)[0]


@pytest.mark.parametrize(
    ("tree", "scores", "said"),
    [
        ("species_extra_taxon.nwk", "53\t75", "the data lack them: Gnu"),
        ("species_missing_taxon.nwk", "16\t25", "tree lacks them: Fox"),
    ],
)
def test_score_prunes_to_the_common_taxa(run, tree, scores, said):
    code, out, err = run(f"score ref_genes.nwk --tree {tree} --quiet")
    assert code == 0 and f"\n1\t{scores}\t" in out and said in err


def test_outgroups_add_up(run):
    twice = run("infer ref_genes.nwk --outgroup Eel --outgroup Fox")[1]
    assert twice == run("infer ref_genes.nwk --outgroup Eel,Fox")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("colon_in_name.nwk", "'chr1:100-200:0.1' has a branch length that is not a number"),
        ("phylip_two_loci.phy", "line 8: a second alignment starts here"),
        ("snps.vcf", "is VCF, which is not read; convert it"),
        ("one_all_gap_sequence.fa", "there is no data for Fox, only gaps and unknown states; drop"),
        ("ref_genes.nwk --outgroup fox", "did you mean Fox?"),
        ("ref_genes.nwk clustal.aln", "clustal.aln holds no gene trees"),
        ("loci -o loci/g00.treefile", "is in a folder of input"),
        (f"{LOCI} -o loci/g04.treefile", "already an input"),
    ],
)
def test_refusals(run, line, message):
    code, out, err = run(f"infer {line}")
    assert (code, out) == (2, "") and message in err


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("infer -i genes.nwk -o out.tre", "-i: give the input without a flag"),
        ("infer genes.nwk -a map", "-a: use --map"),
        ("infer genes.nwk -t 2", "-t: use --threads"),
        ("infer genes.nwk -q tree", "gpuquartet score INPUT --tree FILE"),
        ("score -i genes.nwk -q tree", "gpuquartet score INPUT --tree FILE"),
        ("infer genes.nwk --root=Ant", "--root: use --outgroup"),
        ("infer genes.nwk --min_support 5", "did you mean --min-support?"),
        ("infer genes.nwk --tree species.nwk", "this is a flag of score"),
        ("genes.nwk", "gpuquartet infer genes.nwk"),
        ("-i genes.nwk -a map", "-a: use --map"),
        ("infre genes.nwk", "did you mean infer?"),
    ],
)
def test_hints(command, capfd, line, hint):
    with pytest.raises(SystemExit, match="2"):
        command(*line.split())
    assert hint in capfd.readouterr().err
