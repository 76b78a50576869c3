"""Which sets of four taxa are tested: all that a tree resolves, or those near each branch."""

from collections import deque
from collections.abc import Iterator
from math import comb
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..model.taxa import lowest, masks_from, membership
from ..model.tree import Tree

SECONDS_FOR_ALL, SECONDS_FOR_A_SAMPLE = 60, 20  # on two cores, at an effort of 1
SECONDS_TO_LIST = 6e-8  # a set
LEAST_PANEL = 6


class Batch(NamedTuple):
    sets: Array  # a, b, c, d, where the tree has ab|cd
    starts: Array  # of the runs of sets that have the same branches between their pairs


def resolved_sets(tree: Tree, at_once: int) -> Iterator[Batch]:
    """Each set once. Its pairs part at two forks, and it is listed with the others that do."""
    if not tree.clusters:
        return
    pairs, runs = _pairs_at_forks(tree)
    ends = np.cumsum(runs[:, 1] * runs[:, 3])
    firsts = np.append(0, ends[:-1])
    for first in range(0, int(ends[-1]), at_once):
        end = min(first + at_once, int(ends[-1]))
        some = slice(np.searchsorted(ends, first, "right"), np.searchsorted(firsts, end))
        starts = np.maximum(firsts[some], first)
        near, count, far, before = (
            np.repeat(column, np.diff(starts, append=end))
            for column in (*runs[some, :3].T, firsts[some])
        )
        outer, inner = np.divmod(np.arange(first, end) - before, count)
        chosen = pairs.take(np.column_stack([near + inner, far + outer]), axis=0)
        yield Batch(chosen.reshape(-1, 4), starts - first)


def _pairs_at_forks(tree: Tree) -> tuple[Array, Array]:
    """Pairs of taxa; and for each two forks, the start and number of the pairs that part at the
    one, and of those that part at the other. No pair has a taxon toward the other fork."""
    (order, forks), n = tree.arcs_around_forks(), len(tree.taxa)
    every = np.column_stack(np.triu_indices(n, 1))
    first_leaves = np.array([sides[1][0] for sides in forks])
    pairs, count, facing, away_from_root = [], 0, [], []
    for fork, sides in enumerate(forks):
        side_of = np.roll(np.repeat(np.arange(len(sides)), np.array(sides)[:, 1]), sides[0][0])
        parted = every[side_of[every[:, 0]] != side_of[every[:, 1]]]
        toward, spans = side_of[first_leaves[fork + 1 :]], np.zeros((len(sides), 2), dtype=np.int64)
        for side in {0, *toward.tolist()}:
            pairs.append(parted[(side_of[parted] != side).all(axis=1)])
            spans[side] = count, len(pairs[-1])
            count += len(pairs[-1])
        facing.append(spans[toward])
        away_from_root.append(spans[0])
    later = np.array(away_from_root)[np.triu_indices(len(forks), 1)[1]]
    return order[np.concatenate(pairs)].astype(np.int32), np.hstack([np.concatenate(facing), later])


def panel_size(n: int, seconds_for_a_set: float, effort: float) -> int:
    """How many taxa are tested together: all, or so many around each branch."""
    seconds_for_a_set += SECONDS_TO_LIST
    if comb(n, 4) * seconds_for_a_set <= SECONDS_FOR_ALL * effort:
        return n
    size, affordable = LEAST_PANEL, SECONDS_FOR_A_SAMPLE * effort / seconds_for_a_set / n
    while comb(size + 1, 4) <= affordable:
        size += 1
    return n if (n - 3) * comb(size, 4) >= comb(n, 4) else size


def panels(tree: Tree, size: int, random: "np.random.Generator") -> Iterator[tuple[Array, Tree]]:
    """Some taxa and the tree on them. For each branch the tree is cut into clades, from that branch
    outward, and each clade gives a taxon by a random walk. So most are near, and some are far."""
    n, (clades, parents) = len(tree.taxa), tree.unrooted().nodes
    if size >= n:
        yield np.arange(n), tree
        return
    neighbours: list[list[int]] = [[parent] if parent >= 0 else [] for parent in parents]
    for node, parent in enumerate(parents[1:], 1):
        neighbours[parent].append(node)

    def beyond(behind: int, node: int) -> list[tuple[int, int]]:
        return [(node, other) for other in neighbours[node] if other != behind]

    def walk(step: tuple[int, int]) -> int:
        while steps := beyond(*step):
            step = steps[random.integers(len(steps))]
        return lowest(clades[step[1]])

    inside = membership(tree.clusters, n)
    for node, parent in enumerate(parents):
        if parent < 0 or len(neighbours[node]) == 1:
            continue
        waiting, tips = deque([(node, parent), (parent, node)]), list[tuple[int, int]]()
        while waiting and (room := size - len(waiting) - len(tips)) > 0:
            steps = beyond(*(step := waiting.popleft()))
            # A polytomy must leave room for the other end of the branch.
            waiting += [steps[i] for i in random.permutation(len(steps))[: 1 + max(room // 2, 1)]]
            tips += [step] * (not steps)
        taxa = np.sort([walk(step) for step in (*tips, *waiting)])
        among = inside[:, taxa]
        sides = masks_from(among[among.sum(axis=1) > 1])
        yield taxa, Tree(tuple(tree.taxa[taxon] for taxon in taxa), sides)
