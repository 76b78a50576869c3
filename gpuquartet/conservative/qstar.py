"""Around the Q* tree of Berry and Gascuel: its quartets, its completion, and the naive method."""

from collections.abc import Iterator
from math import comb

import numpy as np

from ..backend import Backend
from ..errors import NoTreeError
from ..model.quartets import QuartetWeights, Scale
from ..model.taxa import Taxa
from ..model.tree import Tree
from ..ops.arrays import quartet_windows
from ..ops.conservative.anchored import anchored_support
from ..ops.conservative.margins import Margins
from ..ops.counting.tally import displayed_plane
from .buneman import buneman


def displayed_quartets(tree: Tree) -> Iterator[QuartetWeights]:
    """The quartets that a tree displays, each of weight 1, in lists of moderate size."""
    met = tree.meeting_depths()
    for columns, taxa in quartet_windows(Backend(), range(len(tree.taxa))):
        plane = displayed_plane(np, met, taxa)
        resolved = np.flatnonzero(plane < 3)
        weights = (plane[resolved] == np.arange(3)[:, None]).astype(np.int64)
        yield QuartetWeights.from_ranks(tree.taxa, columns.start + resolved, weights, Scale())


def completed(tree: Tree, other: Tree) -> Tree:
    """With those branches of the other tree that conflict with none of its own."""
    added = [
        cluster
        for cluster in other.clusters - tree.clusters
        if all(cluster & own in (0, own, cluster) for own in tree.clusters)
    ]
    return Tree(tree.taxa, [*tree.clusters, *added], lengths=tree.lengths)


def naive_tree(scores: Margins, taxa: Taxa) -> Tree:
    """The tree that has exactly the supported quartets (Erdős et al., section 2)."""
    scores = scores.without_repeats()
    tree = Tree(taxa, buneman(scores))
    # Every quartet of the Q* tree is supported, so equal numbers mean equal sets.
    for x in range(0 if tree.is_binary else scores.n):
        left_out = int(anchored_support(scores, x, scores.n).sum()) // 2 - _resolved_with(tree, x)
        if left_out:
            raise NoTreeError(
                f"the quartets fit no one tree: {left_out:,} of those that hold {taxa[x]} are "
                "outside the largest tree-like set; qstar gives that set's tree"
            )
    return tree


def _resolved_with(tree: Tree, x: int) -> int:
    """Rooted at x, the quartets xc|ab: each pair against the taxa outside its clade."""
    n = len(tree.taxa)
    clades, parents = tree.rooted(tree.taxa[x]).nodes
    sizes = [min(clade.bit_count(), n - 1) for clade in clades]
    return sum(
        comb(size, 2) * (sizes[parent] - size)
        for size, parent in zip(sizes[1:], parents[1:], strict=True)
    )
