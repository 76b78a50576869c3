"""What the test of gene flow found, as plain data. `report/` makes text and pictures of it."""

from dataclasses import dataclass
from functools import cached_property

from ..findings import Findings
from ..model.tree import Tree
from .branches import BranchTests


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FlowFindings:
    species: Findings  # the tree that was tested, and the run
    tests: BranchTests
    alpha: float
    draws: int
    voters: str  # how many genes or blocks of sites, in words

    @cached_property
    def tree(self) -> Tree:
        """The tree of blobs: the species tree without its marked branches."""
        tree = self.species.tree
        assert tree is not None
        kept = [cluster for cluster, test in self.tests.by_cluster.items() if not test.marked]
        blobs = Tree(tree.taxa, kept)
        n, side = len(tree.taxa), tree.outgroup
        is_rooted = side.bit_count() in (1, n - 1) or Tree(tree.taxa, [side]).clusters <= {*kept}
        return Tree(tree.taxa, blobs.clusters, outgroup=side if is_rooted else 0)
