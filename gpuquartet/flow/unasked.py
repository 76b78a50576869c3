"""The test of gene flow at its defaults, for a report, where that takes only seconds."""

from functools import partial
from math import comb

from ..errors import Error
from ..evidence.base import Source
from ..findings import Findings
from ..model.tree import Tree
from ..ops.flow.flip_votes import DRAWS_AT_ONCE
from ..run.job import Job
from ..wording import counted
from .branches import FEW_VOTERS, tested_branches
from .findings import FlowFindings

ALPHA, DRAWS = 0.05, 999
MOST_SECONDS = 10  # as estimated for two cores
MOST_TAXA = 200  # beyond, even the estimate is not worth its time
_TOO_LONG = "these data are too large for a quick test; use the command gene-flow"


def quick_test(found: Findings) -> FlowFindings | str:
    """Or why there is none. It tests every set, and so is what `gene_flow` gives for the tree."""
    assert found.on_data is not None
    try:
        return found.on_data(partial(_tested, found))
    except Error as error:
        return str(error)


def _tested(found: Findings, source: Source, job: Job, tree: Tree) -> FlowFindings | str:
    source.check_voters()
    if not tree.clusters:
        return "the tree has no internal branch"
    if len(tree.taxa) > MOST_TAXA:
        return _TOO_LONG
    voters = source.evidence(job).voters(job, tree)
    if voters.count < FEW_VOTERS:
        return f"there are too few {voters.many} for the test to have much power"
    seconds = comb(len(tree.taxa), 4) * voters.seconds_for_a_set(-(-DRAWS // DRAWS_AT_ONCE))
    if seconds > MOST_SECONDS:
        return _TOO_LONG
    with job.monitor.stage("gene flow"):
        tests = tested_branches(job, voters, tree, ALPHA, DRAWS)
    return FlowFindings(
        species=found,
        tests=tests,
        alpha=ALPHA,
        draws=DRAWS,
        voters=counted(voters.count, voters.one, voters.many),
        count_trios="trios are counted by `gene_flow`",
    )
