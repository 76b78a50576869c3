"""How well gene trees agree with a species tree, together and one by one."""

from itertools import combinations

import numpy as np

from ..backend import Array
from ..io.tsv import Rows, names_cell
from ..model.copies import Copies
from ..model.gene_trees import GeneTrees
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.search.quadripartitions import ArcCounter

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


def agreement_by_gene(counter: ArcCounter, tree: Tree, individuals: bool) -> Array:
    """For each gene, its quartets that the tree displays and those that it resolves otherwise."""
    order, arcs, signs = agreement_terms(tree, counter.most_tips)
    counter.arrange(order)
    sums = np.zeros((len(counter.forest), 2), dtype=np.int64)
    for window in windows(counter.backend, len(arcs), max(32, COUNTS_AT_ONCE // len(sums))):
        sums += signs[window] @ counter.count_pairs(arcs[window], by_gene=True)
    sums //= (4, 2)
    return sums - agreement_by_gene(counter, Tree(tree.taxa, []), False) if individuals else sums


def gene_rows(genes: GeneTrees, counts: Array) -> Rows:
    """A gene is named by its number if there is one file; else by its file, with its number if
    that has several."""
    trees, taxa = np.bincount(genes.origins[:, 0]), Copies.of(genes).taxa_by_gene().tolist()
    rows = []
    for (source, number), size, (same, other) in zip(
        genes.origins.tolist(), taxa, counts.tolist(), strict=True
    ):
        name = genes.sources[source] + f":{number}" * int(trees[source] > 1)
        cell = names_cell([name]) if len(genes.sources) > 1 else number
        rows.append((cell, size, same, other, same / (same + other) if same + other else None))
    return ("gene", "taxa", "agreeing", "conflicting", "share"), rows
