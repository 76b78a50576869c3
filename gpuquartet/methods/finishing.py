"""What every method's result gains afterwards: support, a root, and an account of the run."""

from collections.abc import Mapping
from dataclasses import replace

from ..backend.job import Job
from ..errors import InputError
from ..evidence.base import Evidence
from ..io.detect import Data
from ..model.alignment import Alignment
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.tree import Tree
from ..report.summary import counted
from ..result import Result
from ..support.branches import branch_support

Numbers = Mapping[int, float]  # by cluster


def _numbered(tree: Tree, *, lengths: Numbers, labels: Numbers) -> Tree:
    return Tree(tree.taxa, tree.clusters, lengths=lengths, labels=labels, outgroup=tree.outgroup)


def with_support(job: Job, result: Result, evidence: Evidence | None) -> Result:
    """Support also goes on the branches of a tree that has no numbers of its own."""
    tree = result.tree
    if tree is None or evidence is None:
        return result
    with job.monitor.stage("support"):
        support = branch_support(job.backend, evidence, tree)
    if not support or tree.labels or tree.lengths:
        return replace(result, support=support)
    labels = {cluster: (each.posteriors or each.shares)[0] for cluster, each in support.items()}
    lengths = {cluster: each.length for cluster, each in support.items() if each.length is not None}
    return replace(
        result,
        support=support,
        tree=_numbered(tree, lengths=lengths, labels=labels),
        labels_are="quartet shares" if evidence.genes is None else "local posteriors",
        lengths_are="in coalescent units" if lengths else "",
    )


def with_bootstrap(result: Result, shares: dict[int, float] | None) -> Result:
    if result.tree is None or shares is None:
        return result
    tree = _numbered(result.tree, lengths=result.tree.lengths, labels=shares)
    return replace(result, tree=tree, bootstrap=shares, labels_are="bootstrap shares")


def rooted(job: Job, result: Result, outgroup: str | list[str] | None) -> Result:
    """An outgroup that is not a clade must not cost the result, so its first name stands in."""
    if outgroup is None or result.tree is None:
        return result
    try:
        return replace(result, tree=result.tree.rooted(outgroup))
    except InputError as error:
        job.notes.append(f"warning: {error} from the other taxa, so the root is at {outgroup[0]}")
        return replace(result, tree=result.tree.rooted(outgroup[0]))


def finished(
    job: Job,
    result: Result,
    method: str,
    data: Data,
    evidence: Evidence | None,
    weighting: str,
    notes: list[str],
) -> Result:
    if isinstance(data, GeneTrees):
        result = replace(result, gene_trees=len(data), weighting=weighting)
    return replace(
        result,
        method=method,
        backend=job.backend.name,
        input_was=_described(data),
        criterion=evidence.criterion if evidence else "",
        notes=notes + job.notes,
        seconds=job.monitor.seconds,
    )


def _described(data: Data) -> str:
    taxa = f"{len(data.taxa):,} taxa"
    if isinstance(data, GeneTrees):
        individuals = f"{len(data.tips):,} individuals of " if data.has_individuals else ""
        return f"{counted(len(data), 'gene tree')} on {individuals}{taxa}"
    if isinstance(data, Alignment):
        return f"an alignment of {taxa} and {counted(data.states.shape[1], 'site')}"
    if isinstance(data, Distances):
        return f"the distances between {taxa}"
    return f"{counted(len(data), 'weighted quartet')} on {taxa}"
