"""The counts of genes behind gCF and gDF, against the genes' own splits."""

from itertools import product

import pytest
from definitions import quartet
from gene_definitions import Node, family_quartets, random_families, text_of
from table_rows import rows_of

import gpuquartet as gq
from examples import messy_genes
from gpuquartet.backend import Backend
from gpuquartet.evidence import gene_evidence
from gpuquartet.evidence.kinds import gene_counts
from gpuquartet.model.families import rooted_and_tagged
from gpuquartet.ops.search import quadripartitions

N = 8
COLUMNS = ("concordant", "discordant2", "discordant3")


def groups_around(tree, side):
    """At each end of the branch, by first taxon."""
    everything = frozenset(tree.taxa)
    sides = {frozenset([name]) for name in everything} | tree.splits()
    sides |= {everything - other for other in sides}
    for end in (side, everything - side):
        inside = [other for other in sides if other < end]
        largest = [one for one in inside if not any(one < other for other in inside)]
        yield sorted(largest, key=lambda group: min(map(tree.taxa.index, group)))


def has_split(gene, side):
    tips = frozenset(tip for tip in gene.taxa if tip.split("_")[0] in side)
    return bool({tips, frozenset(gene.taxa) - tips} & gene.splits())


def check(result, decisive, backs):
    """`backs` takes a gene's number, and the two groups that a resolution joins."""
    lists = rows_of(result.branch_genes())
    for row, listed in zip(rows_of(result.table()), lists, strict=True):
        side = frozenset(row["taxa"].split(","))
        near, far = groups_around(result.tree, side)
        genes = [g for g in range(result.gene_trees) if decisive(g, near, far)]
        assert (listed["taxa"], int(row["decisive"])) == (row["taxa"], len(genes))
        joined = [side] + [near[0] | other for other in far] * (len(near + far) == 4)
        for column, together in zip(COLUMNS, joined, strict=False):
            expected = [str(g + 1) for g in genes if backs(g, near + far, together)]
            assert (listed[column], int(row[column])) == (",".join(expected), len(expected))
        assert all(row[column] == listed[column] == "NA" for column in COLUMNS[len(joined) :])


@pytest.mark.parametrize("individuals", [1, 2])
@pytest.mark.parametrize("dropped", [0, 2])
def test_the_counts_are_of_the_genes_that_have_the_split(backend_name, individuals, dropped):
    genes = messy_genes(N, 40, 3, individuals)
    best = gq.infer(genes, "search").tree
    tree = gq.Tree(best.taxa, sorted(best.clusters)[dropped:])

    def decisive(gene, *ends):
        held = {tip.split("_")[0] for tip in genes[gene].taxa}
        return all(sum(bool(group & held) for group in end) > 1 for end in ends)

    result = gq.score(genes, tree, outgroup="t3", backend=backend_name)
    check(result, decisive, lambda gene, _, together: has_split(genes[gene], together))
    assert any(counts.concordant for counts in result.concordance.values())


def as_nodes(forest, names):
    nodes = [Node(names[tip] if tip >= 0 else "") for tip in forest.tip]
    for node, parent in zip(nodes, forest.parent, strict=True):
        if parent >= 0:
            nodes[parent].children.append(node)
    return [nodes[root] for root in forest.roots[:-1]]


def test_a_family_backs_what_all_its_speciations_show(backend_name):
    genes = gq.read(text_of(random_families(N, 25, 1)), families=True)
    rooted = rooted_and_tagged(genes.forest, genes.taxa, genes.root_cuts).forest
    shown = [family_quartets([family]).keys() for family in as_nodes(rooted, genes.taxa)]

    def around(gene, groups):
        for names in product(*groups):
            w, x, y, z = (int(name[1:]) - 1 for name in names)
            for four in ((w, x, y, z), (w, y, x, z), (w, z, x, y)):
                if quartet(*four) in shown[gene]:
                    yield [f"t{taxon + 1}" for taxon in four]

    check(
        gq.infer(genes, "search", backend=backend_name),
        lambda gene, near, far: any(around(gene, near + far)),
        lambda gene, groups, together: all(
            (a in together) == (b in together) for a, b, _, _ in around(gene, groups)
        ),
    )


def test_the_rivals_are_those_of_q2_and_q3():
    shapes = {"((a,b),(c,e),d);": 5, "((a,(c,e)),b,d);": 3, "((a,d),b,(c,e));": 1}
    result = gq.infer("".join(shape * count for shape, count in shapes.items()))
    for row in rows_of(result.table()):
        assert [row[column] for column in COLUMNS] == [row[f"f{i}"] for i in (1, 2, 3)]
        assert len({row[column] for column in COLUMNS}) > 1


def test_weights_and_batches_change_no_count(monkeypatch):
    species = gq.simulate.model_tree(N, height=2)
    genes = gq.simulate.gene_trees(species, 20, missing=0.2, sites=100)
    plain = gq.score(genes, species.tree)
    expected = plain.concordance, plain.branch_genes()
    monkeypatch.setattr(quadripartitions, "SUMS_AT_ONCE", 56 * N)
    weighted = gq.score([f"[&W 0.3] {gene}" for gene in genes], species.tree, weighting="hybrid")
    assert (weighted.concordance, weighted.branch_genes()) == expected


def test_only_the_rows_of_branches_count_them(monkeypatch):
    monkeypatch.setattr(gene_counts, "verdicts", None)
    result = gq.infer(messy_genes(N, 5, 0))
    assert result.summary() and result.tree.newick() and result.branches
    with pytest.raises(TypeError):
        result.table()


def test_without_genes_or_branches_there_is_nothing_to_count():
    result = gq.infer({("a", "b", "c", "d"): 1})
    assert rows_of(result.table())[0]["decisive"] == "NA"
    with pytest.raises(gq.InputError, match="needs gene trees"):
        result.branch_genes()
    star = gq.score("((a,b),c,d);", "(a,b,c,d);")
    assert rows_of(star.table()) == rows_of(star.branch_genes()) == []


@pytest.mark.parametrize("families", [False, True])
def test_genes_are_counted_in_parts_where_memory_is_short(monkeypatch, families):
    species = gq.simulate.model_tree(N, height=2)
    genes = gq.simulate.gene_trees(species, 20, missing=0.2)
    whole, short = (gq.score(genes, species.tree, families=families) for _ in range(2))
    expected = whole.concordance, whole.branch_genes()
    monkeypatch.setattr(gene_evidence, "NODES_AT_ONCE", 50)
    monkeypatch.setattr(Backend, "host_room", lambda self: 12_000)
    assert (short.concordance, short.branch_genes()) == expected
