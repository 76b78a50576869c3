"""The methods of Bryant and Steel: the best tree that given splits or quartets allow."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from ..conservative.split_decomposition import d_splits
from ..errors import InputError, NoTreeError
from ..evidence.base import Evidence
from ..evidence.fans import with_fans
from ..evidence.tables import build_table
from ..findings import Answer, Scores
from ..model.decomposition import Decomposition
from ..model.quartets import QuartetWeights, fixed_point
from ..model.splits import Splits
from ..model.tree import Tree
from ..ops.conservative.margins import Margins
from ..ops.counting.tally import tally_list
from ..proof.split_dp import decompose, heaviest_trees
from ..run.job import Job
from ..support.tree_set import TreeSet
from .scoring import scored, tied_tree, unresolved_share

OBJECTIVES = ("quartets", "splits")
_ADVICE = "raise `max_memory` or use fewer taxa"


def constrained(
    job: Job,
    evidence: Evidence,
    splits: Splits | None = None,
    max_degree: int = 3,
    objective: str = "quartets",
    unresolved: object = 0,
    fans: QuartetWeights | None = None,
    tie: int = 1,
) -> Answer:
    share = unresolved_share(unresolved)
    if splits is None:
        raise InputError("constrained needs `splits`: trees, NEXUS splits or two-state characters")
    if max_degree < 3 or objective not in OBJECTIVES:
        raise InputError(
            f"the degree must be 3 or more, and the objective {' or '.join(OBJECTIVES)}"
        )
    with job.monitor.stage("decompose"):
        trees = decompose(job.backend, len(evidence.taxa), splits.weights, max_degree)
    if not trees.count:
        raise NoTreeError(
            f"the {len(splits.weights):,} splits make no tree of degree at most {max_degree}; "
            "give more splits or a higher `max_degree`"
        )
    with job.monitor.stage("solve"):
        if objective == "splits":
            decimals = [Decimal(repr(weight)) for weight in splits.weights.values()]
            units = fixed_point(decimals, np.ones(len(decimals), dtype=np.int64))[0].tolist()
            weight_of = dict(zip(splits.weights, units, strict=True))
            ties = trees.best(lambda division: weight_of.get(sum(division), 0))
        else:
            # A tree with polytomies displays none of some sets, so their weights cannot be lowered.
            table = build_table(job, evidence, _ADVICE, lowered=False)
            table = with_fans(job.backend, table, share, fans)
            ties = heaviest_trees(job.backend, table, trees)
    tree = Tree(evidence.taxa, tied_tree(ties, tie))
    (scores,) = scored(job, evidence, [tree], share)
    if fans is not None:
        earned = tally_list(job.backend, fans, tree.meeting_depths()).unresolved
        scores = scores._replace(score=scores.score + fans.scale.value(earned))
    split_weight = sum(splits.weights[cluster] for cluster in tree.clusters)
    return replace(_answer(tree, scores, trees, ties), split_weight=split_weight)


def two_thirds(job: Job, evidence: Evidence, tie: int = 1) -> Answer:
    """A quartet stays if it outweighs one of the other two, which is a positive weak score."""
    table = build_table(job, evidence, _ADVICE)
    clusters = d_splits(Margins.of_table(job.backend, table))
    with job.monitor.stage("solve"):
        trees = decompose(job.backend, table.n, clusters)
        if not trees.count:
            raise NoTreeError(
                "no binary tree avoids all the absent and lightest quartets: only "
                f"{len(clusters):,} splits do; `method='optimal'` always gives a tree"
            )
        ties = heaviest_trees(job.backend, table, trees)
    tree = Tree(evidence.taxa, tied_tree(ties, tie))
    return _answer(tree, scored(job, evidence, [tree])[0], trees, ties)


def _answer(tree: Tree, scores: Scores, trees: Decomposition, ties: Decomposition) -> Answer:
    taxa = tree.taxa
    return Answer(
        tree=tree, scores=scores, candidates=TreeSet(taxa, trees), ties=TreeSet(taxa, ties)
    )
