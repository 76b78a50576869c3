"""The methods that come with no guarantee about the score."""

from dataclasses import replace

from ..backend.job import Job
from ..evidence.base import Evidence
from ..evidence.tables import build_table
from ..heuristics.geometric import geometric_tree
from ..heuristics.puzzling import puzzling_tree
from ..model.tree import Tree
from ..result import Result
from ..search.neighbour_joining import neighbour_joining
from .scoring import scored


def _with_score(job: Job, data: Evidence, tree: Tree) -> Result:
    with job.monitor.stage("score"):
        return scored(tree, data.tallies(job, [tree])[0], data.scale)


def geometric(job: Job, data: Evidence, min_confidence: float = 0, separation: float = 0) -> Result:
    return _with_score(job, data, geometric_tree(job, data, min_confidence, separation))


def puzzling(job: Job, data: Evidence, replicates: int = 1000) -> Result:
    table = build_table(job, data, "use -m search")
    result = _with_score(job, data, puzzling_tree(job, table, data.taxa, replicates))
    return replace(result, labels_are="shares of the puzzling steps")


def nj(job: Job, data: Evidence) -> Result:
    lengths = neighbour_joining(job.backend, data.starting_distances(job.backend))
    return Result(taxa=data.taxa, tree=Tree(data.taxa, lengths, lengths=lengths))
