"""What the readers of sites have in common: containers, limits, maps, and the published files."""

import gzip
import io
import os
import subprocess
import sys
import tarfile
import threading

import numpy as np
import pytest
from site_inputs import calls_at, fasta, listed, nexus, phylip, random_rows, warnings_of, written

import gpuquartet as gq
from examples import DATA
from gpuquartet.io.locus_reader import LocusReader

SAMPLES = ["a1", "a2", "b1", "c1", "d1", "e1"]
ROWS = random_rows(np.random.default_rng(0), SAMPLES, 40)
OTHER_ROWS = random_rows(np.random.default_rng(1), SAMPLES, 40)
PUBLISHED = DATA.parent / "sites"


def tar_of(files, form=tarfile.PAX_FORMAT):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w", format=form) as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            if isinstance(content, str):
                entry.size, entry.mtime = len(content), 0.5
                archive.addfile(entry, io.BytesIO(content.encode()))
            else:
                entry.type, entry.linkname = content
                archive.addfile(entry)
    return data.getvalue()


@pytest.mark.parametrize("form", [tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_each_form_of_tar(form):
    folder = "deep/" * 25
    files = {
        folder: (tarfile.DIRTYPE, ""),
        folder + "\xe9b.fa": fasta(OTHER_ROWS),
        folder + "link.fa": (tarfile.SYMTYPE, "x" * (99 if form == tarfile.USTAR_FORMAT else 150)),
        folder + "\xe9a.fa": fasta(ROWS),
    }
    sites = gq.read(io.BytesIO(tar_of(files, form)))
    assert sites.loci == ("\xe9a", "\xe9b") and listed(sites)[0][2] == calls_at(ROWS, 0)
    assert sites.notes[-1].endswith(f"links or no plain files: the input/{folder}link.fa")


@pytest.mark.parametrize("kept", [300, 700, 1100, 1536, 2048])
@pytest.mark.parametrize("kind", [None, "sites"])
def test_a_tar_that_is_cut_short(kept, kind):
    data = tar_of({"a.fa": fasta(ROWS), "b.fa": fasta(OTHER_ROWS)}, tarfile.GNU_FORMAT)
    with pytest.raises(gq.InputError, match="damaged or cut short as a tar file"):
        gq.read(io.BytesIO(data[:kept]), format=kind)


def test_gzip_without_its_fast_library(monkeypatch, small_pieces):
    data = gzip.compress((phylip(ROWS) * 9).encode())
    expected, threads = listed(gq.read(io.BytesIO(data))), threading.active_count()
    monkeypatch.setitem(sys.modules, "isal.igzip", None)
    assert listed(gq.read(io.BytesIO(data))) == expected
    with pytest.raises(gq.InputError, match="cut short as a gzip file"):
        gq.read(io.BytesIO(data[:-9]))
    assert threading.active_count() == threads


def test_the_limit_on_text_is_not_for_sites(monkeypatch, tmp_path, small_pieces):
    for module in ("text", "file_search", "site_forms"):
        monkeypatch.setattr(f"gpuquartet.io.{module}.MAX_TEXT_BYTES", 700)
    rows = {name: row * 9 for name, row in ROWS.items()}
    written(tmp_path, {"x": fasta(rows), "y": phylip(ROWS) * 9, "z": "; comment\n" + fasta(rows)})
    assert len(gq.read(tmp_path / "x", format="sites")) == len(gq.read(tmp_path / "y")) == 360
    for name, kind in (("x", None), ("z", "sites")):
        with pytest.raises(gq.LimitError, match="more text than the limit"):
            gq.read(tmp_path / name, format=kind)


@pytest.mark.parametrize(
    "text",
    [
        fasta(ROWS),
        "##maf\na\ns a.1 0 1 + 1 A\n",
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a\n1 1 . A . . . . GT 0\n",
    ],
)
def test_the_memory_budget_holds(text):
    with pytest.raises(gq.LimitError, match="`max_memory`"):
        gq.read(io.StringIO(text), format="sites", max_memory="1M")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
@pytest.mark.parametrize(
    ("text", "kind"), [(phylip(ROWS), "Alignment"), (phylip(ROWS) * 2, "Sites")]
)
def test_a_pipe_is_read_once(text, kind, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[text], daemon=True).start()
    assert type(gq.read(pipe)).__name__ == kind


def test_other_inputs_import_no_reader_of_sites(tmp_path):
    written(tmp_path, {"x": "((a,b),(c,d));"})
    code = "import sys, gpuquartet; gpuquartet.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", code, tmp_path / "x"], text=True
    ).split()
    assert "gpuquartet.io.site_forms" in loaded
    assert not {"gpuquartet.io.site_files", "gpuquartet.io.vcf", "isal"}.intersection(loaded)


def interleaved_nexus(rows):
    blocks = [
        "".join(f" {n} {row[at : at + 9]}\n" for n, row in rows.items()) for at in range(0, 40, 9)
    ]
    start = nexus(rows).partition("matrix")[0].replace("gap=-", "gap=- interleave")
    return start + "matrix\n" + "\n".join(blocks) + ";\nend;\n"


@pytest.mark.parametrize("write", [nexus, interleaved_nexus])
def test_plain_nexus_needs_no_general_reader(write, monkeypatch):
    monkeypatch.delattr(LocusReader, "read_whole")
    sites = gq.read(io.StringIO(write(ROWS)), format="sites")
    assert [calls for _, _, calls in listed(sites)] == [calls_at(ROWS, at) for at in range(40)]


def test_nexus_keeps_heterozygotes_through_sets_exclusions_and_blocks():
    first = nexus({"a": "RAAT", "b": "TCGT"}).replace("TCGT", "(T C){AGC}{ag}T")
    first += "begin assumptions; exset * x = 4; end;\n"
    sites = gq.read(io.StringIO(first + nexus({"b": "K", "c": "A"})), format="sites")
    assert [calls for _, _, calls in listed(sites)] == [
        {"a": "AG", "b": "CT"},
        {"a": "AA"},
        {"a": "AA", "b": "AG"},
        {"b": "GT", "c": "AA"},
    ]
    assert not any("ambiguous" in note or "several" in note for note in sites.notes)
    missing = gq.read(io.StringIO(nexus({"a": "RA"}).replace("=?", "=R")), format="sites")
    assert [calls for _, _, calls in listed(missing)] == [{}, {"a": "AA"}]


SPECIES = {"a1": "A", "a2": "A", "b1": "B", "c1": "C", "d1": "Outgroup"}


def table(name="{}", more="e1\txxx\n"):
    return "".join(f"{name.format(sample)}\t{each}\n" for sample, each in SPECIES.items()) + more


@pytest.mark.parametrize(
    ("text", "said", "is_warning"),
    [
        (table(), "left out e1, whose species is xxx", False),
        (table(more=""), "not in the map, so each is left out: e1", True),
        (table("Genus_x_{}", "Genus_y_e1\txxx\n"), "Genus_x_a1 is a1", False),
        (table("{}_A", "e1_A\txxx\n") + table("{}_B", ""), "a1_A is a1", False),
        ("taxpartition p = A: 1-2, B: b1, C: 4, Outgroup: 5;", "left out: e1", True),
    ],
)
def test_maps(text, said, is_warning):
    sites = gq.read(gq.Alignment(ROWS), format="sites", map=io.StringIO(text))
    assert sites.species_of == SPECIES
    assert said in "\n".join(sites.notes) and bool(warnings_of(sites)) == is_warning


def test_a_partition_in_the_alignment_is_named_until_it_is_used(tmp_path):
    sets = "begin sets; taxpartition p = A: 1-2, B: 3, C: 4, Outgroup: d1; end;"
    path = written(tmp_path, {"x": nexus(ROWS) + sets}) / "x"
    assert "TAXPARTITION is used only if" in gq.read(path, format="sites").notes[0]
    sites = gq.read(path, format="sites", map=path)
    assert sites.species_of == SPECIES and "only if" not in str(sites.notes)


def test_samples_that_are_named_by_their_files():
    rows = {f"bams/{name}.sorted.bam": row for name, row in ROWS.items()}
    sites = gq.read(io.StringIO(fasta(rows)), format="sites", map=io.StringIO(table()))
    assert list(sites.species_of.values()) == list(SPECIES.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"map": {"a1_A": "A", "a1_B": "B", "a2_A": "A", "b1_A": "B", "c1_A": "C"}}, "in both"),
        ({"map": {"a10": "A", "x_a1": "B"}}, "no individual of the map .* is in the samples"),
        ({"min_support": 5}, "`min_support`: only for gene trees"),
        ({"map": SPECIES, "format": None}, "for sites, as an alignment is under `model="),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.read(io.StringIO(fasta(ROWS)), **{"format": "sites"} | options)


def test_species_by_pattern():
    sites = gq.read(io.StringIO(fasta(ROWS)), format="sites", species_pattern="(.).")
    assert sites.taxa == tuple("abcde")


@pytest.mark.parametrize(
    ("name", "samples", "size", "map_name", "species"),
    [
        ("marsupials.tar.xz", 45, 866_943, None, 45),
        ("dipsacales.tar.gz", 64, 376_080, None, 64),
        ("phycella.tar.xz", 154, 269_952, None, 154),
        ("jays.nex.gz", 95, 264_511, "jays.popmap.tsv", 7),
        ("jays.nex.gz", 95, 264_511, "jays.nex.gz", 26),
        ("cichlids_svdq.nex.gz", 26, 65_325, "cichlids_svdq.taxpartition.txt", 13),
        ("cichlids.vcf.gz", 28, 430_552, "cichlids.popmap.tsv", 14),
        ("kingfishers.vcf.gz", 83, 1892, "kingfishers.popmap.tsv", 8),
        ("turtles.vcf.gz", 214, 3000, "turtles.popmap.tsv", 7),
    ],
)
def test_published_files(name, samples, size, map_name, species):
    if not all((PUBLISHED / file).exists() for file in (name, map_name or name)):
        pytest.skip(f"{PUBLISHED} lacks {name} or its map; run bench/download.py")
    kind = "sites" if ".nex" in name else None
    sites = gq.read(PUBLISHED / name, format=kind, map=map_name and PUBLISHED / map_name)
    assert (len(sites.samples), len(sites), len(sites.taxa)) == (samples, size, species)
    assert len(warnings_of(sites)) == ("turtles" in name)
