"""The test by blocks of sites, and the statistics of trios, against their definitions."""

import csv
import io
import math
from collections import Counter
from itertools import combinations, pairwise, permutations
from statistics import NormalDist, median, pvariance

import numpy as np
import pytest
from definitions import quartet
from flow_definitions import check_branches
from site_definitions import genotypes, random_sites, site_weights

import gpuquartet as gq
from examples import DATA, needs_data
from gpuquartet.evidence import site_voters
from gpuquartet.io.site_builder import SiteBuilder

TREE = ["((((t1,t2),t3),(t4,t5)),(t6,t7));"]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


@pytest.mark.parametrize("model", ["caster-site", "xxyy"])
@pytest.mark.parametrize(("individuals", "heterozygotes"), [(0, "both"), (5, "missing")])
def test_every_column_is_as_defined(backend_name, model, individuals, heterozygotes):
    random = np.random.default_rng(individuals)
    sites = random_sites(random, 7, ploidies=(1, 2, 3), individuals=individuals, loci=8, length=30)
    how = {"model": model, "heterozygotes": heterozygotes, "backend": backend_name}
    found = gq.gene_flow(sites, TREE, draws=99, alpha=0.5, **how)
    loci = np.add.reduceat(site_weights(sites, model, heterozygotes), sites.locus_starts[:-1])
    voters = [{quartet(*four): own[four] for four in permutations(range(7), 4)} for own in loci]
    check_branches(found, voters, sites.taxa.index, tolerance=1e-5)
    assert any("may hide a signal" in note for note in found.notes)


def literal_sums(sites, trio, outgroup):
    """By locus: BBAA, ABBA, BABA and the f4-ratio's denominator."""
    columns, sums = genotypes(sites), []
    species = [sites.taxa[taxon] for taxon in sites.taxon_of_sample]
    for start, stop in pairwise(sites.locus_starts):
        sums.append(np.zeros(4))
        for column in columns[start:stop]:
            pools = [
                "".join(own for own, name in zip(column, species, strict=True) if name in group)
                for group in (*([name] for name in trio), outgroup)
            ]
            if all(pools) and len(alleles := set("".join(column))) == 2:
                shares = [[pool.count(allele) / len(pool) for pool in pools] for allele in alleles]
                for (p1, p2, p3, _), (q1, q2, q3, q4) in permutations(shares):
                    sums[-1][:3] += p1 * p2 * q3 * q4, q1 * p2 * p3 * q4, p1 * q2 * p3 * q4
                sums[-1][3] += (q3 - q1) * (q3 - q4)
    return np.array(sums)


def jackknife(abba, baba):
    """Z, and its p by Abramowitz and Stegun's approximation to Student's t."""

    def d(blocks):
        return (abba - baba)[blocks].sum() / (abba + baba)[blocks].sum()

    count = len(abba)
    without = [d(np.arange(count) != block) for block in range(count)]
    z = d(np.arange(count)) / math.sqrt((count - 1) * pvariance(without))
    freedom = (abba + baba).sum() ** 2 / ((abba + baba) ** 2).sum() - 1
    return z, 2 * NormalDist().cdf(
        -z * (1 - 1 / (4 * freedom)) / math.sqrt(1 + z * z / 2 / freedom)
    )


def snps(seed, loci=6, length=60):
    """Mostly with two alleles. t4 has given alleles to t1 and t2."""
    random, builder = np.random.default_rng(seed), SiteBuilder("variants")
    species = np.array([0, 1, 2, 3, 4, 5, 6, 0, 3, 3, 5])
    clades = [[0], [3], [0, 1], [0, 1, 3], [0, 1, 3], [0, 1, 2], [3, 4], [5, 6]]
    for locus in range(loci):
        has = np.array([np.isin(species, clades[i]) for i in random.integers(8, size=length)])
        derived = has[:, :, None] ^ (random.random((length, len(species), 2)) < 0.08)
        alleles = np.where(derived, 1, random.choice([2, 4, 8], (length, 1, 1)))
        alleles[random.random(alleles.shape) < 0.005] = 8
        alleles[random.random(alleles.shape[:2]) < 0.1] = 0
        names = [f"t{i + 1}" for i in species]
        builder.add_genotypes(names, alleles.astype(np.uint8), np.arange(length), [(0, str(locus))])
    return builder.finish()


@pytest.mark.parametrize("model", ["caster-site", "xxyy"])
def test_trios_are_as_defined(backend_name, model):
    sites, outgroup = snps(0), ["t6", "t7"]
    found = gq.gene_flow(sites, TREE, outgroup=outgroup, model=model, backend=backend_name)
    rows = rows_of(found.trios())
    assert len({frozenset([row["P1"], row["P2"], row["P3"]]) for row in rows}) == len(rows) == 10
    for row in rows:
        p1, p2, p3 = trio = [row.pop(key) for key in ("P1", "P2", "P3")]
        sides = ({*side} & {*trio, "t7"} for side in found.species_tree.splits())
        assert any(side in ({p1, p2}, {p3, "t7"}) for side in sides)
        by_locus = literal_sums(sites, trio, outgroup)
        bbaa, abba, baba, most = by_locus.sum(axis=0)
        d, ratio = (abba - baba) / (abba + baba), (abba - baba) / most
        expected = [d, *jackknife(*by_locus.T[1:3]), ratio, bbaa, abba, baba]
        assert d >= 0 and list(map(float, row.values())) == pytest.approx(expected, 1e-3, 1e-9)
        assert float(row["ABBA"]) == pytest.approx(abba, 1e-6)


def test_trios_leave_out_a_record_that_lists_several_alleles(tmp_path):
    header = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c Outgroup\n"
    records = [("C", "0 1 1 0"), ("C,G", "0 1 1 0"), ("C,G", "1 0 1 0"), ("T", "0 1 1 0")]
    lines = [f"1 {at} . A {alt} . . . GT {calls}\n" for at, (alt, calls) in enumerate(records, 1)]
    (tmp_path / "a.vcf").write_text((header + "".join(lines)).replace(" ", "\t"))
    (row,) = rows_of(gq.gene_flow(tmp_path / "a.vcf", ["((a,b),(c,Outgroup));"]).trios())
    assert (row["ABBA"], row["BABA"], row["Dstatistic"], row["Z-score"]) == ("2", "0", "1", "NA")


def test_f_branch_is_as_defined_and_finds_the_donor(tmp_path):
    found = gq.gene_flow(snps(1, loci=20), TREE, outgroup=["t6", "t7"])
    ratios = Counter()
    for row in rows_of(found.trios()):
        ratios[row["P1"], row["P2"], row["P3"]] = float(row["f4-ratio"]) * (
            float(row["p-value"]) < 0.01
        )
    sisters = {"t1": "t2", "t1,t2": "t3", "t4": "t5"}
    sisters |= {other: one for one, other in sisters.items()}
    rows = {row.pop("taxa"): row for row in rows_of(found.f_branch())}
    assert rows.keys() == sisters.keys()
    for clade, row in rows.items():
        below, beside = clade.split(","), sisters[clade].split(",")
        for c, cell in row.items():
            expected = median(min(ratios[a, b, c] for b in below) for a in beside)
            assert cell == "NA" if c in below + beside else abs(float(cell) - expected) < 2e-6
    assert float(rows["t1,t2"]["t4"]) > 0.2 and float(rows["t3"]["t4"]) == 0
    found.plot(tmp_path / "flow.svg")
    assert "f-branch" in (tmp_path / "flow.svg").read_text()


def test_a_polytomy_has_no_trio_and_taxa_that_are_alike_have_no_excess():
    random = np.random.default_rng(0)
    rows = {name: "".join(random.choice(list("AGR"), 900)) for name in "acdo"}
    rows["b"] = rows["a"]
    found = gq.gene_flow(rows, ["(((a,b),c,d),o);"], outgroup="o", model="xxyy")
    trios = rows_of(found.trios())
    assert [(row["P3"], row["Dstatistic"]) for row in trios] == [("c", "0"), ("d", "0")]
    assert [(test.z, test.p) for test in found.branches] == [(0, 1)]


def test_many_loci_are_joined_and_nothing_depends_on_memory(monkeypatch):
    sites = snps(2, loci=50, length=10)
    monkeypatch.setattr(site_voters, "MOST_BLOCKS", 25)
    monkeypatch.setattr(site_voters.SiteVoters, "votes_at_once", 1)
    kept = gq.gene_flow(sites, TREE)
    monkeypatch.setattr(site_voters, "MOST_KEPT_BYTES", 0)
    assert "25 blocks of sites" in kept.summary()
    assert gq.gene_flow(sites, TREE, threads=3).table() == kept.table()


@pytest.mark.parametrize(("tract", "blocks"), [(1, 50), (40, 25)])
def test_blocks_are_longer_where_votes_are_linked(tract, blocks):
    random = np.random.default_rng(0)
    patterns = np.array([list("AACC"), list("ACAC"), list("ACCA")])
    columns = patterns[np.repeat(random.choice([0, 0, 1, 2], 4000 // tract), tract)]
    found = gq.gene_flow(dict(zip("abcd", map("".join, columns.T), strict=True)), model="xxyy")
    assert f"for {blocks} blocks of sites" in found.summary()


@pytest.mark.parametrize("model", ["caster-site", "xxyy"])
def test_a_sample_of_sets_has_the_weights_of_its_taxa(model):
    sites = random_sites(np.random.default_rng(0), 12, individuals=3, loci=8, length=20)
    found, weights = gq.gene_flow(sites, effort=1e-9, model=model), site_weights(sites, model)
    assert not found.report()["exhaustive"]
    for test in found.branches:
        a, b, c, d = map(sites.taxa.index, test.quartet)
        assert test.n2 == pytest.approx(weights[:, a, c, b, d].sum(), abs=1e-4) and test.z > 0


@pytest.mark.parametrize(
    ("outgroup", "message"),
    [
        (None, "need an `outgroup`"),
        (["t1", "t3"], "a clade"),
        (["t1", "t2", "t3", "t4", "t5"], "three"),
    ],
)
def test_trios_need_an_outgroup(outgroup, message):
    with pytest.raises(gq.InputError, match=message):
        gq.gene_flow(snps(0), TREE, outgroup=outgroup).trios()


def test_the_command_refuses_trios_of_gene_trees_before_it_works(command, tmp_path):
    (tmp_path / "genes.nwk").write_text(TREE[0])
    code, output, said = command("gene-flow", "genes.nwk", "--outgroup", "t7", "--trios", "t.tsv")
    assert (code, output) == (2, "") and "--trios and --f-branch need sites" in said


def test_the_command_takes_one_alignment_as_sites_under_their_model(command, tmp_path):
    tree = gq.simulate.model_tree(5, height=0.2)
    rows = gq.simulate.alignment(tree, 2000).sequences().values()
    names = ["Outgroup", *"abcd"]
    (tmp_path / "a.fa").write_text("".join(map(">{}\n{}\n".format, names, rows)))
    assert "--model caster-site or --model xxyy" in command("gene-flow", "a.fa")[2]
    flags = ["--model", "xxyy", "--trios", "t.tsv", "--f-branch", "f.tsv"]
    code, _, said = command("gene-flow", "a.fa", *flags)
    assert code == 0 and "named Outgroup is taken as the outgroup" in said
    trios = rows_of((tmp_path / "t.tsv").read_text())
    assert {frozenset([row["P1"], row["P2"], row["P3"]]) for row in trios} == set(
        map(frozenset, combinations("abcd", 3))
    )
    assert (tmp_path / "f.tsv").read_text().startswith("taxa\ta\tb\tc\td\n")


@needs_data
def test_the_kingfishers_have_the_sums_that_their_study_published():
    vcf, species, table = (
        DATA.parent / "sites" / f"kingfishers.{end}"
        for end in ("vcf.gz", "popmap.tsv", "published_BBAA.txt")
    )
    if not table.exists():
        pytest.skip(f"{table} is absent; run bench/download.py")

    def by_pairs(text):
        rows = rows_of(text)
        pairs = {"BBAA": ("P1", "P2", "P3"), "ABBA": ("P2", "P3", "P1"), "BABA": ("P1", "P3", "P2")}
        return {
            (frozenset([row[a], row[b]]), row[c]): float(row[pattern])
            for row in rows
            for pattern, (a, b, c) in pairs.items()
        }

    ours = by_pairs(gq.gene_flow(vcf, map=species).trios())
    assert len(ours) == 105 and ours == pytest.approx(by_pairs(table.read_text()), 1e-5)
