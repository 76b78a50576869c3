"""The tree in NEXUS, with each row of the table of branches on its node."""

from collections.abc import Iterator

from ..errors import InputError
from ..findings import Findings
from ..io.nexus_trees import annotation, nexus_tree_lines
from ..model.taxa import cluster_of, lowest
from ..model.tree import newick_of, number_text, quoted
from .rooted import node_cells
from .tables import branch_records


def annotated_lines(found: Findings) -> Iterator[str]:
    """ggtree finds a node's values by counting lengths, so every branch must have one."""
    if (tree := found.tree) is None:
        raise InputError("only a tree can be annotated, and this result is a network")
    rows, own = branch_records(found), node_cells(tree)
    clades, parents = tree.nodes

    def ending(clade: int) -> str:
        cluster, length = cluster_of(clade, len(tree.taxa)), tree.length_above(clade)
        text = quoted(tree.taxa[lowest(clade)]) if clade.bit_count() == 1 else ""
        if cluster in rows:
            text += annotation(rows[cluster] | own[clade] | {"support": tree.labels.get(cluster)})
        return f"{text}:{number_text(length or 0) if tree.lengths else 1}"

    newick = newick_of(parents, ["", *map(ending, clades[1:])])
    return nexus_tree_lines([newick], bool(tree.outgroup))
