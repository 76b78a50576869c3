"""The report that `--json` writes, and the one that `--ties` writes."""

from collections.abc import Iterable
from typing import Any

from ..findings import Findings, Run, Scores
from ..model.splits import Splits
from ..model.taxa import Taxa, members_of, smaller_side
from ..version import __version__

SCHEMA = 1
SCORES = Scores._fields[:5]
_OF_A_CLAIM = ("upper_bound", "optimal", "optimal_trees", "rounding", "used_table", "proof_tried")


def smaller_names(taxa: Taxa, side: int) -> list[str]:
    return [taxa[taxon] for taxon in members_of(smaller_side(side, len(taxa)))]


def smallest_first(taxa: Taxa, clusters: Iterable[int]) -> list[int]:
    return list(Splits(taxa, dict.fromkeys(clusters, 0)).weights)


def splits(found: Findings) -> list[dict[str, Any]]:
    taxa, tree, bootstrap = found.run.taxa, found.tree, found.bootstrap
    if tree is None:
        assert found.answer.network is not None
        clusters = list(weights := found.answer.network.weights)
    else:
        clusters, weights = smallest_first(taxa, [*tree.clusters, *tree.lengths]), tree.lengths
    return [
        {"taxa": smaller_names(taxa, cluster), "weight": weights.get(cluster)}
        | ({} if bootstrap is None else {"bootstrap": bootstrap.values.get(cluster, 1.0)})
        for cluster in clusters
    ]


def proved_given(found: Findings) -> list[list[str]] | None:
    taxa, claim = found.run.taxa, found.answer.claim
    if claim is None or claim.given is None:
        return None
    return [smaller_names(taxa, cluster) for cluster in smallest_first(taxa, claim.given)]


def plain_keys(found: Findings) -> dict[str, Any]:
    """Those of the report that take no work to give."""
    run, answer = found.run, found.answer
    keys: dict[str, Any] = {"method": run.method, "backend": run.backend, "taxa": run.taxa}
    keys |= dict.fromkeys((*SCORES, "gene_trees", "weighting", *_OF_A_CLAIM)) | {**run.input_keys}
    if answer.scores:
        keys |= answer.scores._asdict() | {"optimal": False}
    if answer.claim:
        keys |= {key: getattr(answer.claim, key) for key in _OF_A_CLAIM}
    keys |= {"split_weight": answer.split_weight, "fit": answer.fit}
    return keys | {"notes": run.notes, "seconds": run.seconds, "seed": run.seed}


def scored_trees(found: Findings) -> list[dict[str, Any]]:
    return [
        {"tree": str(each.tree)} | {key: getattr(each.answer.scores, key) for key in SCORES}
        for each in (found, *(found.others or ()))
    ]


def provenance(run: Run) -> dict[str, Any]:
    """The command fills in its own line."""
    return {"version": __version__, "command": None, "seed": run.seed}


def report(found: Findings) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "tree": found.tree_text,
        **plain_keys(found),
        "taxa": list(found.run.taxa),
        "seconds": {stage: round(seconds, 6) for stage, seconds in found.run.seconds.items()},
        "proved_given": proved_given(found),
        "candidate_trees": found.answer.candidates and found.answer.candidates.count,
        "splits": splits(found),
        "trees": None if found.others is None else scored_trees(found),
        **provenance(found.run),
    }


def ties_report(found: Findings) -> dict[str, Any]:
    if (ties := found.answer.ties) is None:
        return {"count": found.answer.claim and found.answer.claim.optimal_trees}
    return {
        "count": ties.count,
        "splits": [
            {"taxa": [name for name in ties.taxa if name in side], "trees": count}
            for side, count in ties.split_counts().items()
        ],
        "strict_consensus": ties.strict_consensus().newick(),
        "majority_consensus": ties.majority_consensus().newick(),
        "agreement_subtree": ties.agreement_subtree().newick(),
    }
