import gzip
import io

import pytest
from samples import numbered, read

import gpuquartet as gq

CLEAN = "(a,b,(c,d));\n(a,c,(b,(d,é)));\n"
NEXUS = """#NEXUS
[a [nested] comment; with a semicolon]
begin trees; translate 1 a, 2 b, 3 'c', 4 d, 5 é;
  tree 'one = 1' [&lnP=-3] = [&U] (1,2,(3,4));
  TREE * two=(1,3,(2,(4,5)[&x={1,2}]:0.1));
end;"""


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        gzip.compress(CLEAN.encode()),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n \n", " ", "")),
        CLEAN.rstrip(";\n"),
        CLEAN.replace(",", " ,\n  "),
        "((a:1,b:2E+3)x:.5,(c:-0.0,d:nan)97.1/100:1e-06)root:0;((a,c),(b,(d,é)));",
        "((a,(b),(((c,d)))));(((a,c,(b,(d,é)))));",
        "[&U] (a[&r={1,2}],b:[x;]1,(c,d)[100]);[&R] ('a',\"c\",(b,(d,é)'q1=0.5;(q2)':1));",
        NEXUS,
    ],
    ids=numbered(),
)
def test_forms_of_the_same_trees(content):
    genes = read(content)
    assert genes.taxa == tuple("abcdé") and list(genes) == list(read(CLEAN))


def test_names_come_out_as_they_went_in():
    names = ("a_1", "x; y", "it's", "A|b", "O'Neil sp.", "1e5", "(n)[1]:2", "=1+1")
    genes = read("(a_1,'x; y',('it''s',A|b),(O'Neil sp.,1e5),('(n)[1]:2',=1+1));")
    assert genes.taxa == names
    result = gq.infer(genes)
    assert set(read(result.tree.newick()).taxa) == set(names)
    assert "'=1+1'" in result.table()
    assert not any(cell.startswith("=") for cell in gq.split_decomposition(genes).table().split())


def test_a_caterpillar_of_5000_taxa():
    genes = read("(" * 4999 + "t0," + "),".join(f"t{i}" for i in range(1, 5000)) + ");")
    tree = genes[0]
    assert (
        tree.is_binary
        and tree.diameter() == 4999
        and read(tree.rooted("t2500").newick())[0] == tree
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("(a,b,(c,d));\n(a,b,(c,d);", "line 2, column 11: tree 2: a '\\(' is not closed"),
        ("(a,b,(c,d)));", "line 1, column 12: tree 1: there is a '\\)' too many"),
        ("(a,b,(c,d))\n(a,b,(c,d));", "line 2, column 1: tree 1: the ';' at its end is missing"),
        ("(a,b,(c,d));\n\n(a,b,(c,a));", "line 3.*tree 2: the name 'a' occurs twice.*gene family"),
        ("(a,,(c,d));", "column 4: tree 1: a leaf has no name"),
        ("(a:x,b,(c,d));", "'a:x' has a branch length that is not a number"),
        ("(1:0.1 2:0.2,3,(4,5));", "not a number"),
        ("(a\nb,c,(d,e));", "a comma or a semicolon is missing"),
        ("(a,b(c,d));", "a comma is missing"),
        ("(a,'b,(c,d));", "the quote in .* is not closed"),
        ("(a,b[,(c,d));", "column 5: a comment opens"),
        ("(a,b,(c,d)); words", "tree 2: text stands outside"),
        ("(a,b,\0(c,d));", "control character"),
        (CLEAN.encode() + b"(a,b,\xff);", "line 3: a byte is not UTF-8"),
        (" \n", "is empty"),
        ("hello", "not gene trees, quartets, distances or an alignment"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (NEXUS.replace("(3,4))", "(3,4)"), "line 4.*tree 1"),
    ],
    ids=numbered(),
)
def test_errors_name_the_place_and_the_cause(content, message):
    with pytest.raises(gq.InputError, match=message):
        read(content)


def test_limits(monkeypatch):
    with pytest.raises(gq.LimitError, match="nests"):
        read("(" * 40_000 + "a,b" + ")" * 40_000 + ";")
    with pytest.raises(gq.LimitError, match="20,001 tips"):
        read(f"({','.join(map(str, range(20_001)))});")
    monkeypatch.setattr("gpuquartet.io.text.MAX_TEXT_BYTES", 10_000)
    with pytest.raises(gq.LimitError, match="more text"):
        read(gzip.compress(b" " * 100_000))


def test_what_has_no_vote_is_reported():
    result = gq.infer("(a,b,(c,d));(a,b,c);(x,a,b,c);(y);")
    assert result.score == result.total_weight == 1 and result.optimal_trees == 35
    assert "2 of 4 gene trees have fewer than four taxa" in result.summary()
    assert "no resolved quartet holds x, y" in result.summary()


def test_gene_ids_are_suspected_before_the_work():
    trees = "".join(f"(a{i},b{i},(c{i},d{i}));" for i in range(300))
    with pytest.warns(UserWarning, match="gene ids"), pytest.raises(gq.LimitError):
        gq.infer(trees, "buneman")


def test_a_given_tree_with_other_names():
    with pytest.raises(gq.InputError, match=r"only in tree 1: x; only in the data: d"):
        gq.score("(a,b,(c,d));", "(a,b,(c,x));")


@pytest.mark.parametrize(
    "text", ["A:a1,a2\nB: b1\n", "A 2 a1 a2\nB 1 b1", "a1 A\r\na2\tA\r\n\r\nb1,B"]
)
def test_maps(text):
    genes = read("((a1,b1),a2,(c,d));", map=io.StringIO(text))
    assert genes.taxa == ("A", "B", "c", "d") and dict(gq.quartets(genes).items()) == {
        tuple("ABcd"): 2
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a A\na B", "line 2: a is in both A and B"),
        ("x A\ny B", "no individual"),
        ("a A\nb B x", "line 2"),
    ],
)
def test_bad_maps(text, message):
    with pytest.raises(gq.InputError, match=message):
        read(CLEAN, map=io.StringIO(text))


@pytest.mark.parametrize(
    ("weak", "strong", "least", "note"),
    [
        ("9", "10", 10, "below 10, read from the node labels on a scale of 0 to 100"),
        ("0.2", "0.7", 70, "below 0.7, read from the node labels on a scale of 0 to 1"),
        ("99/6", "1.5/7", 0.07, "below 7, read from the last of 2 fields"),
    ],
)
def test_min_support(weak, strong, least, note):
    for newick in (
        f"((a,b){weak},(c,d){strong},(e,f));",
        f"((a,b){weak},((c,d){strong},(e,f)));",
        f"((a,b),(((c,d)){strong},(e,f)){weak});",
    ):
        genes = read(newick, min_support=least)
        assert list(genes) == list(read("(a,b,(c,d),(e,f));")) and note in genes.notes[0]
    with pytest.raises(gq.InputError, match="found none"):
        read(CLEAN, min_support=10)
