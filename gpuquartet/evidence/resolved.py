"""How many quartets of four different taxa the gene trees resolve."""

import numpy as np

from ..backend import Array
from ..model.copies import Copies
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees


def resolved_quartets(genes: GeneTrees) -> int:
    if not genes.has_individuals:
        return _resolved_among_tips(genes.forest)
    repeats = Copies.of(genes).has_repeats_by_gene()
    with_repeats: list[int] = np.flatnonzero(repeats).tolist()
    total = sum(_resolved_among_individuals(genes, gene) for gene in with_repeats)
    if not repeats.all():
        total += _resolved_among_tips(genes.forest.picked(np.flatnonzero(~repeats)))
    return total


def _resolved_among_tips(forest: Forest) -> int:
    """The branches that part two pairs form a path, which has one more branch than inner nodes."""
    inside = forest.leaves.astype(np.int64)
    outside = inside[forest.roots[forest.tree_of_node]] - inside
    inner, outer = inside * (inside - 1) // 2, outside * (outside - 1) // 2
    of_children = np.zeros(len(inside) + 1, dtype=np.int64)
    np.add.at(of_children, forest.parent, inner)
    siblings = (of_children[forest.parent] - inner) * (forest.parent >= 0)
    # Partial sums may wrap, and the total is in range.
    return int((2 * (inner - of_children[:-1]) * outer - inner * siblings).sum()) // 2


def _resolved_among_individuals(genes: GeneTrees, gene: int) -> int:
    forest = genes.forest
    nodes = np.arange(forest.roots[gene], forest.roots[gene + 1])
    taxon = genes.taxon_of_node[nodes]
    taxa = np.unique(taxon[taxon >= 0])
    before = np.zeros((len(nodes) + 1, len(taxa)), dtype=np.int64)
    np.cumsum(taxon[:, None] == taxa, 0, out=before[1:])
    forks = nodes[forest.tip[nodes] < 0][1:]
    inside = before[forest.end[forks] - nodes[0]] - before[forks - nodes[0]]
    parent = forest.parent[forks]
    above = before[-1] - before[forest.end[parent] - nodes[0]] + before[parent - nodes[0]]
    one, other = np.nonzero(np.triu(parent[:, None] == parent, 1))
    return (
        _two_against_two(inside, before[-1] - inside)
        - _two_against_two(inside, above)
        - _two_against_two(inside[one], inside[other])
    )


def _two_against_two(x: Array, y: Array) -> int:
    """Over rows of tips by species: the ways to take two from x and two from y, all of different
    species, by inclusion and exclusion."""
    rest_x, rest_y = x.sum(axis=1, keepdims=True) - x, y.sum(axis=1, keepdims=True) - y
    both = x * y
    ordered = (x * rest_x).sum(axis=1) * (y * rest_y).sum(axis=1)
    ordered += 2 * both.sum(axis=1) ** 2 - (4 * both * rest_x * rest_y + 2 * both**2).sum(axis=1)
    return int(ordered.sum()) // 4
