"""How strongly the quartets around each internal branch favour each of its three resolutions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from ..model.ranks import PAIRINGS, locate, unrank
from ..model.taxa import smaller_side
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.search.quadripartitions import Quadripartitions
from .posterior import coalescent_lengths, local_posteriors

Arc = tuple[int, int]
Triple = tuple[float, float, float]
_COUNTS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Branch:
    """One internal branch. In each triple the tree's own resolution comes first.

    The second joins the group of each side that holds the side's first taxon. From weighted
    quartets, `frequencies` are sums of weights and the last three fields are None.
    """

    taxa: tuple[str, ...]
    shares: Triple
    frequencies: Triple
    posteriors: Triple | None = None
    genes: float | None = None
    length: float | None = None


class _Ends(NamedTuple):
    """The groups of taxa that meet a branch at each end, in circular order."""

    cluster: int
    below: list[Arc]
    above: list[Arc]


def _branch_ends(tree: Tree) -> tuple[Array, list[_Ends]]:
    order, forks = tree.arcs_around_forks()
    clades, parents = tree.unrooted().nodes
    internal = [node for node, clade in enumerate(clades) if clade & (clade - 1)]
    sides = dict(zip(internal, forks, strict=True))
    ends = []
    for node in internal[1:]:
        around = sides[parents[node]]
        own = around.index((sides[node][1][0], clades[node].bit_count()))
        ends.append(_Ends(clades[node], sides[node][1:], around[own + 1 :] + around[:own]))
    return order, ends


def _pairs_of_groups(groups: list[Arc], order: Array) -> list[tuple[Arc, Arc]]:
    """Every two taxa from different groups lie in just one of these pairs of arcs."""
    if len(groups) == 2:
        one, other = sorted(groups, key=lambda arc: order[arc[0] : arc[0] + arc[1]].min())
        return [(one, other)]
    rest = np.cumsum([length for _, length in groups[::-1]])[::-1].tolist()
    return [(groups[i], (groups[i + 1][0], rest[i + 1])) for i in range(len(groups) - 1)]


def branch_support(
    backend: Backend, data: GeneTrees | QuartetWeights, tree: Tree
) -> dict[int, Branch]:
    """By cluster. At a polytomy the two other resolutions cannot be told apart, and share alike."""
    order, ends = _branch_ends(tree)
    if not ends:
        return {}
    twice = np.tile(order, 2)
    queries: list[list[tuple[Arc, ...]]] = [
        [
            (*near, *far)
            for near in _pairs_of_groups(below, twice)
            for far in _pairs_of_groups(above, twice)
        ]
        for _, below, above in ends
    ]
    if isinstance(data, GeneTrees):
        frequencies = _gene_frequencies(backend, data, order, queries)
    else:
        frequencies = _weight_sums(backend, data, tree, order, ends, queries)
    at_polytomy = np.array([len(found) > 1 for found in queries])
    frequencies[at_polytomy, 1:] = frequencies[at_polytomy, 1:].mean(axis=1, keepdims=True)
    total = frequencies.sum(axis=1, keepdims=True)
    shares = np.divide(frequencies, total, out=np.full_like(frequencies, 1 / 3), where=total > 0)
    columns = [map(tuple, shares.tolist()), map(tuple, frequencies.tolist())]
    if isinstance(data, GeneTrees):
        columns += [
            map(tuple, local_posteriors(frequencies).tolist()),
            total[:, 0].tolist(),
            coalescent_lengths(frequencies).tolist(),
        ]
    return {
        end.cluster: Branch(tuple(tree.names_in(smaller_side(end.cluster, len(order)))), *values)
        for end, *values in zip(ends, *columns, strict=True)
    }


def _gene_frequencies(
    backend: Backend, genes: GeneTrees, order: Array, queries: list[list[tuple[Arc, ...]]]
) -> Array:
    """Each gene gives each resolution its share of the gene's quartets around the branch."""
    counter = Quadripartitions(backend, genes)
    counter.arrange(order)
    frequencies = []
    for window in windows(backend, len(queries), max(32, _COUNTS_AT_ONCE // len(genes) // 4)):
        arcs = np.array([query for found in queries[window] for query in found])
        firsts = np.cumsum([0, *map(len, queries[window])])[:-1]
        counts = np.add.reduceat(counter.count(arcs, by_gene=True), firsts, axis=1)
        quartets = np.add.reduceat(counter.sizes(arcs).prod(axis=2), firsts, axis=1)
        frequencies.append((counts / np.maximum(quartets, 1)[:, :, None]).sum(axis=0))
    return np.concatenate(frequencies)


def _weight_sums(
    backend: Backend,
    quartets: QuartetWeights,
    tree: Tree,
    order: Array,
    ends: list[_Ends],
    queries: list[list[tuple[Arc, ...]]],
) -> Array:
    """A set of four taxa lies around a branch when that branch alone parts two from two."""
    n, met = len(order), tree.meeting_depths()
    taxa = np.stack(unrank(np, quartets.ranks, n))
    sums = np.stack([met[taxa[w], taxa[x]] + met[taxa[y], taxa[z]] for w, x, y, z in PAIRINGS])
    around = np.flatnonzero(np.ptp(sums, axis=0) == 1)
    own = sums[:, around].argmax(axis=0)
    paired = np.take_along_axis(taxa[:, around], np.array(PAIRINGS)[own].T, axis=0)
    # The pair that meets deeper does so at the lower end of the branch.
    paired = np.where(
        met[paired[0], paired[1]] < met[paired[2], paired[3]], paired[[2, 3, 0, 1]], paired
    )
    places, depth = np.argsort(order)[paired], met[paired[0], paired[1]].astype(np.int64)
    starts = np.array([end.below[0][0] for end in ends])
    keys = (
        met[order[starts], order[[end.below[1][0] for end in ends]]].astype(np.int64) * n + starts
    )
    by_key = np.argsort(keys)
    branch = by_key[np.searchsorted(keys[by_key], depth * n + places[0], side="right") - 1]
    first_groups = np.array([found[0] for found in queries])[branch]
    leads = [(places[i] - first_groups[:, i, 0]) % n < first_groups[:, i, 1] for i in (0, 2)]
    second = locate(
        np,
        paired[0],
        np.where(leads[0] == leads[1], paired[2], paired[3]),
        paired[1],
        np.where(leads[0] == leads[1], paired[3], paired[2]),
    )[0]
    totals = np.zeros((3, len(ends)), dtype=np.int64)
    for total, plane in zip(totals, (own, second, 3 - own - second), strict=True):
        np.add.at(total, branch, quartets.weights[plane, around])
    return totals.T * float(quartets.scale.unit)
