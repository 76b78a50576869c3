"""The lengths of tips where species have several individuals."""

from itertools import permutations, product
from math import log

import pytest
from definitions import quartet, quartets_of

import gpuquartet as gq
from examples import messy_genes


def literal_length(genes, species, one, other):
    """Each individual votes in each gene, and the votes are divided by the most in one gene."""
    votes, most = [0, 0], 0
    for gene in genes:
        own, near, far = (
            [tip for tip in gene.taxa if tip.split("_")[0] in group]
            for group in ([species], one, other)
        )
        shown, most = quartets_of(gene.splits(), gene.taxa), max(most, len(own))
        for (a, b), c, d in product(permutations(own, 2), near, far):
            share = 1 / ((len(own) - 1) * len(near) * len(far))
            votes[0] += share * (quartet(a, b, c, d) in shown)
            votes[1] += share * (quartet(a, c, b, d) in shown or quartet(a, d, b, c) in shown)
    return max(0, -log(1.5 * (1 - votes[0] / (sum(votes) + most))))


@pytest.mark.parametrize("seed", range(2))
def test_tips_equal_their_definition(backend_name, seed):
    genes = messy_genes(5, 8, seed, individuals=3)
    result = gq.score(genes, "((t1,t2),t3,(t4,t5));", backend=backend_name)
    lengths = {split["taxa"][0]: split["weight"] for split in result.splits[:5]}
    around = {
        "t1": (["t2"], ["t3", "t4", "t5"]),
        "t3": (["t1", "t2"], ["t4", "t5"]),
        "t5": (["t4"], ["t1", "t2", "t3"]),
    }
    for species, groups in around.items():
        assert lengths[species] == pytest.approx(literal_length(genes, species, *groups))
    assert any(lengths.values())


def test_one_individual_in_each_gene_gives_no_length():
    genes = "((a_1,b_1),(c_1,(d_1,d_2)));((a_2,b_1),(c_1,(d_1,d_2)));"
    result = gq.infer(genes, species_pattern="(.)_.")
    assert [split["taxa"] for split in result.splits if len(split["taxa"]) == 1] == [["d"]]
