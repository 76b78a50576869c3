"""The conservative methods, which return only well-supported branches or splits."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..backend.job import Job
from ..conservative import buneman as family
from ..conservative import refined as averaged
from ..conservative.qstar import completed, naive_tree
from ..conservative.short_quartet import short_quartet_tree
from ..conservative.split_decomposition import d_splits
from ..errors import InputError
from ..evidence.base import Evidence, Source
from ..evidence.tables import build_table
from ..io.detect import Data
from ..io.foreign import given_trees
from ..model.alignment import Alignment
from ..model.splits import Splits
from ..model.taxa import relabelled
from ..model.tree import Tree
from ..ops.conservative.scores import Scores
from ..result import Result
from ..wording import counted
from .heuristic import nj

SITES_OF_AN_ARTEFACT = 0.1


def _scores(job: Job, data: Evidence) -> Scores:
    if data.matrix is None:
        return Scores.of_table(job.backend, build_table(job, data, "use distances or fewer taxa"))
    n = len(data.taxa)
    job.backend.require(48 * n * n, f"this method on {n:,} taxa", "raise --max-memory")
    return Scores.of_matrix(job.backend, data.matrix)


def _tree(job: Job, data: Evidence, indices: dict[int, float], min_weight: float) -> Result:
    """Tips keep their lengths, however short."""
    tips = (1, len(data.taxa) - 1)
    kept = {side: x for side, x in indices.items() if x >= min_weight or side.bit_count() in tips}
    if dropped := len(indices) - len(kept):
        job.notes.append(f"left out {counted(dropped, 'branch', 'branches')} below {min_weight:g}")
    return Result(
        taxa=data.taxa,
        tree=Tree(data.taxa, kept, lengths=kept),
        lengths_are="the margins by which the quartets support each branch",
    )


def warn_of_tiny_weights(job: Job, result: Result, data: Data, evidence: Evidence | None) -> None:
    """Counts of differences are whole, so the three sums of four taxa often tie. Correcting the
    counts for unseen changes breaks such ties, by far less than one site and with no signal."""
    if not isinstance(data, Alignment) or evidence is None or evidence.matrix is None:
        return
    threshold = float(f"{SITES_OF_AN_ARTEFACT / data.states.shape[1]:.2g}")
    weighted = result.tree.lengths if result.tree else result.network and result.network.weights
    tips = (1, len(data.taxa) - 1)
    tiny = [
        x for side, x in (weighted or {}).items() if x < threshold and side.bit_count() not in tips
    ]
    if tiny:
        what = f"{len(tiny):,} of the {'branches' if result.tree else 'splits'}"
        job.notes.append(
            f"warning: less than a tenth of one site supports {what}, which is usually an artefact "
            f"of correcting distances; --min-weight {threshold:g} leaves those out"
        )


def buneman(job: Job, data: Evidence, min_weight: float = 0) -> Result:
    return _tree(job, data, family.buneman(_scores(job, data)), min_weight)


def anchored(job: Job, data: Evidence, anchor: str | None = None, min_weight: float = 0) -> Result:
    anchor = data.taxa[0] if anchor is None else anchor
    if anchor not in data.taxa:
        raise InputError(f"the anchor {anchor} is not among the taxa")
    job.notes.append(f"anchored at {anchor}")
    order = np.roll(np.arange(len(data.taxa)), -1 - data.taxa.index(anchor))
    indices = family.anchored_buneman(_scores(job, data.reordered(order)))
    indices = dict(zip(relabelled(indices, order), indices.values(), strict=True))
    return _tree(job, data, indices, min_weight)


def refined(job: Job, data: Evidence, min_weight: float = 0) -> Result:
    return _tree(job, data, averaged.refined_buneman(_scores(job, data)), min_weight)


def c_tree(job: Job, data: Evidence, cleaning: bool = False, min_weight: float = 0) -> Result:
    return _tree(job, data, averaged.c_tree(_scores(job, data), cleaning=cleaning), min_weight)


def qstar(job: Job, data: Evidence, complete_with: Any = None, min_weight: float = 0) -> Result:
    other = None
    if complete_with is not None:
        other = (
            nj(job, data).tree
            if complete_with == "nj"
            else given_trees(complete_with, data.taxa)[0]
        )
    result = _tree(job, data, family.buneman(_scores(job, data).without_repeats()), min_weight)
    tree = own = result.tree
    if own and other:
        tree = completed(own, other)
        job.notes.append(f"added {len(tree.clusters - own.clusters):,} branches of the other tree")
    return replace(result, tree=tree, qstar_tree=own)


def naive(job: Job, data: Evidence) -> Result:
    return Result(taxa=data.taxa, tree=naive_tree(_scores(job, data), data.taxa))


def short_quartet(job: Job, data: Source) -> Result:
    tree, width, count = short_quartet_tree(job.backend, data.distances_or_infinity(job), data.taxa)
    job.notes.append(
        f"verified against the {count:,} quartets whose distances are at most {width:.4g}"
    )
    return Result(taxa=data.taxa, tree=tree)


def split_network(job: Job, data: Evidence, min_weight: float) -> Result:
    indices = d_splits(_scores(job, data))
    network = Splits(data.taxa, {side: x for side, x in indices.items() if x >= min_weight})
    if len(network.weights) < len(indices):
        job.notes.append(
            f"left out {len(indices) - len(network.weights):,} splits below {min_weight:g}"
        )
    fit = None if data.matrix is None else network.fit(data.matrix)
    return Result(taxa=data.taxa, fit=fit, network=network)
