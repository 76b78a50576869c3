from itertools import combinations, product

import numpy as np
import pytest
from definitions import gene_quartets, quartet
from scipy.special import betaincc, betaln

import gpuquartet as gq
from examples import as_data, messy_genes, names, random_splits, species_numbers, tree_of
from gpuquartet.support.posterior import coalescent_lengths, local_posteriors, log_upper_beta

N = 8


def groups_at(side, splits):
    """The largest sides of splits that lie within this one, by their first taxon."""
    everything = frozenset(range(N))
    sides = [*splits, *(everything - s for s in splits), *(frozenset([x]) for x in range(N))]
    inner = [s for s in sides if s < side]
    return sorted({s for s in inner if not any(s < other for other in inner)}, key=min)


def around(side, splits):
    """For each choice of one taxon from each of two groups at each end, its three quartets."""
    ends = [list(combinations(groups_at(s, splits), 2)) for s in (side, frozenset(range(N)) - side)]
    choices = [taxa for near, far in product(*ends) for taxa in product(*near, *far)]
    return choices, len(ends[0]) * len(ends[1]) > 1


def sums(weights, choices, at_polytomy):
    f = [
        sum(weights.get(quartet(*(t[i] for i in order)), 0) for t in choices)
        for order in ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))
    ]
    return np.array([f[0], *[(f[1] + f[2]) / 2] * 2] if at_polytomy else f, dtype=float)


@pytest.mark.parametrize("individuals", [1, 2])
@pytest.mark.parametrize("dropped", [0, 2])
def test_frequencies_equal_the_definition(backend_name, individuals, dropped):
    genes = messy_genes(N, 6, 5, individuals)
    genes = genes.reordered(np.argsort([int(name[1:]) for name in genes.taxa]))
    species = species_numbers(genes)
    splits = sorted(random_splits(N, 3), key=sorted)[dropped:]
    weights = gene_quartets(genes, species)
    from_genes, from_weights = (
        gq.score(d, tree_of(splits, N), backend=backend_name) for d in (genes, as_data(weights, N))
    )
    assert len(from_genes.branches) == len(splits)
    for branch, plain in zip(from_genes.branches, from_weights.branches, strict=True):
        choices, at_polytomy = around(frozenset(map(names(N).index, branch.taxa)), splits)
        f = np.zeros(3)
        for gene in genes:
            tips = np.bincount([species[tip] for tip in gene.taxa], minlength=N)
            possible = sum(tips[list(taxa)].prod() for taxa in choices)
            f += sums(gene_quartets([gene], species), choices, at_polytomy) / max(possible, 1)
        assert branch.frequencies == pytest.approx(f) and branch.genes == pytest.approx(f.sum())
        assert branch.shares == pytest.approx(f / f.sum())
        assert plain.frequencies == pytest.approx(sums(weights, choices, at_polytomy))
        assert plain.posteriors is plain.length is None


def test_the_values_that_both_astrals_give():
    f = np.array([[2.0, 1, 0]])
    assert local_posteriors(f)[0] == pytest.approx([2 / 3, 2 / 9, 1 / 9])
    assert coalescent_lengths(f)[0] == pytest.approx(0.287682, abs=1e-6)


def test_the_incomplete_beta_equals_scipys():
    random = np.random.default_rng(0)
    total = 10 ** random.uniform(-2, 6, 3000)
    a = 1 + total * np.where(
        total < 500, random.random(3000), 1 / 3 + random.normal(size=3000) / np.sqrt(total + 500)
    )
    b = total + 2 - a
    assert log_upper_beta(a, b) == pytest.approx(
        betaln(a, b) + np.log(betaincc(a, b, 1 / 3)), abs=1e-7, rel=0
    )


def test_values_are_always_finite():
    f = np.array([[0, 0, 0], [1e6, 0, 0], [0, 1e6, 0], [1e6, 1e6, 1e6], [1e-9, 0, 0.0]])
    assert np.allclose(
        local_posteriors(f), [[1 / 3] * 3, [1, 0, 0], [0, 1, 0], [1 / 3] * 3, [1 / 3] * 3]
    )
    assert np.isfinite(coalescent_lengths(f)).all()
    branch = gq.score("(a,b,(c,d));(a,e,(c,d));", "((a,(b,e)),c,d);").branches
    assert {b.taxa: b.shares for b in branch}["b", "e"] == (1 / 3,) * 3


@pytest.mark.parametrize("seed", range(4))
def test_support_stays_on_its_branch_under_any_root(seed):
    dendropy = pytest.importorskip("dendropy")
    result = gq.infer(messy_genes(N, 20, seed))
    expected = {frozenset(b.taxa): b for b in result.branches}
    for outgroup in [[name] for name in result.taxa] + [
        list(side) for side in result.tree.splits()
    ]:
        read = dendropy.Tree.get(data=result.tree.rooted(outgroup).newick(), schema="newick")
        clades = {
            node: frozenset(leaf.taxon.label for leaf in node.leaf_iter()) for node in read.nodes()
        }
        assert set(outgroup) in [clades[child] for child in read.seed_node.child_nodes()]
        for node, clade in clades.items():
            if 1 < len(clade) < N - 1:
                branch = expected.get(clade) or expected[frozenset(result.taxa) - clade]
                assert float(node.label) == pytest.approx(branch.posteriors[0], abs=1e-6)
                halves = 2 if node.parent_node is read.seed_node else 1
                assert halves * node.edge.length == pytest.approx(branch.length)


def test_an_outgroup_that_is_no_clade_still_gives_the_tree():
    result = gq.infer("((a,b),(c,d),e);", outgroup=["a", "c"])
    assert result.tree.newick().endswith(",e);") and "also has b, d" in result.summary()


def test_the_bootstrap_is_the_share_of_resampled_genes():
    result = gq.infer("((a,b),(c,d));" * 2 + "((a,c),(b,d));", bootstrap=300)
    assert result.splits[0]["bootstrap"] == pytest.approx(20 / 27, abs=0.08)
    assert result.table().split("\t")[11:14] == ["length", "bootstrap", "polytomy_p"]
    model = gq.simulate.model_tree(6, branch_length=0.1)
    sites = gq.infer(gq.simulate.alignment(model, 2000), "nj", bootstrap=10)
    assert set(sites.tree.labels.values()) == {1}
