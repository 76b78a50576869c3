"""MAF, against a literal parser."""

import numpy as np
import pytest
from site_inputs import Trickle, calls_at, listed, random_rows, warnings_of, written

import gpuquartet as gq

SPECIES = ["hg38", "panTro4", "mm10", "GCF_000002315.6", "Gallus_gallus", "Anc03", "fullTreeAnc1"]


def row(source, letters, start=0, strand="+"):
    return f"s {source}  {start} {len(letters.replace('-', ''))} {strand} 9000 {letters}\n"


def random_maf(random):
    text = "track name=x\n" * random.integers(2) + "##maf version=1\n# lastz\n\n"
    for _ in range(25):
        sources = [f"hg38.chr{random.choice([1, 1, 1, 2])}"]
        sources += [f"{name}.un.{at}" for at, name in enumerate(random.choice(SPECIES, 4))]
        text += random.choice(["a\n", "a score=1.0\n"])
        for source, letters in random_rows(random, sources, random.integers(1, 30)).items():
            text += row(source, letters, random.integers(5000), random.choice(["+", "+", "-"]))
            text += random.choice(["", f"i {source} C 0 I 5\n", f"q {source} 99-F\n"])
        text += random.choice(["\n", "", "e rn5.chr1 5 9 + 900 I\n\n"])
    return text


def literal(text):
    sites = []
    for block in text.split("\na")[1:]:
        rows = [line.split()[1:] for line in block.splitlines() if line.startswith("s ")]
        names = [next(name for name in SPECIES if cells[0].startswith(name)) for cells in rows]
        kept = {
            name: cells[5]
            for name, cells in zip(names, rows, strict=True)
            if names.count(name) == 1 and "Anc" not in name
        }
        source, start, _, strand, length, letters = rows[0]
        for site in range(len(letters)):
            position = int(start) + max(1, len(letters[: site + 1].replace("-", "")))
            position = position if strand == "+" else int(length) + 1 - position
            sites.append((source.removeprefix("hg38."), position, calls_at(kept, site)))
    return sites


@pytest.mark.parametrize("seed", range(20))
def test_random_files_however_they_are_cut(seed, small_pieces):
    random = np.random.default_rng(seed)
    text = random_maf(random)
    sites = gq.read(Trickle(text.replace("\n", "\r\n" if seed % 2 else "\n"), random, 200))
    assert (sites.origin, listed(sites)) == ("genome", literal(text))
    assert sorted(sites.taxa) == sorted(SPECIES[:5])
    assert "left out 2 inferred ancestors" in sites.notes[0]
    assert "several rows: hg38 in" in sites.notes[1]


BLOCK = "a\n" + row("a.1", "AC-T") + row("b.1", "ACGT")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (row("c.1", "ACG"), "the row has 3 sites, and the block's first 4"),
        (row("c.1", "ACGE"), "site 4 is 'E', which is not DNA"),
        (row("c.1", "ACGT").replace("ACGT", "AC-T"), "the row has 3 bases, and says 4"),
        ("s c.1 0 4 + 90", "expected s, a name"),
        ("ACGT\n", "expected a block"),
        ("a\n" + row("a.1", "ACGT")[:-2], "the row has 3 bases, and says 4"),
        ("a\n" + row("a.1", "ACGT", strand="?"), "the start and length must be"),
    ],
)
def test_a_bad_row_is_named_by_its_line(bad, message, small_pieces):
    text = "##maf\n" + BLOCK * 20 + bad
    with pytest.raises(gq.InputError, match=f"^input, line {len(text.splitlines())}: {message}"):
        gq.read(Trickle(text, np.random.default_rng(0), 50))


def test_a_file_for_each_chromosome(tmp_path):
    files = {"1.maf": BLOCK, "2.maf": BLOCK.replace("a.1", "a.2"), "a.fa": ">1\nACGT\n"}
    sites = gq.read(written(tmp_path, files))
    assert (sites.loci, len(sites)) == (("1", "2"), 8)
    assert "skipped 1 file with alignments" in warnings_of(sites)[0]
    with pytest.raises(gq.InputError, match=r"both cover a\.1"):
        gq.read(written(tmp_path, {"3.maf": BLOCK}))
    with pytest.raises(gq.InputError, match="are of different kinds"):
        gq.read([tmp_path / "1.maf", tmp_path / "a.fa"])
