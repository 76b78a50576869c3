"""Alignments as sites: one file of any size, several loci in a file, and a file for each locus."""

import gzip
import re
import shutil

import numpy as np
import pytest
from site_inputs import (
    Trickle,
    fasta,
    listed,
    literal_loci,
    nexus,
    phylip,
    random_rows,
    warnings_of,
    written,
)

import gpuquartet as gq
from gpuquartet.io.locus_reader import LocusReader

NAMES = ["Ape", "Bee", "Eel", "Fox", "Owl", "Elk", "Pig"]
WRITERS = [
    fasta,
    lambda rows: fasta(rows, 7),
    phylip,
    lambda rows: phylip(rows, 20),
    lambda rows: phylip(rows, 20, interleaved=True),
]
TREE = "((Ant,Bee),Eel,(Fox,Owl));\n"


def random_loci(random, count, titles="g{}", most=400):
    return {
        titles.format(number): random_rows(
            random,
            random.permutation(NAMES)[: random.integers(5, 8)].tolist(),
            random.integers(most // 4, most),
        )
        for number in range(1, count + 1)
    }


def some_loci(count=4):
    return random_loci(np.random.default_rng(1), count)


def as_files(loci, pattern="{}.fasta", write=fasta):
    return {pattern.format(title): write(rows) for title, rows in loci.items()}


def cut(loci, part=slice(10, -10)):
    return {title: {name: row[part] for name, row in rows.items()} for title, rows in loci.items()}


def unaligned(loci):
    return {
        title: {name: row[at:].replace("-", "") for at, (name, row) in enumerate(rows.items())}
        for title, rows in loci.items()
    }


def protein(loci):
    return {title: dict.fromkeys(rows, "MEFLIPQ") for title, rows in loci.items()}


@pytest.fixture
def streamed_only(monkeypatch):
    monkeypatch.delattr(LocusReader, "read_whole")


@pytest.mark.parametrize("seed", range(50))
def test_one_alignment_is_streamed_however_it_is_cut(seed, small_pieces, streamed_only):
    random = np.random.default_rng(seed)
    loci = random_loci(random, 1, "input", most=[9, 64, 400][seed % 3])
    text = WRITERS[seed % 5](loci["input"]).replace("\n", "\r\n" if seed % 2 else "\n")
    text = text.rstrip() if seed % 7 == 0 else text
    sites = gq.read(Trickle(text, random, 60), format="sites")
    assert (sites.origin, listed(sites), sites.notes) == ("alignment", literal_loci(loci), ())


@pytest.mark.parametrize("seed", range(20))
def test_phylip_with_several_loci(seed, small_pieces, streamed_only):
    random = np.random.default_rng(seed)
    loci = random_loci(random, 4, "locus {}", most=[9, 64, 300][seed % 3])
    text = "".join(WRITERS[random.integers(2, 5)](rows) for rows in loci.values())
    sites = gq.read(Trickle(text, random, 60))
    assert (sites.origin, listed(sites)) == ("loci", literal_loci(loci))


@pytest.mark.parametrize("seed", range(150))
def test_a_damaged_file_is_read_as_the_general_reader_has_it(seed, small_pieces):
    random = np.random.default_rng(seed)
    names = [NAMES, ["A", "C", "T", "G", "N"], ["1", "2", "3", "4"]][seed % 3]
    text = WRITERS[seed % 5](random_rows(random, names, 45))
    at = random.integers(8, len(text))
    text = text[:at] + random.choice(["", *"A\n .>#E'"]) + text[at + random.integers(3) :]

    def outcome(**options):
        try:
            return listed(gq.read(gq.read(Trickle(text, random, 99), **options), format="sites"))
        except gq.InputError:
            return []

    assert [site[1:] for site in outcome(format="sites")] == [site[1:] for site in outcome()]


def test_irregular_loci_keep_their_lines(tmp_path):
    good = "4 4\nAnt ACGT\nBee .C.A\nEel ACGT\nFox ACGT\n"
    strict = "4 4\nAnt       ACGT\nBee       ACGT\nEel       ACGT\nFox fox foTTTT\n"
    sites = gq.read(written(tmp_path, {"x": good + strict}) / "x")
    assert listed(sites)[0][2]["Bee"] == "AA" and listed(sites)[4][2]["Fox fox fo"] == "TT"
    with pytest.raises(gq.InputError, match="x, line 8: the sequence of Bee has 3 sites, not 4"):
        gq.read(written(tmp_path, {"x": good + good.replace(".C.A", "ACG")}) / "x")


@pytest.mark.parametrize(
    "container", ["folder", "files", "zip", "tar", "gztar", "bztar", "xztar", "pipe"]
)
@pytest.mark.parametrize("is_cut", [False, True])
def test_every_container_and_format(container, is_cut, tmp_path, request):
    if is_cut:
        request.getfixturevalue("small_pieces")
    loci = some_loci(8)
    writers = [*WRITERS, nexus, lambda rows: gzip.compress(fasta(rows).encode())]
    writers.append(lambda rows: ";a comment\n".join(fasta({name: rows[name]}) for name in rows))
    files = {f"{title}.aln": write(loci[title]) for title, write in zip(loci, writers, strict=True)}
    source = written(tmp_path / "loci", files)
    if container == "files":
        source = sorted(source.iterdir())
    elif container != "folder":
        source = shutil.make_archive(tmp_path / "x", container.replace("pipe", "gztar"), source)
    with open(source if container == "pipe" else __file__, "rb") as pipe:
        sites = gq.read(pipe if container == "pipe" else source)
    assert (sites.origin, listed(sites)) == ("loci", literal_loci(loci))
    assert sites.notes == ("the loci are from 8 files" + ", named *.aln" * (container != "files"),)


LOCI = some_loci()
JOINED = {
    name: "".join(rows.get(name, "-" * len(next(iter(rows.values())))) for rows in LOCI.values())
    for name in NAMES
}


@pytest.mark.parametrize(
    ("read", "others", "said", "is_warning"),
    [
        ("{}.fasta", as_files(LOCI, "{}.phy", phylip), "another alignment .* named \\*.phy", False),
        ("{}.fa.trimmed", as_files(cut(LOCI, slice(-70)), "{}.fa"), "another alignment", False),
        ("trimal/{}.fa", as_files(cut(LOCI), "mafft/{}.fa"), "named mafft/\\*.fa", False),
        ("{}.phy", as_files(cut(LOCI), "{}.phy.reduced"), "another alignment", False),
        ("{}.aln", as_files(unaligned(LOCI)), "4 files of protein or not aligned", False),
        ("{}.fna", as_files(protein(LOCI), "{}.faa"), "4 files of protein or not aligned", False),
        ("{}_first.fa", as_files(cut(LOCI), "{}_second.fa"), "by name and content", True),
        ("{}.fa", {"all.fa": fasta(JOINED)}, "loci of other files again: .*all.fa", True),
        ("{}.fa", {"g9.fa": fasta(LOCI["g2"])}, "equal to another: .*g9.fa", True),
        ("{}.fa", {"baits.fa": fasta(unaligned(LOCI)["g1"])}, "baits.fa: .*aligned\\?", True),
        ("{}.fa", {"g7.fa": ""}, "with nothing in them", True),
        ("{}.fa", {"README": "loci\n", "x.pdf": "%PDF-1"}, "2 files with no sites", False),
        ("{}.fa", {"._g1.fa": b"\0\5"}, "hidden", False),
    ],
)
def test_each_locus_counts_once(read, others, said, is_warning, tmp_path):
    sites = gq.read(written(tmp_path, as_files(LOCI, read) | others))
    assert [site[1:] for site in listed(sites)] == [site[1:] for site in literal_loci(LOCI)]
    assert re.search(said, "\n".join(sites.notes))
    assert bool(warnings_of(sites)) == is_warning


def test_exons_and_named_files_are_all_read(tmp_path):
    exons = dict(zip(["g1_exon", "g1_intron", "g2_exon", "g2_intron"], LOCI.values(), strict=True))
    sites = gq.read(written(tmp_path / "a", as_files(exons)))
    assert (listed(sites), warnings_of(sites)) == (literal_loci(exons), [])
    folder = written(tmp_path / "b", as_files(LOCI) | as_files(LOCI, "{}.phy", phylip))
    sites = gq.read(sorted(folder.iterdir()))
    assert len(sites.loci) == 8 and "each counts" in warnings_of(sites)[0]
    assert listed(gq.read(folder, files="*.phy")) == literal_loci(LOCI)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (as_files(unaligned(LOCI)), r"g1.fasta: the sequence of .* are the sequences aligned\?"),
        (as_files(protein(LOCI)), "g1.fasta holds protein characters"),
        (as_files(LOCI) | {"g3.fasta": fasta(LOCI["g3"])[:-9]}, "g3.fasta: the sequence of"),
        (as_files(LOCI) | {"g3.fasta": fasta(LOCI["g3"])[:-2] + "Z"}, "g3.fasta: site .* is 'Z'"),
        (as_files(LOCI) | {"g3.fasta": ">a\0\nAC\n"}, "g3.fasta, line 1, column 3: .*control"),
        ({"a.txt": "one\n", "b.txt": "two\n"}, "no VCF, MAF or alignment"),
    ],
)
def test_refusals(files, message, tmp_path):
    with pytest.raises(gq.InputError, match=message):
        gq.read(written(tmp_path, files), format="sites")


@pytest.mark.parametrize("packed", [False, True])
def test_gene_trees_come_first_unless_sites_are_asked_for(packed, tmp_path):
    source = written(tmp_path / "a", as_files(LOCI) | {f"{title}.tre": TREE for title in LOCI})
    source = shutil.make_archive(tmp_path / "x", "gztar", source) if packed else source
    genes = gq.read(source)
    assert isinstance(genes, gq.GeneTrees) and not warnings_of(genes)
    assert "`format='sites'` reads the 4 files of sequences or SNPs instead" in genes.notes
    sites = gq.read(source, format="sites")
    assert listed(sites) == literal_loci(LOCI)
    assert "skipped 4 files with gene trees" in sites.notes[1]


def test_a_lone_alignment_stays_one(tmp_path):
    for write in [*WRITERS, nexus]:
        folder = written(tmp_path / "a", {"x": write(LOCI["g1"])})
        for source in (folder, folder / "x", shutil.make_archive(tmp_path / "x", "tar", folder)):
            assert isinstance(gq.read(source), gq.Alignment)


def test_names_that_differ_in_every_locus(tmp_path):
    loci = {t: {f"{t}_{name}": row for name, row in rows.items()} for t, rows in LOCI.items()}
    written(tmp_path, as_files(loci))
    assert "no name is in two loci" in warnings_of(gq.read(tmp_path))[0]
    sites = gq.read(tmp_path.glob("*.fasta"), species_pattern=".*_(.*)")
    assert (sorted(sites.taxa), warnings_of(sites)) == (sorted(NAMES), [])


def test_a_repeated_name_is_a_further_individual(tmp_path):
    sites = gq.read(written(tmp_path, {"x": ">a\nAC\n>b\nAC\n>a\nGT\n"}) / "x", format="sites")
    assert (sites.taxa, sites.samples) == (("a", "b"), ("a", "b", "a"))
    assert "further individual: a in" in warnings_of(sites)[0]
