"""Contracting weak gene-tree branches, and warnings about what the input cannot tell."""

import math

import numpy as np

from ..errors import InputError
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from ..model.taxa import some_names

NAMES_PER_TIP = 5  # this many times the largest tree, and the names are probably not species


def _last_field(label: str) -> float:
    try:
        value = float(label.rpartition("/")[2])
    except ValueError:
        return math.nan
    return value if 0 <= value < math.inf else math.nan


def contract_weak(genes: GeneTrees, min_support: float) -> GeneTrees:
    """Without the branches whose support is below the minimum. Unlabelled ones stay.

    Support is a node's label, or the last field of one like `97.1/100`. The minimum may be a share
    or a percentage, and is converted to the scale of the labels.
    """
    if not 0 <= min_support < math.inf:
        raise InputError(f"the minimum support must be 0 or more, not {min_support}")
    forest = genes.forest
    support = np.array([*map(_last_field, genes.labels), math.nan])[forest.label]
    branches = (forest.tip < 0) & (forest.depth > 0)
    labelled = branches & ~np.isnan(support)
    if not labelled.any():
        raise InputError("--min-support needs numbers on the gene trees' branches, and found none")
    top = 1 if support[labelled].max() <= 1 else 100
    threshold = min_support
    if top == 1 and min_support > 1:
        threshold = round(min_support / 100, 12)
    elif top == 100 and min_support < 1:
        threshold = round(min_support * 100, 12)
    weak = labelled & (support < threshold)
    fields = max(label.count("/") for label in genes.labels) + 1
    source = f"the last of {fields} fields in the labels" if fields > 1 else "the node labels"
    note = (
        f"contracted {weak.sum():,} of {branches.sum():,} gene-tree branches with support below "
        f"{threshold:g}, read from {source} on a scale of 0 to {top}"
    )
    if unlabelled := (branches & ~labelled).sum():
        note += f"; kept {unlabelled:,} that have no number"
    return genes.with_forest(forest.contracted(weak), note)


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
