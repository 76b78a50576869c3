import numpy as np
import pytest
from site_definitions import genotypes

from gpuquartet.errors import InputError, LimitError
from gpuquartet.io import site_builder
from gpuquartet.io.site_builder import SiteBuilder
from gpuquartet.model.sites import even_cuts

MEANING = {"A": "AA", "c": "CC", "G": "GG", "u": "TT", "R": "AG", "y": "CT", "S": "CG", "W": "AT"}
MEANING |= {"K": "GT", "M": "AC", "N": "", "-": "", "B": ""}


@pytest.fixture(autouse=True, params=[7, 60, 1 << 20])
def batch_size(request, monkeypatch):
    monkeypatch.setattr(site_builder, "CALLS_IN_A_BATCH", request.param)


@pytest.mark.parametrize("has_one_order", [False, True])
def test_loci_keep_every_call(has_one_order):
    random, builder, wanted = np.random.default_rng(0), SiteBuilder("loci"), []
    for locus in range(6):
        names = random.permutation(list("abcdefg"))[: random.integers(1, 8)].tolist()
        names = list("cabde") if has_one_order else names
        rows = ["".join(random.choice(list(MEANING), 5 + locus)) for _ in names]
        builder.start_locus(f"locus{locus}")
        builder.add_letters(names, "".join(rows).encode())
        wanted += [dict(zip(names, column, strict=True)) for column in zip(*rows, strict=True)]
    sites = builder.finish()
    assert genotypes(sites) == [[MEANING[at.get(s, "-")] for s in sites.samples] for at in wanted]
    assert sites.chunk_starts().tolist() == [0, 5, 11, 18, 26, 35, 45]
    assert sites.positions(np.array([0, 4, 5, 44])).tolist() == [1, 5, 1, 10]


def test_genotypes_of_any_ploidy_keep_their_alleles_and_places():
    builder = SiteBuilder("variants")
    diploid = np.array([[[1, 2], [0, 0]], [[8, 8], [4, 8]]], dtype=np.uint8)
    mixed = np.array([[[1, 1, 4], [2, 0, 0]]], dtype=np.uint8)
    builder.add_genotypes(["a", "b"], diploid, np.array([7, 8]), [(0, "one"), (1, "two")])
    builder.add_genotypes(["b", "a"], mixed, np.array([90]))
    sites = builder.finish()
    assert genotypes(sites) == [["AG", ""], ["TT", "CT"], ["G", "AAC"]]
    assert (sites.loci, sites.locus_starts.tolist()) == (("one", "two"), [0, 1, 3])
    assert sites.positions(np.arange(3)).tolist() == [7, 8, 90]
    assert sites.chunk_starts().tolist() == [0, 3]


def test_individuals_are_mapped_and_pruned():
    builder = SiteBuilder("loci")
    builder.start_locus("only")
    builder.add_letters(["a", "b", "a", "c", "d"], b"ACGTA")
    sites = builder.finish()
    assert (sites.taxa, sites.taxon_of_sample.tolist()) == (tuple("abcd"), [0, 1, 0, 2, 3])
    mapped = sites.with_species({"a": "x", "c": "y", "d": "x"})
    assert (mapped.taxa, mapped.taxon_of_sample.tolist()) == (("x", "y"), [0, -1, 0, 1, 0])
    assert mapped.on_taxa(["y"]).taxon_of_sample.tolist() == [-1, -1, -1, 0, -1]


def test_faults():
    builder = SiteBuilder("loci", max_memory=1)
    builder.start_locus("only")
    with pytest.raises(InputError, match="not DNA"):
        builder.add_letters(["a", "b"], b"ACGTACEA")
    builder.add_letters(["a"], b"A")
    with pytest.raises(LimitError, match="max_memory"):
        builder.finish()


def test_chunks_are_even():
    assert even_cuts(np.array([0, 10, 31]), 10).tolist() == [0, 10, 17, 24, 31]
