"""What lies around one tree: all its subtree moves, and the clades around a branch."""

from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate, pairwise

import numpy as np

from ..backend import Array
from ..evidence.move_scorers import MoveGains
from ..model.binary_tree import BinaryTree, other_ways
from ..model.regions import Region
from ..model.taxa import cluster_of, membership

MOVES_OF_A_SWAP = 4  # a swap across one branch is made by so many moves, and other trees by one


def sides_of(tree: BinaryTree) -> list[int]:
    """The taxa that lie along each way."""
    before = [0, *accumulate(1 << taxon for taxon in 2 * tree.order.tolist())]
    return [before[start + length] - before[start] for start, length in tree.arcs.tolist()]


class Neighbours:
    """Every subtree move whose new splits are allowed, with its loss.

    A move goes on from an earlier one, if it is not a first step. It removes the branches that it
    crosses, and each step makes one split: the subtree with the taxa along its new target.
    """

    def __init__(
        self, tree: BinaryTree, gains: MoveGains, allows: Callable[[Array], Array] | None
    ) -> None:
        self._n, self._sides = tree.n, sides_of(tree)
        across, rows = np.array(tree.across), membership(self._sides, tree.n)
        ways = np.arange(len(across))
        mover, target = np.tile(ways, 2), np.concatenate(other_ways(ways))
        loss, number, steps = np.zeros_like(mover), np.full(len(mover), -1), list[Array]()
        while len(going := np.flatnonzero(across[target] >= 0)):
            entries = across[target[going]]
            loss = (loss[going] - gains.crossing_gains(mover[going], entries)).ravel()
            mover, earlier, crossed = (np.tile(x[going], 2) for x in (mover, number, target))
            target = np.concatenate(other_ways(entries))
            step = np.stack([loss, mover, target, earlier, crossed])
            steps.append(step[:, allows(rows[mover] | rows[target])] if allows else step)
            loss, mover, target = steps[-1][:3]
            number = sum(step.shape[1] for step in steps[:-1]) + np.arange(len(loss))
        self._losses, self._movers, self._targets, self._earlier, self._crossed = np.hstack(steps)
        self.best_without = self._best_by_branch([step.shape[1] for step in steps])
        self.least_losses = {c: int(self._losses[move]) for c, move in self.best_without.items()}

    def _best_by_branch(self, counts: list[int]) -> dict[int, int]:
        """Back along each walk, with the best rank of the moves that lie ahead."""
        ranked = np.argsort(self._losses, kind="stable")
        rank, stops = np.argsort(ranked), np.cumsum(counts).tolist()
        for start, stop in reversed(list(pairwise(stops))):
            np.minimum.at(rank, self._earlier[start:stop], rank[start:stop].copy())
        of_way = np.full(len(self._sides), len(rank))
        np.minimum.at(of_way, self._crossed, rank)
        from_worst = np.argsort(-of_way, kind="stable").tolist()
        return {
            cluster_of(self._sides[way], self._n): int(ranked[of_way[way]])
            for way in from_worst
            if of_way[way] < len(rank)
        }

    def best(self, count: int) -> list[int]:
        """The moves that lose least, enough for so many different trees."""
        ranked = np.argsort(self._losses, kind="stable")
        made = np.cumsum(np.where(self._earlier[ranked] < 0, 1, MOVES_OF_A_SWAP))
        return list(ranked[made <= MOVES_OF_A_SWAP * count].tolist())

    def splits_of(self, moves: Iterable[int]) -> set[int]:
        """Those that the trees of these moves have beside ours."""
        splits = set()
        for move in moves:
            while move >= 0:
                splits.add(self._sides[self._movers[move]] | self._sides[self._targets[move]])
                move = self._earlier[move]
        return splits


def windows_around(
    tree: BinaryTree, branches: Iterable[int], strengths: Mapping[int, float], clades: int
) -> list[Region]:
    """For each branch, a region of up to so many clades that grows across the weakest branches.

    It crosses none that has no strength.
    """
    sides = sides_of(tree)
    clusters = [cluster_of(side, tree.n) for side in sides]
    way_of = {cluster: way for way, cluster in enumerate(clusters)}

    def window(branch: int) -> Region:
        way, inner = way_of[branch], [branch]
        rim = [*other_ways(way), *other_ways(tree.across[way])]
        while len(rim) < clades and (open_ := [w for w in rim if clusters[w] in strengths]):
            way = min(open_, key=lambda w: (strengths[clusters[w]], clusters[w]))
            rim.remove(way)
            rim += other_ways(tree.across[way])
            inner.append(clusters[way])
        return Region.of([sides[way] for way in rim], inner)

    return list(map(window, branches))
