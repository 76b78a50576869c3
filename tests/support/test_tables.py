from itertools import pairwise, product

import numpy as np
import pytest
from definitions import gene_quartets, quartet, quartets_of, three_quartets
from scipy.stats import chisquare
from table_rows import rows_of

import gpuquartet as gq
from examples import messy_genes, random_splits, species_numbers, tree_of

N = 7


@pytest.mark.parametrize("individuals", [1, 2])
@pytest.mark.parametrize("dropped", [0, 2])
def test_the_gene_table_equals_the_definition(backend_name, individuals, dropped):
    genes = messy_genes(N, 6, 2, individuals)
    species, splits = species_numbers(genes), sorted(random_splits(N, 1), key=sorted)[dropped:]
    shown = quartets_of(splits, range(N))
    rivals = {rival for (a, b), (c, d) in shown for rival in three_quartets(a, b, c, d)[1:]}
    rows = rows_of(gq.score(genes, tree_of(splits, N), backend=backend_name).gene_table())
    for number, (gene, row) in enumerate(zip(genes, rows, strict=True), 1):
        counts = gene_quartets([gene], species)
        agreeing, conflicting = (sum(counts[q] for q in found) for found in (shown, rivals))
        expected = [number, len({species[tip] for tip in gene.taxa}), agreeing, conflicting]
        assert [int(cell) for cell in list(row.values())[:4]] == expected
        if agreeing + conflicting:
            assert float(row["share"]) == pytest.approx(agreeing / (agreeing + conflicting))


def test_each_family_agrees_as_it_would_alone(backend_name):
    species = gq.simulate.model_tree(6, height=4)
    families = gq.simulate.gene_trees(species, 4, seed=1)
    families = [f"({one[:-1]},{other[:-1]});" for one, other in pairwise(families)]
    families += ["((t1,t2),((t3,t3),t4),((t5,t6),t5));"]
    result = gq.score(families, species.tree, families=True, backend=backend_name)
    for family, row in zip(families, rows_of(result.gene_table()), strict=True):
        alone = gq.score(family, species.tree, families=True)
        assert int(row["agreeing"]) == alone.score
        assert int(row["conflicting"]) == alone.total_weight - alone.score


def test_a_gene_with_no_quartet_has_no_share():
    rows = rows_of(gq.infer("((a,b),c,d);(a,b,c);").gene_table())
    assert [row["share"] for row in rows] == ["1", "NA"]
    with pytest.raises(gq.InputError, match="needs gene trees"):
        gq.infer({("a", "b", "c", "d"): 1}).gene_table()


@pytest.mark.parametrize("seed", range(3))
def test_the_groups_say_what_q2_and_q3_are(seed):
    genes = messy_genes(N, 30, seed)
    weights = gene_quartets(genes, {name: name for name in genes.taxa})
    for row in rows_of(gq.infer(gq.quartets(genes), outgroup="t4").table()):
        a, b, c, d = (row[f"group_{letter}"].split(",") for letter in "abcd")
        assert {*a, *b} == set(row["taxa"].split(",")) and sorted(a + b + c + d) == sorted(
            genes.taxa
        )
        for column, groups in (("f1", (a, b, c, d)), ("f2", (a, c, b, d)), ("f3", (a, d, b, c))):
            assert float(row[column]) == sum(weights[quartet(*four)] for four in product(*groups))


def test_large_groups_are_cut_short_and_polytomies_have_none():
    genes = "((a,b),c,(d,e,f,g,h,i));"
    cherry, fan = rows_of(gq.score(genes, genes).table())
    assert [cherry[f"group_{x}"] for x in "abcd"] == ["a", "b", "c", "d,e,f,g and 2 more"]
    assert [fan[f"group_{x}"] for x in "abcd"] == ["a,b", "c", "NA", "NA"]


def test_the_polytomy_test_is_chi_squared():
    def tested(counts):
        shapes = ("((a,b),c,d);", "((a,c),b,d);", "((a,d),b,c);")
        result = gq.score("".join(np.repeat(shapes, counts)), shapes[0])
        return rows_of(result.table())[0]["polytomy_p"]

    for counts in ([9, 4, 3], [30, 28, 35], [200, 10, 0]):
        assert float(tested(counts)) == pytest.approx(chisquare(counts).pvalue)
    assert tested([8, 4, 3]) == "NA"
