"""The trees that compete with a result, as plain data. A *loss* is its score less another's."""

from collections.abc import Sequence
from typing import NamedTuple

from ..backend import Array
from ..model.tree import Tree


class Change(NamedTuple):
    """Another tree, by the clusters in which it differs from ours."""

    lost: frozenset[int] = frozenset()
    gained: frozenset[int] = frozenset()

    def applied(self, tree: Tree) -> Tree:
        return Tree(tree.taxa, (tree.clusters - self.lost) | self.gained)


class Scope(NamedTuple):
    """The trees of which a bound is true: all, or only those that meet these conditions."""

    obeys_constraint: bool
    given: int  # how many of our tree's branches they keep, beyond the constraint's


class Rival(NamedTuple):
    """The best tree that was found without one branch. What is not known is None."""

    loss_at_least: int | float | None = None  # of any tree in the scope that lacks the branch
    loss: int | float | None = None
    z: float | None = None
    change: Change | None = None
    scope: Scope | None = None

    @property
    def is_exact(self) -> bool:
        return self.loss is not None and self.loss == self.loss_at_least


class Ranked(NamedTuple):
    score: int | float
    loss: int | float
    change: Change
    is_proved: bool  # that no tree in the scope scores more, but for those before it


class Ranking(NamedTuple):
    """The best trees that were found, in order."""

    trees: Sequence[Ranked]
    asked: int
    scope: Scope | None  # None where nothing is proved
    unlisted_at_most: int | float | None  # the score of any other tree in the scope, if one exists


class Contrast(NamedTuple):
    """One tree against the best of those that are compared."""

    tree: Tree
    loss: int | float
    z: float
    p: float
    p_adjusted: float
    differences: Array  # the loss in each unit


class Comparison(NamedTuple):
    contrasts: Sequence[Contrast]
    best: int  # its index
    unit: str  # such as gene
    names: Sequence[object]
    best_was: str = ""  # how it was found, in words, unless it was given
