"""Objects of other libraries, known by their attributes so that none of them is imported."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..errors import InputError
from ..model.alignment import Alignment
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from ..model.taxa import Taxa
from ..model.tree import Tree, quoted
from .detect import Data, parse
from .gene_trees import read_newick
from .text import as_text, read_text

Parts = Callable[[Any], tuple[Iterable[Any], object, object]]  # a node's children, name and label


def is_newick(value: object) -> bool:
    """A string that is trees and not a path."""
    return (
        isinstance(value, str)
        and value.lstrip()[:1] in ("(", "[")
        and ")" in value
        and "," in value
    )


def is_file(value: object) -> bool:
    if isinstance(value, str | os.PathLike):
        return os.path.exists(value) or not is_newick(value)
    return hasattr(value, "readline")


def given_trees(source: Any, taxa: Taxa) -> list[Tree]:
    """From a file or from objects, each on exactly these taxa."""
    if is_file(source):
        source = parse(read_text(source), "genetrees")
    elif not isinstance(source, GeneTrees):
        source = from_object(source)
    if not isinstance(source, GeneTrees):
        raise InputError("expected one or more trees")
    return [source[i].on_taxa(taxa, f"tree {i + 1}") for i in range(len(source))]


def _dendropy(node: Any) -> tuple[Iterable[Any], object, object]:
    return node.child_nodes(), node.taxon.label if node.taxon else node.label, node.label


def _biopython(clade: Any) -> tuple[Iterable[Any], object, object]:
    return clade.clades, clade.name, clade.name if clade.confidence is None else clade.confidence


def _children(node: Any) -> tuple[Iterable[Any], object, object]:
    support = getattr(node, "support", None)
    return node.children, node.name, node.name if support is None else support


def _newick_of(tree: Any) -> str | None:
    """The names are those that the object holds, whatever its own writer would make of them."""
    parts: Parts
    if isinstance(tree, Tree) or is_newick(tree):
        return str(tree).strip().removesuffix(";") + ";"
    if hasattr(tree, "seed_node"):
        root, parts = tree.seed_node, _dendropy
    elif hasattr(tree, "get_terminals"):
        root, parts = tree.root, _biopython
    elif hasattr(tree, "children") and hasattr(tree, "name"):
        root, parts = tree, _children
    else:
        return None
    pieces, stack = [], [root]
    while stack:
        if isinstance(node := stack.pop(), str):
            pieces.append(node)
            continue
        children, name, label = parts(node)
        if below := [item for child in children for item in (",", child)]:
            stack += [")" + ("" if label is None else quoted(str(label))), *below[:0:-1], "("]
        else:
            pieces.append("" if name is None else quoted(str(name)))
    return "".join(pieces) + ";"


def from_object(value: Any) -> Data:
    if (newick := _newick_of(value)) is not None:
        return read_newick(as_text("the given trees", newick))
    if hasattr(value, "ids") and hasattr(value, "data"):  # scikit-bio
        square = value.redundant_form() if hasattr(value, "redundant_form") else value.data
        return Distances(square, value.ids)
    if hasattr(value, "columns") and hasattr(value, "index"):  # pandas
        rows, columns = list(map(str, value.index)), list(map(str, value.columns))
        if sorted(rows) != sorted(columns):
            raise InputError(
                "a data frame of distances must have the same names on rows and columns"
            )
        return Distances(value.iloc[:, [columns.index(name) for name in rows]].to_numpy(), rows)
    if hasattr(value, "names") and hasattr(value, "matrix"):  # Biopython
        return Distances([value[name] for name in value.names], value.names)
    if hasattr(value, "shape"):
        return Distances(value)
    if isinstance(value, Mapping):
        return (
            Alignment(value)
            if all(isinstance(key, str) for key in value)
            else QuartetWeights(value)
        )
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        items = list(value)
        if items and all(hasattr(item, "id") and hasattr(item, "seq") for item in items):
            return Alignment([(item.id, str(item.seq)) for item in items])
        trees = [_newick_of(item) for item in items]
        if trees and all(trees):
            return read_newick(as_text("the given trees", "\n".join(map(str, trees))))
    raise InputError(
        f"cannot use this {type(value).__name__} as data; give a path, trees, a matrix of "
        "distances, or a mapping of names to sequences or of quartets to weights"
    )
