"""One tree for each locus, whatever wrote the folder, and no locus lost in silence.

programs.tar.xz has the output of IQ-TREE 2.0.7, MrBayes, PhyML and RAxML 8 on three simulated loci,
with logs and long samples cut short. The other fixtures and the layouts here are model-written.
"""

import gzip
import io
import random
import tarfile
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.io.files import read_files
from gpuquartet.io.support import has_support

FIXTURES = Path(__file__).parents[1] / "fixtures" / "folders"
TWIN = gq.read(FIXTURES / "twin_genes.nwk")
SHAPES = (
    "((a{},b{}){}{},c{},(d{},(e{},f{}){}{}){}{});",
    "((a{},c{}){}{},b{},(d{},(e{},f{}){}{}){}{});",
)


def tree(locus, kind="final", shape=0):
    """`bare` has the lengths of `final` and no support, and `other` is another estimate."""
    if kind == "sample":
        return "".join(tree(f"{locus} {i}", "bare", i % 2) for i in range(5))
    rng = random.Random(f"{locus}{kind == 'other'}")
    fields = [f":{rng.random():.7f}" for _ in range(9)]
    for at in (2, 8, 10):
        fields.insert(at, "" if kind in ("bare", "other") else "90")
    return SHAPES[shape or kind == "other"].format(*fields) + "\n"


def written(path, files):
    for name, text in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        data = text.encode()
        (path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return path


def read_from(genes, path):
    return sorted(Path(name).relative_to(path).as_posix() for name in genes.sources)


def warnings(genes):
    return " ".join(note for note in genes.notes if note.startswith("warning:"))


def loci(pattern="g{}.treefile"):
    return {pattern.format(i): tree(i) for i in range(3)}


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.iterdir() if path.is_dir()))
def test_reported_folders(name):
    options = {"families": True, "species_pattern": "([^_]+).*"} if "ortho" in name else {}
    genes = gq.read(FIXTURES / name, **options)
    result = gq.infer(genes)
    assert (len(genes), result.score, result.total_weight) == (3, 39, 45)
    assert bool(warnings(genes)) == (name in ("species_tree_inside", "orthofinder_results"))
    if not options:
        weighted = gq.infer(genes, weighting="hybrid").score
        assert weighted == pytest.approx(gq.infer(TWIN, weighting="hybrid").score)


def test_real_output_of_programs(tmp_path):
    with tarfile.open(FIXTURES / "programs.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    finals = {
        "iqtree": ".treefile",
        "mrbayes": ".con.tre",
        "phyml": "_phyml_tree",
        "raxml_N": "RAxML_bestTree.",
        "raxml_sh": "SH_Support.",
        "raxml": "RAxML_bipartitions.",
    }
    runs = sorted(tmp_path.iterdir())
    assert len(runs) == 18
    for run in runs:
        genes = gq.read(run)
        final = next(final for start, final in finals.items() if run.name.startswith(start))
        assert len(genes) == 3 and all(final in Path(name).name for name in genes.sources), run
        assert has_support(genes) == (run.name != "raxml_N"), run
        assert bool(warnings(genes)) == (run.name in ("iqtree_S_concat", "phyml_starts")), run


@pytest.mark.parametrize("names", [("g1", "g2", "g10"), ("COX1", "FAS", "matK"), ("1", "2", "3")])
@pytest.mark.parametrize(
    ("final", "others"),
    [
        ("{}/tree.nwk", {"{}/boot.nwk": "sample", "{}/start.nwk": "other"}),
        ("{0}/{0}.treefile", {"{0}/{0}.ufboot": "sample", "{0}/{0}.contree": "other"}),
        ("{}/RAxML_bipartitions.T2", {"{}/RAxML_bestTree.T1": "bare"}),
        ("{}.fasttree.tre", {"{}.nj.tre": "other"}),
        ("{}.mcc.tre", {"{}.trees": "sample"}),
        ("{}_MAP.tre", {"{}_run_1.trees": "sample", "{}_run_2.trees": "sample"}),
        ("results/{}/geneTree.newick", {"reconciliations/{}_reconciliated.nhx": "bare"}),
        ("{}/output.tree", {"{}/input.tree": "final"}),
        ("{}.treefile", {"{}.rooted.tre": "final", "collapsed/{}.BS10.tre": "final"}),
        ("{}.tre", {"{}.tre.gz": "final"}),
        ("{}.tre", {"{}.tre.zork": "bare"}),
        ("{}.alpha.tre", {"{}.beta.tre": "bare"}),
        ("mine/{}.tre", {"yours/{}.tre": "bare"}),
        ("RAxML_bipartitions.{}.two", {"RAxML_bootstrap.{}.one": "sample"}),
        (
            "supports_run/results/{}_fasta.support.raxml.support",
            {
                "mlsearch_run/results/{0}_fasta/{0}_fasta.raxml.bestTree": "bare",
                "concatenated_bootstraps/{}_fasta.bs": "sample",
            },
        ),
    ],
)
def test_layouts(tmp_path, names, final, others):
    kinds = {final: "final"} | others
    files = {form.format(n): tree(n, kind) for form, kind in kinds.items() for n in names}
    genes = gq.read(written(tmp_path, files))
    assert read_from(genes, tmp_path) == sorted(map(final.format, names))
    assert "skipped" in str(genes.notes)


@pytest.mark.parametrize("alike", ["topology", "text"])
@pytest.mark.parametrize(
    ("names", "is_plain"),
    [
        ([f"gene{i}_exon{j}.tre" for i in (1, 2) for j in (1, 2)], True),
        ([f"chr{i}_{j}00.treefile" for i in (1, 2) for j in (1, 2)], True),
        ([f"chr{i}/{j}.tre" for i in (1, 2) for j in (1, 2)], True),
        ([f"{i}/{j}/{k}.tre" for i in (1, 2) for j in (1, 2) for k in (1, 2)], True),
        ([f"RAxML_bestTree.OG1.{i}" for i in range(4)], True),
        ([f"tree.{name}" for name in ("cox", "cytb", "its")], True),
        ([f"{name}.tre" for name in ("MCC", "BEST", "T", "map", "con", "COX1")], False),
        ([f"{gene}_exon{j}.tre" for gene in ("FAS", "MCC") for j in (1, 2)], False),
        ([f"set{s}/g{i}.tre" for s in "AB" for i in (1, 2, 3)], False),
        ([f"gene{i}_{part}.tre" for i in (1, 2, 3) for part in ("exon", "intron")], False),
        ([f"part_{letters}.tre" for letters in ("aa", "bs", "fa", "ft", "mb", "ml")], False),
    ],
)
def test_different_loci_are_all_read(tmp_path, names, is_plain, alike):
    same = "((a:0.1,b:0.2):0.3,c:0.4,(d:0.5,e:0.6):0.7);"
    files = {name: tree(name) if alike == "topology" else same for name in names}
    genes = gq.read(written(tmp_path, files))
    assert read_from(genes, tmp_path) == sorted(names)
    assert not (is_plain and warnings(genes))


@pytest.mark.parametrize(
    ("more", "count", "said"),
    [
        ({"all.tre": "".join(loci().values())}, 3, "trees of other files again: "),
        ({"astral.tre": tree("s")}, 3, "as a species tree is: "),
        ({"result.nwk": tree("s")}, 4, "named unlike the rest"),
        ({"summary.treefile": tree("s")}, 4, "named unlike the rest"),
        ({"g7.treefile": tree(1)}, 4, "may be trees of the same gene"),
        ({"g1.nwk": "(w,x,(y,z));"}, 4, "may be trees of the same gene"),
        ({f"g{i}.ufboot": tree(i, "sample") for i in range(4)}, 3, "has no final one: "),
        ({f"old/g{i}.treefile": tree(i, "other") for i in range(3)}, 6, "of the same gene"),
        ({f"g{i}.phyml.tre": tree(i, shape=1) for i in range(3)}, 3, "another tree of the same"),
    ],
)
def test_doubts_are_warnings_that_a_glob_settles(tmp_path, more, count, said):
    genes = gq.read(written(tmp_path, loci() | more))
    assert len(genes) == count and said in warnings(genes) and "`files`" in warnings(genes)
    settled = read_files([tmp_path], files=f"{tmp_path.name}/g[0-2].treefile")
    assert read_from(settled, tmp_path) == sorted(loci()) and not warnings(settled)


def test_a_glob_chooses_in_folders_and_archives(tmp_path):
    folder = written(tmp_path / "run", loci() | loci("g{}.contree.gz"))
    with tarfile.open(tmp_path / "run.tgz", "w:gz") as archive:
        archive.add(folder, "run")
    for source in (folder, tmp_path / "run.tgz"):
        genes = read_files([source], files="*.contree")
        assert len(genes) == 3 and all("contree" in name for name in genes.sources)
        assert "skipped 3 files not fitting `files`" in str(genes.notes)
        assert "same gene" in warnings(read_files([source], files="*"))
        with pytest.raises(gq.InputError, match="fits no file"):
            read_files([source], files="*.nwk")
    with pytest.raises(gq.InputError, match="folder or an archive"):
        read_files([folder / "g0.treefile"], files="*.treefile")


def test_named_files_are_all_read(tmp_path):
    paths = sorted(written(tmp_path, loci() | loci("g{}.contree")).iterdir())
    genes = gq.read(paths)
    assert len(genes) == 6 and "same gene" in warnings(genes)
    assert not warnings(gq.read(paths[::2]))
    assert "given more than once" in warnings(gq.read([tmp_path, tmp_path]))


def test_a_consensus_written_twice_is_one_gene():
    path = FIXTURES / "mrbayes_simple" / "loc0.nex.con.tre"
    genes = gq.read(path)
    assert list(genes) == [TWIN[0]] and has_support(genes)
    assert len(gq.read(io.StringIO(path.read_text() * 2))) == 2
    block = "#NEXUS begin trees; tree {0} = (a,b,(c,d)1); tree {0} = {1}; end;"
    assert len(gq.read(io.StringIO(block.format("con_all_compat", "(a,c,(b,d))")))) == 2
    assert len(gq.read(io.StringIO(block.format("gene", "(a,b,(c,d))")))) == 2


def test_text_in_parentheses_is_no_tree(tmp_path):
    logs = {"graph.txt": "(mclheader\n)\n", "run.log": "(c) 2020, the authors\nDone\n"}
    genes = gq.read(written(tmp_path, loci("g{}.txt") | logs))
    assert len(genes) == 3 and "skipped 2 files with no gene trees" in str(genes.notes)
    assert len(gq.read(written(tmp_path, {"more.nwk": "((a,b),c,(d,e))"}))) == 4
    with pytest.raises(gq.InputError, match="cut short"):
        gq.read(written(tmp_path, {"g4.txt": "((a b,c"}))


def test_a_hard_link_in_a_tar(tmp_path):
    folder = written(tmp_path / "run", loci())
    (folder / "g3.treefile").hardlink_to(folder / "g0.treefile")
    with tarfile.open(tmp_path / "run.tar", "w") as archive:
        archive.add(folder, "run")
        assert archive.getmember("run/g3.treefile").islnk()
    genes = gq.read(tmp_path / "run.tar")
    assert len(genes) == 4 and genes[3] == genes[0]
