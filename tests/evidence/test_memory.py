"""Memory follows the size of the input, and working in batches changes nothing."""

import random
import re
import tracemalloc
from itertools import combinations
from math import prod

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backend import base, open_backend
from gpuquartet.errors import LimitError
from gpuquartet.evidence import gene_evidence
from gpuquartet.evidence.internode import internode_distances
from gpuquartet.evidence.kinds import source_of
from gpuquartet.evidence.tables import build_table
from gpuquartet.model import forest
from gpuquartet.model.copies import Copies
from gpuquartet.ops.counting import internode_sums, weigh_quartets
from gpuquartet.ops.search import quadripartitions
from gpuquartet.run.job import Job

PATTERN = "([^_]+)_.*"


def random_newick(names, draw):
    clades = [f"{name}:{draw.random():.2f}" for name in names]
    while len(clades) > 3:
        children = [clades.pop(draw.randrange(len(clades))) for _ in range(draw.choice([2, 2, 3]))]
        clades.append(f"({','.join(children)}){draw.randrange(101)}:{draw.random():.2f}")
    return f"({','.join(clades)});" if len(clades) > 2 else random_newick(names, draw)


def drawn_genes(count, tips, taxa, *, repeats=False):
    """Each tip has a name of its own, which starts with its taxon's."""
    draw = random.Random(0)

    def gene(number):
        own = draw.choices(range(taxa), k=tips) if repeats else draw.sample(range(taxa), tips)
        return random_newick([f"t{t}_g{number}x{i}" for i, t in enumerate(own)], draw)

    return "".join(map(gene, range(count)))


def plain(text):
    return re.sub(r"_g\d+x\d+", "", text)


def with_peak(work):
    work()  # which imports what it needs
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weighting": "hybrid"},
        {"method": "nj", "lengths": "substitutions"},
        {"method": "qstar"},
    ],
)
def test_tips_named_by_gene_cost_what_plain_names_do(options):
    text = drawn_genes(300, 10, 12)
    both = gq.read(plain(text)), gq.read(text, species_pattern=PATTERN)
    (expected, usual), (found, peak) = (
        with_peak(lambda genes=genes: gq.infer(genes, backend="cpu", **options)) for genes in both
    )
    assert (found.tree.newick(), found.score) == (expected.tree.newick(), expected.score)
    assert peak < 1.5 * usual + 2**20


def test_small_genes_of_many_taxa_take_no_table_of_genes_by_taxa():
    genes = gq.read(plain(drawn_genes(8000, 5, 1000)))
    tree = gq.read(random_newick(genes.taxa, random.Random(1)))[0].on_taxa(genes.taxa)

    def work():
        job, evidence = Job(open_backend("cpu")), source_of(genes)
        evidence.starting_distances(job.backend)
        return evidence.tallies(job, [tree])

    assert with_peak(work)[1] < 4 * len(genes) * len(genes.taxa)


def test_families_are_rooted_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(forest, "NODES_AT_ONCE", 4096)
    genes = gq.read(plain(drawn_genes(200, 200, 12, repeats=True)), families=True)
    work = lambda: source_of(genes).starting_distances(open_backend("cpu"))  # noqa: E731
    assert with_peak(work)[1] < 110 * len(genes.forest.tip)


@pytest.mark.parametrize("options", [{}, {"weighting": "hybrid"}, {"families": True}])
def test_too_many_genes_are_named_as_the_cause(monkeypatch, options):
    monkeypatch.setattr(base, "resident_memory", lambda: 0)
    with pytest.raises(LimitError, match=r"500 gene trees, with 4,000 tips .* use fewer genes$"):
        gq.infer(plain(drawn_genes(500, 8, 8)), backend="cpu", max_memory="200K", **options)


def outcomes(text, backend_name, *, weighting="none", families=False):
    genes = gq.read(text, species_pattern=PATTERN, families=families)
    job, evidence = Job(open_backend(backend_name)), source_of(genes, weighting=weighting)
    model = gq.simulate.model_tree(len(genes.taxa)).tree
    tree = gq.Tree(genes.taxa, model.clusters)
    lengths = "coalescent" if families else "substitutions"
    result = gq.score(genes, tree, weighting=weighting, lengths=lengths, backend=backend_name)
    exact = [
        *evidence.fingerprint(),
        job.backend.to_host(evidence.starting_distances(job.backend)),
        job.backend.to_host(build_table(job, evidence, "").weights),
        [row[2:4] for row in evidence.tables()["gene_table"](job, tree)[1]],
        [result.score, result.total_weight],
    ]
    frequencies = [part for branch in result.branches for part in branch.frequencies]
    return [np.asarray(part).tolist() for part in exact], [
        *frequencies,
        *result.tree.lengths.values(),
    ]


@pytest.mark.parametrize("options", [{}, {"weighting": "hybrid"}, {"families": True}])
@pytest.mark.parametrize("repeats", [False, True])
def test_batches_change_nothing(monkeypatch, backend_name, options, repeats):
    text = drawn_genes(12, 8, 9, repeats=repeats)
    exact, sums = outcomes(text, backend_name, **options)
    monkeypatch.setattr(forest, "NODES_AT_ONCE", 40)
    monkeypatch.setattr(quadripartitions, "SMALL_TABLE", 0)
    monkeypatch.setattr(quadripartitions, "CELLS_FOR_A_NODE", 0)
    monkeypatch.setattr(quadripartitions, "SUMS_AT_ONCE", 200)
    monkeypatch.setattr(gene_evidence, "GENES_AT_ONCE", 5)
    monkeypatch.setattr("gpuquartet.evidence.forest_evidence.GENES_AT_ONCE", 5)
    monkeypatch.setattr(
        weigh_quartets.QuartetWeigher,
        "_within_room",
        lambda self, folding, genes: [genes[:3], genes[3:]],
    )
    assert outcomes(text, backend_name, **options) == (exact, pytest.approx(sums, rel=1e-12))


@pytest.mark.parametrize("bits", [63, 0])
def test_internode_distances_follow_their_definition(monkeypatch, backend_name, bits):
    monkeypatch.setattr(internode_sums, "BITS", bits)
    monkeypatch.setattr(internode_sums, "CELLS_AT_ONCE", 20)
    monkeypatch.setattr(internode_sums, "FEWEST_GENES", 2)
    monkeypatch.setattr(internode_sums, "TIPS_AT_ONCE", 0)
    genes = gq.read(drawn_genes(5, 7, 9, repeats=True), species_pattern=PATTERN)
    trees, n = genes.forest.with_tips(genes.taxon_of_node), len(genes.taxa)

    def path(node):
        return {node} | path(trees.parent[node]) if node >= 0 else set()

    expected = np.zeros((2, n, n))
    for one, other in combinations(np.flatnonzero(trees.tip >= 0), 2):
        a, b = trees.tip[[one, other]]
        if a != b and trees.tree_of_node[one] == trees.tree_of_node[other]:
            expected[:, [a, b], [b, a]] += [[len(path(one) ^ path(other))], [1]]
    edges, pairs = expected
    means, unseen = edges / np.maximum(pairs, 1), (pairs == 0) & ~np.eye(n, dtype=bool)
    usual = means.sum(axis=1) / (pairs > 0).sum(axis=1)
    backend = open_backend(backend_name)
    found = backend.to_host(internode_distances(backend, trees, n))
    assert unseen.any() and np.array_equal(found[~unseen], means[~unseen])
    assert np.allclose(found[unseen], np.maximum.outer(usual, usual)[unseen], rtol=1e-9)


@pytest.mark.parametrize("tips", [4, 6, 25])
def test_copies_follow_their_definition(tips):
    genes = gq.read(drawn_genes(30, tips, 7, repeats=True), species_pattern=PATTERN)
    names = [[tip.split("_")[0] for tip in tree.taxa] for tree in genes]
    table = [[own.count(taxon) for taxon in genes.taxa] for own in names]
    copies = Copies.of(genes)
    assert copies.most_choices_by_gene().tolist() == [prod(sorted(row)[-4:]) for row in table]
    assert copies.most_by_taxon().tolist() == np.max(table, axis=0).tolist()
    assert copies.taxa_by_gene().tolist() == [len(set(own)) for own in names]
