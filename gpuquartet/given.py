"""What a user gives beside the data: trees to score, a constraint, splits and fans.

Each function adds to `notes` what must be said of how it read them.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .errors import InputError
from .io.common_taxa import pruned_to_common
from .io.detect import is_nexus, parse
from .io.foreign import from_object, is_file, trees_in
from .io.nexus import Nexus
from .io.pruning import pruned_alike
from .io.quartets import read_fans
from .io.splits import read_nexus_splits, site_splits, tree_splits
from .io.support import with_fixed_scale
from .io.text import read_text
from .model.alignment import Alignment
from .model.dataset import Dataset
from .model.gene_trees import GeneTrees
from .model.quartets import QuartetWeights
from .model.splits import Splits
from .model.taxa import individuals_hint, near_misses, respelled, respelling_notes, some_names
from .model.tree import Tree
from .result import Result
from .wording import Caution


def on_common_taxa(source: Any, data: Dataset, notes: list[str]) -> tuple[Dataset, list[Tree]]:
    """The data and the trees to be scored on it, both pruned to the taxa that they share."""
    data = with_fixed_scale(data) if isinstance(data, GeneTrees) else data
    return pruned_to_common(data, _trees(source, data, notes))


def _trees(source: Any, data: Dataset, notes: list[str]) -> GeneTrees:
    trees = trees_in(source)
    notes += (note for note in trees.notes if isinstance(note, Caution))
    return pruned_alike(trees, data, notes)


def _constraint(source: Any, data: Dataset, notes: list[str]) -> Tree:
    """The one tree of the source, on those of the taxa that it has, in their order."""
    (tree, *others), taxa = _trees(source, data, notes), data.taxa
    if others:
        raise InputError(f"the constraint must be one tree, not {1 + len(others):,}")
    names = respelled(tree.taxa, taxa)
    held, known = set(names), set(taxa)
    if unknown := [name for name in names if name not in known]:
        hint = near_misses(unknown, (name for name in taxa if name not in held))
        hint = individuals_hint(unknown, data.species_of) or hint
        raise InputError(f"the constraint has taxa that the data lack: {some_names(unknown)}{hint}")
    notes += respelling_notes(tree.taxa, taxa, "the constraint")
    return tree.on_taxa(tuple(name for name in taxa if name in held))


def _completion(source: Any, data: Dataset, notes: list[str]) -> Tree | str:
    if source == "nj":
        return "nj"
    first, *others = _trees(source, data, notes)
    notes += [Caution("`complete_with` takes only the first of its trees")] * bool(others)
    return first.on_taxa(data.taxa, "tree 1")


def _splits(source: Any, data: Dataset, notes: list[str]) -> Splits:
    """Those of trees or of two-state sites each weigh the number that have them."""
    if isinstance(source, Result) and source.answer.network is not None:
        return source.answer.network.on_taxa(data.taxa, "the splits")
    if not is_file(source):
        holder = from_object(source)
    elif is_nexus(text := read_text(source)) and "SPLITS" in (nexus := Nexus(text)).blocks:
        return read_nexus_splits(nexus).on_taxa(data.taxa, "the splits")
    else:
        holder = parse(text, prefer="alignment")
    holder = pruned_alike(holder, data, notes)
    if isinstance(holder, GeneTrees):
        return Splits(data.taxa, Counter(tree_splits(holder, data.taxa, notes)))
    if isinstance(holder, Alignment):
        return Splits(data.taxa, Counter(site_splits(holder, data.taxa, notes)))
    raise InputError("splits come from trees, a NEXUS SPLITS block or two-state characters")


def _fans(source: Any, data: Dataset, notes: list[str]) -> QuartetWeights:
    """On the data's taxa. Which of the three planes holds a fan's weight does not matter."""
    fans = QuartetWeights(source if isinstance(source, Mapping) else read_fans(read_text(source)))
    fans = pruned_alike(fans, data, notes)
    if unknown := [name for name in fans.taxa if name not in data.taxa]:
        raise InputError(
            f"the unresolved quartets name taxa that the data lack: {some_names(unknown)}"
        )
    wxyz, units = fans.listed()
    index = np.array([data.taxa.index(name) for name in fans.taxa], dtype=np.int64)
    return QuartetWeights.from_units(data.taxa, index[wxyz], units, fans.scale)


READERS: dict[str, Callable[[Any, Dataset, list[str]], object]] = {
    "constraint": _constraint,
    "complete_with": _completion,
    "splits": _splits,
    "fans": _fans,
}
