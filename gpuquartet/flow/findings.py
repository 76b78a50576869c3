"""What the test of gene flow found, as plain data. `report/` makes text and pictures of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..backend import Array
from ..errors import InputError
from ..findings import Findings
from ..model.taxa import cluster_of
from ..model.tree import Tree
from .branches import BranchTests
from .trios import Trios, f_branch


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FlowFindings:
    species: Findings  # the tree that was tested, and the run
    tests: BranchTests
    alpha: float
    draws: int
    voters: str  # how many genes or blocks of sites, in words
    count_trios: Callable[[], Trios] | str  # or why there are none

    @property
    def species_tree(self) -> Tree:
        """The tree that was tested, rooted on the outgroup if there is one."""
        assert self.species.tree is not None
        return self.species.tree

    @cached_property
    def tree(self) -> Tree:
        """The tree of blobs: the species tree without its marked branches."""
        taxa, root = self.species_tree.taxa, self.species_tree.outgroup
        marked = {cluster for cluster, test in self.tests.by_cluster.items() if test.marked}
        is_root_lost = cluster_of(root, len(taxa)) in marked
        return Tree(taxa, self.species_tree.clusters - marked, outgroup=0 if is_root_lost else root)

    @property
    def has_trios(self) -> bool:
        return not isinstance(self.count_trios, str)

    @cached_property
    def counted_trios(self) -> Trios:
        if isinstance(self.count_trios, str):
            raise InputError(self.count_trios)
        return self.count_trios()

    @cached_property
    def f_branch_by_clade(self) -> dict[int, Array]:
        return f_branch(self.species_tree, self.counted_trios)
