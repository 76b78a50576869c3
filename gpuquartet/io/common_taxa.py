"""Pruning the data and given trees to the taxa that they share."""

from copy import copy

import numpy as np

from ..errors import InputError
from ..model.dataset import Dataset
from ..model.gene_trees import GeneTrees
from ..model.taxa import (
    differences,
    individuals_hint,
    near_misses,
    respelled,
    respelling_notes,
    some_names,
)
from ..model.tree import Tree
from ..wording import Caution


def pruned_to_common(data: Dataset, given: GeneTrees) -> tuple[Dataset, list[Tree]]:
    """Only taxa that every tree has are kept, so that the trees' scores can be compared."""
    names = respelled(given.tips, data.taxa)
    common = set(data.taxa)
    for number in range(len(given)):
        tips = given.forest.tip[given.forest.roots[number] : given.forest.roots[number + 1]]
        own = [names[tip] for tip in tips[tips >= 0].tolist()]
        common.intersection_update(own)
        if len(common) < 4:
            what = f"tree {number + 1}"
            raise InputError(
                f"{what}{', those before it' * bool(number)} and the data share fewer than four "
                f"taxa; {differences(data.taxa, own, what)}"
                + individuals_hint(own, data.species_of)
            )
    known = set(data.taxa)
    extra = [name for name in names if name not in known]
    absent = [name for name in data.taxa if name not in common]
    what = "tree" if len(given) == 1 else "trees"
    notes = respelling_notes(given.tips, data.taxa, f"the given {what}")
    if extra:
        notes.append(
            Caution(
                f"pruned from the given {what}, since the data lack them: {some_names(extra)}"
                + near_misses(extra, absent)
            )
        )
    if absent:
        notes.append(
            Caution(
                f"left out of the data, since {'the' if len(given) == 1 else 'a'} given tree "
                f"lacks them: {some_names(absent)}; the score is on {len(common):,} taxa"
            )
        )
    if notes:
        earlier = data.notes
        kept = np.flatnonzero([name in common for name in data.taxa])
        data = data.restricted(kept) if absent else copy(data)
        data.notes = (*earlier, *notes)
        given = given.with_species({}).reordered(np.flatnonzero([name in common for name in names]))
    return data, [given[number].on_taxa(data.taxa) for number in range(len(given))]
