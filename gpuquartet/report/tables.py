"""The tab-separated tables of a result."""

from typing import TYPE_CHECKING

import numpy as np

from ..backend import Array
from ..io.tsv import names_cell, tsv
from ..model.branch_groups import BranchGroups
from ..model.gene_trees import GeneTrees
from ..model.taxa import Taxa, smaller_side
from ..model.tree import Tree
from ..support.branches import Branch
from . import record

if TYPE_CHECKING:
    from ..result import Result

NAMES_IN_A_GROUP = 4  # naming them all would make the table grow as the square of the taxa
_SUPPORT = ("q1", "q2", "q3", "f1", "f2", "f3", "pp1", "pp2", "pp3", "genes")
_GROUPS = ("group_a", "group_b", "group_c", "group_d")


def split_table(result: "Result") -> str:
    rows = [(names_cell(split["taxa"]), split["weight"]) for split in record.splits(result)]
    return tsv(("taxa", "weight"), rows)


def score_table(result: "Result") -> str:
    rows = [
        [number, *(getattr(each, key) for key in record.SCORES), each.tree]
        for number, each in enumerate(result.trees or (), 1)
    ]
    return tsv(("tree", *record.SCORES, "newick"), rows)


def branch_table(result: "Result") -> str:
    taxa, tree, given = result.taxa, result.tree, record.given_clusters(result)
    assert tree is not None
    groups, rows = _group_cells(tree), []
    for cluster in record.smallest_first(taxa, tree.clusters):
        branch = (result.support or {}).get(cluster)
        rows.append(
            [
                names_cell(record.smaller_names(taxa, cluster)),
                *_support_cells(branch),
                branch.length if branch else tree.lengths.get(cluster),
                *([result.bootstrap[cluster]] if result.bootstrap else []),
                branch and branch.polytomy_p,
                None if given is None else int(cluster in given),
                *groups[cluster],
                *([tree.lengths[cluster]] if result.in_substitutions else []),
            ]
        )
    bootstrap = ["bootstrap"] if result.bootstrap else []
    header = ["taxa", *_SUPPORT, "length", *bootstrap, "polytomy_p", "given", *_GROUPS]
    return tsv(header + ["substitutions"] * result.in_substitutions, rows)


def gene_table(genes: GeneTrees, counts: Array) -> str:
    """From each gene's quartets that agree with the species tree, and that conflict with it."""
    taxa = np.count_nonzero(genes.tips_per_taxon, axis=1).tolist()
    rows = [
        (
            name,
            size,
            agreeing,
            conflicting,
            agreeing / (agreeing + conflicting) if agreeing + conflicting else None,
        )
        for name, size, (agreeing, conflicting) in zip(
            _gene_names(genes), taxa, counts.tolist(), strict=True
        )
    ]
    return tsv(("gene", "taxa", "agreeing", "conflicting", "share"), rows)


def _gene_names(genes: GeneTrees) -> list[str]:
    """The tree's number if there is one file; else its file, and its number if that has several."""
    if len(genes.sources) == 1:
        return [str(number) for number in genes.origins[:, 1].tolist()]
    trees = np.bincount(genes.origins[:, 0])
    return [
        names_cell([genes.sources[source] + (f":{number}" if trees[source] > 1 else "")])
        for source, number in genes.origins.tolist()
    ]


def _support_cells(branch: Branch | None) -> list[float | None]:
    if branch is None:
        return [None] * len(_SUPPORT)
    return [*branch.shares, *branch.frequencies, *(branch.posteriors or [None] * 3), branch.genes]


def _group_cells(tree: Tree) -> dict[int, list[str | None]]:
    """Groups a and b make up the smaller side, so q1 is ab|cd, q2 is ac|bd and q3 is ad|bc.

    An end at a polytomy has more than two groups, and names none.
    """
    around, n = BranchGroups(tree), len(tree.taxa)
    twice = np.tile(around.order, 2)
    cells = {}
    for (cluster, *ends), queries in zip(around.ends, around.queries, strict=True):
        row: list[str | None] = []
        for groups, arcs in zip(ends, (queries[0][:2], queries[0][2:]), strict=True):
            named = [_group_cell(tree.taxa, twice[start : start + size]) for start, size in arcs]
            row += named if len(groups) == 2 else [None, None]
        cells[cluster] = row if smaller_side(cluster, n) == cluster else row[2:] + row[:2]
    return cells


def _group_cell(taxa: Taxa, members: Array) -> str:
    shown = min(NAMES_IN_A_GROUP, len(members))
    first = np.sort(np.partition(members, shown - 1)[:shown])
    more = len(members) - shown
    return names_cell(taxa[taxon] for taxon in first) + (f" and {more} more" if more else "")
