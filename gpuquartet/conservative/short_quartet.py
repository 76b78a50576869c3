"""The short quartet method (Erdős, Steel, Székely and Warnow 1997, section 3)."""

import heapq
import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ..backend import Array, Backend
from ..errors import NoTreeError
from ..model.binary_tree import BinaryTree, other_ways
from ..model.distances import TOLERANCE
from ..model.ranks import PAIRINGS
from ..model.taxa import Taxa, cluster_of
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.counting.tally import displayed_plane

HALVING = math.log(2) / 2  # the distance at which the similarity exp(-2d) halves
BYTES_PER_QUARTET = 160


def short_quartet_tree(backend: Backend, distances: Array, taxa: Taxa) -> tuple[Tree, float, int]:
    """The tree, the greatest distance within the quartets that verified it, and their number.

    Saturated pairs are infinitely far. Halvings that let in no new pair are passed over.
    """
    finite = distances[np.isfinite(distances)]
    tolerance = TOLERANCE * finite.max()
    reason = "no four taxa are all at finite distances"
    for halvings in np.unique(np.maximum(np.ceil(finite / HALVING), 1)).tolist():
        width = halvings * HALVING
        backend.monitor.tick(status=f"distances up to {width:.3g}")
        near = np.ceil(distances / HALVING) <= halvings
        quartets = _Quartets(distances, near, tolerance).listed(backend, taxa)
        if not len(quartets):
            continue
        clusters = _join_siblings(backend, distances, quartets)
        if clusters is None:
            reason = "no two subtrees are left that have a witness and no anti-witness"
        elif not (
            reason := _unverified(Tree(taxa, clusters), quartets, near, distances, tolerance)
        ):
            return Tree(taxa, clusters), width, len(quartets)
    raise NoTreeError(
        f"the short quartets determine no tree: with every finite quartet in use, {reason}; longer "
        "sequences may help, and nj or optimal always give a tree"
    )


def _four_point(distances: Array, sets: Array, tolerance: float) -> Array:
    """For rows of four taxa, the pairing with the least sum; 3 where two tie for it."""
    taxa = sets.T
    sums = np.stack(
        [distances[taxa[w], taxa[x]] + distances[taxa[y], taxa[z]] for w, x, y, z in PAIRINGS]
    )
    tied = (sums <= sums.min(axis=0) + 2 * tolerance).sum(axis=0) > 1
    return np.where(tied, 3, sums.argmin(axis=0))


class _Quartets:
    """The sets of four taxa that are all near each other, resolved by the four-point method."""

    def __init__(self, distances: Array, near: Array, tolerance: float) -> None:
        self.distances, self.near, self.tolerance = distances, near, tolerance

    def listed(self, backend: Backend, taxa: Taxa) -> Array:
        """As rows w, x, y, z for wx|yz."""
        found, count = [np.empty((0, 4), dtype=np.int32)], 0
        for sets in self._cliques(backend):
            plane = _four_point(self.distances, sets, self.tolerance)
            quartets = np.take_along_axis(
                sets[plane < 3], np.array(PAIRINGS)[plane[plane < 3]], axis=1
            )
            self._refuse_conflict(quartets, taxa)
            found.append(quartets.astype(np.int32))
            count += len(quartets)
            backend.require(
                BYTES_PER_QUARTET * count,
                f"holding the first {count:,} short quartets",
                "the taxa are too close for few quartets to be short, so use naive or qstar",
                on_host=True,
            )
        return np.concatenate(found)

    def _cliques(self, backend: Backend) -> Iterator[Array]:
        for a in range(len(self.near)):
            others = a + 1 + np.flatnonzero(self.near[a, a + 1 :])
            later = np.triu(self.near[np.ix_(others, others)], 1)
            b, c = np.nonzero(later)
            for pairs in windows(backend, len(b), (1 << 20) // max(len(others), 1)):
                pair, d = np.nonzero(later[b[pairs]] & later[c[pairs]])
                yield np.stack(
                    [np.full_like(d, a), others[b[pairs][pair]], others[c[pairs][pair]], others[d]],
                    1,
                )

    def _refuse_conflict(self, quartets: Array, taxa: Taxa) -> None:
        """A tree with ab|cd has ab|ce or ae|cd. Quartets that break this stay in every wider set,
        so the search can stop before it meets the many long ones. A sample of e is enough."""
        a, b, c, d = quartets.T
        e = np.roll(quartets.max(axis=1), len(quartets) // 2)
        usable = (self.near[quartets, e[:, None]] & (quartets != e[:, None])).all(axis=1)
        for rival in ((a, b, c, e), (a, e, c, d)):
            plane = _four_point(self.distances, np.stack(rival, axis=1)[usable], self.tolerance)
            usable[usable] = (plane == 1) | (plane == 2)
        for row in np.flatnonzero(usable)[:1]:
            names = ", ".join(taxa[taxon] for taxon in (*quartets[row], e[row]))
            raise NoTreeError(
                f"the short quartets determine no tree: before enough were in use, those on "
                f"{names} contradicted each other; longer sequences may help, and nj or optimal "
                "always give a tree"
            )


def _join_siblings(backend: Backend, distances: Array, quartets: Array) -> list[int] | None:
    """Join subtrees that have a witness and no anti-witness, the closest first, until three remain.

    Whether two subtrees are siblings depends on them alone, so each is examined once.
    """
    n = len(distances)
    subtree_of, masks = np.arange(n), [1 << taxon for taxon in range(n)]
    by_taxon = np.argsort(quartets.ravel(), kind="stable")
    # For each subtree, the cells of `quartets` that hold its only taxon in that row.
    cells = dict(
        enumerate(np.split(by_taxon, np.searchsorted(quartets.ravel()[by_taxon], range(1, n))))
    )
    siblings: list[tuple[float, int, int]] = []

    def examine(subtree: int) -> None:
        backend.monitor.tick()
        rows = quartets.ravel()[
            cells[subtree][:, None] ^ np.arange(4)
        ]  # own, partner, the other pair
        alone = (subtree_of[rows[:, 1:]] != subtree).all(axis=1)
        cells[subtree], rows = cells[subtree][alone], rows[alone]
        partner, one, other = subtree_of[rows[:, 1:]].T
        witness = (partner != one) & (partner != other)
        against = [x[(x != partner) & (one != other)] for x in (one, other)]
        closest = np.full(len(masks), np.inf)
        np.minimum.at(closest, partner[witness], distances[rows[witness, 0], rows[witness, 1]])
        closest[np.concatenate(against)] = np.inf
        for sibling in np.flatnonzero(closest < np.inf).tolist():
            heapq.heappush(siblings, (closest[sibling], subtree, sibling))

    for taxon in range(n):
        examine(taxon)
    while len(cells) > 3:
        if not siblings:
            return None
        _, one, other = heapq.heappop(siblings)
        if one in cells and other in cells:
            subtree_of[(subtree_of == one) | (subtree_of == other)] = len(masks)
            cells[len(masks)] = np.concatenate([cells.pop(one), cells.pop(other)])
            masks.append(masks[one] | masks[other])
            examine(len(masks) - 1)
    return [cluster_of(mask, n) for mask in masks[n:]]


def _unverified(
    tree: Tree, quartets: Array, near: Array, distances: Array, tolerance: float
) -> str:
    """Why the tree is not the only one that fits the quartets (Theorem 8); empty if it is."""
    if wrong := np.count_nonzero(displayed_plane(np, tree.meeting_depths(), tuple(quartets.T))):
        return f"the tree that the witnesses build contradicts {wrong:,} of them"
    sets = _representative_sets(BinaryTree.from_clusters(len(near), tree.clusters))
    in_use = np.all([near[sets[:, i], sets[:, j]] for i, j in permutations(range(4), 2)], axis=0)
    if not in_use.all() or (_four_point(distances, sets, tolerance) == 3).any():
        return "the representative quartet of some branch is missing or unresolved"
    return ""


def _representative_sets(tree: BinaryTree) -> Array:
    """For each internal branch, the first of the nearest taxa in each direction."""
    across, ups = tree.across, tree.ups.tolist()
    nearest = {way: (0, ~target) for way, target in enumerate(across) if target < 0}
    for way in [across[up] for up in ups[:0:-1]] + ups[1:]:
        edges, taxon = min(nearest[onward] for onward in other_ways(across[way]))
        nearest[way] = edges + 1, taxon
    return np.array(
        [[nearest[w][1] for w in (*other_ways(up), *other_ways(across[up]))] for up in ups[1:]]
    )
