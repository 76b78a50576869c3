from io import StringIO
from itertools import product

import numpy as np
import pytest
from Bio import Phylo
from scipy.special import lambertw

import gpuquartet as gq
from gpuquartet.support.substitutions import _g

N = 7
pytestmark = pytest.mark.filterwarnings("ignore:the input resolves no quartet")


def estimated_genes(seed, individuals=1, count=5):
    """With missing tips and polytomies."""
    species = gq.simulate.model_tree(N, height=2, seed=seed)
    newick = gq.simulate.gene_trees(
        species, count, missing=0.1, individuals=individuals, sites=300, rate=0.02, seed=seed
    )
    trees = [Phylo.read(StringIO(text), "newick") for text in newick]
    for tree in trees:
        tree.collapse_all(lambda clade: clade.confidence is not None and clade.confidence < 50)
    return species.tree, trees


def as_data(trees):
    text = StringIO()
    Phylo.write(trees, text, "newick", format_branch_length="%.12f")
    return gq.read(text.getvalue(), species_pattern="(t[0-9]+).*")


def paths_of(gene):
    """For each tip, the set of branches between it and the root."""
    return {tip.name: frozenset(gene.get_path(tip)) for tip in gene.get_terminals()}


def quartet_paths(genes, groups):
    """Of each resolved quartet: its middle path and its leg to group 0, by whether it is 01|23."""
    found = {True: [], False: []}
    for paths in map(paths_of, genes):
        tips = [[p for name, p in paths.items() if name.split("_")[0] in g] for g in groups]
        for a, b, c, d in product(*tips):
            for mate, x, y in ((b, c, d), (c, b, d), (d, b, c)):
                if middle := (a ^ x) & (mate ^ y) & (a ^ y):
                    leg = (a ^ mate) & (a ^ x)
                    found[mate is b].append(
                        [sum(e.branch_length for e in p) for p in (middle, leg)]
                    )
    return found[True], found[False]


def g(x):
    return 1 + x + lambertw(-(2 * x + 3) * np.exp(-x - 1) / 3).real


def castles(genes, groups, sites):
    """The branch; group 0 as a tip below it; and group 0 as the tip beside the outgroup."""
    matching, other = quartet_paths(genes, groups)
    (m_mid, m_leg), (n_mid, n_leg) = (np.mean(x or [[0, 0]], axis=0) for x in (matching, other))
    p = (len(matching) - (len(other) + 1) / 2) / (len(matching) + len(other) + 1)
    d, delta = -np.log(1 - p), (m_mid - n_mid) / (n_mid + 1 / sites)
    u = d * np.log10(len(genes))
    t = (
        g(delta) * n_mid
        if delta > 0 and n_mid > 0
        else (u**2 * m_mid + g(0.001) * n_mid) / (u**2 + 1)
    )
    beside = n_leg - (m_leg - n_leg) * (1 + 2 * p) / (3 + 3 * p)
    p = max(p, -1 / 8) or 1e-9
    d = -np.log1p(-p)
    below = n_leg + 5 * (t * (d - p) / d + (m_leg - n_leg) * (1 + 2 * p) / 3) / (1 + 4 * p) - t
    return abs(t), abs(below), abs(beside)


def names(clade):
    return {tip.name for tip in clade.get_terminals()}


@pytest.mark.parametrize(("seed", "individuals"), [(0, 1), (1, 1), (2, 1), (3, 2)])
@pytest.mark.parametrize("outgroup_is_a_clade", [False, True])
def test_lengths_equal_the_definition(backend_name, seed, individuals, outgroup_is_a_clade):
    species, genes = estimated_genes(seed, individuals)
    outgroup = sorted(min(species.splits(), key=sorted)) if outgroup_is_a_clade else ["t3"]
    result = gq.score(
        as_data(genes),
        species,
        outgroup=outgroup,
        lengths="substitutions",
        gene_length=300,
        backend=backend_name,
    )
    tree = Phylo.read(StringIO(result.tree.newick()), "newick")
    parent = {child: clade for clade in tree.find_clades() for child in clade}

    def sibling(clade):
        return next(other for other in parent[clade] if other is not clade)

    checked = 0
    for clade in tree.get_nonterminals()[1:]:
        at_root, beside = parent[clade] is tree.root, sibling(clade)
        if at_root and beside.is_terminal():
            continue
        far = [names(beside), set(species.taxa) - names(parent[clade])]
        far = list(map(names, beside)) if at_root else far
        for child in clade:
            near = [names(child), names(sibling(child))]
            internal, below, _ = castles(genes, near + far, 300)
            assert clade.branch_length * (1 + at_root) == pytest.approx(internal, abs=1e-9)
            if child.is_terminal():
                assert child.branch_length == pytest.approx(below, abs=1e-8)
                checked += 1
        if beside.is_terminal() and len(far[1]) == 1:
            assert beside.branch_length == pytest.approx(castles(genes, far + near, 300)[2])
            checked += 1
    assert checked == N - (len(outgroup) == 1)


@pytest.mark.parametrize("weighting", ["support", "length", "hybrid"])
def test_lengths_are_never_weighted(weighting):
    species, genes = estimated_genes(0)
    plain, weighted = (
        gq.score(as_data(genes), species, lengths="substitutions", weighting=each).splits
        for each in ("none", weighting)
    )
    assert plain == weighted


def test_g_is_lamberts_function():
    x = 10.0 ** np.linspace(-3, 2, 50)
    assert _g(x) == pytest.approx(g(x), rel=1e-9)


def test_the_outgroup_has_its_mean_distance_to_the_other_taxa():
    genes = "((o:1,a:8):16,b:32,(c:64,d:9):2);(o:1,(a:8,(b:1,(c:1,d:1):1):1):2);(a:1,b:1,c:1,d:1);"
    assert "o:1," in gq.infer(genes, outgroup="o", lengths="substitutions").tree.newick()
    twice = "(((o_1:1,o_2:2):4,a:8):16,b:32,(c:64,d:128):256);"
    result = gq.infer(twice, species_pattern="([a-z]).*", outgroup="o", lengths="substitutions")
    assert "o:2.75," in result.tree.newick()


def test_lengths_approach_the_true_ones():
    species = gq.simulate.model_tree(8, "caterpillar", height=7)
    genes = gq.simulate.gene_trees(species, 3000, sites=10**6, rate=0.001)
    distances = species.distances().matrix
    outgroup = species.taxa[distances.sum(axis=1).argmax()]
    result = gq.infer(genes, outgroup=outgroup, lengths="substitutions", gene_length=10**6)
    true = {
        frozenset(split["taxa"]): split["weight"]
        for split in gq.infer(species.distances(), "nj").splits
    }
    for split in result.splits:
        side = frozenset(split["taxa"])
        if side != {outgroup}:
            expected = true.get(side) or true[frozenset(species.taxa) - side]
            assert split["weight"] == pytest.approx(0.001 * expected, rel=0.2)


@pytest.mark.parametrize(
    "genes",
    [
        "((a:1,b:1):1,c:1,d:1);",
        "((a:0,b:0):0,c:0,d:0);" * 2,
        "(a:1,b:1,c:1,d:1);" * 2,
        "((a:1,b:1):1,c:1,d:1);((a:1,c:2):1,b:1,d:1);",  # the formulas divide 0 by 0
        "((a:1,c:2):1,b:1,d:1);",  # and here by 0
        "((a:1,b:1):1,c:1,d:1);((a:1,c:2):-0.001,b:1,d:1);",
    ],
)
def test_lengths_are_always_finite(genes):
    splits = gq.score(genes, "((a,b),c,d);", lengths="substitutions").splits
    assert len(splits) == 5 and all(0 <= split["weight"] < 100 for split in splits)


@pytest.mark.parametrize(
    ("genes", "options", "message"),
    [
        ("((a:1,b:1):1,c:1,d:1);((a,b),c,d);", {}, "tree 2 of .* on 5 of its 5 branches"),
        ("((a:1,b:1):1,c:1,(d,d));", {"families": True}, "on 3 of its 7 branches"),
        ({("a", "b", "c", "d"): 1}, {}, "for gene trees"),
        ("(a:1,b:1,c:1,d:1);", {"method": "buneman"}, "fully resolved"),
        ("((a:1,b:1):1,c:1,d:1);", {"gene_length": 0}, "gene length"),
        ("((a:1,b:1):1,c:1,d:1);", {"lengths": "years"}, "unknown lengths"),
        ("((a:1,b:1):1,c:1,d:1);", {"lengths": "coalescent", "gene_length": 9}, "`gene_length`"),
    ],
)
def test_refusals(genes, options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.infer(genes, **{"lengths": "substitutions"} | options)
