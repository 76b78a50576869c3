"""The methods that seek the best of all binary trees."""

from ..evidence.base import Evidence
from ..findings import Answer
from ..model.tree import Tree
from ..proof.claim import Solution, claim_for
from ..run.job import Job
from ..solve.solver import Solver, exact_tree
from ..support.tree_set import TreeSet
from ..wording import Caution
from .scoring import scores_of, tied_tree


def optimal(job: Job, evidence: Evidence, tie: int = 1, constraint: Tree | None = None) -> Answer:
    constraint = _binding(job, constraint)
    found = Solver(job, evidence).solve(constraint=constraint)
    return _answer(job, evidence, found, tie, constraint)


def search(job: Job, evidence: Evidence, constraint: Tree | None = None) -> Answer:
    constraint = _binding(job, constraint)
    found = Solver(job, evidence).solve(prove=False, constraint=constraint)
    return _answer(job, evidence, found, 1, constraint)


def subset_dp(job: Job, evidence: Evidence, tie: int = 1) -> Answer:
    if job.monitor.has_time_limit:
        job.notes.append("subset-dp has no tree until it ends, so it ignored the time limit")
    return _answer(job, evidence, exact_tree(job, evidence), tie, None)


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


def _answer(
    job: Job, evidence: Evidence, found: Solution, tie: int, constraint: Tree | None
) -> Answer:
    tree = found.tree if tie == 1 else Tree(evidence.taxa, tied_tree(found.ties, tie))
    with job.monitor.stage("score"):
        (tally,) = evidence.tallies(job, [tree])
    claim = claim_for(tree, tally, found, evidence, constraint)
    if job.monitor.timed_out:
        job.notes.append("stopped at the time limit")
    elif claim.proof_tried and claim.optimal and found.optima is None and constraint is None:
        job.notes.append("the trees that tie with it, if any, were not counted")
    elif claim.used_table and claim.proof_tried and (claim.given is None or claim.assumed):
        job.notes.append("a higher `effort` may prove more, if the memory allows")
    ties = TreeSet(evidence.taxa, found.ties) if found.ties else None
    return Answer(tree=tree, scores=scores_of(tally, evidence.scale), claim=claim, ties=ties)
