"""How well each gene tree agrees with a species tree."""

from itertools import combinations

import numpy as np

from ..backend import Array, Backend
from ..model.gene_trees import GeneTrees
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.search.quadripartitions import Quadripartitions

_COUNTS_AT_ONCE = 1 << 20


def gene_agreement(backend: Backend, genes: GeneTrees, tree: Tree) -> Array:
    """For each gene, its quartets that the tree displays and those that it resolves otherwise.

    No quartet is weighted, and each has four different taxa.
    """
    counter = Quadripartitions(backend, genes)
    counts = _across_branches(counter, tree)
    if genes.has_individuals:  # quartets with two tips of one taxon fare alike in every tree
        counts -= _across_branches(counter, Tree(tree.taxa, []))
    return counts // (4, 2)


def _across_branches(counter: Quadripartitions, tree: Tree) -> Array:
    """`gene_evidence.agreement` for each gene, counted over ordered pairs of tips."""
    order, forks = tree.arcs_around_forks()
    counter.arrange(order)
    n, genes = len(order), counter.genes
    least = 1 if genes.has_individuals else 2  # taxa on a side that can hold a pair of tips
    signed = []
    for number, sides in enumerate(forks):
        below = sides[bool(number) :]
        signed += [(1, (at, size), ((at + size) % n, n - size)) for at, size in below]
        signed += [(-1, *two) for two in combinations([s for s in sides if s[1] >= least], 2)]
    signs, arcs = np.array([row[0] for row in signed]), np.array([row[1:] for row in signed])
    sums = np.zeros((len(genes), 2), dtype=np.int64)
    for window in windows(counter.backend, len(arcs), max(32, _COUNTS_AT_ONCE // len(genes))):
        counts = counter.count(arcs[window][:, [0, 0, 1, 1]], overlap=True, by_gene=True)
        sizes = counter.sizes(arcs[window])
        counts[..., 0] -= sizes.prod(axis=2) * (sizes.sum(axis=2) - 1)  # a tip paired with itself
        sums += signs[window] @ counts[..., :2]
    return sums
