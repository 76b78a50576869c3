"""Coalescent lengths for the tips of species that have several individuals, as in ASTRAL-III.

Two individuals take the place of the two groups below an internal branch.
"""

import numpy as np

from ..backend import Array
from ..model.taxa import cluster_of
from ..model.tree import Tree
from ..ops.arrays import WINDOW, windows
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
    batches = windows(counter.backend, len(arcs), 16 * WINDOW // len(counter.forest))
    votes = np.concatenate([_votes(counter, arcs[some]) for some in batches])
    votes /= counter.most_tips[taxa, None]
    lengths = zip(taxa.tolist(), coalescent_lengths(votes).tolist(), votes.sum(axis=1), strict=True)
    return {cluster_of(1 << taxon, n): length for taxon, length, is_told in lengths if is_told}


def _votes(counter: Quadripartitions, arcs: Array) -> Array:
    """Each individual in each gene shares one vote among the three resolutions."""
    own, _, one, other = np.moveaxis(counter.backend.to_host(counter.sizes(arcs)), 0, -1)
    counts = counter.count(arcs, overlap=True, by_gene=True)
    counts[..., 0] -= own * one * other  # a tip has also been paired with itself
    return (counts / np.maximum((own - 1) * one * other, 1)[..., None]).sum(axis=0)
