"""Newick that is read in pieces gives what the whole text gives, wherever it is cut."""

import bz2
import gzip
import io
import random
import struct
import unicodedata
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backend import Backend
from gpuquartet.io import newick_stream
from gpuquartet.io.budget import Budget
from gpuquartet.io.files import read_files
from gpuquartet.io.newick_pieces import SPARE, Irregular, plain_piece
from gpuquartet.io.stream import Stream
from gpuquartet.reading import load

NAMES = [*"abcdefg", "12", "7", "Homo sapiens", "a_long_name_1", "a_long_name_2", "Müller", "#1"]
LABELS = ["", "", "95", "7", "0.5", "97.1/100", "/0.986", "'a b'", "n1"]
LENGTHS = ["", ":0.1", ":1e-06", ":-0.0", ":0", ":2.5E+3", ":.5", ":3.", ":0.10798012927229752589"]
SPACES = [""] * 12 + [" ", "\n", "\r\n", "\t"]
ODD = [
    *"(),:;'\"[]#\\ \n\r\t\x0c\x1a\x00\xa0\ufeff\ufffd0e-+._é",
    *("e\u0301", "''", "'a'", "';'", "//", "\n#x\n", "\n// x;\n", "[x]", "[;]", "[90]", "[&R]"),
    *("[&W 2]", "[&W x]", "[&&NHX:B=0.1]", "[&prob=0.9]", ":nan", ":inf", ":1e999", ":0.1x", ",5"),
    *(";;", ";x;", "; 12\n;", "; 0.5\n", "[&W 3];", "(a)", "end;", "1_0", ":1:2"),
    *(
        "\ng1\t",
        "\ng,1,",
        "Genes (all)\n",
        '"(a,b);"',
        "\n>g\n",
        " # x\n",
        "(a:1,b:1):1[&&NHX:B=1];",
    ),
]


def drawn_tree(draw, repeats, lengths, labels):
    def space():
        return draw.choice(SPACES)

    def branch(word):
        return space() + word + space() + draw.choice(lengths).replace(":", ":" + space()) + space()

    names = (draw.choices if repeats else draw.sample)(NAMES, k=draw.randint(2, 9))
    clades = [branch(draw.choice([name, name, f"'{name}'"])) for name in names]
    while len(clades) > 1:
        count = min(draw.choice([2, 2, 2, 3, 4]), len(clades))
        children = [clades.pop(draw.randrange(len(clades))) for _ in range(count)]
        clades.append(f"({','.join(children)}){branch(draw.choice(labels))}")
    return draw.choice(["", "", "[&U] "]) + clades[0] + ";" + draw.choice(["\n", "\n", "", "\r\n"])


def drawn_text(draw, repeats=False):
    lengths = draw.choice([[""], LENGTHS, LENGTHS[1:], LENGTHS[1:]])
    labels = draw.choice([[""], LABELS])
    kinds = [(lengths, labels), (lengths, labels), ([""], [""])]
    return "".join(
        drawn_tree(draw, repeats, *draw.choice(kinds)) for _ in range(draw.randint(1, 8))
    )


def damaged(text, draw):
    for _ in range(draw.choice([1, 1, 2, 3])):
        ends = [at + 1 for at, mark in enumerate(text) if mark in draw.choice([";", "),"])]
        at = draw.choice([*ends, *draw.choices(range(len(text) + 1), k=1 + len(ends))])
        text = text[:at] + draw.choice([*ODD, ""]) + text[at + draw.choice([0, 0, 1]) :]
    return text


def outcome(read):
    try:
        genes = read()
    except gq.Error as error:
        return type(error), str(error)
    if not isinstance(genes, gq.GeneTrees):
        return type(genes), genes.taxa
    forest = genes.forest
    arrays = [forest.depth, forest.tip, forest.label, forest.length, genes.origins]
    arrays += [own for own in (genes.gene_weights, genes.root_cuts) if own is not None]
    words = genes.tips, genes.taxa, genes.labels, genes.sources, genes.families
    words += tuple((type(note), note) for note in genes.notes)
    return words, [(own.dtype, own.tobytes()) for own in arrays]


def whole(data, families=False):
    return outcome(lambda: read_files([io.BytesIO(data)], families=families))


def in_pieces(data, families=False, threads=1):
    file = Stream("the input", [data])
    return outcome(lambda: newick_stream.read_in_pieces(file, families, Budget(), threads))


@pytest.fixture
def cut_at(monkeypatch):
    def cut(size):
        monkeypatch.setattr(newick_stream, "_SMALL_PIECE", 1 + size // 8)
        monkeypatch.setattr(newick_stream, "PIECE", size)

    return cut


@pytest.mark.parametrize("has_kernels", [True, False])
def test_sound_trees_are_read_in_pieces(monkeypatch, cut_at, has_kernels):
    if not has_kernels:
        monkeypatch.setattr(newick_stream, "host_backend", Backend)
    draw = random.Random(0)
    for _ in range(200 if has_kernels else 40):
        families = draw.random() < 0.3
        data = drawn_text(draw, families).replace("\n#", "\n_").encode()
        cut_at(draw.choice([1, 50, 400, 9999]))
        try:
            assert in_pieces(data, families, draw.choice([1, 3])) == whole(data, families), data
        except Irregular as irregular:
            assert "decimal commas" in str(irregular) or b"#" in data


def test_the_kernel_takes_plain_trees():
    text = b"[&R] ((a b:1e-06,'c,d' : .5)9/1:2,\r\n(e:1,\xc3\xa9:3)'x':0.25)root:0;(a,e);"
    piece = plain_piece(newick_stream.host_backend(), text + SPARE, False)
    assert (piece.names, piece.labels) == (["a b", "c,d", "e", "é", "a"], ["9/1", "x", "root"])
    assert piece.forest.depth.tolist() == [0, 1, 1, 1, 2, 2, 0, 1, 1]
    assert piece.forest.length[1:6].tolist() == [1e-6, 0.5, 2.25, 1, 3]


@pytest.mark.parametrize("seed", range(2))
def test_damaged_trees_give_what_the_whole_text_gives(cut_at, seed):
    draw, kinds = random.Random(seed), set()
    for _ in range(300):
        families, text = draw.random() < 0.2, damaged(drawn_text(draw), draw)
        if draw.random() < 0.05:
            text = unicodedata.normalize("NFD", text)
        data = text.encode(draw.choice(["utf-8"] * 12 + ["cp1252", "utf-16"]), "replace")
        cut_at(draw.choice([1, 1, 50, 9999]))
        expected = whole(data, families)
        assert outcome(lambda: gq.read(io.BytesIO(data), families=families)) == expected, data  # noqa: B023
        kinds.add(expected[0] is gq.InputError)
    assert kinds == {True, False}


def test_lengths_are_rounded_as_python_rounds_them():
    draw, numbers = random.Random(0), ["0" * 30 + "1", "0." + "0" * 200 + "1e190", "4.9e-324"]
    for _ in range(8000):
        value = draw.random() * 10.0 ** draw.choice([0, 0, -3, 17, draw.randint(-90, 90)])
        (bits,) = struct.unpack("q", struct.pack("d", value))
        (following,) = struct.unpack("d", struct.pack("q", bits + 1))
        tie = (Fraction(value) + Fraction(following)) / 2
        near_tie = f"{Decimal(tie.numerator) / Decimal(tie.denominator):.{draw.randint(15, 27)}e}"
        digits = f"-{draw.getrandbits(draw.randint(1, 80))}e{draw.randint(-70, 70)}"
        numbers += [repr(value), f"{value:.20f}", f"{value:.6g}", near_tie, digits]
    text = "".join(f"(a:{number},b:1,c:1);" for number in numbers)
    piece = plain_piece(newick_stream.host_backend(), text.encode() + SPARE, False)
    assert piece.forest.length[1::4].tobytes() == np.array(list(map(float, numbers))).tobytes()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("as_file", [True, False])
def test_one_file_of_trees_has_no_limit_on_its_text(monkeypatch, tmp_path, cut_at, pack, as_file):
    def read(text):
        (path := tmp_path / "genes").write_bytes(pack(text.encode()))
        return load(path if as_file else io.BytesIO(path.read_bytes()), threads=2)

    monkeypatch.setattr("gpuquartet.io.text.MAX_TEXT_BYTES", 1000)
    cut_at(100)
    text = "# genes\n" + "((a:1,b:1)9:1,c:1,d:1);\n" * 99 + "[&W 2] (a,c,(b,d)[7]); (a,b,c);"
    genes = read(text)
    assert (len(genes), genes.labels, genes.gene_weights.sum()) == (101, ("7", "9"), 102)
    assert genes.notes[0].endswith("such as '# genes'")
    with pytest.raises(gq.LimitError, match=r"line 101, column 37: tree 102: a '\(' is not"):
        read(text + " (a,b")


def test_small_files_are_parsed_together(tmp_path, cut_at):
    draw = random.Random(0)
    texts = [drawn_tree(draw, False, LENGTHS[1:], LABELS).removeprefix("[&U] ") for _ in range(30)]
    texts = [text.replace("#", "_") for text in texts]
    for number, text in enumerate(texts):
        (tmp_path / f"gene{number:02}.tre").write_bytes(text.encode())
    cut_at(300)
    found = gq.read(paths := sorted(tmp_path.iterdir()))
    assert outcome(lambda: found)[1][:4] == whole("".join(texts).encode())[1][:4]
    assert found.describe(29) == f"tree 1 of {paths[29]}"
