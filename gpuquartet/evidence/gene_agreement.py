"""How well gene trees agree with a species tree, together and one by one."""

from collections.abc import Iterator
from itertools import combinations
from math import isnan

import numpy as np

from ..backend import Array, DeviceArray
from ..io.tsv import Rows, names_cell
from ..model.branch_groups import BranchGroups
from ..model.copies import Copies
from ..model.gene_trees import GeneTrees
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.search.quadripartitions import ArcCounter, Quadripartitions
from ..support.concordance import Concordance, backers
from ..support.outliers import agreement_z

COUNTS_AT_ONCE = 1 << 20


def agreement_terms(tree: Tree, tips: Array) -> tuple[Array, Array, Array]:
    """The leaf order, and pairs of arcs whose `count_pairs`, with these signs, sum to four times
    the quartets that the tree displays and twice those that it resolves otherwise.

    The branches that part two pairs form a path, which has one more branch than inner nodes. So
    sum over the branches, and take off the sum over each two sides of each node. `tips` is the
    most that a gene has of each taxon.
    """
    order, forks = tree.arcs_around_forks()
    most, n = np.cumsum([0, *tips[np.tile(order, 2)]]).tolist(), len(order)
    pairs, signs = [], []
    for number, sides in enumerate(forks):
        below = sides[1:] if number else sides
        branches = [((start, size), ((start + size) % n, n - size)) for start, size in below]
        sides = [(start, size) for start, size in sides if most[start + size] - most[start] > 1]
        for sign, found in ((1, branches), (-1, list(combinations(sides, 2)))):
            pairs += found
            signs += [sign] * len(found)
    return order, np.array(pairs), np.array(signs)


def agreements(counter: ArcCounter, trees: list[Tree], individuals: bool) -> list[tuple[int, int]]:
    """For each tree, four times the gene trees' quartets that it displays, and four times those
    that it resolves otherwise."""
    # With individuals, the sums also count quartets that hold two of a species, as in the star.
    trees = [*trees, Tree(trees[0].taxa, [])] if individuals and trees else trees
    backend, found = counter.backend, []
    for some in windows(backend, len(trees), backend.affords(counter.bytes_for_an_order)):
        terms = [agreement_terms(tree, counter.most_tips) for tree in trees[some]]
        counter.arrange(np.array([order for order, _, _ in terms]))
        arcs = [own % counter.n + (k * counter.n, 0) for k, (_, own, _) in enumerate(terms)]
        counts = counter.count_pairs(np.concatenate(arcs)).astype(object)
        for _, _, signs in terms:
            displayed, violated = (signs.astype(object) @ counts[: len(signs)]).tolist()
            found.append((displayed, 2 * violated))
            counts = counts[len(signs) :]
    in_star = found.pop() if individuals and found else (0, 0)
    return [(displayed - in_star[0], violated - in_star[1]) for displayed, violated in found]


def agreements_and_total(
    counter: ArcCounter, trees: list[Tree], individuals: bool
) -> tuple[list[tuple[int, int]], int]:
    """Also four times all the quartets, each of which a binary tree displays or violates."""
    binary = next((i for i, tree in enumerate(trees) if tree.is_binary), len(trees))
    ladder = ((1 << k) - 1 for k in range(counter.n))
    asked = trees if binary < len(trees) else [*trees, Tree(trees[0].taxa, ladder)]
    outcomes = agreements(counter, asked, individuals)
    return outcomes[: len(trees)], sum(outcomes[binary])


def agreement_by_gene(counter: ArcCounter, tree: Tree, individuals: bool) -> Array:
    """For each gene, its quartets that the tree displays and those that it resolves otherwise."""
    order, arcs, signs = agreement_terms(tree, counter.most_tips)
    counter.arrange(order)
    sums = np.zeros((len(counter.forest), 2), dtype=np.int64)
    for window in windows(counter.backend, len(arcs), max(32, COUNTS_AT_ONCE // len(sums))):
        sums += signs[window] @ counter.count_pairs(arcs[window], by_gene=True)
    sums //= (4, 2)
    return sums - agreement_by_gene(counter, Tree(tree.taxa, []), False) if individuals else sums


def counts_by_branch(
    counter: ArcCounter, around: BranchGroups
) -> Iterator[tuple[Array, Array, Array]]:
    """For some branches at a time: their queries, where each branch's start among those, and the
    counts by gene, branch and resolution."""
    queries, at_once = around.queries, max(32, COUNTS_AT_ONCE // len(counter.forest) // 4)
    counter.arrange(around.order)
    for window in windows(counter.backend, len(queries), at_once):
        arcs = np.array([query for found in queries[window] for query in found])
        firsts = np.cumsum([0, *map(len, queries[window])])[:-1]
        yield arcs, firsts, np.add.reduceat(counter.count(arcs, by_gene=True), firsts, axis=1)


def with_choices_by_branch(
    counter: Quadripartitions, around: BranchGroups
) -> Iterator[DeviceArray]:
    """For some genes at a time: (genes, 4, branches); see `Quadripartitions.with_choices`."""
    backend, xp = counter.backend, counter.backend.xp
    if not around.queries:
        yield xp.zeros((len(counter.forest), 4, 0), dtype=xp.int64)
        return
    arcs = np.array([query for found in around.queries for query in found])
    cuts = backend.to_device(np.cumsum([0, *map(len, around.queries)]))
    counter.arrange(around.order)
    for counts in counter.with_choices(arcs):
        if len(arcs) > len(around.queries):
            sums = xp.cumulative_sum(counts, axis=2, include_initial=True)
            counts = xp.take(sums, cuts[1:], axis=2) - xp.take(sums, cuts[:-1], axis=2)
        yield counts


def gene_names(genes: GeneTrees) -> list[str]:
    """As cells. A gene is named by its number if there is one file; else by its file, with its
    number if that has several."""
    if len(genes.sources) == 1:
        return list(map(str, genes.origins[:, 1].tolist()))
    trees = np.bincount(genes.origins[:, 0])
    return [
        names_cell([genes.sources[source] + f":{number}" * int(max(trees[source], number) > 1)])
        for source, number in genes.origins.tolist()
    ]


def gene_rows(genes: GeneTrees, counts: Array) -> Rows:
    taxa = Copies.of(genes).taxa_by_gene()
    columns = taxa.tolist(), counts.tolist(), agreement_z(taxa, *counts.T).tolist()
    rows = []
    for name, size, (same, other), z in zip(gene_names(genes), *columns, strict=True):
        share = same / (same + other) if same + other else None
        rows.append((name, size, same, other, share, None if isnan(z) else round(z, 3) + 0.0))
    return ("gene", "taxa", "agreeing", "conflicting", "share", "z"), rows


def backer_rows(genes: GeneTrees, around: BranchGroups, verdicts: Array) -> Rows:
    rows = [
        (names_cell(side), *cells) for side, cells in backers(around, verdicts, gene_names(genes))
    ]
    return ("taxa", *Concordance._fields[1:]), rows
