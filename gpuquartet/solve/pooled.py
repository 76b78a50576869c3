"""The pooled bootstrap: each replicate's best tree among those made of a pool of likely splits.

A tree's score is a sum over forks and units, so a replicate only weighs the units anew. Nothing
here is proved.
"""

from collections.abc import Iterator
from itertools import compress
from math import inf

import numpy as np

from ..backend import Array
from ..evidence.rules import Constraint
from ..evidence.units import COUNTS_AT_ONCE, UnitScorer
from ..model.binary_tree import BinaryTree, other_ways
from ..model.divisions import Divisions
from ..model.taxa import cluster_of, membership
from ..model.tree import Tree
from ..ops.arrays import windows
from ..run.job import Job
from ..search.neighbourhood import sides_of, windows_around
from ..support.paired import paired_z
from .resampling import REPLICATES_AT_ONCE, random_for

# A move's z is that of our tree's lead over it. Below the first a walk goes on, below the second
# its splits join the pool, and below the third so do all those around the branches that it crosses.
WALKED, POOLED, DOUBTED = 5.0, 3.0, 2.0
WINDOW_CLADES = 6
WALKS_OF_A_SUBTREE, MOVES_PER_TAXON = 4, 12  # where the data say so little that all moves are close


def _moves(scorer: UnitScorer, tree: BinaryTree, subtrees: Array) -> Iterator[tuple[float, Array]]:
    """The close ones: each one's z, and its subtree followed by the targets on its way."""
    across = np.array(tree.across)
    paths = np.stack([np.tile(subtrees, 2), np.concatenate(other_ways(subtrees))], axis=1)
    leads, z = np.zeros((len(paths), scorer.units), dtype=np.int64), np.zeros(len(paths))
    while len(going := np.flatnonzero((across[paths[:, -1]] >= 0) & (z < WALKED))):
        going = going[np.lexsort((z[going], paths[going, 0]))]
        place = np.arange(len(going)) - np.searchsorted(paths[going, 0], paths[going, 0])
        paths, leads = (x[going[place < WALKS_OF_A_SUBTREE]] for x in (paths, leads))
        entries = across[paths[:, -1]]
        ways = np.stack([paths[:, 0], entries, *other_ways(entries)], axis=1)
        counts = scorer.resolutions(tree.order, tree.arcs[ways]).T
        leads = (leads + scorer.difference(counts[:1], counts[1:], 2)).reshape(-1, scorer.units)
        paths = np.column_stack([np.tile(paths, (2, 1)), ways[:, 2:].T.ravel()])
        z = paired_z(leads)
        yield from zip(z[z < POOLED].tolist(), paths[z < POOLED], strict=True)


def _likely_splits(scorer: UnitScorer, tree: Tree) -> set[int]:
    shape, n = BinaryTree.from_clusters(scorer.n, tree.clusters), scorer.n
    ways, sides, moves = np.arange(len(shape.across)), sides_of(shape), []
    for some in windows(scorer.backend, len(ways), COUNTS_AT_ONCE // 8 // scorer.units):
        moves += [(z, path.tolist()) for z, path in _moves(scorer, shape, ways[some])]
    splits, strengths = set(tree.clusters), dict.fromkeys(tree.clusters, inf)
    for z, (subtree, *targets) in sorted(moves)[: MOVES_PER_TAXON * n]:
        splits.update(sides[subtree] | sides[target] for target in targets[1:])
        for crossed in (cluster_of(sides[target], n) for target in targets[:-1]):
            strengths[crossed] = min(strengths[crossed], z)
    doubted = sorted(cluster for cluster, z in strengths.items() if z < DOUBTED)
    for window in windows_around(shape, doubted, strengths, WINDOW_CLADES):
        unions = [0]
        for clade in window.clades[1:]:
            unions += [union | clade for union in unions]
        splits.update(unions)
    return splits


def _exact_in_doubles(scores: Array, n: int) -> Array:
    """Sums of integers below 2^53 are the same in whatever order they are made."""
    most = int(np.abs(scores).max()) * scores.shape[1]
    scores >>= max(most.bit_length() - min(53, 61 - n.bit_length()), 0)
    return scores.astype(np.float64)


def pooled_branches(
    job: Job, scorer: UnitScorer, tree: Tree, rules: Constraint | None, replicates: int
) -> Iterator[Array]:
    """For a few replicates at a time, whether each has each cluster, in ascending order of those.

    The tree is binary and obeys the rules. The replicates are those of the full bootstrap.
    """
    splits = sorted(_likely_splits(scorer, tree))
    if rules:
        splits = list(compress(splits, rules.allows(membership(splits, scorer.n))))
    trees = Divisions(job.backend, scorer.n, splits, inf)
    scores = _exact_in_doubles(scorer.fork_scores(trees.masks()), scorer.n)
    index = {cluster: i for i, cluster in enumerate(trees.clusters)}
    own = [index[cluster] for cluster in sorted(tree.clusters)]
    at_once = min(REPLICATES_AT_ONCE, COUNTS_AT_ONCE // max(scores.shape))
    for some in windows(job.backend, replicates, at_once):
        draws = [scorer.draws(random_for(job.seed, i)) for i in range(replicates)[some]]
        weights = scores @ np.array(draws, dtype=np.float64).T
        yield trees.in_best_trees(weights.astype(np.int64))[own]
