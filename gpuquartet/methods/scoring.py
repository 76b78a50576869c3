"""Turning a tree and its tally into a result."""

from fractions import Fraction

from ..errors import InputError
from ..model.decomposition import Decomposition
from ..model.quartets import Scale
from ..model.tree import Tree
from ..ops.counting.tally import Tally
from ..result import Result


def unresolved_share(unresolved: object) -> Fraction:
    """Ben-Dor et al. give an unresolved quartet nothing, or a third of its weight."""
    if unresolved in (0, "0"):
        return Fraction(0)
    if unresolved in (1 / 3, "1/3", Fraction(1, 3)):
        return Fraction(1, 3)
    raise InputError(f"unresolved quartets earn 0 or 1/3, not {unresolved}")


def scored(tree: Tree, tally: Tally, scale: Scale, unresolved: Fraction = Fraction(0)) -> Result:
    return Result(
        taxa=tree.taxa,
        tree=tree,
        score=scale.value(tally.displayed + unresolved * tally.unresolved),
        total_weight=scale.value(tally.total),
        percent=100 * tally.displayed / max(tally.total, 1),
        percent_compensated=100
        * (3 * tally.displayed + tally.unresolved)
        / max(3 * tally.total, 1),
        percent_satisfied=100 * tally.satisfied / max(tally.listed, 1),
        optimal=False,
        rounding=scale.rounding,
    )


def tied_tree(ties: Decomposition | None, tie: int) -> frozenset[int]:
    """Counting from 1."""
    if ties is None:
        raise InputError("--tie needs the tied trees, which are not known or too many to hold")
    if not 1 <= tie <= ties.count:
        raise InputError(f"--tie must be from 1 to {ties.count:,}, the number of trees that tie")
    return ties.tree(tie - 1)
