"""What every part of the page is made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...findings import Findings
from ...flow.branches import BranchTest
from ...flow.findings import FlowFindings
from ...model.taxa import cluster_of
from ...model.tree import Tree
from ..tables import branch_records

Spelling = Callable[[str], str]


@dataclass(frozen=True)
class Subject:
    found: Findings
    tree: Tree
    flow: FlowFindings | str  # or why there is no test
    spell: Spelling

    @cached_property
    def rows(self) -> dict[int, dict[str, Any]]:
        return branch_records(self.found)

    @property
    def tests(self) -> dict[int, BranchTest]:
        return {} if isinstance(self.flow, str) else self.flow.tests.by_cluster

    @cached_property
    def places(self) -> dict[int, int]:
        """By cluster, the node below each branch in preorder; at the root, the ingroup's."""
        n, root = len(self.tree.taxa), self.tree.outgroup
        return {
            cluster_of(clade, n): place
            for place, clade in enumerate(self.tree.nodes[0])
            if clade != root or clade.bit_count() == 1
        }
