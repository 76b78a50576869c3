"""Where each branch is in the tree as it is written."""

from typing import Any

from ..io.tsv import names_cell
from ..model.taxa import cluster_of
from ..model.tree import Tree

COLUMNS = ("node", "clade")


def node_cells(tree: Tree) -> dict[int, dict[str, Any]]:
    """By clade. As in ape, the root comes after the tips, and the others follow in preorder."""
    inner = [clade for clade in tree.nodes[0] if clade.bit_count() > 1]
    return {
        clade: {"node": number, "clade": names_cell(tree.names_in(clade))}
        for number, clade in enumerate(inner, len(tree.taxa) + 1)
    }


def branch_cells(tree: Tree) -> dict[int, list[Any]]:
    """By cluster. The two branches at a root are one, and that has the ingroup's node."""
    n, cells = len(tree.taxa), node_cells(tree)
    cells.pop(tree.outgroup, None)
    return {cluster_of(clade, n): list(own.values()) for clade, own in cells.items()}
