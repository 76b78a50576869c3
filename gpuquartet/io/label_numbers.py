"""The numbers in the chosen field of the labels of gene trees' internal branches.

Labels are few and nodes are many, so all arithmetic is on labels.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..model.forest import Batch
from ..model.gene_trees import GeneTrees
from ..model.labels import label_fields


class Counted(NamedTuple):
    """Numbers, and on how many branches each stands."""

    values: Array
    uses: Array

    def between(self, least: float = 0, beyond: float = math.inf) -> int:
        return int(self.uses[(least <= self.values) & (self.values < beyond)].sum())

    @property
    def largest(self) -> float:
        return float(self.values.max(initial=0))


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """In order, and which of them each row is."""
    if (rows == rows[0]).all():
        return rows[:1], np.zeros(len(rows), dtype=np.intp)
    return np.unique(rows, axis=0, return_inverse=True)


class LabelNumbers:
    def __init__(self, genes: GeneTrees) -> None:
        self._forest, field = genes.forest, genes.support_field or 0
        numbers = [
            fields[field - 1] if field <= len(fields) else math.nan
            for fields in map(label_fields, genes.labels)
        ]
        self.of_label = np.array([*numbers, math.nan])  # the last is for no label

    def batches(self) -> Iterator[tuple[Batch, Array]]:
        """With each node's label, or -1 unless it is an internal branch."""
        for batch in self._forest.batches():
            label = batch.forest.label | -(batch.forest.tip >= 0).astype(np.int32)
            label[batch.forest.roots[:-1]] = -1
            yield batch, label

    def trees_with(self, *marked: Array) -> list[Array]:
        """For each of these marks on labels, which trees have a branch with one."""
        bits, found = np.packbits(marked, axis=0, bitorder="little")[0], []
        for (part, _, _), label in self.batches():
            found.append(np.bitwise_or.reduceat(bits.take(label), part.roots[:-1]))
        return [np.concatenate(found) >> bit & 1 > 0 for bit in range(len(marked))]

    def _uses(self, trees: Array) -> Array:
        uses = np.zeros(len(self.of_label), dtype=np.int64)
        for (part, own, _), label in self.batches() if trees.any() and len(uses) > 1 else ():
            taken = label if trees[own].all() else label[trees[own][part.tree_of_node]]
            uses += np.bincount(taken + 1, minlength=len(uses))
        return np.roll(uses, -1) * ~np.isnan(self.of_label)

    @cached_property
    def _all_uses(self) -> Array:
        return self._uses(np.ones(len(self._forest), dtype=bool))

    def within(self, trees: Array | None = None) -> Counted:
        """Those of the marked trees, or of all."""
        uses = self._all_uses if trees is None or trees.all() else self._uses(trees)
        return Counted(self.of_label[uses > 0], uses[uses > 0])

    def by_node(self, kinds: Array, value: Callable[[Array, Array], Array]) -> Array:
        """`kinds` has a row for each tree, and `value` takes a row and the numbers of labels."""
        rows, kind = distinct_rows(kinds)
        table = np.stack([value(row, self.of_label) for row in rows])
        found = np.empty(len(self._forest.tip), table.dtype)
        for (part, trees, nodes), label in self.batches():
            is_one = len(rows) == 1
            found[nodes] = (
                table[0][label] if is_one else table[kind[trees][part.tree_of_node], label]
            )
        return found
