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
from .detect import Data
from .files import read_files
from .gene_trees import read_newick
from .newick_comments import support_in
from .text import as_text

Node = tuple[Iterable[Any], object, object, Any]  # its children, name, label and branch length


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


def files_in(value: object) -> list[Any]:
    """The one file or the several that the value is, or none."""
    values = list(value) if isinstance(value, list | tuple) else [value]
    return values if all(map(is_file, values)) else []


def trees_in(source: Any) -> GeneTrees:
    """From a file or from objects."""
    if files := files_in(source):
        source = read_files(files, "genetrees")
    elif not isinstance(source, GeneTrees):
        source = from_object(source)
    if not isinstance(source, GeneTrees):
        raise InputError("expected one or more trees")
    return source


def given_trees(source: Any, taxa: Taxa) -> list[Tree]:
    """Each on exactly these taxa."""
    trees = trees_in(source)
    return [trees[i].on_taxa(taxa, f"tree {i + 1}") for i in range(len(trees))]


def _dendropy(node: Any) -> Node:
    label = node.label
    if label is None and not node.is_leaf():
        label = support_in("&" + ",".join(f"{note.name}={note.value}" for note in node.annotations))
        label = next(filter(None, [label, *map(support_in, node.comments)]), None)
    name = node.taxon.label if node.taxon else node.label
    return node.child_nodes(), name, label, node.edge.length


def _biopython(clade: Any) -> Node:
    label = clade.name if clade.confidence is None else clade.confidence
    if label is None:
        label = support_in((getattr(clade, "comment", None) or "").strip("[]")) or None
    return clade.clades, clade.name, label, clade.branch_length


def _children(node: Any) -> Node:
    support = getattr(node, "support", None)
    length = getattr(node, "length", getattr(node, "dist", None))
    return node.children, node.name, node.name if support is None else support, length


def _newick_of(tree: Any) -> str | None:
    """The names are those that the object holds, whatever its own writer would make of them."""
    parts: Callable[[Any], Node]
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
    weight = getattr(tree, "weight", None)
    pieces, stack = ["" if weight is None else f"[&W {weight}]"], [root]
    while stack:
        if isinstance(node := stack.pop(), str):
            pieces.append(node)
            continue
        children, name, label, length = parts(node)
        ending = "" if length is None else f":{length}"
        if below := [item for child in children for item in (",", child)]:
            stack += [
                ")" + ("" if label is None else quoted(str(label))) + ending,
                *below[:0:-1],
                "(",
            ]
        else:
            pieces.append(("" if name is None else quoted(str(name))) + ending)
    return "".join(pieces) + ";"


def from_object(value: Any, families: bool = False) -> Data:
    if (newick := _newick_of(value)) is not None:
        return read_newick(as_text("the given trees", newick), families)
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
        if files := files_in(items):
            return read_files(files, families=families)
        trees = [_newick_of(item) for item in items]
        if trees and all(trees):
            return read_newick(as_text("the given trees", "\n".join(map(str, trees))), families)
    raise InputError(
        f"cannot use this {type(value).__name__} as data; give a path, trees, a matrix of "
        "distances, or a mapping of names to sequences or of quartets to weights"
    )
