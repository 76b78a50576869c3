"""The tables that go back to the sites: by locus, and by window."""

import numpy as np

from ..io.tsv import Rows, names_cell
from ..model.branch_groups import BranchGroups
from ..model.site_spans import windows_of
from ..model.sites import Sites
from ..model.splits import Splits
from ..model.taxa import smaller_side
from ..model.tree import Tree
from ..run.job import Job
from .site_sums import branch_sums, score_terms, summed
from .site_weights import SiteWeights

BYTES_FOR_A_ROW = 400  # of a table, with its text


def locus_rows(job: Job, sites: Sites, weights: SiteWeights, tree: Tree) -> Rows:
    """A locus agrees with a branch that has its greatest sum, and conflicts where a rival has."""
    starts, (queries, signs) = sites.locus_starts, score_terms(tree)
    scores = summed(job, weights, queries, starts)[:, :, 0] @ (signs * float(weights.unit) / 4)
    sums = branch_sums(job, weights, BranchGroups(tree), starts)
    leads = sums[:, :, 0] - sums[:, :, 1:].max(axis=2)
    agreeing, conflicting = ((own > 0).sum(axis=1).tolist() for own in (leads, -leads))
    columns = {
        "gene": [names_cell([name]) for name in sites.loci],
        "taxa": sites.taxa_by_locus().tolist(),
        "agreeing": agreeing,
        "conflicting": conflicting,
        "share": [
            a / (a + c) if a + c else None for a, c in zip(agreeing, conflicting, strict=True)
        ],
        "sites": np.diff(starts).tolist(),
        "informative": weights.scan.informative_in(starts).tolist(),
        "score": scores.tolist(),
    }
    return list(columns), list(zip(*columns.values(), strict=True))


def window_rows(job: Job, sites: Sites, weights: SiteWeights, tree: Tree, size: int) -> Rows:
    """Each window has all the branches, in the order of the table of branches."""
    windows, around, n = windows_of(sites, size), BranchGroups(tree), len(tree.taxa)
    needed = BYTES_FOR_A_ROW * len(windows.starts) * len(around.ends)
    job.backend.require(needed, "the table of windows", "raise `window_size`", on_host=True)
    sums = np.zeros((len(windows.starts), len(around.ends), 3))
    np.add.at(
        sums, windows.window_of_piece, branch_sums(job, weights, around, windows.piece_starts)
    )
    place = {end.cluster: number for number, end in enumerate(around.ends)}
    branches = [
        (place[cluster], names_cell(tree.names_in(smaller_side(cluster, n))))
        for cluster in Splits(tree.taxa, dict.fromkeys(tree.clusters, 0)).weights
    ]
    spans = zip(windows.sequences, windows.starts.tolist(), windows.ends.tolist(), strict=True)
    rows = [
        (names_cell([name]), start, end, taxa, *own[number])
        for (name, start, end), own in zip(spans, map(np.ndarray.tolist, sums), strict=True)
        for number, taxa in branches
    ]
    return ("sequence", "start", "end", "taxa", "s1", "s2", "s3"), rows
