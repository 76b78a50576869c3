"""How many standard errors speak for a branch against its rival."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from ..backend import Array
from ..evidence.units import Fork, UnitScorer
from ..model.binary_tree import BinaryTree
from ..model.taxa import cluster_of
from ..model.tree import Tree
from ..support.alternatives import Change
from ..support.paired import paired_z


def _conflict(one: int, other: int) -> bool:
    return one & other not in (0, one, other)


def repaired(tree: Tree, branch: int, rival: Change) -> Change:
    """The rival with the branch put back, and no more changed than that needs.

    Each split that conflicts with the branch cuts its two sides into four groups. Those take its
    place, as far as they fit together, and the tree's own go first.
    """
    n, at_fault = len(tree.taxa), {c for c in rival.gained if _conflict(c, branch)}
    groups = (g for c in at_fault for g in (c & branch, c & ~branch, branch & ~c, c | branch))
    offered = {cluster_of(group, n) for group in groups if 1 < group.bit_count() < n - 1}
    added = [branch]
    for cluster in sorted(offered, key=lambda c: (c not in tree.clusters, c)):
        if not any(_conflict(cluster, other) for other in added):
            added.append(cluster)
    gained = (rival.gained - at_fault).union(added) - tree.clusters
    return Change(rival.lost.difference(added), gained)


def rival_z(scorer: UnitScorer, tree: Tree, rivals: Mapping[int, Change]) -> dict[int, float]:
    """The greater of two paired z against the rival: our tree's, and the repaired rival's.

    A rival often joins a large, uncertain move to a small, certain break. The noise of the move
    would hide the break, and the second z is free of it.
    """

    @cache
    def forks_of(change: Change) -> frozenset[Fork]:
        clusters = (tree.clusters - change.lost) | change.gained
        divisions = BinaryTree.from_clusters(scorer.n, clusters).divisions
        return frozenset((min(parts), max(parts)) for parts in divisions)

    def differing(one: Change, other: Change) -> tuple[list[Fork], list[Fork]]:
        return list(forks_of(one) - forks_of(other)), list(forks_of(other) - forks_of(one))

    pairs = {
        branch: [differing(own, rival) for own in {Change(), repaired(tree, branch, rival)}]
        for branch, rival in rivals.items()
    }
    forks = sorted({fork for some in pairs.values() for a, b in some for fork in a + b})
    scores = dict(zip(forks, scorer.fork_scores(forks), strict=True))

    def summed(some: Iterable[Fork]) -> Array:
        return np.asarray(sum(scores[fork] for fork in some))

    def z(ours: list[Fork], theirs: list[Fork]) -> float:
        return float(paired_z(scorer.difference(summed(ours), summed(theirs), 6 * len(ours))))

    return {branch: max(z(*pair) for pair in some) for branch, some in pairs.items()}
