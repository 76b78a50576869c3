"""VCF, against a literal parser."""

import gzip
import re
import struct
import zlib
from collections import Counter

import numpy as np
import pytest
from site_inputs import Trickle, listed, warnings_of, written

import gpuquartet as gq

COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
ALTS = [".", "G", "g", "T", "G,T", "C,G,T", "*", "G,*", "G,<NON_REF>", "N", "AT", "G,AT", "<DEL>"]


def vcf(*records, samples="a b c d"):
    lines = [f"{COLUMNS} {samples}", *records]
    return "##fileformat=VCFv4.2\n" + "".join("\t".join(line.split()) + "\n" for line in lines)


def record(position=5, sequence="1", calls="0/0 0/1 1/1 ./."):
    return f"{sequence} {position} . A C . PASS . GT {calls}"


def literal(text):
    sites, counts = [], Counter()
    for cells in (line.split("\t") for line in text.splitlines() if line and line[:2] != "##"):
        if cells[0] == "#CHROM":
            samples = cells[9:]
            continue
        alleles, keys = f"{cells[3]},{cells[4]}".upper().split(","), cells[8].split(":")
        if cells[6] not in ("PASS", "."):
            counts["that failed"] += 1
        elif any(len(allele) > 1 and allele[0] != "<" for allele in alleles):
            counts["of indels"] += 1
        elif "<DEL>" in alleles:
            counts["of structural"] += 1
        elif "GT" not in keys:
            counts["with no GT"] += 1
        else:
            calls = {}
            for name, cell in zip(samples, cells[9:], strict=True):
                call = dict(zip(keys, cell.split(":"), strict=False)).get("GT", ".")
                numbers = re.findall(r"\d+|\.", call)
                if "." in numbers:
                    counts["half call"] += set(numbers) != {"."}
                elif set(bases := [alleles[int(number)] for number in numbers]) <= set("ACGT"):
                    calls[name] = "".join(sorted(bases))
                else:
                    counts["call"] += 1
            sites.append((cells[0], int(cells[1]), calls))
    return sites, +counts


def random_vcf(random):
    samples = [f"s{i}" for i in range(random.integers(1, 9))]
    ploidies = [[2], [2], [1], [1, 2], [1, 3], [2, 4], [1, 2, 3, 5, 6]][random.integers(7)]
    formats = [["GT"], ["GT"], ["GT:DP"], ["GT", "GT:AD:DP", "DP:GT", "DP"]][random.integers(4)]
    records, sequence, position = [], "chr1", 0
    for _ in range(40):
        if random.random() < 0.15:
            sequence = random.choice(["1", "11", "chr1", "chr2", "scaffold_10", "scaffold_11"])
        position += int(random.choice([1, 1, 7, 1000, 10**9]))
        others, keys = random.choice(ALTS) if random.random() < 0.5 else "C", random.choice(formats)
        signs = [*map(str, range(others.count(",") + 1 + (others != "."))), "0", "0", "."]

        def cell(signs=signs, keys=keys):
            call = random.choice(["/", "|"]).join(random.choice(signs, random.choice(ploidies)))
            call = "|" * (len(formats) > 1 and random.random() < 0.02) + call
            fields = [call if key == "GT" else "12,1/3" for key in keys.split(":")]
            return ":".join(fields[: random.integers(1, 6)])

        reference = random.choice(["A", "a", "N", "ACG"], p=[0.7, 0.2, 0.05, 0.05])
        passed = random.choice(["PASS", ".", "q10", "PASSED"], p=[0.6, 0.3, 0.05, 0.05])
        calls = " ".join(cell() for _ in samples)
        records.append(
            f"{sequence} {position} rs1 {reference} {others} 9 {passed} N=1 {keys} {calls}"
        )
    return vcf(*records, samples=" ".join(samples))


def bgzip(data, size=200):
    blocks = []
    for part in [*(data[at : at + size] for at in range(0, len(data), size)), b""]:
        body = zlib.compress(part, wbits=-15)
        start = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
        blocks.append(start + body + struct.pack("<II", zlib.crc32(part), len(part)))
    return blocks


@pytest.mark.parametrize("seed", range(60))
def test_random_files_however_they_are_cut(seed, small_pieces):
    random = np.random.default_rng(seed)
    text = random_vcf(random)
    expected, counts = literal(text)
    data = text.replace("\n", "\r\n" if seed % 2 else "\n").encode()
    data = [data, data, gzip.compress(data), b"".join(bgzip(data)), data][seed % 5]
    sites = gq.read(Trickle(data, random, [9, 600, 600][seed % 3]))
    assert (sites.origin, listed(sites)) == ("variants", expected)
    pattern = r"(\d+) (that failed|of indels|of structural|with no GT|half call|call)"
    assert {why: int(n) for n, why in re.findall(pattern, " ".join(sites.notes))} == counts


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("\n", "\t\n"),
        lambda text: text.replace("\t", "  "),
        lambda text: text.replace("\t", " \t"),
        lambda text: text.replace("PASS", "pass"),
        lambda text: text.partition("\n")[2],
        lambda text: text.replace("GT", "gt").replace("#CHROM", "#Chrom") + "\x1a",
        lambda text: re.sub(r"(\S+)", r'"\1"', text.partition("\n")[2]),
        lambda text: text.replace("1\t9", f"##contig=1\n{vcf()}1\t9"),
    ],
)
def test_files_as_they_are_saved(saved, tmp_path):
    text = vcf(record(5), record(9))
    sites = gq.read(written(tmp_path, {"x": saved(text)}) / "x")
    assert (listed(sites), sites.notes) == (literal(text)[0], ())


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (record(calls="0/0 0/1 1/1"), "12 cells, and the header 13; is the file cut short"),
        (record(calls="0/0 0/1 1/1 0/0 0/0"), "14 cells, and the header 13$"),
        (record(calls="0/0 0/2 1/1 0/0"), "the GT of b is 0/2, and the record has 2 alleles"),
        (record(calls="0/0 0/10 1/1 0/0"), "the GT of b is 0/10"),
        (record(calls="0/0 0/1 A/C 0/0"), "the GT of c is 'A/C', which is no genotype"),
        (record(calls="0/0 0/1 1/1 0/"), "the GT of d is '0/'"),
        (record(calls="0/0 0/1 1-1 0/0"), "the GT of c is '1-1'"),
        (record("1e5"), "POS is '1e5'"),
        (record("-3"), "POS is '-3'"),
        (record().replace("A C", "0 1"), "REF and ALT are '0 and 1'"),
        (record().replace("A C", "A ."), "the GT of b is 0/1, and the record has 1 allele"),
        (record(sequence="#1"), "CHROM is empty or starts with #"),
        (record(sequence="1\0"), "control character"),
        (f"{COLUMNS} a b d c", "a second header has other samples"),
    ],
)
@pytest.mark.parametrize("before", [0, 30])
def test_a_bad_record_is_named_by_its_line(bad, message, before, small_pieces):
    text = vcf(*map(record, range(before)), bad, record(99))
    with pytest.raises(gq.InputError, match=f"^input, line {before + 3}: .*{message}"):
        gq.read(Trickle(text, np.random.default_rng(0), 300))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("##fileformat=VCFv4.2\n##source=x\n", "ends before its line #CHROM"),
        ("##fileformat=VCFv4.2\n" + record(), "line 2: expected the header #CHROM"),
        ("nohup: ignoring input\n" + vcf(record()), "line 1: expected the header #CHROM"),
        (vcf(record(), samples="a b c d\0"), "line 2: this is not text"),
        (vcf(samples=""), "line 2: the header names no samples"),
        (vcf(record(), samples="a b a d"), "line 2: the name 'a' is used more than once"),
        (vcf(), "no sites; .*x has no record"),
        (vcf(record().replace("PASS", "low")), "no sites; skipped 1 of 1 record: 1 that failed"),
        (gzip.compress(vcf(*map(record, range(50_000))).encode())[:-900], "cut short as a gzip"),
    ],
    ids=range(9),
)
def test_refusals(content, message, tmp_path):
    with pytest.raises(gq.InputError, match=message):
        gq.read(written(tmp_path, {"x": content}) / "x")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (vcf(record(1), record(2))[:-3], "the last line of .* has no end"),
        (b"".join(bgzip(vcf(record(1)).encode())[:-1]), "lacks the block that ends bgzip"),
        (vcf(record(1), record(1), record(1, "2")), "repeated in 1 record,"),
        (vcf(record(1), record(2), record(3).replace("GT", "PL")), "1 with no GT"),
    ],
    ids=range(4),
)
def test_warnings(content, message, tmp_path):
    (warning,) = warnings_of(gq.read(written(tmp_path, {"x": content}) / "x"))
    assert re.search(message, warning)


def test_samples_are_matched_by_name_across_files(tmp_path):
    one, two = vcf(record()), vcf(record(3, "2", "1/1 0/0 0|1 1"), samples="c a e b")
    files = {"1.vcf": one, "2.vcf.gz": gzip.compress(two.encode()), "2.vcf.gz.tbi": b"TBI\1\0"}
    for source in (written(tmp_path, files), [tmp_path / "1.vcf", tmp_path / "2.vcf.gz"]):
        sites = gq.read(source)
        assert listed(sites) == literal(one + two)[0]
        assert warnings_of(sites) == ["warning: absent from some files, and missing there: d, e"]


def test_files_that_cover_the_same_sites(tmp_path):
    records = list(map(record, range(1, 9)))
    written(
        tmp_path, {"all.vcf": vcf(*records), "a.vcf": vcf(*records[:4]), "b.vcf": vcf(*records[4:])}
    )
    with pytest.raises(gq.InputError, match=r"a.vcf and .*all.vcf both cover 1, .*`files`"):
        gq.read(tmp_path)
    halves = gq.read(tmp_path, files="?.vcf")
    assert (len(halves), warnings_of(halves)) == (8, [])
    assert "both cover" in warnings_of(gq.read([tmp_path / "all.vcf", tmp_path / "b.vcf"]))[0]
