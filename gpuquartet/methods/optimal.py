"""The methods that seek the best of all binary trees."""

from ..backend.job import Job
from ..evidence.base import Evidence
from ..model.tree import Tree
from ..proof.best_tree import Best, best_tree, exact_tree
from ..result import Result
from ..support.tree_set import TreeSet
from .scoring import scored, tied_tree


def optimal(job: Job, data: Evidence, tie: int = 1) -> Result:
    return _result(job, data, best_tree(job, data, prove=True), tie)


def search(job: Job, data: Evidence) -> Result:
    return _result(job, data, best_tree(job, data, prove=False), 1)


def subset_dp(job: Job, data: Evidence, tie: int = 1) -> Result:
    if job.monitor.has_time_limit:
        job.notes.append("subset-dp has no tree until it ends, so it ignored the time limit")
    return _result(job, data, exact_tree(job, data), tie)


def _result(job: Job, data: Evidence, best: Best, tie: int) -> Result:
    tree, scale = best.tree, data.scale
    tally = best.tally
    if tie != 1:
        tree = Tree(data.taxa, tied_tree(best.ties, tie))
    if data.genes is not None:
        # A table counts its entries, but here each gene's quartet is one of the input's.
        tally = tally._replace(satisfied=tally.displayed, listed=tally.total)
    elif best.ties and best.ties.count > 1:
        # Tied trees differ in how many quartets they display, and the tally is of any one.
        (tally,) = data.tallies(job, [tree])
    result = scored(tree, tally, scale)
    result.upper_bound = scale.value(best.bound)
    result.optimal = best.bound == tally.displayed
    result.optimal_trees = best.optima
    result.ties = TreeSet(data.taxa, best.ties) if best.ties else None
    result.used_table, result.proof_tried = best.table, best.proof_tried
    if job.monitor.timed_out:
        job.notes.append("stopped at the time limit")
    elif best.proof_tried and best.optima is None:
        failure = "count the trees that tie" if result.optimal else "finish the proof"
        job.notes.append(
            f"too many splits stayed in question to {failure}; "
            "a higher --effort goes further, if the memory allows"
        )
    return result
