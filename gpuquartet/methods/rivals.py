"""The rivals and the ranking of an exact method's tree, in the numbers that a user reads."""

from dataclasses import replace
from fractions import Fraction
from math import inf

from ..errors import LimitError
from ..evidence.base import Evidence
from ..model.quartets import Scale
from ..model.tree import Tree
from ..proof.claim import Solution
from ..run.job import Job
from ..solve.rival_z import rival_z
from ..solve.rivals import Alternatives
from ..solve.solver import Solver
from ..support.alternatives import Ranked, Ranking, Rival
from ..wording import Caution


def alternatives(
    job: Job, solver: Solver, found: Solution, rivals: bool, top: int
) -> tuple[Alternatives, Solution]:
    """The solution's rounding then also covers the tables that these rest on."""
    others = Alternatives(job, solver.setting, solver.order, found)
    with job.monitor.stage("rivals"), job.monitor.until_time_limit():
        others.find(rivals, top)
    return others, replace(found, rounding=max(found.rounding, others.rounding))


def _number(scale: Scale, weight: Fraction | float) -> int | float:
    return scale.value(Fraction(weight) / scale.unit)


def rivals_of(job: Job, evidence: Evidence, tree: Tree, others: Alternatives) -> dict[int, Rival]:
    z: dict[int, float] = {}
    if evidence.sums_over_units and others.rivals:
        changes = {branch: other.change for branch, other in others.rivals.items()}
        with job.monitor.stage("rivals"), job.monitor.until_time_limit():
            try:
                z = rival_z(evidence.by_unit(job.backend, tree), tree, changes)
            except LimitError as error:
                job.notes.append(Caution(f"the rivals have no z, since {error}"))

    def rival(branch: int) -> Rival:
        other, floor = others.rivals.get(branch), others.floors.get(branch)
        least = inf if floor is None else min(floor, other.loss if other else inf)
        return Rival(
            None if least == inf else _number(evidence.scale, least),
            None if other is None else _number(evidence.scale, other.loss),
            z.get(branch),
            None if other is None else other.change,
            None if least == inf else others.scope,
        )

    return {branch: rival(branch) for branch in tree.clusters}


def ranking_of(scale: Scale, displayed: int, others: Alternatives, top: int) -> Ranking:
    score, floor, scope = displayed * scale.unit, others.floor_of_ranks, others.scope
    trees = [
        Ranked(
            _number(scale, score - loss),
            _number(scale, loss),
            change,
            bool(scope) and loss <= floor,
        )
        for loss, change in others.ranked
    ]
    least = min(floor, others.ranked[-1].loss if len(trees) == top else inf)
    has_bound = scope is not None and least < inf
    return Ranking(trees, top, scope, _number(scale, score - least) if has_bound else None)
