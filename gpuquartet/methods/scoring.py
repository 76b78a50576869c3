"""The scores of trees, and the choice among ties."""

from fractions import Fraction

from ..errors import InputError
from ..evidence.base import Evidence
from ..findings import Scores
from ..model.decomposition import Decomposition
from ..model.quartets import Scale
from ..model.tree import Tree
from ..ops.counting.tally import UNCOUNTED, Tally
from ..run.job import Job


def unresolved_share(unresolved: object) -> Fraction:
    """Ben-Dor et al. give an unresolved quartet nothing, or a third of its weight."""
    if unresolved in (0, "0"):
        return Fraction(0)
    if unresolved in (1 / 3, "1/3", Fraction(1, 3)):
        return Fraction(1, 3)
    raise InputError(f"unresolved quartets earn 0 or 1/3, not {unresolved}")


def scores_of(tally: Tally, scale: Scale, unresolved: Fraction = Fraction(0)) -> Scores:
    score = scale.value(tally.displayed + unresolved * tally.unresolved)
    if tally.listed == UNCOUNTED:
        return Scores(score, None, None, None, None, scale.rounding)
    is_share = 0 <= tally.displayed <= tally.total
    return Scores(
        score,
        scale.value(tally.total),
        100 * tally.displayed / max(tally.total, 1) if is_share else None,
        100 * (3 * tally.displayed + tally.unresolved) / max(3 * tally.total, 1)
        if is_share
        else None,
        100 * tally.satisfied / max(tally.listed, 1),
        scale.rounding,
    )


def scored(
    job: Job, evidence: Evidence, trees: list[Tree], unresolved: Fraction = Fraction(0)
) -> list[Scores]:
    with job.monitor.stage("score"):
        tallies = evidence.tallies(job, trees)
    return [scores_of(tally, evidence.scale, unresolved) for tally in tallies]


def tied_tree(ties: Decomposition | None, tie: int) -> frozenset[int]:
    """Counting from 1."""
    if ties is None:
        raise InputError("`tie` needs the tied trees, which are not known or too many to hold")
    if not 1 <= tie <= ties.count:
        raise InputError(f"`tie` must be from 1 to {ties.count:,}, the number of trees that tie")
    return ties.tree(tie - 1)
