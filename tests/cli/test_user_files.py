"""Files and habits that users bring, each with its right result. The files are model-written."""

import json
import shutil
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.cli import arguments

FILES = Path(__file__).parents[1] / "fixtures" / "user_files"
LOCI = " ".join(f"loci/g0{i}.treefile" for i in range(5))
PAIRS = "(Ant,Bee,((Cat,Dog),(Eel,Fox)));"
LADDER = "(Ant,Bee,(Cat,(Dog,Eel)));"
SPECIES = "(A,B,((C,D),E));"
PLANTS = "((Abrus,Belis),Corva,((Dalea,Erium),Fabia));"
MAPPED = "individuals.nwk --map"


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
        (f"{MAPPED} genus_and_epithet.csv", 624, 720, None, "2 (Genus) and 3 (Species)"),
        (f"{MAPPED} group_before_taxon.csv", 624, 720, PLANTS, "2 (Clade) could be the species"),
        (f"{MAPPED} group_before_taxon.csv --map-columns sample,clade", 384, 432, None, "5 taxa"),
        (f"{MAPPED} unknown_species.tsv", 528, 840, None, "warning: #N/A in the map counts as a"),
        (f"{MAPPED} list_in_a_cell.csv", 624, 720, PLANTS, ""),
        (f"{MAPPED} open_names.map", 624, 720, None, "such as Abrus alba"),
        (f"{MAPPED} taxpartition.nex", 624, 720, PLANTS, "TAXPARTITION species"),
        ("families.nwk --families --map family_maps", 39, 45, PLANTS, "maps of 3 files"),
        (
            "families.nwk" + "".join(f" --map family_maps/fam{i}.link" for i in (0, 1, 2, 1)),
            39,
            45,
            PLANTS,
            "maps of 3 files",
        ),
        ("matrix_with_group.csv", 0.81, 0.81, PLANTS, "the column group"),
        ("matrix_with_total.csv", 0.81, 0.81, PLANTS, "the row Total"),
        ("plink.genome", 0.81, 0.81, PLANTS, "DST in plink.genome holds identities; using 1 - x"),
        ("pairs_count_first.kin0", 2912.5, 3144.5, None, "no column is headed as a distance"),
        ("pairs_count_first.kin0 --distance-column ibs0", 0.162, 0.162, PLANTS, "5 (IBS0)\n"),
        ("twin_genes.nwk --seed 1 --seed=1 -m search --method search", 39, 45, PLANTS, ""),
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


def test_every_given_tree_is_scored(run):
    out = run("score twin_genes.nwk --tree rival_one.nwk --tree rival_two.nwk")[1]
    assert [line.split("\t")[1] for line in out.splitlines()[1:]] == ["39", "36"]


def test_a_constraint_of_individuals_is_told_to_name_species():
    genes = gq.read(FILES / "individuals.nwk", map=FILES / "twin_species.map")
    with pytest.raises(gq.InputError, match="a1 is an individual of Abrus, and species are to be"):
        gq.infer(genes, constraint=FILES / "constraint_of_individuals.nwk")


def test_no_flag_drops_a_value(capfd):
    tables = (arguments.COMMANDS, arguments.SIMULATIONS)
    parsers = [
        p for t in tables for p in arguments._add_commands(arguments.Parser(), "x", t).values()
    ]
    flags = [(p, flag) for p in parsers for flag in p._actions if flag.option_strings]
    assert len(flags) > 100
    for parser, flag in flags:
        if flag.nargs == 0:
            continue
        one, other = list(flag.choices or "12")[:2]
        words = [flag.option_strings[0], one, flag.option_strings[-1], other]
        for action in parser._actions:
            action.required = False
        try:
            assert getattr(parser.parse_args(words), flag.dest) == [one, other]
        except SystemExit as stop:
            assert stop.code == 2 and f"{words[2]} is given twice" in capfd.readouterr().err


@pytest.mark.parametrize("outgroup", ["'o, x'", '"o, x"', "o, x", "o, x,p", "p, 'o, x'", "'o,_x'"])
def test_an_outgroup_with_a_comma(command, outgroup):
    Path("genes").write_text("((a,b),c,('o, x',p));")
    code, out, _ = command("infer", "genes", "--outgroup", outgroup)
    names = ["o, x", "p"] if "p" in outgroup else "o, x"
    assert (code, out) == (0, f"{gq.infer('genes', outgroup=names).tree}\n")


@pytest.mark.parametrize("step", ["distances", "quartets"])
def test_names_like_comments_survive_a_round_trip(command, step):
    rows = {"#a": "AAAAAAAAAA", "# b": "AAAAAAAAAC", ";c": "AAAAAACCAA", "#1": "AAAAACCCAA"}
    Path("sites").write_text("".join(f">{name}\n{row}\n" for name, row in rows.items()))
    assert command(step, "sites", "-o", "out")[0] == 0
    assert gq.infer("out").tree == gq.infer("sites").tree


@pytest.mark.parametrize(
    ("flag", "idle", "busy"),
    [
        ("--support-scale percent", "--weighting length", "--min-support 5"),
        ("--support-field 1", "", "--weighting hybrid"),
        ("--support-scale percent", "", "--weighting span"),
        ("--effort 2", "-m nj", ""),
        ("--time-limit 60", "-m nj", "-m nj --bootstrap 2"),
        ("--threads 1", "--backend numpy", ""),
    ],
)
def test_a_flag_with_no_effect_is_a_warning(run, flag, idle, busy):
    said = f"warning: {flag.split()[0]} has no effect"
    assert said in run(f"infer twin_genes.nwk --quiet {flag} {idle}")[2]
    code, _, err = run(f"infer twin_genes.nwk {flag} {busy}")
    assert code == 0 and said not in err


def test_a_pattern_chooses_among_files(run):
    out = run("infer loci --files g0[01].treefile --json -")[1]
    assert json.loads(out)["gene_trees"] == 2
    with pytest.raises(gq.InputError, match="is for a folder or an archive"):
        gq.read(PAIRS, files="*.treefile")


def test_reading_takes_a_budget(tmp_path):
    (tmp_path / "genes").write_text(PAIRS * 100_000)
    for source in (tmp_path / "genes", tmp_path.glob("genes")):
        with pytest.raises(gq.LimitError, match="`max_memory`"):
            gq.read(source, max_memory="10M")


def test_outgroups_add_up(run):
    twice = run("infer ref_genes.nwk --outgroup Eel --outgroup Fox")[1]
    assert twice == run("infer ref_genes.nwk --outgroup Eel,Fox")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("colon_in_name.nwk", "'chr1:100-200:0.1' has a branch length that is not a number"),
        ("one_all_gap_sequence.fa", "there is no data for Fox, only gaps and unknown states; drop"),
        ("ref_genes.nwk --outgroup fox", "did you mean Fox?"),
        ("ref_genes.nwk clustal.aln", "clustal.aln holds no gene trees"),
        ("loci -o loci/g00.treefile", "is in a folder of input"),
        (f"{LOCI} -o loci/g04.treefile", "already an input"),
        (f"{MAPPED} twin_species.map --map open_names.map -o open_names.map", "already an input"),
        (f"{MAPPED} twin_species.map --map open_names.map", "a1 is in both Abrus and Abrus alba"),
        ("tetrad.quartets_0.tsv", "looks like tetrad's table of quartets"),
        ("ipyrad.geno", "looks like a table of genotypes"),
        ("twin_genes.nwk --constraint constraint_name_twice.nwk", "name each taxon once"),
        ("twin_genes.nwk --map-columns 1,2", "--map-columns is for --map"),
        ("twin_matrix.csv --distance-column 3", "is for a list of pairs"),
        ("twin_genes.nwk --distance-column 3", "--distance-column"),
        ("plink.genome --distance-column far", "no columns headed far; give a number from 1, or"),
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
