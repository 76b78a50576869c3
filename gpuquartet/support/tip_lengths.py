"""Coalescent lengths for the tips of species that have several individuals, as in ASTRAL-III.

Two individuals take the place of the two groups below an internal branch.
"""

import numpy as np

from ..backend import Array
from ..model.taxa import cluster_of
from ..model.tree import Tree
from ..ops.search.quadripartitions import Quadripartitions
from .posterior import coalescent_lengths


def tip_lengths(counter: Quadripartitions, tree: Tree) -> dict[int, float]:
    """By cluster. A tip gets none at a polytomy, or if no gene has the four taxa that tell it."""
    (order, forks), n = tree.arcs_around_forks(), len(tree.taxa)
    queries = [
        (tip, tip, sides[place - 1], sides[place - 2])
        for sides in forks
        for place, tip in enumerate(sides)
        if len(sides) == 3 and tip[1] == 1 and counter.most_tips[order[tip[0]]] > 1
    ]
    if not queries:
        return {}
    counter.arrange(order)
    arcs, taxa = np.array(queries), order[[tip[0] for tip, *_ in queries]]
    votes = _votes(counter, arcs, taxa)
    votes /= counter.most_tips[taxa, None]
    lengths = zip(taxa.tolist(), coalescent_lengths(votes).tolist(), votes.sum(axis=1), strict=True)
    return {cluster_of(1 << taxon, n): length for taxon, length, is_told in lengths if is_told}


def _votes(counter: Quadripartitions, arcs: Array, taxa: Array) -> Array:
    """Each individual in each gene shares one vote among the three resolutions."""
    gene, taxon, tips = counter.forest.tips_by_tree()
    votes, first = np.zeros((3, len(arcs))), 0
    for some in counter.with_choices(arcs, overlap=True):
        counts = counter.backend.to_host(some)
        entries = slice(*np.searchsorted(gene, [first, first + len(counts)]))
        own = np.zeros((len(counts), 1, counter.n))
        own[gene[entries] - first, 0, taxon[entries]] = tips[entries]
        votes += (counts[:, :3] * own[..., taxa] / np.maximum(counts[:, 3:], 1)).sum(axis=0)
        first += len(counts)
    return votes.T
