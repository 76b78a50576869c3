"""How each method builds the trees of bootstrap replicates."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..evidence.base import Evidence, Source
from ..evidence.rules import Constraint
from ..model.tree import Tree
from ..run.job import Job
from ..solve.pooled import pooled_branches
from ..solve.resampling import Built, Replicates, Status, bootstrap_shares, shares_of
from ..solve.solver import Solver, exact_tree
from ..support.branches import Measure
from . import METHODS

_OF_ONE_TREE = ("tie", "rivals", "top", "compare")  # options that replicates do not take


def _binding(options: Mapping[str, Any]) -> Tree | None:
    constraint: Tree | None = options.get("constraint")
    return constraint if constraint and constraint.clusters else None


def _searched(job: Job, source: Source, first: Tree, prove: bool, constraint: Tree | None) -> Built:
    found = Solver(job, source.evidence(job)).solve(prove=prove, constraint=constraint, first=first)
    required = Constraint(constraint, source.taxa).cuts if constraint else frozenset()
    if found.given is None:
        return Built(found.tree.clusters, Status.UNPROVED)
    status = Status.PROVED if found.given <= required else Status.PROVED_BY_REGIONS
    return Built(found.tree.clusters, status)


def _built(method: str, options: Mapping[str, Any], job: Job, source: Source, first: Tree) -> Built:
    if method in ("optimal", "search"):
        return _searched(job, source, first, method == "optimal", _binding(options))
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
) -> Measure | None:
    """The shares of the tree's branches, where the method had these options."""
    options = {key: value for key, value in options.items() if key not in _OF_ONE_TREE}
    if job.checkpoint.path is not None:
        replicates = replicates._replace(key=replicates.key + _digest(options))
    return bootstrap_shares(job, partial(_built, method, options), replicates, tree)


def fast_bootstrap(
    job: Job, options: Mapping[str, Any], evidence: Evidence, replicates: int, tree: Tree
) -> Measure | None:
    constraint = _binding(options)
    rules = Constraint(constraint, tree.taxa) if constraint else None
    done, counts = 0, np.zeros(len(tree.clusters), dtype=np.int64)
    with job.monitor.stage("bootstrap"), job.monitor.until_time_limit():
        for held in pooled_branches(
            job, evidence.by_unit(job.backend, tree), tree, rules, replicates
        ):
            done, counts = done + held.shape[1], counts + held.sum(axis=1)
            job.monitor.tick(done / replicates)
    job.notes.append(
        f"{done:,} of {replicates:,} fast bootstrap replicates over {evidence.units}; each took "
        "the best tree from a pool of likely splits, and none is proved"
    )
    return shares_of(tree, counts, done)
