"""Gene trees in the one form from which every weighting, and gene families, are counted.

The trees are rooted and binary. Four tips a, b, c, d that a tree displays as ab|cd weigh

    (the decays along a to b and along c to d) * (1 - the product of 1 - support between the pairs)

times a `span_factor` for each marked branch between the pairs.

So plain gene trees have decays and supports of 1, and a polytomy is a run of branches of support 0.
In a family, tips count by species, and no three of the four may meet at a duplication.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..backend import Array, Backend
from ..backend.host import host_backend
from .clade_sums import Branches, Clades, clade_sums, levels_of
from .forest import Forest, joined_forests


@dataclass(frozen=True)
class WeightedForest:
    forest: Forest  # its tips are taxa, and each node's larger child is its first
    n: int
    support: Array  # of the branch above each node; this and `decay` may be booleans
    decay: Array
    is_duplication: Array
    shared_start: Array  # for each node, where `shared` lists the taxa below both its children
    shared: Array
    gene_weights: Array
    is_spanned: Array  # whether the branch above each node is marked; never above a duplication
    span_factor: float

    def __len__(self) -> int:
        return len(self.forest)

    @cached_property
    def has_duplications(self) -> bool:
        return bool(self.is_duplication.any())

    @cached_property
    def is_integral(self) -> bool:
        """Whether every quartet weighs a whole number."""
        factors = (self.support, self.decay, self.gene_weights, np.array(self.span_factor))
        return all(own.dtype == bool or np.array_equal(own, np.floor(own)) for own in factors)

    @cached_property
    def tips(self) -> Array:
        return self.forest.tip_counts.astype(np.float64)

    def middle_decay(self, nodes: Array | slice | int) -> Array:
        """The factor of each node's branch, for the quartets whose pairs it parts."""
        return np.where(self.is_spanned[nodes], self.span_factor, 1.0)

    @property
    def bytes_to_weigh(self) -> int:
        """For a mark and a place for each node, and for its values as separate rows of doubles."""
        narrow = sum(own.dtype == bool for own in (self.support, self.decay))
        return 8 * (2 + narrow) * len(self.support)

    @property
    def height(self) -> int:
        return int(self.forest.depth.max()) + 1

    @property
    def levels(self) -> list[Array]:
        return levels_of(self.forest.depth)

    @cached_property
    def masses(self) -> Array:
        if self.has_duplications or (self.decay != 1).any():
            return self.clades.values[:, 2]
        return self.forest.leaves.astype(np.float64)

    @cached_property
    def clades(self) -> Clades:
        return self.clades_on(host_backend())

    def clades_on(self, backend: Backend) -> Clades:
        branches = Branches(*(getattr(self, name) for name in Branches._fields))
        return clade_sums(backend, self.forest, branches, self.gene_weights)

    def renamed(self, new_taxon: Array) -> "WeightedForest":
        """After each taxon i has become taxon `new_taxon[i]`; what was worked out is kept."""
        tips = np.append(new_taxon, -1)[self.forest.tip]
        shared = new_taxon[self.shared].astype(np.int32)
        renamed = replace(self, forest=self.forest.with_tips(tips), shared=shared)
        vars(renamed).update(vars(self) | vars(renamed))
        return renamed


def repeats(forest: Forest) -> tuple[Array, Array]:
    """Each leaf that has a later one of the same tip in its tree, and the next such leaf."""
    leaves = np.flatnonzero(forest.tip >= 0)
    keys = forest.tree_of_node[leaves] * np.int64(forest.tip.max() + 1) + forest.tip[leaves]
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    return leaves[order[again]], leaves[order[again + 1]]


def child_toward(forest: Forest, nodes: Array, others: Array) -> Array:
    """Each node's highest ancestor, or itself, that lacks the other node."""
    nodes, going = nodes.copy(), np.arange(len(nodes))
    while len(going):
        above, other = forest.parent[nodes[going]], others[going]
        lacks = (other < above) | (other >= forest.end[above])
        going = going[lacks]
        nodes[going] = above[lacks]
    return nodes


def _resolved(forest: Forest) -> tuple[Forest, Array]:
    """Each polytomy as a caterpillar, and for each node the one that it is or was added below."""
    count = len(forest.tip)
    if forest.children.max() <= 2:
        return forest, np.arange(count)
    added = np.maximum(forest.children - 2, 0)
    children = np.flatnonzero(added[forest.parent] * (forest.depth > 0))
    children = children[np.argsort(forest.parent[children], kind="stable")]
    parent = forest.parent[children]
    place = np.arange(len(children)) - np.searchsorted(parent, parent)
    lowered = added[parent] - np.maximum(place - 1, 0)
    steps = np.zeros(count + 1, dtype=np.int64)
    steps[children] = lowered
    np.subtract.at(steps, forest.end[children], lowered)
    source = np.repeat(np.arange(count), 1 + added)
    within = np.arange(len(source)) - (np.arange(count) + np.cumsum(added) - added)[source]
    depth = (forest.depth + np.cumsum(steps[:-1]))[source] + within
    return Forest(depth, forest.tip[source]), source


def weighted_forest(
    forest: Forest,
    n: int,
    *,
    support: Array | None = None,
    decay: Array | None = None,
    is_duplication: Array | None = None,
    gene_weights: Array | None = None,
    is_spanned: Array | None = None,
    span_factor: float = 1.0,
) -> WeightedForest:
    """From trees whose tips are taxa, with values by node. Whatever is not given is 1, or False."""
    by_node = (support, decay, is_duplication, is_spanned)
    forests, *columns = zip(
        *(
            _binary(part, *(None if own is None else own[nodes] for own in by_node))
            for part, _, nodes in forest.batches()
        ),
        strict=True,
    )
    support, decay, duplicates, spanned, counts, shared = map(np.concatenate, columns)
    starts = np.cumsum(np.append(np.int32(0), counts), dtype=np.int32)
    weights = np.ones(len(forest)) if gene_weights is None else gene_weights
    binary = joined_forests(forests)
    return WeightedForest(
        binary, n, support, decay, duplicates, starts, shared, weights, spanned, span_factor
    )


def _binary(
    forest: Forest,
    support: Array | None,
    decay: Array | None,
    is_duplication: Array | None,
    is_spanned: Array | None,
) -> tuple[Forest, Array, Array, Array, Array, Array, Array]:
    """The trees; those four values by node, and how many taxa it shares; and those taxa."""
    count = len(forest.tip)
    old = forest.with_tips(np.arange(count)).largest_first()
    binary, source = _resolved(old.with_tips(forest.tip[old.tip]))
    is_added, source = np.diff(source, prepend=-1) == 0, old.tip[source]
    duplicates = np.zeros(len(source), bool) if is_duplication is None else is_duplication[source]
    support = np.where(is_added, duplicates, True if support is None else support[source])
    decay = np.where(is_added, True, True if decay is None else decay[source])
    spanned = ~is_added & (False if is_spanned is None else is_spanned[source])
    meetings = shared = np.zeros(0, dtype=np.int32)
    if duplicates.any():
        earlier, later = repeats(binary)
        meetings = binary.parent[child_toward(binary, earlier, later)]
        shared = binary.tip[earlier[np.argsort(meetings, kind="stable")]]
    counts = np.bincount(meetings, minlength=len(source)).astype(np.int32)
    return binary.bare(), support, decay, duplicates, spanned, counts, shared
