"""What surrounds gene trees, and what their branches carry."""

import io
import pickle
import unicodedata

import numpy as np
import pytest
from samples import read

import gpuquartet as gq
from gpuquartet import analysis, given
from gpuquartet.api import take_source
from gpuquartet.evidence.kinds import source_of
from gpuquartet.io.support import has_support, read_support

ONE, TWO = "(a,b,(c,d));", "(a,c,(b,(d,e)));"


def notes_on(data):
    return analysis.notes_on(source_of(data))


def branches(genes, values, gene=0):
    """The value on each branch of a gene, by the names on its side without `a`."""
    forest, found = genes.forest, {}
    nodes = range(forest.roots[gene], forest.roots[gene + 1])
    below = [{genes.tips[t] for t in forest.tip[v : forest.end[v]] if t >= 0} for v in nodes]
    for node, side in zip(nodes, below, strict=True):
        if not np.isnan(values[node]):
            found["".join(sorted(below[0] - side if "a" in side else side))] = values[node]
    return found


@pytest.mark.parametrize(
    "content",
    [
        f"OG1: {ONE}\nOG2: {TWO}\n",
        f"uce-1.treefile:{ONE}\nuce-2.treefile:{TWO}\n",
        f"gene1\t{ONE}\ngene 2\t{TWO}",
        f"gene1{ONE}gene2{TWO}",
        f"tree one = [&U] {ONE}\ntree two = [&U] {TWO}",
        f">one\n{ONE}\n>two\n{TWO}\n",
        f"==> a.tre <==\n{ONE}\n\n==> b.tre <==\n{TWO}\n",
        f"5 2\n{ONE}\n{TWO}\n//end of file",
        f"2\n{ONE}\n{TWO}\n",
        f"# Anna's trees (v2, final); see [1\n{ONE} # first\n#{ONE}\n{TWO}\n",
        f"Gene trees (RAxML)\n{ONE}\n{TWO}\n",
        f"ms 5 2 -T\n1 2 3\n\n//\n[12]{ONE}\n\n//\n[30]{TWO}\n",
        f'"","tree"\n"1","{ONE}"\n"2","{TWO}"\n',
        f'"{ONE}"\n"{TWO}"\n',
        f"{ONE}\tgene1\n{TWO}\tgene2\n",
        f"{ONE},,\n{TWO},,\n",
        f"begin trees; tree x = {ONE} tree y = {TWO} end;",
        f"#NEXUS\nMy trees\nbegin trees; tree x = {ONE} tree y = {TWO} end;",
        "#NEXUS\nbegin trees; translate 1 a, 2 b, 3 c, 4 d; tree x = (1,2,(3,4));\n"
        "#NEXUS\nbegin trees; translate 1 e, 2 d, 3 b, 4 c, 5 a; tree x = (5,4,(3,(2,1))); end;",
        "#NEXUS begin taxa; taxlabels a b c d; end; begin trees; tree x = (1,2,(3,4)); end;\n"
        "#NEXUS begin taxa; taxlabels e d c b a; end; begin trees; tree x = (5,3,(4,(2,1))); end;",
    ],
)
def test_text_around_trees(content):
    genes = read(content)
    assert genes.taxa == tuple("abcde") and list(genes) == list(read(ONE + TWO))


@pytest.mark.parametrize("tip", ["a;", "a:0.1;", "'a';", "(a);", "OG3: a:0.1;", "g\ta;"])
def test_a_tree_of_one_tip(tip):
    for content in (f"{tip}\n{ONE}", f"{ONE}\n{tip}"):
        genes = read(content)
        assert len(genes) == 2 and genes.taxa == tuple("abcd")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{ONE}\na,b,(c,d);", "line 2.*a comma stands outside"),
        (f"{ONE}\n#NEXUS\nbegin trees; tree x = {TWO} end;", "line 3.*text stands outside"),
        (f"#NEXUS\nbegin trees; tree x = {ONE} end;\n{TWO}", "line 3.*in no TREE"),
        (f"#NEXUS\nbegin trees; tree x = {ONE}\n{ONE}\nend;", "line 3.*in no TREE"),
        (f"[&W -1]{ONE}", r"tree 1: the weight in \[&W -1\]"),
        (f"{ONE}[&W 1/0]{ONE}", "tree 2: the weight"),
        ("(a:1:2,b,(c,d));", "'a:1:2'.*a name with a colon needs quotes"),
        ("(a:0.1b:0.2,c,(d,e));", "not a number"),
        ("(a:1_0,b,(c,d));", "not a number"),
        ("(a:0,1,b:0,2,(c:1,5,d:2,7):0,3);", "decimal commas"),
        ("(a,b,(a,d));", "`families=True`"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(gq.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "newick",
    [
        "((a:1,b:2)90:3,c:4,(d:5,e:6)70:7);",
        "((a:1,b:2)90:1,(c:4,(d:5,e:6)70:7)80:2)100:9;",
        "((d:5,e:6)Node2:3,((a:1,b:2)90:3,c:4)70:4);",
        "(a:0.5,(b:2,(((c:1):3),((d:5,e:6)10:3)70:4)90:3):0.5);",
        "((a:1,b:2):3[90],c:4,(d:5,e:6):7[70]);",
        '((a:1,b:2)[&prob=9.0e-01,prob_stddev=0,prob(percent)="90"]:3[&length_mean=1],'
        "c[&prob=1]:4,(d:5,e:6)n2[&height_95%_HPD={1,2},posterior=0.7]:7);",
        "((a:1,b:2):3[&&NHX:S=x:B=90],c:4,(d:5,e:6)[&label=70]:7);",
        "((a:1,b:2)/0.9:3,c:4,(d:5,e:6)'12.5/0.7':7);",
    ],
)
def test_lengths_and_support_wherever_the_root_is(newick):
    genes = read(newick)
    for form in (
        pickle.loads(pickle.dumps(genes)),
        genes.reordered(np.arange(5)[::-1]).picked(np.array([0, 0])),
        genes.with_forest(genes.forest.largest_first()),
    ):
        lengths = {"bcde": 1, "b": 2, "cde": 3, "c": 4, "d": 5, "e": 6, "de": 7}
        assert branches(form, form.forest.length) == lengths
        assert branches(form, read_support(form).values) == {"cde": 0.9, "de": 0.7}


def test_missing_lengths():
    genes = read("(a:nan,b:-nan,(c:inf,d:NA,e:2,f:):1:95);")
    assert branches(genes, genes.forest.length) == {"e": 2, "cdef": 1} and not has_support(genes)


def test_text_after_a_length():
    genes = read("(a:0.25A,b:.5 #1,(c:1.0{Foreground},d));")
    assert branches(genes, genes.forest.length) == {"bcd": 0.25, "b": 0.5, "c": 1}
    assert "after 3 of the branch lengths" in genes.notes[0] and "'a:0.25A'" in genes.notes[0]


def test_lengths_of_other_libraries():
    dendropy, skbio = pytest.importorskip("dendropy"), pytest.importorskip("skbio")
    from Bio import Phylo

    newick = "(a:1,b:2e-7,(c,d:4)90:5);"
    for tree in (
        dendropy.Tree.get(data=newick, schema="newick"),
        dendropy.Tree.get(data=newick.replace("90", "[&prob=0.9]"), schema="newick"),
        Phylo.read(io.StringIO(newick), "newick"),
        skbio.TreeNode.read([newick]),
    ):
        genes = gq.read(tree)
        assert branches(genes, genes.forest.length) == {"bcd": 1, "b": 2e-7, "d": 4, "cd": 5}
        assert branches(genes, read_support(genes).values) == {"cd": 0.9}


def labelled(*trees):
    """A tree for each list of labels, with a cherry for each label."""
    return "".join(
        "(x,y," + ",".join(f"(a{i},b{i}){label}" for i, label in enumerate(labels)) + ");"
        for labels in trees
    )


@pytest.mark.parametrize(
    ("trees", "options", "values", "said"),
    [
        ([[50, 100], [0, 1]], {}, [0.5, 1, 0, 0.01], "scale of 0 to 100"),
        ([[50], [0.2], ["1.000"], [1]], {}, [0.5, 0.2, 1, 0.01], "different scales"),
        ([[0.5, 0.9]], {}, [0.5, 0.9], "scale of 0 to 1"),
        ([[0.333, 0.1, 0.2]], {}, [0.333, 0.1, 0.2], "scale of 0 to 1"),
        ([[0.333] * 3 + [0.1, 0.6665, 1]], {}, [0, 0, 0, 0, 0.5, 1], "aBayes"),
        ([[0.6665]], {"support_scale": "abayes"}, [0.5], "aBayes"),
        ([["80/0.6665/90"]], {}, [0.9], "the last of 3 fields"),
        ([["80/0.6665/90"]], {"support_field": 1}, [0.8], "field 1 of 3"),
        ([["80/0.6665/90"]], {"support_field": 2}, [0.5], "aBayes"),
        ([[120, 870]], {}, [0.12, 0.87], "counts of 1000"),
        ([[0.5, 70]], {"support_scale": "share"}, [0.5, 1], "past the top of the scale"),
        ([[0.333] * 3 + [0.6665]], {"min_support": 0.5}, [0.5], "aBayes"),
    ],
)
def test_scales_of_support(trees, options, values, said):
    support = read_support(read(labelled(*trees), **options))
    assert support.values[~np.isnan(support.values)] == pytest.approx(values)
    assert said in " ".join([support.note, *support.warnings])


def test_weights_of_trees():
    assert read(f"[&W 1]{ONE}{TWO}").gene_weights is None
    genes = read(f"[&U][&W 1/4] {ONE}{TWO}[&w 0.3]{ONE}").picked(np.array([2, 1, 0, 0]))
    assert genes.gene_weights.tolist() == [0.3, 1, 0.25, 0.25]
    assert genes.describe(0) == "tree 3 of the input" and "[&W]" in notes_on(genes)[0]
    nexus = f"#NEXUS begin trees; tree x [p = 1] = [&W 0.9] {ONE} tree y [&W 2] = {TWO} end;"
    assert read(nexus).gene_weights.tolist() == [0.9, 2]


def test_families():
    genes = read("((a_1,b_1),(a_1,c_2),(d_1,a_2));", families=True, species_pattern="(.)_.*")
    assert genes.families and genes.taxa == tuple("abcd")
    assert genes.taxon_of_node[genes.forest.tip >= 0].tolist() == [0, 1, 0, 2, 3, 0]
    many = "".join(f"((a_{i},b_{i}),(c_{i},d_{i}));\n" for i in range(6000))
    genes = gq.read(io.StringIO(many), families=True, species_pattern="(.)_.*")
    assert len(genes.tips) == 24_000 and notes_on(genes) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"species_pattern": "(a"}, "no regular expression"),
        ({"species_pattern": ".*"}, "needs a group"),
        ({"species_pattern": "([ab])"}, "finds no species in c, d"),
        ({"species_pattern": "(.)", "map": {"a": "A"}}, "not both"),
        ({"support_field": 0}, "from 1"),
        ({"support_field": 2, "min_support": 5}, "no label has more than 1"),
        ({"support_scale": "bootstrap"}, "choose percent, share, abayes"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gq.InputError, match=message):
        read("(a,b,(c,d)9);", **options)


@pytest.mark.parametrize(
    "text",
    [
        "A: a1 a2\nB:b1,\n",
        "A a1 a2\nB b1\n",
        "A\ta1,a2\nB\tb1\n",
        "A a1\nA a2\nB b1\n",
        "My samples\na1 A\na2 A\nb1 B\n",
        "sample\tsite\tspecies\na1\tOslo\tA\na2\tRome\tA\nb1\t\tB\n",
        "species,individual,year\nA,a1,1999\nA,a2,\nB,b1,2001\n",
        "a1\tA\tnorth\na2\tA\nb1\tB\tsouth\n",
        '"ind" "sp"\n"1" "a1" "A"\n"2" "a2" "A"\n"3" "b1" "B"\n',
        '"","V1","V2"\n"1","A","a1"\n"2","A","a2"\n"3","B","b1"\n',
        "sep=;\nindividual;species;;\na1;A;;\n;;;\na2;A;;\nb1;B;;\n",
    ],
)
def test_forms_of_maps(text):
    genes = read("((a1,b1),a2,(c,d));", map=io.StringIO(text))
    assert [genes.taxa[taxon] for taxon in genes.taxon_of_tip] == list("ABAcd")
    assert not any("in no gene tree" in note for note in genes.notes)


def test_species_of_two_words():
    for text in (
        "a Homo sapiens\nb Homo erectus",
        "id,genus,species\na,Homo,sapiens\nb,Homo,erectus",
    ):
        assert read(ONE, map=io.StringIO(text)).taxa[:2] == ("Homo sapiens", "Homo erectus")


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_accents_match_however_they_are_stored(form):
    own = unicodedata.normalize(form, "é")
    other = unicodedata.normalize("NFD" if form == "NFC" else "NFC", "é")
    genes = read(f"(a,b,(c,{own}));")
    assert genes.taxa[3] == own and read(f"(a,b,(c,{own}));(a,b,(c,{other}));").taxa[3:] == ("é",)
    assert gq.score(genes, f"(a,b,(c,{other}));", outgroup=other).score == 1
    for species in ({other: "E"}, io.StringIO(f"{other} E")):
        assert gq.read(genes, map=species).taxa[3] == "E"


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (ONE + "(A,b,(c,d));", "'a' and 'A'"),
        ("(a-1,b,(c,d));(a_1,b,(c,d));", "'a-1' and 'a_1'"),
        (ONE + TWO + "(w,x,(y,z));", "2 groups that share no taxon, so nothing links a, w"),
        ("".join(f"(a,b{i},(c{i},d{i}));" for i in range(3)), "in one gene tree only"),
        (f"{ONE} 0.5\n{TWO} 2\n", "numbers after the trees"),
        ("#NEXUS begin trees; translate 1 a, 2 b, 3 c; tree x = (1,2,(3,4)); end;", "the tips 4"),
    ],
)
def test_warnings(content, said):
    assert [
        note for note in notes_on(read(content)) if note.startswith("warning:") and said in note
    ]


@pytest.mark.parametrize(
    "content",
    [
        "(a,b,c,d,e);(a,(b,c));",
        f"[&W 0]{ONE}",
        "a,b|c,d:0",
        "4\na\nb 3\nc 4 5\nd 5 6 7",
        ">a\nAC\n>b\nAC\n>c\nA-\n>d\nAC",
    ],
)
def test_input_that_resolves_no_quartet(content):
    with pytest.warns(UserWarning, match="resolves no quartet"):
        take_source(read(content), {})


def test_pruning_merges_branches():
    genes = read("[&W 2](x,y);[&W 3]((a:1,x:1)99:1,b:1,((c:1,d:1)40:2,y:1)60:3);")
    pruned, (tree,) = given.on_common_taxa("(a,z,(b,(d,c)));", genes, [])
    assert pruned.taxa == tree.taxa == tuple("abcd") and tree == pruned[0]
    assert branches(pruned, pruned.forest.length) == {"bcd": 2, "b": 1, "c": 1, "d": 1, "cd": 5}
    assert branches(pruned, read_support(pruned).values) == {"cd": 0.6}
    assert pruned.gene_weights.tolist() == [3] and len(pruned.notes) == 2 and not genes.notes


@pytest.mark.parametrize(
    "lines",
    [
        ["a,x|b,c:5\n", "a,b|c,d:2\n", "a,c|b,d:1\n"],
        [">x\nAAAATTTTGC\n", ">a\nAAAAAAAAGC\n>b\nAAAAAAAAGG\n", ">c\nAAAAACCAGC\n>d\nAAAAACCCGC"],
    ],
)
def test_pruning_gives_the_score_without_the_taxon(lines):
    pruned, without = (gq.score(read("".join(part)), ONE) for part in (lines, lines[1:]))
    assert (pruned.score, pruned.total_weight) == (without.score, without.total_weight)


def test_constraints():
    def given_constraint(newick, taxa):
        return given.READERS["constraint"](newick, gq.Distances(1 - np.eye(len(taxa)), taxa), [])

    taxa = ("Ant", "Bee", "Cat", "Dog", "Eel", "Fox")
    tree = given_constraint("((Fox,Bee),Cat,Eel,Ant);", taxa)
    assert tree.taxa == ("Ant", "Bee", "Cat", "Eel", "Fox")
    assert tree.splits() == {frozenset(("Fox", "Bee"))}
    with pytest.raises(gq.InputError, match="lack: fox; did you mean Fox"):
        given_constraint("((fox,Bee),Cat,Eel);", taxa)
    with pytest.raises(gq.InputError, match="one tree, not 2"):
        given_constraint(ONE + ONE, tuple("abcd"))
