"""The methods that seek the best of all binary trees."""

from dataclasses import replace

from ..errors import LimitError
from ..evidence.base import Evidence
from ..findings import Answer
from ..model.tree import Tree
from ..proof.claim import Solution, claim_for
from ..run.job import Job
from ..solve.solver import Solver, exact_tree
from ..support.tree_set import TreeSet
from ..wording import Caution
from .scoring import scores_of, tied_tree


def optimal(
    job: Job,
    evidence: Evidence,
    tie: int = 1,
    constraint: Tree | None = None,
    rivals: bool = False,
    top: int = 0,
    compare: bool = False,
) -> Answer:
    binding, solver = _binding(job, constraint), Solver(job, evidence)
    found = _tied(evidence, solver.solve(constraint=binding), tie)
    answer = _answer(job, evidence, found, binding, solver, rivals, top)
    return _compared(job, evidence, answer, constraint, solver, True) if compare else answer


def search(
    job: Job, evidence: Evidence, constraint: Tree | None = None, compare: bool = False
) -> Answer:
    binding, solver = _binding(job, constraint), Solver(job, evidence)
    answer = _answer(job, evidence, solver.solve(prove=False, constraint=binding), binding)
    return _compared(job, evidence, answer, constraint, solver, False) if compare else answer


def subset_dp(
    job: Job, evidence: Evidence, tie: int = 1, rivals: bool = False, top: int = 0
) -> Answer:
    if job.monitor.has_time_limit:
        job.notes.append("subset-dp has no tree until it ends, so it ignored the time limit")
    found = _tied(evidence, exact_tree(job, evidence), tie)
    solver = Solver(job, evidence) if rivals or top else None
    return _answer(job, evidence, found, None, solver, rivals, top)


def _binding(job: Job, constraint: Tree | None) -> Tree | None:
    if constraint is None or constraint.clusters:
        return constraint
    job.notes.append(
        Caution(
            "the constraint has no internal branch, so it rules out nothing; to keep a group "
            "together, also name at least two taxa outside it"
        )
    )
    return None


def _tied(evidence: Evidence, found: Solution, tie: int) -> Solution:
    if tie == 1:
        return found
    return replace(found, tree=Tree(evidence.taxa, tied_tree(found.ties, tie)))


def _answer(
    job: Job,
    evidence: Evidence,
    found: Solution,
    constraint: Tree | None,
    solver: Solver | None = None,
    rivals: bool = False,
    top: int = 0,
) -> Answer:
    tree, by_branch, ranking = found.tree, None, None
    with job.monitor.stage("score"):
        (tally,) = evidence.tallies(job, [tree])
    if solver and (rivals or top):
        from .rivals import alternatives, ranking_of, rivals_of

        others, found = alternatives(job, solver, found, rivals, top)
        by_branch = rivals_of(job, evidence, tree, others) if rivals else None
        ranking = ranking_of(evidence.scale, tally.displayed, others, top) if top else None
    claim = claim_for(tree, tally, found, evidence, constraint)
    if job.monitor.timed_out:
        job.notes.append("stopped at the time limit")
    elif claim.proof_tried and claim.optimal and found.optima is None and constraint is None:
        job.notes.append("the trees that tie with it, if any, were not counted")
    elif claim.used_table and claim.proof_tried and (claim.given is None or claim.assumed):
        job.notes.append("a higher `effort` may prove more, if the memory allows")
    ties = TreeSet(evidence.taxa, found.ties) if found.ties else None
    scores = scores_of(tally, evidence.scale)
    return Answer(
        tree=tree, scores=scores, claim=claim, ties=ties, rivals=by_branch, ranking=ranking
    )


def _compared(
    job: Job,
    evidence: Evidence,
    answer: Answer,
    constraint: Tree | None,
    solver: Solver,
    prove: bool,
) -> Answer:
    """With the best tree that need not obey the constraint. A failure must not cost the answer."""
    from .comparing import compare_constrained

    assert constraint is not None and answer.tree is not None
    notes = list(job.notes)
    try:
        best = solver.solve(prove=prove)
        comparison = compare_constrained(job, evidence, constraint, answer.tree, best.tree)
    except LimitError as error:
        job.notes[:] = [*notes, Caution(f"the constraint was not tested, since {error}")]
        return answer
    job.notes[:] = notes  # those of the second search would be taken for the first's
    job.notes += ["stopped at the time limit"] * job.monitor.timed_out
    is_proved = best.given == frozenset()
    best_was = (
        "the best of all trees" if is_proved else "the best tree found without the constraint"
    )
    return replace(answer, comparison=comparison._replace(best_was=best_was))
