"""Each branch's worst set of four taxa, judged against random flips of the voters' signs.

Under lineage sorting alone, the two quartets that the species tree lacks are equally likely. So a
voter's vote between them is as likely to have either sign, and z = |sum of votes| / their norm. The
adjusted p is Westfall and Young's: the share of draws in which any set at all reaches that z.
"""

from dataclasses import dataclass
from math import comb
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..evidence.voters import Voters
from ..model.taxa import members_of, membership, smaller_side
from ..model.tree import Tree
from ..ops.flow.flip_votes import DRAWS_AT_ONCE, Draws, padded_voters
from ..run.job import Job
from .sets import panel_size, panels, resolved_sets

SLACK = 0.002  # a draw this near to a z reaches it, since the draws' votes are rounded
PURPOSE = 22  # of the random streams
FEW_VOTERS = 20  # with fewer, the test has little power
WEIGHTS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class BranchTest:
    """One branch of the species tree, by the set of four taxa that it explains worst.

    `taxa` is its smaller side. `quartet` is a, b, c, d, where a and b are on that side. `n1`, `n2`
    and `n3` weigh ab|cd, ac|bd and ad|bc, and c and d are so ordered that n2 is at least n3.
    `p` is adjusted for all the sets that were tested.
    """

    taxa: tuple[str, ...]
    z: float
    p: float
    quartet: tuple[str, ...]
    n1: float
    n2: float
    n3: float
    marked: bool

    @property
    def excess(self) -> float:
        """n2 - n3, as a share of all the set's weight."""
        return (self.n2 - self.n3) / (abs(self.n1) + abs(self.n2) + abs(self.n3) or 1)


class BranchTests(NamedTuple):
    by_cluster: dict[int, BranchTest]
    threshold: float  # the z that a branch must pass
    sets: int  # one that is near several branches counts each time
    panel: int | None  # the taxa around each branch, where the sets were sampled


class _Worst:
    """For each branch, the greatest z^2 so far of the sets that it resolves, and that set."""

    def __init__(self, clusters: list[int], n: int) -> None:
        self.inside = membership((smaller_side(cluster, n) for cluster in clusters), n)
        self.z_squared = np.full(len(clusters), -1.0)
        self.sets = np.zeros((len(clusters), 4), dtype=np.int64)

    def parting(self, taxa: Array) -> Array:
        """The branches that have two of these taxa on each side."""
        held = self.inside[:, taxa].sum(axis=1)
        return np.flatnonzero((held > 1) & (held < len(taxa) - 1))

    def take(self, branches: Array, sets: Array, z_squared: Array) -> None:
        a, b, c, d = self.inside[branches[:, None], sets.T[:, None, :]]
        reached = np.where((a == b) & (c == d) & (a != c), z_squared, -1)
        best, rows = reached.argmax(axis=1), np.arange(len(branches))
        chosen = np.where(a[rows, best, None], sets[best], np.roll(sets[best], 2, axis=1))
        is_worse = reached[rows, best] > self.z_squared[branches]
        self.z_squared[branches[is_worse]] = reached[rows, best][is_worse]
        self.sets[branches[is_worse]] = chosen[is_worse]


def _first_maxima(values: Array, starts: Array) -> Array:
    """The place of one in each run."""
    most = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    places = np.flatnonzero(values == most)
    return places[np.searchsorted(places, starts)]


def tested_branches(job: Job, voters: Voters, tree: Tree, alpha: float, count: int) -> BranchTests:
    """`count` is the number of draws."""
    n, clusters = len(tree.taxa), sorted(tree.clusters)
    size = panel_size(n, voters.seconds_for_a_set(-(-count // DRAWS_AT_ONCE)), job.effort)
    draws = Draws(job.backend, voters.count, count, job.random(PURPOSE, 0))
    worst, done = _Worst(clusters, n), 0
    planned = comb(size, 4) * (1 if size == n else len(clusters))
    at_once = max(voters.votes_at_once // padded_voters(voters.count), 32)
    for taxa, part in panels(tree, size, job.random(PURPOSE, 1)):
        votes_on, branches = voters.among(taxa), worst.parting(taxa)
        for sets, starts in resolved_sets(part, at_once):
            z_squared = draws.take(votes_on(sets))
            best = _first_maxima(z_squared, starts)
            worst.take(branches, taxa[sets[best]], z_squared[best])
            done += len(sets)
            job.monitor.tick(done / planned)
    drawn = np.sort(draws.greatest_z) + SLACK
    tests = {}
    for cluster, (z, quartet, weights) in zip(clusters, _weighed(voters, worst.sets), strict=True):
        p = float(1 + np.count_nonzero(drawn >= z)) / (1 + count)
        side, four = (
            tuple(tree.taxa[taxon] for taxon in some)
            for some in (members_of(smaller_side(cluster, n)), quartet)
        )
        tests[cluster] = BranchTest(
            side, z, p, four, weights[0], weights[1], weights[2], p <= alpha
        )
    allowed = np.count_nonzero(np.arange(1, count + 1) / (1 + count) <= alpha)
    return BranchTests(tests, float(drawn[-allowed]), done, None if size == n else size)


def _weighed(voters: Voters, sets: Array) -> list[tuple[float, list[int], list[float]]]:
    """Each set's z in full precision, its taxa and its weights, with the heavier rival second."""
    rows, step = [], max(WEIGHTS_AT_ONCE // voters.count, 64)
    sets = np.hstack([np.sort(sets[:, :2]), np.sort(sets[:, 2:])])
    for first in range(0, len(sets), step):
        weights = voters.weights(some := sets[first : first + step])
        votes = (weights[:, :, 1] - weights[:, :, 2]).astype(np.float64)
        z = np.abs(votes.sum(axis=0)) / np.maximum(np.sqrt((votes**2).sum(axis=0)), 1e-300)
        for own, (a, b, c, d), (n1, n2, n3) in zip(
            z.tolist(), some.tolist(), weights.sum(axis=0).tolist(), strict=True
        ):
            rows.append(
                (own, [a, b, *((c, d) if n2 >= n3 else (d, c))], [n1, max(n2, n3), min(n2, n3)])
            )
    return rows
