"""A sample of many genes, on which a search finds nearly the same tree for a part of the work."""

import numpy as np

from ..backend import Array
from ..model.copies import Copies
from ..model.gene_trees import GeneTrees
from ..model.hashing import mixed

GENES_OF_A_TAXON = 600  # on average
GENES_OF_A_RARE_TAXON = 100  # at least, or all that it has
FEWEST_NODES = 1 << 20  # below which a search on all takes a second or so


def gene_sample(genes: GeneTrees, seed: int) -> Array | None:
    """Their numbers in order, or None where they would be over half of all."""
    forest, n = genes.forest, len(genes.taxa)
    if len(forest.tip) < FEWEST_NODES or len(genes) < 2 * GENES_OF_A_TAXON:
        return None
    having = Copies.of(genes).genes_by_taxon()
    share = GENES_OF_A_TAXON * n / having.sum()
    # Each gene draws a number from 0 to 1, and is taken if that is below the share that it needs.
    keys = np.arange(len(genes), dtype=np.uint64) + np.uint64(seed * len(genes) % 2**63)
    drawn = mixed(keys * np.uint64(0x9E3779B97F4A7C15)) / 2.0**64
    needed = np.maximum(GENES_OF_A_RARE_TAXON / np.maximum(having, 1), share)
    is_taken = drawn < share
    if share <= 0.5 and (needed > share).any():
        of_tip = np.append(needed[genes.taxon_of_tip], 0)
        for part, trees, _ in forest.batches():
            is_taken[trees] = drawn[trees] < np.maximum.reduceat(of_tip[part.tip], part.roots[:-1])
    return np.flatnonzero(is_taken) if is_taken.mean() <= 0.5 else None
