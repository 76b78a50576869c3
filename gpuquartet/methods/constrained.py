"""The methods of Bryant and Steel: the best tree that given splits or quartets allow."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..backend.job import Job
from ..conservative.split_decomposition import d_splits
from ..errors import InputError, NoTreeError
from ..evidence.base import Evidence
from ..evidence.fans import with_fans
from ..evidence.tables import build_table
from ..io.detect import Data, is_nexus, parse
from ..io.foreign import from_object, is_file
from ..io.nexus import Nexus
from ..io.quartets import read_fans
from ..io.splits import read_nexus_splits, splits_in
from ..io.text import read_text
from ..model.decomposition import Decomposition
from ..model.quartets import QuartetWeights, fixed_point
from ..model.splits import Splits
from ..model.taxa import Taxa, some_names
from ..model.tree import Tree
from ..ops.conservative.scores import Scores
from ..ops.counting.tally import tally_list
from ..proof.split_dp import decompose, heaviest_trees
from ..result import Result
from ..support.tree_set import TreeSet
from .scoring import scored, tied_tree, unresolved_share

OBJECTIVES = ("quartets", "splits")
_ADVICE = "raise --max-memory or use fewer taxa"


def constrained(
    job: Job,
    data: Evidence,
    splits: Any = None,
    max_degree: int = 3,
    objective: str = "quartets",
    unresolved: object = 0,
    fans: Any = None,
    tie: int = 1,
) -> Result:
    share = unresolved_share(unresolved)
    if splits is None:
        raise InputError("constrained needs --splits: trees, NEXUS splits or two-state characters")
    if max_degree < 3 or objective not in OBJECTIVES:
        raise InputError(
            f"the degree must be 3 or more, and the objective {' or '.join(OBJECTIVES)}"
        )
    allowed = _given_splits(splits, data.taxa, job.notes)
    fan_weights = None if fans is None else _given_fans(fans, data.taxa)
    with job.monitor.stage("decompose"):
        trees = decompose(job.backend, len(data.taxa), allowed.weights, max_degree)
    if not trees.count:
        raise NoTreeError(
            f"the {len(allowed.weights):,} splits make no tree of degree at most {max_degree}; "
            "give more splits or a higher --max-degree"
        )
    with job.monitor.stage("solve"):
        if objective == "splits":
            decimals = [Decimal(repr(weight)) for weight in allowed.weights.values()]
            units = fixed_point(decimals, np.ones(len(decimals), dtype=np.int64))[0].tolist()
            weight_of = dict(zip(allowed.weights, units, strict=True))
            ties = trees.best(lambda division: weight_of.get(sum(division), 0))
        else:
            table = with_fans(job.backend, build_table(job, data, _ADVICE), share, fan_weights)
            ties = heaviest_trees(job.backend, table, trees)
    result = _result(job, data, trees, ties, tie, share)
    assert result.tree is not None and result.score is not None
    score = result.score
    if fan_weights is not None:
        earned = tally_list(job.backend, fan_weights, result.tree.meeting_depths()).unresolved
        score += fan_weights.scale.value(earned)
    split_weight = sum(allowed.weights[cluster] for cluster in result.tree.clusters)
    return replace(result, score=score, split_weight=split_weight)


def two_thirds(job: Job, data: Evidence, tie: int = 1) -> Result:
    """A quartet stays if it outweighs one of the other two, which is a positive weak score."""
    table = build_table(job, data, _ADVICE)
    clusters = d_splits(Scores.of_table(job.backend, table))
    with job.monitor.stage("solve"):
        trees = decompose(job.backend, table.n, clusters)
        if not trees.count:
            raise NoTreeError(
                "no binary tree avoids all the absent and lightest quartets: only "
                f"{len(clusters):,} splits do; -m optimal always gives a tree"
            )
        return _result(
            job, data, trees, heaviest_trees(job.backend, table, trees), tie, Fraction(0)
        )


def _result(
    job: Job, data: Evidence, trees: Decomposition, ties: Decomposition, tie: int, share: Fraction
) -> Result:
    tree = Tree(data.taxa, tied_tree(ties, tie))
    result = scored(tree, data.tallies(job, [tree])[0], data.scale, share)
    return replace(result, candidates=TreeSet(data.taxa, trees), ties=TreeSet(data.taxa, ties))


def _given_splits(source: Any, taxa: Taxa, notes: list[str]) -> Splits:
    if isinstance(source, Result) and source.network is not None:
        return source.network.on_taxa(taxa, "the splits")
    if not is_file(source):
        return splits_in(source if isinstance(source, Data) else from_object(source), taxa, notes)
    text = read_text(source)
    if is_nexus(text) and "SPLITS" in (nexus := Nexus(text)).blocks:
        return read_nexus_splits(nexus).on_taxa(taxa, "the splits")
    return splits_in(parse(text, prefer="alignment"), taxa, notes)


def _given_fans(source: Any, taxa: Taxa) -> QuartetWeights:
    """On the data's taxa. Which of the three planes holds a fan's weight does not matter."""
    fans = QuartetWeights(source if isinstance(source, Mapping) else read_fans(read_text(source)))
    if unknown := [name for name in fans.taxa if name not in taxa]:
        raise InputError(
            f"the unresolved quartets name taxa that the data lack: {some_names(unknown)}"
        )
    wxyz, units = fans.listed()
    index = np.array([taxa.index(name) for name in fans.taxa], dtype=np.int64)
    return QuartetWeights.from_units(taxa, index[wxyz], units, fans.scale)
