"""Reading stays within the memory budget and the limits on archives."""

import gzip
import io
import random
import tarfile
import tracemalloc
import zipfile
from itertools import combinations

import pytest

import gpuquartet as gq
from gpuquartet.backend import memory
from gpuquartet.io import newick_stream
from gpuquartet.io.budget import reading_cost
from gpuquartet.io.files import read_files
from gpuquartet.reading import load

GENE = "((t1:0.11,t2:0.25)90:0.5,t3:0.125,(t4:0.75,t5:0.3)80:0.2);\n"
SITES = "".join(random.Random(0).choices("ACGT", k=20_000))
FOURS = list(combinations(range(18), 4))
ROWS = [[f"{abs(i - j) / 200:.6f}" for j in range(150)] for i in range(150)]
TEXTS = {
    "topologies": "((a,b),c,(d,(e,f)));\n" * 5000,
    "lengths": GENE * 3000,
    "tips by gene": "".join(GENE.replace("t", f"gene{i}_") for i in range(3000)),
    "comments": GENE.replace(",", "[&&NHX:S=x],") * 2000,
    "nexus": "#NEXUS\nbegin trees;\n" + f"tree t = [&U] {GENE}" * 2000 + "end;",
    "fasta": "".join(f">t{i}\n{SITES}\n" for i in range(20)),
    "phylip": "20 20000\n" + "".join(f"t{i}  {SITES}\n" for i in range(20)),
    "matrix": "150\n" + "".join(f"t{i} {' '.join(row)}\n" for i, row in enumerate(ROWS)),
    "table": "".join(f"t{i}\t" + "\t".join(row) + "\n" for i, row in enumerate(ROWS)),
    "pairs": "".join(f"t{i}\tt{j}\t{ROWS[i][j]}\n" for i, j in combinations(range(80), 2)),
    "quartets": "".join("t{},t{}|t{},t{}:1.5\n".format(*four) for four in FOURS),
    "factors": "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23\n"
    + "".join("t{},t{},t{},t{},0.5,0.25,0.25\n".format(*four) for four in FOURS),
}


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def refusal(source, message, room=None):
    """The most memory that is taken on the way to it."""

    def work():
        with pytest.raises(gq.LimitError, match=message):
            read_files([source], memory=room)

    # What is resident depends on how much earlier tests freed, so what is traced stands for it.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(memory, "resident_memory", lambda: tracemalloc.get_traced_memory()[0])
        return peak_of(work)


def zipped(content, count):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for i in range(count):
            archive.writestr(str(i), content)
    return buffer.getvalue()


@pytest.mark.parametrize("kind", TEXTS)
def test_the_cost_of_reading_is_near_its_peak(kind):
    def work():
        read_files([io.BytesIO(data)])

    data = TEXTS[kind].encode()
    work()  # so that imports do not count
    assert 0.8 < reading_cost(TEXTS[kind]) / peak_of(work) < 2.5


@pytest.mark.parametrize(
    ("text", "times", "message"),
    [
        (GENE, 60_000, r"too many genes \(about 60,000\).*needs about.*fewer genes"),
        (GENE, 600_000, "too much text.*needs about"),
        (TEXTS["fasta"], 15, "too much text.*needs about"),
        (TEXTS["quartets"], 30, "too much text.*needs about"),
    ],
    ids=["genes", "text", "alignment", "quartets"],
)
@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 1)])
def test_a_refusal_comes_before_the_budget_is_passed(text, times, message, pack):
    assert refusal(io.BytesIO(pack(text.encode() * times)), message, 30 << 20) < 30 << 20


def test_trees_in_pieces_take_little_more_than_their_arrays(tmp_path, monkeypatch):
    monkeypatch.setattr(newick_stream, "PIECE", 1 << 16)
    (path := tmp_path / "genes.tre").write_text(GENE * 200_000)
    assert peak_of(lambda: load(path, threads=1)) < 200_000 * (8 * 20 + 100)
    monkeypatch.setattr(memory, "resident_memory", lambda: tracemalloc.get_traced_memory()[0])

    def refused():
        with pytest.raises(gq.LimitError, match=r"too many genes \(about 200,000\).*fewer genes$"):
            gq.read(path, max_memory="30M")

    assert peak_of(refused) < 30 << 20


def test_a_pipe_that_fails_is_not_taken_to_have_ended():
    packed = gzip.compress(GENE.encode() * 50_000, 1)
    with (
        gzip.open(io.BytesIO(packed[:-8] + bytes(8))) as file,
        pytest.raises(gq.InputError, match="CRC check failed"),
    ):
        gq.read(file)


def test_the_files_of_a_folder_count_together(tmp_path):
    for i in range(20):
        (tmp_path / f"{i}.tre").write_text("[x]" + GENE * 3000)
    assert refusal(tmp_path, "too many genes", 30 << 20) < 30 << 20
    assert len(read_files([tmp_path], memory=memory.resident_memory() + (200 << 20))) == 60_000


@pytest.mark.parametrize("room", [None, 150 << 20])
def test_endless_parentheses(room):
    assert refusal(io.BytesIO(b"(" * (20 << 20)), "nests.*30,000", room) < 120 << 20


def test_archives_in_archives():
    data = b""
    for _ in range(4):
        data = zipped(data, 200)
    assert refusal(io.BytesIO(data), "nested 4 deep, and the limit is 3") < 30 << 20
    assert len(gq.read(io.BytesIO(zipped(zipped(zipped(GENE, 2), 2), 2)))) == 8


def test_members_of_archives_count_together(monkeypatch):
    monkeypatch.setattr("gpuquartet.io.archives.MAX_ARCHIVE_MEMBERS", 100)
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for i in range(101):
            archive.addfile(tarfile.TarInfo(str(i)))
    for data in (zipped(zipped(b"", 20), 20), buffer.getvalue()):
        with pytest.raises(gq.LimitError, match="more files than the limit of 100"):
            gq.read(io.BytesIO(data))
