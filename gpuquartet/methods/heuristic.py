"""The methods that come with no guarantee about the score."""

from ..evidence.base import Evidence
from ..evidence.tables import build_table
from ..findings import Answer
from ..heuristics.geometric import geometric_tree
from ..heuristics.puzzling import puzzling_tree
from ..model.tree import Tree
from ..run.job import Job
from ..search.neighbour_joining import neighbour_joining
from .scoring import scored


def geometric(
    job: Job, evidence: Evidence, min_confidence: float = 0, separation: float = 0
) -> Answer:
    tree = geometric_tree(job, evidence, min_confidence, separation)
    return Answer(tree=tree, scores=scored(job, evidence, [tree])[0])


def puzzling(job: Job, evidence: Evidence, replicates: int = 1000) -> Answer:
    table = build_table(job, evidence, "use `method='search'`")
    tree = puzzling_tree(job, table, evidence.taxa, replicates)
    return Answer(tree=tree, scores=scored(job, evidence, [tree])[0], labels_are="puzzling share")


def nj(job: Job, evidence: Evidence) -> Answer:
    lengths = neighbour_joining(job.backend, evidence.starting_distances(job.backend))
    return Answer(tree=Tree(evidence.taxa, lengths, lengths=lengths))
