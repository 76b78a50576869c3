"""Cases for the kernels that read gene trees and pass over their nodes."""

from typing import get_args

import numpy as np

from ... import simulate
from ...backend import Array, Backend
from ...io.newick_pieces import SPARE, general_piece, plain_piece
from ...io.text import Text
from ...model.copies import Copies
from ...model.forest import Forest
from ...model.node_passes import Link, linked, ordered_by_size
from .. import inputs
from .register import Run, Work, case

# Exact in a double, past its digits, at a tie between two, and past its range.
_LENGTHS = ("0.25", "-1e-06", "0.10798012927229752589", "9007199254740993", "1e999")


@case(100)
def newick(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    trees = simulate.gene_trees(simulate.model_tree(n), 4)
    forms = [f",('x y':{length},z:{length})7:{length});\n" for length in _LENGTHS]
    text = "".join(f"[&U] ({tree.rstrip(';')}{form}" for tree in trees for form in forms)
    text = (text * (20 if timed else 1)).rstrip()

    def run(backend: Backend) -> list[Array]:
        piece = plain_piece(backend, text.encode() + SPARE, False)
        if not backend.has_kernels:
            piece = general_piece(backend, Text("", text), False, False)
        if piece is None:
            return []
        forest, label = piece.forest, piece.forest.label.copy()
        label[piece.joined] = np.maximum(label[piece.joined], piece.second_labels)
        words = np.frombuffer(",".join([*piece.names, *piece.labels]).encode(), np.uint8)
        return [
            forest.depth,
            forest.tip,
            label,
            forest.length.view(np.int64),
            words,
            piece.root_cuts,
        ]

    return run, {"parse_newick": (len(text), "bytes")}


@case(100)
def nodes(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    forest = inputs.gene_trees(n, 37).forest.picked(np.arange(8000 if timed else 300) % 37)
    copied = Forest(forest.depth, np.where(forest.tip < 0, -1, forest.tip % (n - 2)))

    def run(backend: Backend) -> list[Array]:
        ordered = ordered_by_size(backend, forest.nodes, [np.arange(len(forest.tip))])
        copies = Copies(copied, n, backend)
        return [
            *(linked(backend, forest.nodes, wanted) for wanted in get_args(Link)),
            *ordered[:4],
            *ordered.carried,
            copies.taxa_by_gene(),
            copies.most_choices_by_gene(),
            copies.genes_by_taxon(),
            copies.most_by_taxon(),
        ]

    each = (len(forest.tip), "nodes")
    return run, {"link_nodes": (4 * each[0], "nodes"), "order_nodes": each, "count_copies": each}
