"""Subsets of genes, and the objects of other libraries."""

import io

import numpy as np
import pytest

import gpuquartet as gq

GENES = [
    "[&W 3]((a1:1,b:1)100:1,(a2:1,c:1)40:.1,(d:1,e:1)70:2);",
    "[&W .5]((a1:1,c:1)1:1,b:2,(d:1,e:1)1:1);",
    "((a2:1,d:1)90:1,b:1,(c:1,(e:1,f:1)80:1)20:.5);",
]
MAP = {"a1": "a", "a2": "a"}
NEWICK = "((a_1:1,b:1)90:1,c:1,(d:1,e:1)10:1);"
ROWS = {"a": "ACGT", "b": "ACGA", "c": "AC-A"}


def weights(data, **options):
    quartets = gq.quartets(data, **options).items()
    return {frozenset(map(frozenset, (q[:2], q[2:]))): weight for q, weight in quartets}


def test_subsets_keep_all_that_their_genes_had():
    genes, others = gq.read(GENES, map=MAP), gq.read(GENES[::-1], map=MAP)
    expected = weights(GENES[:2], map=MAP, weighting="hybrid")
    for subset in (
        genes[:2],
        genes[[1, 0]],
        genes[np.array([True, True, False])],
        genes[::-1][1:],
        [genes[np.int64(0)], genes[-2].rooted("b")],
        (gene for gene in genes if "f" not in gene.taxa),
        [genes[0], others[1]],
        [genes[:1], others[1:2]],
    ):
        found = gq.read(subset)
        assert sorted(found.taxa) == list("abcde")
        assert weights(found, weighting="hybrid") == pytest.approx(expected)


def test_a_subset_keeps_its_scale_its_order_and_its_families():
    genes, others = gq.read(GENES), gq.read(GENES)
    for subset in (genes[1:2], genes[1]):
        assert max(weights(subset, weighting="support").values()) < 0.02
    mixed = gq.read([genes[2], others[0], genes[1], "[&W 7](a1,b,(c,d));"])
    assert mixed.gene_weights.tolist() == [1, 3, 0.5, 7]
    families = gq.read("(((a,b),(c,d)),((a,c),(b,d)));(a,b,(c,d));", families=True)
    assert weights(list(families)) == weights(families) and families[:1].families
    with pytest.raises(gq.InputError, match="a1 is of a in some"):
        gq.read([gq.read(GENES, map=MAP)[0], genes[1]])
    with pytest.raises(gq.InputError, match="no gene trees"):
        genes[:0]


def test_sequences_of_other_libraries():
    seq_io, dendropy = pytest.importorskip("Bio.SeqIO"), pytest.importorskip("dendropy")
    fasta = "".join(f">{name}\n{row}\n" for name, row in ROWS.items())
    for given in (
        seq_io.to_dict(seq_io.parse(io.StringIO(fasta), "fasta")),
        dendropy.DnaCharacterMatrix.get(data=fasta, schema="fasta"),
        {name: list(row) for name, row in ROWS.items()},
        {name: row.encode() for name, row in ROWS.items()},
    ):
        assert gq.read(given).sequences() == ROWS


def test_dendropy_distances_and_names():
    tree = pytest.importorskip("dendropy").Tree.get(data=NEWICK, schema="newick")
    found = gq.read(tree.phylogenetic_distance_matrix())
    assert found.taxa == ("a 1", *"bcde") and found.matrix[0].tolist() == [0, 2, 3, 4, 4]
    for result in (gq.score(NEWICK, tree), gq.score(tree, NEWICK)):
        assert result.score == 5 and "took spaces and underscores alike" in result.summary()
    data = gq.read(NEWICK)
    result = gq.infer(data, constraint=tree)
    assert result.tree == data[0] and "'a 1' is 'a_1'" in result.notes[0]
    assert "'a_1' is 'a 1'" in gq.read(tree, map={"a_1": "A"}).notes[0]
    assert str(gq.infer(NEWICK, outgroup="a 1").tree) == str(gq.infer(NEWICK, outgroup="a_1").tree)
    assert gq.infer(data, outgroup="a 1").notes and not gq.infer(data, outgroup="a_1").notes


def test_a_name_that_could_be_two_is_not_matched():
    with pytest.raises(gq.InputError, match="not among the taxa"):
        gq.infer("(a_b_c,'a b c',(d,e));", outgroup="a b_c")


def test_toytree():
    toytree = pytest.importorskip("toytree")
    for given in (toytree.mtree([NEWICK] * 2), [toytree.tree(NEWICK)] * 2):
        assert weights(given, weighting="hybrid") == weights([NEWICK] * 2, weighting="hybrid")


def test_series_and_frames():
    pandas = pytest.importorskip("pandas")
    for given in (pandas.Series(GENES), pandas.DataFrame({"tree": GENES}), np.array(GENES)):
        assert weights(given) == weights(GENES)
    with pytest.raises(gq.InputError, match="item 2 is no tree"):
        gq.read(pandas.Series([NEWICK, None]))
    titles = ["t1", "t2", "t3", "t4", "CF12_34", "CF13_24", "CF14_23", "ngenes"]
    factors = pandas.DataFrame(
        [[*"ABCD", 0.75, 0.25, 0, 4], [*"ABCD", *[None] * 3, 0]], columns=titles
    )
    for given in (factors, factors.set_index(titles[:4])):
        assert dict(gq.read(given).items()) == {tuple("ABCD"): 3, tuple("ACBD"): 1}
    pairs = pandas.DataFrame({"x": [*"aab"], "y": [*"bcc"], "n": 9, "p": [1, 2, 3]})
    assert gq.read(pairs, distance_column="p").matrix[2].tolist() == [2, 3, 0]
    for species in (
        {"a": ["a1", "a2"]},
        {"a": {"a1", "a2"}, "b": "b"},
        pandas.Series(MAP),
        pandas.Series(["a1", "a2"], ["a", "a"]),
        pandas.Series({"a": ["a1", "a2"]}),
        pandas.DataFrame({"species": "a", "sample": ["a1", "a2"]}),
    ):
        assert gq.read(GENES, map=species).taxa == tuple("abcdef")
