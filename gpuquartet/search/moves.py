"""Hill climbing by subtree pruning and regrafting, many moves at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..evidence.move_scorers import BARRED, MoveGains, MoveScorer
from ..model.binary_tree import BinaryTree, TreeBatch, other_ways


class Reach(NamedTuple):
    """How far walks go where each crossing has a cost."""

    radius: int  # every walk of up to this many forks is tried
    beam: int  # beyond that, only so many of a subtree's best walks go on,
    patience: int  # for so many forks after the subtree last found a better place


NEAR = Reach(radius=1, beam=1, patience=2)
FAR = Reach(radius=2, beam=3, patience=6)
FEW_WALKS = 3000  # are sorted sooner than each mover's best is picked


def best_moves(
    batch: TreeBatch, gains: MoveGains, subtrees: Array, reach: Reach | None
) -> list[tuple[int, int]]:
    """Each subtree's best target, where that is a gain; the greatest gains first."""
    across = batch.across
    best_gain = np.zeros(len(across), dtype=np.int64)
    best_target, found_at = np.zeros_like(best_gain), np.zeros_like(best_gain)
    mover, target = np.tile(subtrees, 2), np.concatenate(other_ways(subtrees))
    gain = np.zeros(len(mover), dtype=np.int64)
    for crossed in range(batch.n):
        going = np.flatnonzero((across[target] >= 0) & (gain > BARRED // 2))
        if reach and crossed >= reach.radius:
            going = going[crossed - found_at[mover[going]] < reach.patience]
            going = going[_best_of_each(mover[going], gain[going], reach.beam)]
        if not len(going):
            break
        entries = across[target[going]]
        gain = (gain[going] + gains.crossing_gains(mover[going], entries)).ravel()
        mover, target = np.tile(mover[going], 2), np.concatenate(other_ways(entries))
        if not len(better := np.flatnonzero(gain > best_gain[mover])):
            continue
        better = better[_best_of_each(mover[better], gain[better], 1)]
        best_gain[mover[better]], best_target[mover[better]] = gain[better], target[better]
        found_at[mover[better]] = crossed + 1
    gaining = np.flatnonzero(best_gain)
    gaining = gaining[np.argsort(-best_gain[gaining], kind="stable")]
    return list(zip(gaining.tolist(), best_target[gaining].tolist(), strict=True))


def _best_of_each(movers: Array, gains: Array, most: int) -> Array:
    """By mover, the places of its greatest gains from the best down; of equal ones, the first."""
    count, least = len(movers), np.iinfo(np.int64).min
    if count < FEW_WALKS:
        order = np.lexsort((-gains, movers))
        return order[np.arange(count) - np.searchsorted(movers[order], movers[order]) < most]
    gains, places = gains.copy(), np.full((most, movers.max() + 1), count)
    for own in places:
        greatest = np.full(len(own), least + 1)
        np.maximum.at(greatest, movers, gains)
        reaching = np.flatnonzero(gains == greatest[movers])
        np.minimum.at(own, movers[reaching], reaching)
        gains[own[own < count]] = least
    return places.T[count > places.T]


def apply_disjoint(tree: BinaryTree, moves: list[tuple[int, int]]) -> set[int]:
    """Make each move whose path shares no fork with an earlier one; gives the forks changed.

    A move changes the three sides of the forks on its path and of no other, so the gains add up.
    """
    forks = np.empty((2, tree.n - 2), dtype=np.int64)
    forks[:, tree.ups // 3] = tree.links[tree.ups] // 3, np.arange(tree.n - 2)
    parent, preorder = forks.tolist()
    changed: set[int] = set()
    for subtree, target in moves:
        one, other = subtree // 3, target // 3
        path = {one, other}
        while one != other:
            if preorder[one] < preorder[other]:
                one, other = other, one
            one = parent[one]
            path.add(one)
        if changed.isdisjoint(path):
            changed |= path
            tree.move(subtree, target)
    return changed


def subtrees_near(tree: BinaryTree, forks: set[int]) -> Array:
    """The ways of these forks and of their neighbours."""
    ways = (3 * np.array(sorted(forks), dtype=np.int64)[:, None] + np.arange(3)).ravel()
    neighbours = tree.links[ways]
    near = np.zeros(tree.n - 2, dtype=bool)
    near[ways // 3] = near[neighbours[neighbours >= 0] // 3] = True
    return np.flatnonzero(np.repeat(near, 3))


class Climber(NamedTuple):
    """A tree that is improved in place, by moving subtrees of up to so many taxa.

    It starts everywhere, or near the `changed` forks, to which it adds those that it changes.
    """

    tree: BinaryTree
    changed: set[int] | None = None
    most_taxa: float = math.inf


def climb(climbers: Sequence[Climber], scorer: MoveScorer, reach: Reach) -> None:
    """Each goes its own way, but they take their steps together, for the sake of large launches."""
    going = [(climber, climber.changed) for climber in climbers]
    while going:
        batch, movers = TreeBatch(*(climber.tree for climber, _ in going)), []
        for number, ((tree, _, most_taxa), near) in enumerate(going):
            is_everywhere = near is None or scorer.is_exhaustive
            subtrees = (
                np.arange(batch.ways) if is_everywhere else subtrees_near(tree, near or set())
            )
            movers.append(subtrees[tree.arcs[subtrees, 1] <= most_taxa] + number * batch.ways)
        limit = None if scorer.is_exhaustive else reach
        moves: list[list[tuple[int, int]]] = [[] for _ in going]
        for way, target in best_moves(batch, scorer.gains(batch), np.concatenate(movers), limit):
            moves[way // batch.ways].append((way % batch.ways, target % batch.ways))
        stepped, going = zip(going, moves, strict=True), []
        for (climber, _), own in stepped:
            if own:
                moved = apply_disjoint(climber.tree, own)
                going.append((climber, moved | {subtree // 3 for subtree, _ in own}))
                if climber.changed is not None:
                    climber.changed.update(moved)


def kick(tree: BinaryTree, random: np.random.Generator, share: float) -> set[int]:
    """Make short random moves of about this share of the forks; gives the forks changed."""
    changed = set()
    count = max(2, round(share * tree.n))
    for subtree, turns in zip(
        random.integers(len(tree.across), size=count).tolist(),
        random.integers(2, size=(count, 4)).tolist(),
        strict=True,
    ):
        target, path = other_ways(subtree)[turns[0]], {subtree // 3}
        for turn in turns[1 : 2 + subtree % 3]:
            if tree.across[target] >= 0:
                target = other_ways(tree.across[target])[turn]
                path.add(target // 3)
        if len(path) > 1:
            tree.move(subtree, target)
            changed |= path
    return changed


def swap_across(tree: BinaryTree, random: np.random.Generator, ups: list[int]) -> set[int]:
    """Swap two subtrees across each of these branches; gives the forks changed."""
    changed = set()
    for up, turn in zip(ups, random.integers(2, size=len(ups)).tolist(), strict=True):
        if tree.across[up] >= 0:  # an earlier swap may have put a leaf there
            subtree, target = other_ways(up)[0], other_ways(tree.across[up])[turn]
            tree.move(subtree, target)
            changed |= {subtree // 3, target // 3}
    return changed
