import io
import random
from contextlib import suppress

import numpy as np
import pytest
import samples
from samples import read

import gpuquartet as gq
from gpuquartet.io.distances import phylip_lines
from gpuquartet.io.quartets import quartet_lines
from gpuquartet.io.splits import name_warnings


@pytest.mark.parametrize("content", samples.QUARTETS)
def test_quartets(content):
    assert dict(read(content).items()) == samples.QUARTET_WEIGHTS
    assert dict(read("".join(quartet_lines(read(content)))).items()) == samples.QUARTET_WEIGHTS


def test_thousands_are_told_from_decimals():
    header = "t1;t2;t3;t4;CF12_34;CF13_24;CF14_23;ngenes\nA;B;C;D;"
    for row, weight in (("0.5;0;0;1,200", 600), ("0,5;0;0;1.200", 600), ("0,5;0;0;1,200", 0.6)):
        assert dict(read(header + row).items()) == {tuple("ABCD"): weight}
    with pytest.raises(gq.InputError, match="line 2: cannot tell whether 1,200"):
        read(header + "1;0;0;1,200")


def test_quartets_without_weights_and_with_bars_in_names():
    assert isinstance(read("((a,b),(c,d));\n((a,b),(c,e));"), gq.QuartetWeights)
    assert isinstance(read("((a,b),(c,d));\n((a,c),(b,d));"), gq.GeneTrees)
    assert isinstance(read("((a,b),(c,d));", format="quartets"), gq.QuartetWeights)
    assert set(read("a,gi|1|c,d:1\ngi|1,a|d,c:1").taxa) == {"a", "gi|1", "c", "d"}


@pytest.mark.parametrize("content", samples.DISTANCES)
def test_distances(content):
    distances = read(content)
    assert distances.taxa == tuple("abc") and distances.matrix.tolist() == samples.MATRIX


@pytest.mark.parametrize(
    "names", [("Homo sap 1", "0123456789", "c"), ("1", "2", "3"), ("a very long name", "it's", "é")]
)
def test_names_in_phylip_matrices(names):
    written = "".join(phylip_lines(gq.Distances(samples.MATRIX, names)))
    rows = (
        f"{name:<10}{' '.join(map(str, row))}\n"
        for name, row in zip(names, samples.MATRIX, strict=True)
    )
    for content in [written] + ["3\n" + "".join(rows)] * (max(map(len, names)) <= 10):
        assert read(content).taxa == names and read(content).matrix.tolist() == samples.MATRIX


@pytest.mark.parametrize("content", samples.ALIGNMENTS)
def test_alignments(content):
    assert read(content).sequences() == samples.SEQUENCES


def test_strict_names_and_kinds():
    strict = read("2 4\nSquir MonkACGT\nRhesus MacACGA\n")
    assert strict.sequences() == {"Squir Monk": "ACGT", "Rhesus Mac": "ACGA"}
    assert [read(f">a\n{s}\n>b\n{s}").kind for s in ("01?1", "MKVLE*", "0123", "acgu")] == [
        "binary",
        "protein",
        "standard",
        "dna",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("((A,B),(C,D)); 1\n((A,B),(C,E)); -2", "line 2: the weight -2 is negative"),
        ("A,B|C,D:1\nA,B|C,E:inf", "line 2: the weight inf is not finite"),
        ("A,B|C,D:1\n\nA,B|C,A:1", "line 3: a taxon is repeated"),
        ("((A,B),(C,D)); 1\n((A,B),C,D); 1", "line 2: expected"),
        ("((A,B),(C,D)); 1,5", "line 1: the weight '1,5' is not a number"),
        ("t1,t2,t3,t4,CF12_34,CF13_24,CF14_23\nA,B,C,D,NA,0,0", "line 2: the weight 'NA'"),
        ("t1,t2,t3,t4,CF12_34,CF13_24,CF14_23\nA,B,C,D,0,5,0,5,0", "line 2: the row has 9 cells"),
        (
            "3\na 0 1 2\nb 1 0 3\nc 2 4 0",
            r"from c to b \(row 3, column 2\) is 4.*other way round \(3\)",
        ),
        ("3\na\nb -1\nc 2 4", "from a to b .* negative"),
        ("3\na 0 1 2\nb 1 0 ?\nc 2 3 0", "from b to c .* missing"),
        (",a,b\na,0,1\nb,x,0", "line 3: in the row of b, 'x' is not a number"),
        ("3\na\nb 1\na 2 4", "'a' is used more than once"),
        ("3\na 0 1 2\nb 1 0\nc 2 3 0", "line 3: the row of b has 2 distances, not 3"),
        ("3\na 0 1 2\nb 1 0 3", "ends after 2 of 3 rows"),
        (">a\nACGT\n>b\nACG\n>c\nACGT", "the sequence of b has 3 sites, and the others 4"),
        ("3 4\na ACGT\nb ACG\nc ACGT", "line 3: the sequence of b has 3 sites, not 4"),
        (">a\nACGT\n>b\nAC!T", "site 3 of b is '!'"),
        (">a\nACGT\n>a\nACGT", "'a' is used more than once"),
    ],
)
def test_errors_name_the_place_and_the_cause(content, message):
    with pytest.raises(gq.InputError, match=message):
        read(content)


PIECES = [
    *"(),;:[]'\"|=#>\t\n -.0159e?{}é",
    "nan",
    "9" * 30,
    "1e999",
    "end;",
    "begin trees;",
    "matrix",
    "²",
]


def mutated(text, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        start = chance.randrange(len(text) + 1)
        stop = start + chance.choice([0, 0, 1, 1, 3, 20, 1000])
        text = (
            text[:start]
            + chance.choice(["", chance.choice(PIECES), 2 * text[start:stop]])
            + text[stop:]
        )
    return text


@pytest.mark.filterwarnings("ignore:the input resolves no quartet")
@pytest.mark.parametrize("kind", ["TREES", "QUARTETS", "DISTANCES", "ALIGNMENTS"])
def test_damaged_input_ends_in_a_result_or_one_of_our_errors(kind):
    chance, read_whole = random.Random(kind), 0
    for _ in range(2500):
        text = mutated(chance.choice(getattr(samples, kind)), chance)
        with suppress(gq.Error):
            data = read(
                text,
                format=chance.choice(
                    [None] * 9 + ["genetrees", "quartets", "distances", "alignment"]
                ),
            )
            read_whole += 1
            if read_whole % 5 == 0:
                gq.infer(data, chance.choice(["optimal", "buneman", "nj"]), backend="cpu").report()
    assert 100 < read_whole < 2400


def test_objects_of_other_libraries():
    dendropy, phylo = pytest.importorskip("dendropy"), pytest.importorskip("Bio.Phylo")
    skbio, pandas = pytest.importorskip("skbio"), pytest.importorskip("pandas")
    newick = "(('a b',c)90,d,(e,f)5);"
    for tree in (
        dendropy.Tree.get(data=newick, schema="newick"),
        phylo.read(io.StringIO(newick), "newick"),
        skbio.TreeNode.read([newick]),
        newick,
    ):
        assert list(gq.read([tree, tree], min_support=50)) == [gq.read("(('a b',c),d,e,f);")[0]] * 2
        assert gq.score(tree, tree).score == 5
    frame = pandas.DataFrame(samples.MATRIX, list("abc"), list("abc"))
    for matrix in (frame, frame[list("cab")], skbio.DistanceMatrix(samples.MATRIX, list("abc"))):
        assert (gq.read(matrix).taxa, gq.read(matrix).matrix.tolist()) == (
            tuple("abc"),
            samples.MATRIX,
        )

    class OnDevice:
        __cuda_array_interface__, shape = None, (3, 3)

        def get(self):
            return np.array(samples.MATRIX)

    assert (
        gq.read(OnDevice()).matrix.tolist()
        == gq.read(np.array(samples.MATRIX)).matrix.tolist()
        == samples.MATRIX
    )
    with pytest.raises(gq.InputError, match="cannot use this int"):
        gq.infer(7)


def test_our_output_loads_in_other_libraries():
    dendropy, phylo = pytest.importorskip("dendropy"), pytest.importorskip("Bio.Phylo")
    commonnexus = pytest.importorskip("commonnexus")
    genes = "(('a b',c_1),'d(1)',(é,f));" * 3
    result = gq.infer(genes)
    in_dendropy = dendropy.Tree.get(
        data=result.tree.newick(), schema="newick", preserve_underscores=True
    )
    in_biopython = phylo.read(io.StringIO(result.tree.newick()), "newick")
    assert gq.read(in_dendropy)[0] == gq.read(in_biopython)[0] == result.tree
    assert {clade.confidence for clade in in_biopython.get_nonterminals()[1:]} == {
        round(result.branches[0].posteriors[0], 6)
    }
    network = gq.split_decomposition(genes)
    assert list(commonnexus.Nexus(network.nexus()).TAXA.TAXLABELS.labels.values()) == list(
        network.taxa
    )
    assert gq.infer(genes, "constrained", splits=io.StringIO(network.nexus())).tree == result.tree


def test_splits_have_a_cycle_in_which_each_is_an_arc():
    network = gq.split_decomposition("((a,d),(b,e),(c,f));")
    line = next(line for line in network.nexus().splitlines() if line.startswith("CYCLE"))
    ring = "".join(network.taxa[int(number) - 1] for number in line[5:-1].split())
    assert sorted(ring) == list("abcdef")
    assert all(pair in 2 * ring or pair[::-1] in 2 * ring for pair in ("ad", "be", "cf"))


def test_names_that_other_readers_break():
    (warning,) = name_warnings(("a b", "c:1", "d'", "e_1"))
    assert "spaces (a b)" in warning and "(c:1, d')" in warning and "NA (d')" in warning
    assert not name_warnings(("a_b", "c")) and not name_warnings(("a b",), splits=False)
