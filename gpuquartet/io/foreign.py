"""Objects of other libraries, known by their attributes so that none of them is imported."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.alignment import Alignment
from ..model.dataset import Dataset
from ..model.distances import Distances
from ..model.gene_trees import Gene, GeneTrees
from ..model.quartets import QuartetWeights
from ..model.tree import Tree, quoted
from .files import read_files
from .newick_comments import support_in
from .text import Text, as_text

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


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_csv")


def frame_text(frame: Any) -> Text:
    """Without an index that only numbers the rows."""
    has_names = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    return as_text("the data frame", frame.to_csv(index=has_names, sep="\t", na_rep="NA"))


def pairs_in(value: Any) -> list[tuple[str, str, bool]]:
    """Each key of a mapping or a series with each of its values, and whether they were a list."""
    if not hasattr(value, "items"):
        raise InputError(
            f"cannot use this {type(value).__name__} as a map; give paths, a mapping, a series or "
            "a data frame"
        )
    pairs = []
    for key, held in value.items():
        is_list = isinstance(held, Iterable) and not isinstance(held, str)
        pairs += [(str(key), str(each), is_list) for each in (held if is_list else [held])]
    return pairs


def trees_in(source: Any) -> GeneTrees:
    """From files or from objects. Every file that is named counts, whatever it is called."""
    from .gene_subsets import merged

    if files := files_in(source):
        parts = [read_files([file], "genetrees", families=True) for file in files]
    else:
        parts = [from_object(source, families=True)]
    found = [part for part in parts if isinstance(part, GeneTrees)]
    if len(found) < len(parts):
        raise InputError("expected one or more trees")
    trees = merged(found)
    leaf = trees.forest.tip >= 0
    keys = np.sort(
        trees.forest.tree_of_node[leaf] * np.int64(len(trees.tips)) + trees.forest.tip[leaf]
    )
    for key in keys[1:][np.diff(keys) == 0][:1].tolist():
        tree, tip = divmod(key, len(trees.tips))
        raise InputError(
            f"{trees.describe(tree)}: the name {trees.tips[tip]!r} occurs twice, and a tree that "
            "you give must name each taxon once"
        )
    return trees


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
    if isinstance(support, float) and math.isnan(support):  # toytree's way to have none
        support = None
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
    elif hasattr(tree, "treenode"):  # toytree
        root, parts = tree.treenode, _children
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


def _is_tree(value: object) -> bool:
    marks = ("seed_node", "get_terminals", "treenode")
    return (
        isinstance(value, Tree | GeneTrees)
        or is_newick(value)
        or any(hasattr(value, mark) for mark in marks)
        or (hasattr(value, "children") and hasattr(value, "name"))
    )


def _from_trees(trees: list[Any], families: bool) -> GeneTrees:
    from .gene_subsets import gathered, merged, with_scale_of_whole
    from .gene_trees import read_newick

    parts: list[GeneTrees] = []
    for (are_genes, are_sets), run in groupby(
        trees, lambda tree: (isinstance(tree, Gene), isinstance(tree, GeneTrees))
    ):
        if are_genes:
            parts.append(gathered(list(run)))
        elif are_sets:
            parts += run
        else:
            newick = "\n".join(str(_newick_of(tree)) for tree in run)
            parts.append(read_newick(as_text("the given trees", newick), families))
    return with_scale_of_whole(merged(parts))


def _from_frame(frame: Any, families: bool) -> Dataset:
    from .concordance import read_concordance_factors
    from .distance_tables import read_distance_table
    from .quartets import CF_COLUMN

    rows, columns = list(map(str, frame.index)), list(map(str, frame.columns))
    if sorted(rows) == sorted(columns):
        return Distances(frame.iloc[:, [columns.index(name) for name in rows]].to_numpy(), rows)
    if any(map(CF_COLUMN.search, columns)):
        return read_concordance_factors(frame_text(frame))
    if len(columns) == 1:
        return from_object(frame.iloc[:, 0], families)
    if len(rows) == len(columns) and all(kind.kind in "iuf" for kind in frame.dtypes):
        raise InputError("a data frame of distances must have the same names on rows and columns")
    return read_distance_table(frame_text(frame))


def _from_dendropy_characters(matrix: Any) -> Alignment:
    """A state that is several has no symbol."""
    if matrix.data_type == "continuous":
        raise InputError("continuous characters are not read")
    kind = {"dna": "dna", "rna": "dna", "nucleotide": "dna", "protein": "protein"}
    rows = [
        (taxon.label, "".join(state.symbol or "?" for state in row))
        for taxon, row in matrix.items()
    ]
    return Alignment(rows, kind.get(matrix.data_type))


def _from_dendropy_distances(matrix: Any) -> Distances:
    held = set(matrix.taxon_iter())  # whose order differs from run to run
    taxa = [taxon for taxon in matrix.taxon_namespace if taxon in held]
    square = [[matrix.distance(one, other) for other in taxa] for one in taxa]
    return Distances(square, [taxon.label for taxon in taxa])


def _from_mapping(value: Mapping[Any, Any], families: bool) -> Dataset:
    if value and all(map(_is_tree, value.values())):
        return _from_trees(list(value.values()), families)
    return Alignment(value) if all(isinstance(key, str) for key in value) else QuartetWeights(value)


def from_object(value: Any, families: bool = False, memory: int | None = None) -> Dataset:
    if isinstance(value, Dataset) and not _is_tree(value):
        return value
    if is_frame(value):
        return _from_frame(value, families)
    if _is_tree(value):
        return _from_trees([value], families)
    if hasattr(value, "ids") and hasattr(value, "data"):  # scikit-bio
        square = value.redundant_form() if hasattr(value, "redundant_form") else value.data
        return Distances(square, value.ids)
    if hasattr(value, "names") and hasattr(value, "matrix"):  # Biopython
        return Distances([value[name] for name in value.names], value.names)
    if hasattr(value, "taxon_iter") and hasattr(value, "distance"):
        return _from_dendropy_distances(value)
    if hasattr(value, "taxon_namespace") and hasattr(value, "data_type"):
        return _from_dendropy_characters(value)
    if hasattr(value, "shape") and not (len(value.shape) == 1 and value.dtype.kind in "OUT"):
        return Distances(value)
    if isinstance(value, Mapping):
        return _from_mapping(value, families)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        items = list(value)
        if items and all(hasattr(item, "id") and hasattr(item, "seq") for item in items):
            return Alignment([(item.id, item) for item in items])
        if files := files_in(items):
            return read_files(files, families=families, memory=memory)
        if others := [place for place, item in enumerate(items) if not _is_tree(item)]:
            if len(others) < len(items):
                raise InputError(f"item {others[0] + 1} is no tree: {str(items[others[0]])[:40]!r}")
        elif items:
            return _from_trees(items, families)
    raise InputError(
        f"cannot use this {type(value).__name__} as data; give a path, trees, a matrix of "
        "distances, or a mapping of names to sequences or of quartets to weights"
    )
