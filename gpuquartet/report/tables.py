"""The tables of a result, as rows."""

from functools import cache
from typing import Any

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..findings import Findings
from ..io.tsv import Rows, names_cell, names_in_cell
from ..model.branch_groups import BranchGroups
from ..model.taxa import Taxa, smaller_side
from ..model.tree import Tree
from ..support.branches import Branch
from ..support.concordance import Concordance
from . import record, rooted

# The tables that a kind of evidence may count, and what each needs.
COUNTED = {
    "branch_genes": "`branch_genes` needs gene trees as input, and a tree as result",
    "taxon_table": "`taxon_table` needs a tree as result",
    "gene_table": "`gene_table` needs gene trees or a model of sites, and a tree as result",
    "windows": "`windows` needs a model of sites, and a tree as result",
}
NAMES_IN_A_GROUP = 4  # naming them all would make the table grow as the square of the taxa
_SUPPORT = ("q1", "q2", "q3", "f1", "f2", "f3", "pp1", "pp2", "pp3", "genes")
_GROUPS = ("group_a", "group_b", "group_c", "group_d")


def counted_rows(found: Findings, name: str) -> Rows:
    if name not in found.tables:
        raise InputError(COUNTED[name])
    return found.tables[name]()


def split_rows(found: Findings) -> Rows:
    rows = [(names_cell(split["taxa"]), split["weight"]) for split in record.splits(found)]
    return ("taxa", "weight"), rows


def score_rows(found: Findings) -> Rows:
    rows = [
        [number, *(each[key] for key in record.SCORES), each["tree"]]
        for number, each in enumerate(record.scored_trees(found), 1)
    ]
    return ("tree", *record.SCORES, "newick"), rows


def branch_rows(found: Findings) -> Rows:
    header, rows = _rows_by_cluster(found)
    return header, list(rows.values())


def _rows_by_cluster(found: Findings) -> tuple[list[str], dict[int, list[Any]]]:
    tree, bootstrap, substitutions = found.tree, found.bootstrap, found.substitutions
    assert tree is not None
    given = found.answer.claim.given if found.answer.claim else None
    groups, nodes, rows = _group_cells(tree), rooted.branch_cells(tree), {}
    branches = found.support.branches.values() if found.support else ()
    has_blocks = any(branch.block_support is not None for branch in branches)
    for cluster in record.smallest_first(tree.taxa, tree.clusters):
        branch = found.support.branches[cluster] if found.support else None
        rows[cluster] = [
            names_cell(record.smaller_names(tree.taxa, cluster)),
            *_support_cells(branch),
            branch.length if branch else tree.lengths.get(cluster),
            *([bootstrap.values[cluster]] if bootstrap else []),
            branch and branch.polytomy_p,
            None if given is None else int(cluster in given),
            *groups[cluster],
            *([substitutions.values[cluster]] if substitutions else []),
            *found.concordance.get(cluster, [None] * len(Concordance._fields)),
            *([branch and branch.block_support] if has_blocks else []),
            *nodes[cluster],
        ]
    header = ["taxa", *_SUPPORT, "length", *["bootstrap"] * bool(bootstrap), "polytomy_p", "given"]
    return [
        *header,
        *_GROUPS,
        *["substitutions"] * bool(substitutions),
        *Concordance._fields,
        *["block_support"] * has_blocks,
        *rooted.COLUMNS,
    ], rows


def branch_records(found: Findings) -> dict[int, dict[str, Any]]:
    """The same rows by cluster, each by its columns."""
    header, rows = _rows_by_cluster(found)
    return {cluster: dict(zip(header, row, strict=True)) for cluster, row in rows.items()}


def reported_branches(found: Findings) -> list[dict[str, Any]] | None:
    if found.tree is None:
        return None
    return [
        row | {key: names_in_cell(row[key]) for key in ("taxa", "clade")}
        for row in branch_records(found).values()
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
    named = cache(lambda start, size: _group_cell(tree.taxa, twice[start : start + size]))
    cells = {}
    for (cluster, *ends), queries in zip(around.ends, around.queries, strict=True):
        row: list[str | None] = []
        for groups, arcs in zip(ends, (queries[0][:2], queries[0][2:]), strict=True):
            row += [named(*arc) if len(groups) == 2 else None for arc in arcs]
        cells[cluster] = row if smaller_side(cluster, n) == cluster else row[2:] + row[:2]
    return cells


def _group_cell(taxa: Taxa, members: Array) -> str:
    shown = min(NAMES_IN_A_GROUP, len(members))
    more = len(members) - shown
    first = sorted((np.partition(members, shown) if more else members)[:shown].tolist())
    return names_cell(taxa[taxon] for taxon in first) + (f" and {more} more" if more else "")
