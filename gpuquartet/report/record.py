"""The report that `--json` writes, and the one that `--ties` writes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..model.splits import Splits
from ..model.taxa import Taxa, members_of, smaller_side

if TYPE_CHECKING:
    from ..result import Result

SCHEMA = 1
SCORES = ("score", "total_weight", "percent", "percent_compensated", "percent_satisfied")
_OF_A_RUN = (
    "gene_trees",
    "weighting",
    "upper_bound",
    "optimal",
    "proved_given",
    "optimal_trees",
    "rounding",
    "used_table",
    "proof_tried",
    "split_weight",
    "fit",
)


def smaller_names(taxa: Taxa, side: int) -> list[str]:
    return [taxa[taxon] for taxon in members_of(smaller_side(side, len(taxa)))]


def smallest_first(taxa: Taxa, clusters: Iterable[int]) -> list[int]:
    return list(Splits(taxa, dict.fromkeys(clusters, 0)).weights)


def splits(result: "Result") -> list[dict[str, Any]]:
    taxa, tree, bootstrap = result.taxa, result.tree, result.bootstrap
    if tree is None:
        assert result.network is not None
        clusters, weights = list(result.network.weights), result.network.weights
    else:
        clusters, weights = smallest_first(taxa, [*tree.clusters, *tree.lengths]), tree.lengths
    return [
        {"taxa": smaller_names(taxa, cluster), "weight": weights.get(cluster)}
        | ({} if bootstrap is None else {"bootstrap": bootstrap.get(cluster, 1.0)})
        for cluster in clusters
    ]


def given_clusters(result: "Result") -> frozenset[int] | None:
    """The branches that the proof takes for granted; None where nothing is proved."""
    return frozenset() if result.optimal else result.given


def proved_given(result: "Result") -> list[list[str]] | None:
    if (given := given_clusters(result)) is None:
        return None
    return [smaller_names(result.taxa, cluster) for cluster in smallest_first(result.taxa, given)]


def scores(result: "Result") -> dict[str, Any]:
    newick = result.tree and result.tree.newick()
    return {"tree": newick} | {key: getattr(result, key) for key in SCORES}


def report(result: "Result") -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "method": result.method,
        "backend": result.backend,
        "taxa": list(result.taxa),
        **scores(result),
        **{key: getattr(result, key) for key in _OF_A_RUN},
        "candidate_trees": result.candidates and result.candidates.count,
        "splits": splits(result),
        "trees": result.trees and [scores(each) for each in result.trees],
        "notes": result.notes,
        "seconds": {stage: round(seconds, 6) for stage, seconds in result.seconds.items()},
    }


def ties_report(result: "Result") -> dict[str, Any]:
    if (ties := result.ties) is None:
        return {"count": result.optimal_trees}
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
