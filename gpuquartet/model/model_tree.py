"""A rooted tree with a length on every branch, along which data are simulated."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..backend import Array
from .distances import Distances
from .taxa import checked_taxa, cluster_of
from .tree import Tree, newick_of, number_text, quoted


class ModelTree:
    """Public: `taxa`, `newick()`, `tree` (the same tree unrooted) and `distances()`.

    >>> tree = gq.simulate.model_tree(2, branch_length=3)
    >>> tree.newick().count(":3"), tree.distances().matrix.tolist()
    (2, [[0.0, 6.0], [6.0, 0.0]])
    """

    lacks_tip_lengths = False  # whether its text left some out, so that they are 0

    def __init__(
        self, parents: Sequence[int], lengths: Sequence[float], names: Mapping[int, str]
    ) -> None:
        """Nodes are in preorder. `names` is by leaf node, in the order of the taxa."""
        self.parents, self.lengths = list(parents), list(lengths)
        self.leaves = list(names)
        self.taxa = checked_taxa(names.values())

    def newick(self) -> str:
        names = dict(zip(self.leaves, map(quoted, self.taxa), strict=True))
        endings = [f"{names.get(node, '')}:{number_text(x)}" for node, x in enumerate(self.lengths)]
        return newick_of(self.parents, ["", *endings[1:]])

    @property
    def tree(self) -> Tree:
        clades = [0] * len(self.parents)
        for taxon, leaf in enumerate(self.leaves):
            clades[leaf] = 1 << taxon
        lengths: dict[int, float] = {}
        for node in range(len(clades) - 1, 0, -1):
            clades[self.parents[node]] |= clades[node]
            if cluster := cluster_of(clades[node], len(self.taxa)):
                lengths[cluster] = lengths.get(cluster, 0) + self.lengths[node]
        return Tree(self.taxa, lengths, lengths=lengths)

    def distances(self) -> Distances:
        """The lengths of the paths between taxa."""
        n = len(self.taxa)
        matrix, height = np.zeros((n, n)), np.zeros(n)
        below: dict[int, Array] = {
            leaf: np.array([taxon]) for taxon, leaf in enumerate(self.leaves)
        }
        for node in range(len(self.parents) - 1, 0, -1):
            own, others = (
                below.pop(node),
                below.get(self.parents[node], np.zeros(0, dtype=np.int64)),
            )
            height[own] += self.lengths[node]
            matrix[np.ix_(own, others)] = height[own, None] + height[others]
            below[self.parents[node]] = np.concatenate([own, others])
        return Distances(matrix + matrix.T, self.taxa)

    def __repr__(self) -> str:
        return f"<ModelTree of {len(self.taxa):,} taxa>"
