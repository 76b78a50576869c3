"""Which genes have a branch or one of its two rivals, as IQ-TREE defines gCF and gDF.

A gene has the split AB|CD just when it shows ab|cd for every choice of a tip from each group. So
the counts of quartets that give a branch its support also tell the gene's verdict on it.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..model.branch_groups import BranchGroups
from ..model.splits import Splits
from ..model.taxa import smaller_side

# The verdicts other than 0, 1 and 2, which are the branch and its rivals in the order of q1 to q3.
NONE_OF_THEM, NOT_DECISIVE = 3, 4


class Concordance(NamedTuple):
    """Numbers of genes. A branch at a polytomy has no two rivals to count."""

    decisive: int
    concordant: int
    discordant2: int | None
    discordant3: int | None


def verdicts(counts: Array, quartets: Array) -> Array:
    """By gene and branch, from its quartets there: (genes, resolutions, branches), and all."""
    found = np.full(quartets.shape, NONE_OF_THEM, dtype=np.uint8)
    for resolution in range(3):
        found -= (counts[:, resolution] == quartets) * np.uint8(NONE_OF_THEM - resolution)
    found[quartets == 0] = NOT_DECISIVE
    return found


def concordance_of(around: BranchGroups, batches: Iterable[Array]) -> dict[int, Concordance]:
    """By cluster, from the verdicts of batches of genes."""
    totals = np.zeros((NOT_DECISIVE, len(around.ends)), dtype=np.int64)
    for batch in batches:
        totals += [np.count_nonzero(batch == verdict, axis=0) for verdict in range(NOT_DECISIVE)]
    return {
        end.cluster: Concordance(sum(own), own[0], *(own[1:3] if len(four) == 1 else (None, None)))
        for end, four, own in zip(around.ends, around.queries, totals.T.tolist(), strict=True)
    }


def backers(
    around: BranchGroups, found: Array, names: Sequence[str]
) -> list[tuple[list[str], list[str | None]]]:
    """For each branch, smallest first: its smaller side, and the genes for each resolution."""
    tree, listed, named = around.tree, {}, np.array(names, dtype=object)
    for end, four, own in zip(around.ends, around.queries, found.T, strict=True):
        cells: list[str | None] = [",".join(named[own == verdict]) for verdict in range(3)]
        listed[end.cluster] = cells if len(four) == 1 else [cells[0], None, None]
    return [
        (tree.names_in(smaller_side(cluster, len(tree.taxa))), listed[cluster])
        for cluster in Splits(tree.taxa, dict.fromkeys(listed, 0)).weights
    ]
