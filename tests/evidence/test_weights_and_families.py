"""Weighted gene trees and gene families, against their definitions."""

import re
from collections import Counter
from itertools import pairwise, product

import gene_definitions as literal
import numpy as np
import pytest
from definitions import optimum, quartet, score, three_quartets

import gpuquartet as gq
from examples import evidence_of, random_splits, splits_of, tree_of, weights_in
from gpuquartet.backend import open_backend
from gpuquartet.diagnostics import inputs
from gpuquartet.evidence import forest_evidence
from gpuquartet.evidence.tables import build_table
from gpuquartet.model.binary_tree import BinaryTree, TreeBatch
from gpuquartet.model.quartets import QuartetWeights
from gpuquartet.ops.counting import weigh_quartets
from gpuquartet.ops.search.weighed_quadripartitions import WeighedQuadripartitions
from gpuquartet.run.job import Job
from gpuquartet.search import moves
from gpuquartet.search import rounds as search

N = 7
KINDS = ["none", "support", "length", "hybrid", "individuals", "families", "weighted families"]
KINDS += ["span", "span of individuals"]


def read(trees, weights=None, **options):
    lines = literal.text_of(trees).splitlines()
    text = "".join(
        f"[&W {w}] {line}\n" for w, line in zip(weights or [1] * len(lines), lines, strict=True)
    )
    if not options.get("families"):
        options["support_scale"] = "share"
    genes = gq.read(text, species_pattern=r"(t\d+)(?:_\d+)?", **options)
    return genes.reordered(np.argsort([int(name[1:]) for name in genes.taxa]))


def best_rooted(families):
    return [min(literal.all_rootings(tree), key=literal.duplication_cost) for tree in families]


def example(kind, seed, n=N, count=5):
    """The data, the weighting and the literal weights."""
    has_weights = kind in ("none", "weighted families", "span of individuals")
    weights = [0.5, 2, 0.3, 1, 0.01][:count] if has_weights else None
    if kind.endswith("families"):
        rooted = best_rooted(literal.random_families(n, count, seed))
        expected = Counter()
        for tree, factor in zip(rooted, weights or [1] * count, strict=True):
            expected.update({q: factor * w for q, w in literal.family_quartets([tree]).items()})
        return read(rooted, weights, families=True), "none", expected
    trees = literal.random_genes(n, count, seed, individuals=1 + kind.endswith("individuals"))
    weighting = "hybrid" if kind == "individuals" else kind.split()[0]
    return read(trees, weights), weighting, literal.weighted_quartets(trees, weighting, weights)


def assert_within_rounding(found, expected, rounding):
    """No tree's score can differ by more."""
    sets = {frozenset().union(*q) for q in {*found, *expected}}
    errors = [max(abs(found.get(q, 0) - expected[q]) for q in three_quartets(*s)) for s in sets]
    assert sum(errors) <= rounding + 1e-13 and rounding < 1e-5 * sum(expected.values())
    assert found.keys() == expected.keys()


@pytest.mark.parametrize("kind", KINDS)
def test_tables(kind, monkeypatch):
    for seed in range(6):
        if seed == 3:  # a batch and a chunk for every gene or two
            monkeypatch.setattr(weigh_quartets, "LEAST_BATCH_BYTES", 2000)
            monkeypatch.setattr(forest_evidence, "BATCHES_AT_ONCE", 2)
            monkeypatch.setattr(weigh_quartets, "FORKS_IN_A_CHUNK", 3)
            monkeypatch.setattr("gpuquartet.evidence.tables.PIECE_BYTES", 100)
        genes, weighting, expected = example(kind, seed)
        found = gq.quartets(genes, weighting=weighting)
        assert_within_rounding(weights_in(found), expected, found.scale.rounding)
        assert bool(found.scale.rounding) == (kind != "families")


def test_a_table_goes_on_from_any_batch_although_several_are_added_at_once(monkeypatch):
    """As from the checkpoint of a release that added them one by one."""
    monkeypatch.setattr(weigh_quartets, "LEAST_BATCH_BYTES", 1000)
    genes, weighting, expected = example("hybrid", 0, count=9)
    evidence, backend, taxa = evidence_of(genes, weighting), open_backend("cpu"), range(N)
    table, scale = evidence.empty_piece(backend, taxa), evidence.plan.scale
    with monkeypatch.context() as patch:
        patch.setattr(forest_evidence, "BATCHES_AT_ONCE", 1)
        done, steps = next(evidence.add_to_piece(backend, table, taxa, 0))
    later = [step for step, _ in evidence.add_to_piece(backend, table, taxa, done)]
    assert later == [*range(5, steps, 4), steps] and steps > 5
    found = QuartetWeights.from_ranks(genes.taxa, np.arange(table.shape[1]), table, scale)
    assert_within_rounding(weights_in(found), expected, scale.rounding)


@pytest.mark.parametrize("kind", KINDS)
def test_folded_tables(kind):
    for seed in range(3):
        genes, weighting, expected = example(kind, seed, 9, 3)
        groups = np.array_split(np.random.default_rng(seed).permutation(9), 5 + seed)
        group_of = {taxon: g for g, group in enumerate(groups) for taxon in group.tolist()}
        folded = Counter()
        for ((a, b), (c, d)), weight in expected.items():
            if len(set(four := [group_of[x] for x in (a, b, c, d)])) == 4:
                folded[quartet(*four)] += weight
        table = evidence_of(genes, weighting).folded(open_backend("cpu"), groups)
        ranks, taxa = np.arange(table.weights.shape[1]), genes.taxa[: len(groups)]
        found = weights_in(QuartetWeights.from_ranks(taxa, ranks, table.weights, table.scale))
        assert_within_rounding(found, folded, table.scale.rounding)


@pytest.mark.parametrize("kind", ["hybrid", "individuals", "families", *KINDS[-2:]])
def test_every_backend_gives_the_same_bits(backend_name, kind):
    genes, weighting, _ = example(kind, 0)
    one, other = (
        gq.infer(genes, weighting=weighting, backend=name).report()
        for name in ("cpu", backend_name)
    )
    ignored = {"seconds": None, "backend": None}
    assert one | ignored == other | ignored
    tables = [gq.quartets(genes, weighting=weighting, backend=b) for b in ("cpu", backend_name)]
    assert np.array_equal(tables[0].weights, tables[1].weights)


@pytest.mark.parametrize("families", [False, True])
def test_a_walk_that_is_longer_than_a_core_notes_at_once(families):
    """The genes are random, so nearly every fork is visited. Two lanes at the end are the same."""
    n, random = 900, np.random.default_rng(0)
    trees = inputs.weighted_trees(n, 2, families=families)
    cuts = np.sort([random.choice(n, 4, replace=False) for _ in range(41)])[[*range(41), 40]]
    arcs = np.stack([cuts, (np.roll(cuts, -1, axis=1) - cuts) % n], axis=2)
    order, found = random.permutation(n), []
    for name in ("cpu", "numpy"):
        counter = WeighedQuadripartitions(open_backend(name), trees, 1 if families else 2.0**-30)
        counter.arrange(order)
        found.append((counter.count(arcs).tolist(), counter.count_pairs(arcs[:, :2]).tolist()))
    assert found[0] == found[1] and np.any(found[0][0])


@pytest.mark.parametrize("kind", KINDS)
def test_scores_and_the_optimum(kind):
    for seed in range(3):
        genes, weighting, expected = example(kind, seed)
        splits = sorted(random_splits(N, seed), key=sorted)[seed:]
        scored = gq.score(genes, tree_of(splits, N), weighting=weighting)
        assert abs(scored.score - score(splits, N, expected)) <= scored.rounding + 1e-12 < 1e-8
        assert scored.total_weight == pytest.approx(sum(expected.values()))
        result = gq.infer(genes, weighting=weighting)
        best = optimum(N, {q: round(w * 1e12) for q, w in expected.items()})[0] / 1e12
        assert result.optimal and result.score == result.upper_bound
        assert score(splits_of(result.tree), N, expected) >= best - result.rounding - 1e-10
        assert result.score == pytest.approx(best, abs=result.rounding + 1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_moves_without_a_table_gain_what_the_definition_says(kind):
    genes, weighting, expected = example(kind, 1)
    evidence, backend = evidence_of(genes, weighting), open_backend("cpu")
    scorer, unit, offsets = evidence.move_scorer(backend), float(evidence.scale.unit), []

    def true_score(tree):
        return score(splits_of(gq.Tree(genes.taxa, tree.clusters)), N, expected)

    on_table = search._scorer_for(backend, evidence, build_table(Job(backend), evidence, ""))
    for seed in range(4):
        tree = BinaryTree.from_clusters(N, tree_of(random_splits(N, seed), N).clusters)
        ways, gains = np.arange(len(tree.across)), []
        for each in (scorer, on_table):
            gains.append([0] * len(ways))
            for way, target in moves.best_moves(
                TreeBatch(tree), each.gains(TreeBatch(tree)), ways, None
            ):
                (other := BinaryTree(list(tree.across))).move(way, target)
                gains[-1][way] = true_score(other) - true_score(tree)
        assert gains[0] == pytest.approx(gains[1], abs=1e-5) and min(gains[0]) >= 0 < max(gains[0])
        offsets.append(
            scorer.gains(TreeBatch(tree)).fork_scores().sum() * unit - 4 * true_score(tree)
        )
    assert np.ptp(offsets) < 1e-9


@pytest.mark.parametrize("weighting", ["support", "length", "hybrid", "span"])
def test_the_root_of_a_gene_tree_changes_nothing(weighting):
    (tree,) = literal.random_genes(N, 1, 2)
    expected = literal.weighted_quartets([tree], weighting)
    for number, node in enumerate(dict.fromkeys(x for path in tree.paths() for x in path[1:])):
        found = gq.quartets(read([rooted_above(tree, node, number / 20)]), weighting=weighting)
        assert weights_in(found) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_centring_keeps_every_branch_and_roots_on_the_most_even(seed):
    def branches(forest, root):
        """By the side that lacks the tree's least tip."""
        nodes = range(root, forest.end[root])
        below = {x: frozenset(forest.tip[x : forest.end[x]].tolist()) - {-1} for x in nodes}
        tips = below[root]
        return {
            tips - below[x] if min(tips) in below[x] else below[x]: (label, forest.length[x])
            for x in nodes
            if (label := forest.label[x]) >= 0
        }

    text = literal.text_of(literal.random_genes(15, 8, seed)) + "\n(t0:1,t1:1,t2:1,t3:1);"
    forest = gq.read(text).forest
    forest.label = np.arange(len(forest.tip), dtype=np.int32) - len(forest.tip) * (
        forest.depth == 0
    )
    centred = forest.centred()
    for old, new in zip(forest.roots[:-1], centred.roots[:-1], strict=True):
        expected, tips = branches(forest, old), forest.leaves[old]
        assert branches(centred, new) == expected
        most_even = min(abs(2 * len(side) - tips) for side in expected)
        assert abs(2 * centred.leaves[new + 1] - tips) == most_even


def rooted_above(tree, node, share):
    """Both halves of the root's branch have its label, as tree editors write them."""
    path = next(path[: path.index(node) + 1] for path in tree.paths() if node in path)
    rest = []
    for above, below in pairwise(path):
        children = [child for child in above.children if child is not below] + rest
        rest = [literal.Node("", children, below.support, below.length)]
    rest[0].length *= 1 - share
    own = literal.Node(node.name, node.children, node.support, share * node.length)
    return literal.Node(children=[own, *rest])


@pytest.mark.parametrize("polytomies", [0, 0.3])
def test_families_get_a_root_of_least_cost_however_they_are_written(polytomies):
    families = literal.random_families(6, 25, 0, polytomies=polytomies)
    costs = evidence_of(read(families, families=True)).rooting().costs
    assert costs.tolist() == list(map(literal.duplication_cost, best_rooted(families)))
    for tree in families[:8]:
        best = literal.duplication_cost(*best_rooted([tree]))
        others = [r for r in literal.all_rootings(tree) if literal.duplication_cost(r) > best]
        found = [weights_in(gq.quartets(read([t], families=True))) for t in [tree, *others[::3]]]
        cheapest = [r for r in literal.all_rootings(tree) if literal.duplication_cost(r) == best]
        assert all(other == found[0] for other in found)
        assert sum(found[0].values()) in [literal.family_quartets([r]).total() for r in cheapest]


def test_single_copy_families_with_polytomies_score_as_plain_gene_trees():
    trees = literal.random_genes(9, 6, 0, polytomies=0.5)
    assert weights_in(gq.quartets(read(trees, families=True))) == weights_in(
        gq.quartets(read(trees))
    )


@pytest.mark.parametrize("kind", ["hybrid", "individuals", "families"])
def test_frequencies_are_the_peers(kind):
    genes, weighting, expected = example(kind, 0)
    tree, groups = "((t1,(t2,t3)),t4,((t5,t6),t7));", ([0], [1, 2], [3], [4, 5, 6])
    (branch,) = [
        branch
        for branch in gq.score(genes, tree, weighting=weighting).branches
        if branch.taxa == ("t1", "t2", "t3")
    ]

    def around(weights):
        return np.array([[weights[q] for q in three_quartets(*taxa)] for taxa in product(*groups)])

    if kind == "families":
        f = around(expected).mean(axis=0)
    else:
        trees = literal.random_genes(N, 5, 0, individuals=1 + (kind == "individuals"))
        z = np.array([around(literal.weighted_quartets([t], "hybrid")).sum(axis=0) for t in trees])
        f = z.sum(axis=0) * z.sum() / (z.sum(axis=1) ** 2).sum()
    assert branch.frequencies == pytest.approx(f) and branch.genes == pytest.approx(f.sum())


GOOD = "((a:.1,b:.1)90:.1,c:.1,(d:.1,e:.1)80:.1);\n"


@pytest.mark.parametrize(
    ("second", "warning"),
    [
        ("((a:.1,b:.1):.1,c:.1,(d:.1,e:.1):.1);", "2 branches have no support.*tree 2 "),
        ("((a,b:.1)9:.1,c:.1,(d:.1,e:.1)9:.1);", "1 branch has no length.*tree 2 "),
        ("((a:-1,b:.1)9:.1,c:.1,(d:.1,e:.1)9:.1);", "a negative length.*tree 2 "),
        ("((a:9,b:9)9:.1,c:9,(d:9,e:9)9:.1);", "long on average"),
    ],
)
def test_what_is_missing_is_named(second, warning):
    result = gq.infer(GOOD + second, weighting="hybrid")
    assert re.search(f"warning: .*{warning}", result.summary()) and result.score > 0


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("((a:1,b:1):1,c:1,d:1);", {"weighting": "support"}, "needs the support.*tree 1 "),
        ("((a,b)90,c,d);", {"weighting": "hybrid"}, "needs the length.*tree 1 "),
        ("((a,b)0,c,d);", {"weighting": "support"}, "no quartet has any weight"),
        ("((a:900,b:900):1,c:1,d:1);", {"weighting": "length"}, "no quartet has any weight"),
        (GOOD, {"weighting": "hybrid", "families": True}, "single-copy"),
        ("[&W 1e18] ((a,b),(c,d),e);", {}, r"scale their \[&W\] weights down"),
        (GOOD, {"weighting": "best"}, "unknown weighting"),
        ({tuple("abcd"): 1}, {"weighting": "length"}, "for gene trees"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(gq.LimitError if "&W" in text else gq.InputError, match=message):
        gq.infer(text, **options)


def test_faint_weights_get_a_wider_table():
    trees = literal.random_genes(9, 3, 0)
    for tip in (path[-1] for tree in trees for path in tree.paths()):
        tip.length += 4 * (int(tip.name[1:]) > 4) + 1
    found = gq.quartets(read(trees), weighting="length")
    assert_within_rounding(
        weights_in(found), literal.weighted_quartets(trees, "length"), found.scale.rounding
    )


@pytest.mark.parametrize("method", ["optimal", "subset-dp"])
def test_a_tie_that_rounding_breaks_is_not_denied(method):
    text = "((a,b)0.7,(c,d));((a,b)0.7,(c,d));((a,c)0.7,(b,d));((b,d)0.7,(a,c));"
    tied, clear = (
        gq.infer(t, method, weighting="support") for t in (text, text + "((a,b)0.1,c,d);")
    )
    assert tied.optimal and tied.optimal_trees in (None, 2) and clear.optimal_trees == 1
