"""How each method builds the trees of bootstrap replicates."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ..evidence.base import Source
from ..evidence.rules import Constraint
from ..model.tree import Tree
from ..run.job import Job
from ..solve.resampling import Built, Replicates, Starts, Status, bootstrap_shares
from ..solve.solver import Solver, exact_tree
from ..support.branches import Measure
from . import METHODS

SEARCHES = ("optimal", "search")
_OF_ONE_TREE = ("tie", "rivals", "top", "compare")  # options that replicates do not take


def _searched(job: Job, source: Source, first: Tree, prove: bool, constraint: Tree | None) -> Built:
    found = Solver(job, source.evidence(job)).solve(prove=prove, constraint=constraint, first=first)
    required = Constraint(constraint, source.taxa).cuts if constraint else frozenset()
    if found.given is None:
        return Built(found.tree.clusters, Status.UNPROVED)
    status = Status.PROVED if found.given <= required else Status.PROVED_BY_REGIONS
    return Built(found.tree.clusters, status)


def _built(method: str, options: Mapping[str, Any], job: Job, source: Source, first: Tree) -> Built:
    if method in SEARCHES:
        constraint = options.get("constraint")
        binding = constraint if constraint and constraint.clusters else None
        return _searched(job, source, first, method == "optimal", binding)
    if method == "subset-dp":
        return Built(exact_tree(job, source.evidence(job)).tree.clusters, Status.PROVED)
    return Built(METHODS[method].tree(job, source, **options).clusters)


def _digest(options: Mapping[str, Any]) -> str:
    """Of those that the checkpoint's fingerprint lacks. A needless change costs only time."""
    import hashlib
    import pickle

    lacking = [(key, options[key]) for key in sorted(options) if key != "constraint"]
    return hashlib.sha256(pickle.dumps(lacking, protocol=4)).hexdigest()


def bootstrap(
    job: Job,
    method: str,
    options: Mapping[str, Any],
    replicates: Replicates,
    tree: Tree,
    starts: Starts | None = None,
) -> Measure | None:
    """The shares of the tree's branches, where the method had these options."""
    options = {key: value for key, value in options.items() if key not in _OF_ONE_TREE}
    if job.checkpoint.path is not None:
        replicates = replicates._replace(key=replicates.key + _digest(options))
    return bootstrap_shares(job, partial(_built, method, options), replicates, tree, starts)
