"""The table whose taxa are disjoint groups of another table's taxa."""

from collections.abc import Sequence
from math import comb

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.quartets import QuartetTable, Scale, narrowest_dtype
from ...model.ranks import all_different, locate
from ..arrays import WINDOW, quartet_windows, scatter_add, widened, windows


def group_numbers(groups: Sequence[Sequence[int] | Array]) -> Array:
    """The group of each taxon."""
    numbers = np.empty(len(members := np.concatenate(groups)), dtype=np.int64)
    numbers[members] = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return numbers


def narrowed(backend: Backend, n: int, weights: DeviceArray, scale: Scale) -> QuartetTable:
    """In the narrowest type that holds the weights, which it may change.

    If any is negative, each set's three are lowered by their least. A binary tree displays one of
    the three, so all such trees lose alike, and scores are reported from tallies and not tables.
    """
    xp = backend.xp
    least, limit = int(xp.min(weights)), int(xp.max(weights))
    if least < 0:
        if limit - least > xp.iinfo(weights.dtype).max:
            weights = xp.astype(weights, getattr(xp, narrowest_dtype(limit - least)))
        for columns in windows(backend, weights.shape[1], 16 * WINDOW):
            weights[:, columns] -= xp.min(weights[:, columns], axis=0)
        limit = int(xp.max(weights))
    narrow = xp.astype(weights, getattr(xp, narrowest_dtype(limit)), copy=False)
    return QuartetTable(n, narrow, limit, scale)


def fold_table(
    backend: Backend,
    table: DeviceArray,
    groups: Sequence[Sequence[int] | Array],
    last_taxa: range,
    last_groups: range,
) -> DeviceArray:
    """As int64, the sets of four groups whose last is in `last_groups`.

    The table holds the quartets whose last taxon is in `last_taxa`: at least those that are needed.
    """
    xp = backend.xp
    ranks = range(comb(last_groups.start, 4), comb(last_groups.stop, 4))
    folded = xp.zeros((3, len(ranks)), dtype=xp.int64)
    sizes = [len(group) for group in groups]
    members = np.concatenate(groups)
    numbers = np.repeat(np.arange(len(groups)), sizes)
    if backend.has_kernels:
        triples = range(comb(last_groups.start, 3), comb(last_groups.stop, 3))
        backend.launch(
            "fold_table",
            triples,
            100 + 100 * table.shape[1] / max(len(triples), 1),
            base=comb(last_taxa.start, 4),
            sets=table.shape[1],
            folded_base=ranks.start,
            folded_sets=len(ranks),
            table=table,
            group_start=backend.to_device(np.cumsum([0, *sizes]), np.int32),
            members=backend.to_device(members, np.int32),
            group_of_member=backend.to_device(numbers, np.int32),
            folded=folded,
        )
        return folded
    # A taxon in no group is given the number of the last, which keeps its quartets out.
    of_taxon = np.full(max(last_taxa.stop, members.max() + 1), len(groups) - 1)
    of_taxon[members] = numbers
    group_of = backend.to_device(of_taxon, np.int64)
    for columns, taxa in quartet_windows(backend, last_taxa):
        a, b, c, d = (xp.take(group_of, taxon) for taxon in taxa)
        last = xp.maximum(xp.maximum(a, b), xp.maximum(c, d))
        apart = all_different(a, b, c, d) & (last >= last_groups.start) & (last < last_groups.stop)
        for source, quartet in enumerate(((a, b, c, d), (a, c, b, d), (a, d, b, c))):
            plane, rank = locate(xp, *(group[apart] for group in quartet))
            scatter_add(
                xp,
                xp.reshape(folded, (-1,), copy=False),
                plane * len(ranks) + rank - ranks.start,
                widened(xp, table[source, columns][apart]),
            )
    return folded
