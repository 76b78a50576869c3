"""The heuristic search: neighbour joining, subtree moves, then kicks whose results are fused."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from math import ceil, comb
from typing import Any, NamedTuple

import numpy as np

from ..backend import AnyArray, Array, Backend
from ..evidence.base import Evidence, branch_strengths
from ..evidence.move_scorers import MoveScorer, WeightMoveScorer
from ..evidence.rules import Constraint
from ..evidence.tables import build_table
from ..model.binary_tree import BinaryTree, TreeBatch
from ..model.decomposition import Division
from ..model.quartets import QuartetTable
from ..model.taxa import masks_from, membership
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.search.survey import survey_table
from ..run.checkpoint import Checkpoint
from ..run.job import Job
from .moves import FAR, NEAR, Climber, climb, kick, swap_across
from .neighbour_joining import joined_in_rounds

# One for each trial: the share of forks that it disturbs, and the largest subtree to move first.
KICKS = ((0.1, 1), (0.2, 2), (0.35, 4), (0.5, 8))
HARD_KICKS, HARD_TRIALS = ((0.5, 1), (1.0, 2), (0.5, 4), (2.0, 1)), 12
# The same for trials that disturb only weak branches, then the strength below which a branch is
# weak and the fewest taxa on its smaller side.
WEAK_KICKS = ((0.5, 2, 2.0, 6), (0.7, 3, 3.0, 2), (0.5, 5, 2.0, 6), (0.7, 1, 1.2, 2))
# Rounds in all, and in a row without a gain. Their seconds are estimated from sizes, never
# measured, so that runs repeat.
MOST_ROUNDS, SECONDS_OF_ROUNDS = 8, 60
ROUNDS_WITHOUT_GAIN, SECONDS_WITHOUT_GAIN = 3, 6
SECONDS_TO_CLIMB_PER_SET = 4e-8


def _seconds_to_climb(evidence: Evidence, on_table: bool) -> float:
    return (
        0.01 + SECONDS_TO_CLIMB_PER_SET * comb(len(evidence.taxa), 4)
        if on_table
        else evidence.seconds_to_climb
    )


def prefers_table(backend: Backend, evidence: Evidence) -> bool:
    if evidence.seconds_to_climb == np.inf:
        return True
    plan = evidence.plan
    cheaper = plan.seconds / 2 + _seconds_to_climb(evidence, True) < evidence.seconds_to_climb
    return cheaper and plan.size + plan.workspace < backend.room()


def _scorer_for(
    backend: Backend,
    evidence: Evidence,
    table: QuartetTable | None,
    rules: Constraint | None = None,
) -> MoveScorer:
    free = (
        evidence.move_scorer(backend)
        if table is None
        else WeightMoveScorer(table.n, partial(survey_table, backend, table))
    )
    return free if rules is None else rules.guarding(backend, free)


def _divisions(scorer: MoveScorer, *trees: BinaryTree) -> list[dict[Division, int]]:
    """Each tree's forks, with their scores."""
    batch = TreeBatch(*trees)
    scores = scorer.gains(batch).fork_scores()[batch.ups // 3].reshape(len(trees), -1).tolist()
    return [
        dict(zip((x if x[0] < x[1] else x[::-1] for x in tree.divisions), own, strict=True))
        for tree, own in zip(trees, scores, strict=True)
    ]


class _Trial(NamedTuple):
    across: list[int]
    seed: tuple[int, ...]
    share: float
    most_taxa: int
    branches: list[int] | None = None  # to disturb that share of; by default, of all the forks

    def kicked(self) -> Climber:
        tree = BinaryTree(list(self.across))
        random = np.random.default_rng(self.seed)
        if self.branches is None:
            return Climber(tree, kick(tree, random, self.share), self.most_taxa)
        drawn = random.permutation(self.branches)[: ceil(self.share * len(self.branches))]
        return Climber(tree, swap_across(tree, random, drawn.tolist()), self.most_taxa)


def _run(backend: Backend, scorer: MoveScorer, trials: list[_Trial]) -> list[dict[Division, int]]:
    """A deep rearrangement often pays only once stray taxa have followed it, so they move first.
    Otherwise the greatest gain would be to undo the kick."""
    found = []
    for together in windows(backend, len(trials), backend.affords(scorer.bytes_for_a_tree)):
        climbers = [trial.kicked() for trial in trials[together]]
        climb(climbers, scorer, FAR)
        climb([Climber(tree, changed) for tree, changed, _ in climbers], scorer, NEAR)
        found += _divisions(scorer, *(climber.tree for climber in climbers))
    return found


def _fused(n: int, forks: dict[Division, int], before: int) -> frozenset[int] | None:
    """The best tree that these forks make, if its forks score more than `before`."""
    best: dict[int, tuple[int, Division]] = {}  # of those that tie, the division that sorts first
    for cluster, parts, score in sorted((x[0] | x[1], x, score) for x, score in forks.items()):
        below = [best.get(part) for part in parts if part.bit_count() > 1]
        if all(below):
            score += sum(own[0] for own in below if own)
            if score > best.setdefault(cluster, (score, parts))[0]:
                best[cluster] = score, parts
    clusters = [(1 << n) - 2]
    if best[clusters[0]][0] <= before:
        return None
    for cluster in clusters:
        clusters += [part for part in best[cluster][1] if part.bit_count() > 1]
    return frozenset(clusters[1:])


def improved_by_kicks(
    job: Job, table: QuartetTable, tree: Tree, allows: Callable[[Array], Array] | None
) -> frozenset[int] | None:
    """A better tree on a region's table, from hard kicks, if they find one.

    Each heavy clade is one taxon here, so deep rearrangements are tried far more often than by
    kicks of the whole tree.
    """
    scorer = WeightMoveScorer(table.n, partial(survey_table, job.backend, table))
    start = BinaryTree.from_clusters(table.n, tree.clusters)
    (forks,) = _divisions(scorer, start)
    before = sum(forks.values())
    trials = [
        _Trial(start.across, (job.seed, number), *HARD_KICKS[number % len(HARD_KICKS)])
        for number in range(round(job.effort * HARD_TRIALS))
    ]
    for divisions in _run(job.backend, scorer, trials):
        forks |= _allowed(table.n, divisions, allows)
    return _fused(table.n, forks, before)


def _allowed(
    n: int, divisions: dict[Division, int], allows: Callable[[Array], Array] | None
) -> dict[Division, int]:
    """A kick may have broken a rule."""
    if allows is None:
        return divisions
    return dict(compress(divisions.items(), allows(membership(map(sum, divisions), n))))


def _remote_trial(
    backend: Backend, shared: tuple[Evidence, bool, Constraint | None], trial: _Trial
) -> dict[Division, int]:
    evidence, on_table, rules = shared
    table = (
        build_table(Job(backend), evidence, "give the workers more memory") if on_table else None
    )
    return _run(backend, _scorer_for(backend, evidence, table, rules), [trial])[0]


class Search:
    """`clusters` is the best tree so far, also after the time limit has cut a step short."""

    def __init__(
        self, job: Job, evidence: Evidence, rules: Constraint | None, first: Tree | None = None
    ) -> None:
        self.rules = rules
        self.job, self.evidence, self.n = job, evidence, len(evidence.taxa)
        self._steps = 0  # the first is the climb from the start, and each further one a round
        self._since_gain = 0
        self._scorer: MoveScorer | None = None
        self._table: QuartetTable | None = None
        self._sample = None if first else evidence.sample(job.seed)
        if saved := job.checkpoint.restore("search"):
            clusters = masks_from(np.unpackbits(saved["clusters"], axis=1, count=self.n))
            self._steps, self._since_gain = int(saved["steps"]), int(saved["since_gain"])
            self._tree = BinaryTree.from_clusters(self.n, clusters)
            self._offer()
        else:
            with job.monitor.stage("start"):
                self._tree = BinaryTree.from_clusters(self.n, (first or self._joined()).clusters)

    def _joined(self) -> Tree:
        backend, within = self.job.backend, self.rules.nodes() if self.rules else None
        distances = (self._sample or self.evidence).starting_distances(backend)
        return Tree(self.evidence.taxa, joined_in_rounds(backend, distances, within))

    @property
    def clusters(self) -> frozenset[int]:
        return self._tree.clusters

    def use(self, table: QuartetTable | None) -> None:
        self._table, self._scorer = (
            table,
            _scorer_for(self.job.backend, self.evidence, table, self.rules),
        )

    def descend(self, *, briefly: bool = False) -> None:
        """Climb from the start until no move that is tried gains anything.

        Before a proof it runs `briefly`, with short moves alone; see `reach_further`.
        """
        assert self._scorer is not None
        if not self._steps:
            with self.job.monitor.stage("search"):
                if self._sample and self._table is None:
                    self._search_on(self._sample)
                if briefly:
                    climb([Climber(self._tree)], self._scorer, NEAR)
                else:
                    self._polish()
                self._finish_step()

    def reach_further(self) -> bool:
        """The long moves that a brief descent left out, unless a sample has had them. Gives whether
        they gained."""
        assert self._scorer is not None
        if self._steps != 1 or self._sample or self._scorer.is_exhaustive:
            return False
        with self.job.monitor.stage("search"):
            before = self.clusters
            climb([Climber(self._tree)], self._scorer, FAR)
            self._tree = BinaryTree.from_clusters(self.n, self.clusters)
        return self.clusters != before

    def _search_on(self, sample: Evidence) -> None:
        job = replace(self.job, checkpoint=Checkpoint(), workers=None)
        search = Search(job, sample, self.rules, Tree(sample.taxa, self.clusters))
        try:
            search.use(None)
            search.descend()
            search.explore(briefly=True)
        finally:  # the time limit may have ended it
            self._tree = search._tree

    def explore(self, *, briefly: bool = False) -> None:
        """Rounds of kicks from the best tree. Each region keeps the best that any trial found.

        Before a proof by regions it runs `briefly`: on weak branches, until a round gains nothing.
        Where there is a sample, that has had those rounds.
        """
        assert self._scorer is not None
        job, on_table = self.job, self._table is not None
        if briefly and self._sample and not on_table:
            return
        seconds = 2 * len(KICKS) * _seconds_to_climb(self.evidence, on_table)
        rounds = max(1, job.effort * min(MOST_ROUNDS, SECONDS_OF_ROUNDS / seconds))
        patience = max(1, job.effort * min(ROUNDS_WITHOUT_GAIN, SECONDS_WITHOUT_GAIN / seconds))
        patience = min(patience, max(1, job.effort)) if briefly else patience
        shared = (self.evidence, on_table, self.rules)
        allows = self.rules.allows if self.rules else None
        with job.monitor.stage("search"):
            while self._steps <= rounds and self._since_gain + 1 <= patience:
                job.monitor.tick(status=f"round {self._steps}")
                (forks,) = _divisions(self._scorer, self._tree)
                before = sum(forks.values())
                trials = [
                    _Trial(self._tree.across, (job.seed, self._steps, number), *sizes)
                    for number, sizes in enumerate(self._weak_kicks() if briefly else KICKS)
                ]
                if job.workers is None:
                    found = _run(job.backend, self._scorer, trials)
                else:
                    found = list(job.map(_remote_trial, shared, trials))
                for divisions in found:
                    forks |= _allowed(self.n, divisions, allows)
                self._since_gain += 1
                if better := _fused(self.n, forks, before):
                    self._tree = BinaryTree.from_clusters(self.n, better)
                    self._polish()
                    self._since_gain = 0
                self._finish_step()

    def _weak_kicks(self) -> list[tuple[Any, ...]]:
        tree = self._tree
        of_cluster = branch_strengths(
            self.job.backend, self.evidence, Tree(self.evidence.taxa, self.clusters)
        )
        strengths = np.array([of_cluster[one | other] for one, other in tree.divisions[1:]])
        ups, sizes = tree.ups[1:], tree.arcs[tree.ups[1:], 1]
        sizes = np.minimum(sizes, self.n - sizes)
        return [
            (share, most_taxa, ups[(strengths < weak) & (sizes >= fewest)].tolist())
            for share, most_taxa, weak, fewest in WEAK_KICKS
        ]

    def polished(self, clusters: frozenset[int], before: frozenset[int]) -> frozenset[int]:
        """After a climb from where this tree differs from one that had been climbed."""
        assert self._scorer is not None
        tree = BinaryTree.from_clusters(self.n, clusters)
        forks = zip(tree.ups.tolist(), tree.divisions, strict=True)
        changed = {up // 3 for up, (one, other) in forks if one | other not in before}
        with self.job.monitor.stage("search"):
            climb([Climber(tree, changed)], self._scorer, FAR)
        return tree.clusters

    def _polish(self) -> None:
        assert self._scorer is not None
        for reach in (FAR,) if self._scorer.is_exhaustive else (NEAR, FAR):
            climb([Climber(self._tree)], self._scorer, reach)

    def _finish_step(self) -> None:
        self._steps += 1
        # Random moves name forks by number, so the numbering must follow from the shape alone.
        self._tree = BinaryTree.from_clusters(self.n, self.clusters)
        self._offer()

    def _offer(self) -> None:
        clusters, steps, since_gain = self.clusters, self._steps, self._since_gain

        def state() -> dict[str, AnyArray]:
            packed = np.packbits(membership(clusters, self.n), axis=1)
            return {"clusters": packed, "steps": steps, "since_gain": since_gain}

        self.job.checkpoint.offer("search", state)
