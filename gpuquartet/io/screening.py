"""Warnings about what the input cannot tell."""

import numpy as np

from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from ..model.taxa import some_names

NAMES_PER_TIP = 5  # this many times the largest tree, and the names are probably not species


def gene_id_warning(genes: GeneTrees) -> str | None:
    largest = int(genes.forest.leaves.max())
    if len(genes.taxa) <= max(NAMES_PER_TIP * largest, 50):
        return None
    return (
        f"there are {len(genes.taxa):,} names and no tree has more than {largest:,}; the labels "
        "may be gene ids rather than species (see --map)"
    )


def remarks(data: GeneTrees | QuartetWeights) -> list[str]:
    notes = []
    if isinstance(data, GeneTrees):
        forest = data.forest
        sizes = forest.leaves[forest.roots[:-1]]
        if data.gene_weights is not None:
            notes.append(
                f"gene trees count by their [&W] weights, of sum {data.gene_weights.sum():g}"
            )
        if small := np.count_nonzero(sizes < 4):
            notes.append(
                f"{small:,} of {len(data):,} gene trees have fewer than four taxa and no vote"
            )
        # An unrooted tree with an internal branch has each of its tips in a resolved quartet.
        resolved = np.diff(forest.roots) > sizes + 1
        voting = data.taxon_of_node[resolved[forest.tree_of_node] & (forest.tip >= 0)]
    else:
        voting = data.listed()[0].ravel()
    silent = np.flatnonzero(np.bincount(voting, minlength=len(data.taxa)) == 0)
    if len(silent):
        names = some_names([data.taxa[taxon] for taxon in silent])
        notes.append(
            f"warning: no resolved quartet holds {names}, so the place of each is arbitrary"
        )
    return notes
