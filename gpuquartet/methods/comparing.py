"""Paired tests between whole trees, with what each allows for when one was chosen as the best."""

import math
from collections.abc import Sequence
from fractions import Fraction

from ..evidence.base import Evidence
from ..evidence.rules import Constraint
from ..model.regions import regions_of
from ..model.tree import Tree
from ..run.job import Job
from ..support.alternatives import Comparison, Contrast
from ..support.paired import paired_p, paired_z


def _compared(
    job: Job, evidence: Evidence, trees: Sequence[Tree], unresolved: Fraction, log_tests: float
) -> Comparison:
    """Each against the first of the best. p is adjusted for so many tests, by Bonferroni's rule."""
    with job.monitor.stage("compare"):
        scorer, scale = evidence.by_unit(job.backend, trees[0]), evidence.scale
        scores = [scorer.tree_scores(tree, unresolved) for tree in trees]
    totals = [sum(own.tolist()) for own in scores]
    best, contrasts = totals.index(max(totals)), []
    for tree, own in zip(trees, scores, strict=True):
        thirds = scorer.difference(scores[best], own, 30 * scorer.n)
        p, loss = paired_p(thirds), scale.value(Fraction(sum(thirds.tolist()), 3))
        adjusted = math.exp(min(math.log(max(p, 1e-320)) + log_tests, 0))
        differences = thirds / 3 * float(scale.unit)
        contrasts.append(Contrast(tree, loss, float(paired_z(thirds)), p, adjusted, differences))
    return Comparison(contrasts, best, scorer.unit, scorer.names())


def compare_given(
    job: Job, evidence: Evidence, trees: Sequence[Tree], unresolved: Fraction
) -> Comparison:
    """Any pair of the different trees might have been one that is tested."""
    pairs = math.comb(len({tree.clusters for tree in trees}), 2)
    return _compared(job, evidence, trees, unresolved, math.log(max(pairs, 1)))


def compare_constrained(
    job: Job, evidence: Evidence, constraint: Tree, obeying: Tree, best: Tree
) -> Comparison:
    """The best tree might have broken any other branches of the constraint, as many as it does, and
    might have had any shape where it differs from the other. Each such test would be one-sided."""
    showing = Constraint(constraint, best.taxa).branches_in(best.clusters)
    choices = math.comb(len(showing), sum(not branches for branches in showing.values()))
    for region in regions_of(best, best.clusters & obeying.clusters):
        choices *= math.prod(range(2 * len(region.clades) - 5, 0, -2))
    log_tests = max(math.log(choices) - math.log(2), 0)
    return _compared(job, evidence, [obeying, best], Fraction(0), log_tests)
