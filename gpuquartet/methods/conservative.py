"""The conservative methods, which return only well-supported branches or splits."""

from dataclasses import replace

import numpy as np

from ..conservative import buneman as family
from ..errors import InputError
from ..evidence.base import Evidence, Source
from ..evidence.tables import quartet_margins
from ..findings import Answer
from ..model.splits import Splits
from ..model.taxa import relabelled
from ..model.tree import Tree
from ..run.job import Job
from ..wording import Caution, counted

SITES_OF_AN_ARTEFACT = 0.1


def _tree(job: Job, evidence: Evidence, indices: dict[int, float], min_weight: float) -> Answer:
    """Tips keep their lengths, however short."""
    tips = (1, len(evidence.taxa) - 1)
    kept = {side: x for side, x in indices.items() if x >= min_weight or side.bit_count() in tips}
    if dropped := len(indices) - len(kept):
        job.notes.append(f"left out {counted(dropped, 'branch', 'branches')} below {min_weight:g}")
    _warn_of_artefacts(job, evidence, kept, "branches")
    meaning = "the margins by which the quartets support each branch"
    return Answer(tree=Tree(evidence.taxa, kept, lengths=kept), lengths_are=meaning)


def _warn_of_artefacts(job: Job, evidence: Evidence, weights: dict[int, float], what: str) -> None:
    """Counts of differences are whole, so the three sums of four taxa often tie. Correcting the
    counts for unseen changes breaks such ties, by far less than one site and with no signal."""
    threshold, n = float(f"{SITES_OF_AN_ARTEFACT * evidence.one_site:.2g}"), len(evidence.taxa)
    if tiny := sum(x < threshold for side, x in weights.items() if 1 < side.bit_count() < n - 1):
        job.notes.append(
            Caution(
                f"less than a tenth of one site supports {tiny:,} of the {what}, which is usually "
                f"an artefact of correcting distances; `min_weight={threshold:g}` leaves those out"
            )
        )


def buneman(job: Job, evidence: Evidence, min_weight: float = 0) -> Answer:
    return _tree(job, evidence, family.buneman(quartet_margins(job, evidence)), min_weight)


def anchored_buneman(
    job: Job, evidence: Evidence, anchor: str | None = None, min_weight: float = 0
) -> Answer:
    anchor = evidence.taxa[0] if anchor is None else anchor
    if anchor not in evidence.taxa:
        raise InputError(f"the anchor {anchor} is not among the taxa")
    job.notes.append(f"anchored at {anchor}")
    order = np.roll(np.arange(len(evidence.taxa)), -1 - evidence.taxa.index(anchor))
    indices = family.anchored_buneman(quartet_margins(job, evidence.reordered(order)))
    indices = dict(zip(relabelled(indices, order), indices.values(), strict=True))
    return _tree(job, evidence, indices, min_weight)


def refined_buneman(job: Job, evidence: Evidence, min_weight: float = 0) -> Answer:
    from ..conservative import refined as averaged

    return _tree(
        job, evidence, averaged.refined_buneman(quartet_margins(job, evidence)), min_weight
    )


def c_tree(job: Job, evidence: Evidence, cleaning: bool = False, min_weight: float = 0) -> Answer:
    from ..conservative import refined as averaged

    return _tree(
        job,
        evidence,
        averaged.c_tree(quartet_margins(job, evidence), cleaning=cleaning),
        min_weight,
    )


def qstar(
    job: Job, evidence: Evidence, complete_with: Tree | str | None = None, min_weight: float = 0
) -> Answer:
    from ..conservative.qstar import completed
    from .heuristic import nj

    other = nj(job, evidence).tree if isinstance(complete_with, str) else complete_with
    answer = _tree(
        job, evidence, family.buneman(quartet_margins(job, evidence).without_repeats()), min_weight
    )
    tree = own = answer.tree
    if own and other:
        tree = completed(own, other)
        job.notes.append(f"added {len(tree.clusters - own.clusters):,} branches of the other tree")
    return replace(answer, tree=tree, qstar_tree=own)


def naive(job: Job, evidence: Evidence) -> Answer:
    from ..conservative.qstar import naive_tree

    return Answer(tree=naive_tree(quartet_margins(job, evidence), evidence.taxa))


def short_quartet(job: Job, source: Source) -> Answer:
    from ..conservative.short_quartet import short_quartet_tree

    tree, width, count = short_quartet_tree(
        job.backend, source.distances_or_infinity(job), source.taxa
    )
    job.notes.append(
        f"verified against the {count:,} quartets whose distances are at most {width:.4g}"
    )
    return Answer(tree=tree)


def split_network(job: Job, evidence: Evidence, min_weight: float) -> Answer:
    from ..conservative.split_decomposition import d_splits

    indices = d_splits(quartet_margins(job, evidence))
    network = Splits(evidence.taxa, {side: x for side, x in indices.items() if x >= min_weight})
    if len(network.weights) < len(indices):
        job.notes.append(
            f"left out {len(indices) - len(network.weights):,} splits below {min_weight:g}"
        )
    _warn_of_artefacts(job, evidence, network.weights, "splits")
    return Answer(network=network, fit=evidence.fit(network))
