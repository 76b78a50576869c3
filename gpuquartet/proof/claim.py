"""What is proved of a tree. It is worked out here alone, and everything else only reads it."""

from dataclasses import dataclass
from fractions import Fraction

from ..evidence.base import Evidence
from ..evidence.rules import Constraint
from ..model.decomposition import Decomposition
from ..model.tree import Tree
from ..ops.counting.tally import Tally


@dataclass
class Solution:
    """What the search and the proofs have established. A branch is its cluster, as in Tree."""

    tree: Tree
    gap: Fraction | None = None  # no tree at all scores more than this above it
    given: frozenset[int] | None = None  # no allowed tree that has these branches scores more
    rounding: float = 0  # the most by which the tables' rounding can have changed a score
    used_table: bool = False
    proof_tried: bool = False
    optima: int | None = None
    ties: Decomposition | None = None  # of the allowed trees


@dataclass(frozen=True)
class Claim:
    """No binary tree that has all the `given` branches scores more, to within `rounding`."""

    given: frozenset[int] | None  # None where nothing is proved
    required: frozenset[int]  # a branch for each of the constraint's
    assumed: frozenset[int]  # the given branches that go beyond the constraint
    upper_bound: int | float | None  # of any tree at all
    optimal_trees: int | None
    rounding: float
    used_table: bool
    proof_tried: bool

    @property
    def optimal(self) -> bool:
        return self.given == frozenset()


def claim_for(
    tree: Tree, tally: Tally, found: Solution, evidence: Evidence, constraint: Tree | None
) -> Claim:
    """The tree is the solution's or ties with it, and has this tally."""
    scale, gaps = evidence.scale, []
    if (bound := evidence.upper_bound(tally)) is not None:
        gaps.append(Fraction(bound - tally.displayed))
    if found.gap is not None:
        gaps.append(found.gap / scale.unit)
    gap = min(gaps, default=None)
    given, assumed, required = found.given, found.given or frozenset(), frozenset[int]()
    if constraint is not None:
        rule = Constraint(constraint, tree.taxa)
        required = _required(rule, tree, assumed)
        # A branch that has taxa which the constraint lacks says more than the constraint does.
        given, assumed = None if given is None else given | required, assumed - rule.cuts
    if gap == 0:
        given = assumed = frozenset()
    return Claim(
        given,
        required,
        assumed,
        None if gap is None else scale.value(tally.displayed + gap),
        found.optima,
        # A claim compares two trees, each of whose scores a table may have rounded.
        scale.rounding + 2 * found.rounding * evidence.rounds_in_tables,
        found.used_table,
        found.proof_tried,
    )


def _required(constraint: Constraint, tree: Tree, given: frozenset[int]) -> frozenset[int]:
    """Any tree that has them all obeys the constraint."""
    showing = constraint.branches_in(tree.clusters).values()
    if not all(showing):
        raise AssertionError("the tree lacks a branch of the constraint")
    return frozenset(
        min(found, key=lambda cluster: (cluster not in given, cluster)) for found in showing
    )
