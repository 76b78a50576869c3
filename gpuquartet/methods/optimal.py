"""The methods that seek the best of all binary trees."""

from dataclasses import replace
from fractions import Fraction

from ..backend.job import Job
from ..evidence.base import Evidence
from ..evidence.constraint import Constraint
from ..model.tree import Tree
from ..proof.best_tree import Best, best_tree, exact_tree
from ..result import Result
from ..support.tree_set import TreeSet
from .scoring import scored, tied_tree


def optimal(job: Job, data: Evidence, tie: int = 1, constraint: Tree | None = None) -> Result:
    constraint = _binding(job, constraint)
    best = best_tree(job, data, prove=True, constraint=constraint)
    return _result(job, data, best, tie, constraint)


def search(job: Job, data: Evidence, constraint: Tree | None = None) -> Result:
    constraint = _binding(job, constraint)
    best = best_tree(job, data, prove=False, constraint=constraint)
    return _result(job, data, best, 1, constraint)


def subset_dp(job: Job, data: Evidence, tie: int = 1) -> Result:
    if job.monitor.has_time_limit:
        job.notes.append("subset-dp has no tree until it ends, so it ignored the time limit")
    return _result(job, data, exact_tree(job, data), tie, None)


def _binding(job: Job, constraint: Tree | None) -> Tree | None:
    if constraint is None or constraint.clusters:
        return constraint
    job.notes.append(
        "warning: the constraint has no internal branch, so it rules out nothing; to keep a group "
        "together, also name at least two taxa outside it"
    )
    return None


def _required(constraint: Constraint, tree: Tree, given: frozenset[int]) -> frozenset[int]:
    """A branch for each of the constraint's. Any tree that has them all obeys it."""
    showing = constraint.branches_in(tree.clusters).values()
    if not all(showing):
        raise AssertionError("the tree lacks a branch of the constraint")
    return frozenset(
        min(found, key=lambda cluster: (cluster not in given, cluster)) for found in showing
    )


def _result(job: Job, data: Evidence, best: Best, tie: int, constraint: Tree | None) -> Result:
    tree = best.tree if tie == 1 else Tree(data.taxa, tied_tree(best.ties, tie))
    with job.monitor.stage("score"):
        (tally,), scale = data.tallies(job, [tree]), data.scale
    gap = Fraction(tally.heaviest - tally.displayed)
    if best.gap is not None:
        gap = min(gap, best.gap / scale.unit)
    given, assumed, required = best.given, best.given, frozenset[int]()
    if constraint is not None:
        rule = Constraint(constraint, tree.taxa)
        required = _required(rule, tree, given or frozenset())
        if given is not None:
            # A branch that has taxa which the constraint lacks says more than the constraint does.
            given, assumed = given | required, given - rule.cuts
    if job.monitor.timed_out:
        job.notes.append("stopped at the time limit")
    elif best.proof_tried and not gap and best.optima is None and constraint is None:
        job.notes.append("the trees that tie with it, if any, were not counted")
    elif best.table and best.proof_tried and gap and assumed != frozenset():
        job.notes.append("a higher --effort may prove more, if the memory allows")
    # A claim compares two trees, each of whose scores a table may have rounded.
    rounding = scale.rounding + 2 * best.rounding * data.rounds_in_tables
    return replace(
        scored(tree, tally, scale),
        upper_bound=scale.value(tally.displayed + gap),
        optimal=not gap,
        optimal_trees=best.optima,
        ties=TreeSet(data.taxa, best.ties) if best.ties else None,
        given=given if gap else frozenset(),
        required=required,
        assumed=(assumed or frozenset()) if gap else frozenset(),
        constrained=constraint is not None,
        rounding=rounding,
        used_table=best.table,
        proof_tried=best.proof_tried,
    )
