"""Several files, folders and archives."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest
from samples import numbered, read

import gpuquartet as gq

TREES = {"a.tre": b"(a:1,b,(c,d)90);", "b.tre": b"[&W 2](a,c,(b,(d,e)7));\n(e,a,(b,c))"}
EXPECTED = list(read(b"".join(TREES.values())))


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in reversed(files.items()):
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, content in reversed(files.items()):
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def folder_of(path, files):
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)
    return path


PACKERS = {
    "zip": zipped,
    "tar": tarred,
    "tar.gz": lambda files: gzip.compress(tarred(files)),
    "tar.bz2": lambda files: bz2.compress(tarred(files)),
    "tar.xz": lambda files: lzma.compress(tarred(files)),
    "zip of gz": lambda files: zipped(
        {f"{name}.gz": gzip.compress(x) for name, x in files.items()}
    ),
}


@pytest.mark.parametrize("kind", PACKERS)
def test_archives(kind, monkeypatch):
    packed = PACKERS[kind](TREES | {"README": b"Two loci", "__MACOSX/._a.tre": b"\0\5"})
    genes = read(packed)
    assert list(genes) == EXPECTED and genes.gene_weights.tolist() == [1, 2, 1]
    assert genes.describe(2).startswith("tree 2 of the input/b.tre")
    assert [genes.labels[label] for label in genes.forest.label if label >= 0] == ["90", "7"]
    assert "README" in str(genes.notes) and "._a.tre" in str(genes.notes)
    with pytest.raises(gq.InputError, match="cut short"):
        read(packed[: 1024 if kind == "tar" else len(packed) // 2])
    assert read(PACKERS[kind]({"one.fa": b">a\nAC\n>b\nAG"})).taxa == ("a", "b")
    monkeypatch.setattr("gpuquartet.io.text.MAX_TEXT_BYTES", 100_000)
    with pytest.raises(gq.LimitError, match="more text"):
        read(PACKERS[kind]({f"{i}.tre": b" " * 30_000 for i in range(4)}))


def test_what_is_large_is_measured_and_then_read(monkeypatch):
    monkeypatch.setattr("gpuquartet.io.archives._HELD_UNMEASURED", 10)
    assert list(read(lzma.compress(b"".join(TREES.values())))) == EXPECTED


def test_plain_files_keep_their_places(tmp_path):
    files = {"a.tre": b"(a,b,(c,d));(a,b,c);\n", "b.tre": b"(a,c,(b,d));(a,d,(b,c));"}
    genes = gq.read(folder_of(tmp_path, files))
    places = [f"tree {number} of {tmp_path / name}" for name in files for number in (1, 2)]
    assert list(map(genes.describe, range(4))) == places
    with pytest.raises(gq.InputError, match=r"c\.tre, line 1.*tree 1: the name 'a' occurs twice"):
        gq.read(folder_of(tmp_path, {"c.tre": b"(a,a,(b,c));"}))


def test_lists_of_paths(tmp_path):
    paths = [folder_of(tmp_path, TREES) / name for name in TREES]
    assert list(gq.read(paths)) == list(gq.read(tmp_path.glob("a*"))) + EXPECTED[1:] == EXPECTED
    assert "may be trees of the same gene" in gq.read(paths * 2).notes[-1]


@pytest.mark.parametrize(
    ("final", "lesser"),
    [
        ("{}.fa.treefile", ["{}.fa.contree", "{}.fa.bionj", "{}.fa.ufboot"]),
        ("RAxML_bipartitions.{}", ["RAxML_bestTree.{}", "RAxML_bootstrap.{}"]),
        ("{}/x.raxml.support", ["{}/x.raxml.bestTree", "{}/x.raxml.startTree"]),
        ("{}.nex.con.tre", ["{}.nex.run1.t", "{}.nex.trprobs"]),
    ],
)
def test_a_programs_folder_gives_each_gene_once(tmp_path, final, lesser):
    files = {"a.ckp.gz": gzip.compress(b"--- # IQ-TREE Checkpoint\n 0: -1 (0,1,(2,3));")}
    files |= {"a.fa": b">a\nACGT", "a.log": b"Took 3 s (wall), done\n", "a.rba": bytes(range(256))}
    for gene, trees in zip("ab", TREES.values(), strict=True):
        files |= {final.format(gene): trees} | {name.format(gene): b"(w,x,y,z);" for name in lesser}
    genes = gq.read(folder_of(tmp_path, files))
    assert list(genes) == EXPECTED and "warning" not in str(genes.notes)
    assert f"skipped {2 * len(lesser)} files with other trees" in str(genes.notes)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"c.tre": b"\n"}, "warning: skipped 1 file with nothing"),
        ({"c.tre": b"Segmentation fault"}, "warning: skipped 1 file named like the gene trees"),
        ({"c.tre": TREES["a.tre"]}, "warning: most files hold one tree"),
        ({"a.nwk": TREES["a.tre"]}, "warning: these may be trees of the same gene"),
    ],
    ids=numbered(),
)
def test_doubts_about_a_folder(tmp_path, more, said):
    assert said in str(gq.read(folder_of(tmp_path, TREES | more)).notes)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (TREES | {"c.tre": b"(a,b,(c"}, "c.tre, line 1.*cut short"),
        ({"a.fa": b"notes", "b.fa": b"notes"}, "none of its 2 files holds gene trees"),
        ({}, "it has no file"),
    ],
)
def test_bad_folders(tmp_path, files, message):
    with pytest.raises(gq.InputError, match=message):
        gq.read(folder_of(tmp_path, files))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (gzip.compress(b"BCF\x02\x02"), "BCF"),
        (b"@read1\nACGT\n+\nIIII\n", "FASTQ"),
        (b'<?xml version="1.0"?>\n<phyloxml>', "phyloXML"),
        (b"\n<!DOCTYPE html>", "a web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        (zipped({"[Content_Types].xml": b"", "xl/workbook.xml": b""}), "a spreadsheet"),
    ],
    ids=numbered(),
)
def test_formats_that_are_not_read_are_named(content, kind):
    with pytest.raises(gq.InputError, match=f"the input is {kind}.*, which is not read"):
        read(content)
