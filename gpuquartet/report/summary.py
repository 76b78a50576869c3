"""The summary: what was read, what was sought, what is proved, what is weak and what to try."""

from collections.abc import Collection, Iterator
from functools import partial
from math import floor, log10
from typing import TYPE_CHECKING, NamedTuple

from ..findings import Findings
from ..model.taxa import some_names
from ..support.branches import Measure
from ..wording import counted
from . import alternatives
from .record import plain_keys, scored_trees, smaller_names

if TYPE_CHECKING:
    from ..proof.claim import Claim

DIGITS_WHEN_ROUNDED = 7


class Sections(NamedTuple):
    score: list[str]
    claims: list[str]
    branches: list[str]


def sections(found: Findings) -> Sections:
    rounding = plain_keys(found)["rounding"] or 0
    competing = alternatives.summary_lines(found, partial(shown_score, found))
    return Sections(
        list(_method_and_score(found, rounding)),
        list(_claims(found, rounding)),
        [*_shape(found), *_weak_branches(found), *competing],
    )


def summary_lines(found: Findings, written: Collection[str] = ()) -> list[str]:
    """The outputs that were `written` are not suggested."""
    run = found.run
    return [
        f"read {run.input_was}",
        *(line for lines in sections(found) for line in lines),
        *_legend(found),
        *run.notes,
        *(f"next: {advice}" for advice in _advice(found, written)),
        f"took {sum(run.seconds.values()):.2f} s on the {run.backend} backend",
    ]


def shown_score(found: Findings, number: float) -> str:
    return _shown(number, plain_keys(found)["rounding"] or 0)


def _shown(number: float, rounding: float) -> str:
    """Without the digits that rounding the weights has made meaningless."""
    if isinstance(number, int):
        return f"{number:,}"
    digits = 12
    if rounding and number:
        digits = max(2, min(DIGITS_WHEN_ROUNDED, floor(log10(abs(number)) - log10(rounding))))
    return f"{number:,.0f}" if 10**digits <= abs(number) < 1e20 else f"{number:,.{digits}g}"


def _method_and_score(found: Findings, rounding: float) -> Iterator[str]:
    run, scores, claim = found.run, found.answer.scores, found.answer.claim
    if run.method_is and not claim:
        yield f"method {run.method}: {run.method_is}"
    if scores is None:
        return
    yield f"{'maximised' if claim else 'counted'} {run.criterion}"
    line = f"score {_shown(scores.score, rounding)}"
    if scores.percent is not None and scores.total_weight is not None:
        line += f" of {_shown(scores.total_weight, rounding)} ({scores.percent:.2f}%)"
    if found.others:
        each = [tree["score"] for tree in scored_trees(found)]
        best = each.index(max(each)) + 1
        line += f" for the first of {len(each):,} trees; none scores more than tree {best:,}"
    yield line


def _claims(found: Findings, rounding: float) -> Iterator[str]:
    answer = found.answer
    if (claim := answer.claim) and claim.optimal:
        free = ", so the constraint costs nothing" if claim.required else ""
        yield f"proved optimal{free}{_ties(claim.optimal_trees, rounding)}"
    elif claim and claim.given:
        yield _partial_proof(found, claim)
    elif claim:
        among = " that obeys the constraint" if claim.required else ""
        yield f"the best tree found{among}, with no proof that it is the best{_gap(found, claim)}"
    if rounding:
        most = f"{rounding:,.{min(max(1 - floor(log10(rounding)), 0), 15)}f}"
        proof = ", and a proof holds to that margin" * bool(claim and claim.given is not None)
        yield f"weights were rounded, so the score may be off by up to {most}{proof}"
    if answer.candidates and answer.ties:
        allowed = counted(answer.candidates.count, "allowed tree")
        yield f"the best score among the {allowed}{_ties(answer.ties.count, rounding)}"


def _ties(count: int | None, rounding: float) -> str:
    if count is None:
        return ""
    rounded = " once the weights are rounded" * bool(rounding)
    return "; no other tree ties" if count == 1 else f"; {count:,} trees tie{rounded}"


def _partial_proof(found: Findings, claim: "Claim") -> str:
    conditions = ["obey the constraint"] if claim.required else []
    if claim.assumed:
        conditions.append(f"keep {len(claim.assumed):,} of its branches")
    line = f"proved best among all trees that {' and '.join(conditions)}"
    if not claim.assumed or not found.support:
        return line
    measure = found.support.labels
    weakest = min(measure.values[cluster] for cluster in claim.assumed)
    which = "that branch" if len(claim.assumed) == 1 else "the weakest of those"
    return f"{line}; {which} has a {measure.name} of {weakest:.3f}"


def _gap(found: Findings, claim: "Claim") -> str:
    """The total weight bounds every tree, and so says nothing of this one."""
    bound, scores = claim.upper_bound, found.answer.scores
    if not bound or scores is None or bound == scores.total_weight or claim.required:
        return ""
    gap = 100 * (bound - scores.score) / abs(bound)
    return f"; no tree scores above {_shown(bound, claim.rounding)}, a gap of {gap:.3g}%"


def _shape(found: Findings) -> Iterator[str]:
    tree, network, fit = found.tree, found.answer.network, found.answer.fit
    if tree is not None and not tree.is_binary:
        held, possible = len(tree.clusters), len(tree.taxa) - 3
        yield f"the tree has {held:,} of {possible:,} possible internal branches"
    if network is not None:
        yield counted(len(network.weights), "split") + ("" if fit is None else f", fit {fit:.2f}%")


def judged(found: Findings) -> Measure | None:
    """The support by which branches are called weak or strong."""
    measure = found.bootstrap or (found.support.labels if found.support else None)
    return measure if measure and measure.strong and measure.values else None


def _weak_branches(found: Findings) -> Iterator[str]:
    if not (measure := judged(found)):
        return
    name, values, strong = measure
    if weak := sum(value < strong for value in values.values()):
        value, cluster = min((value, cluster) for cluster, value in values.items())
        names = some_names(smaller_names(found.run.taxa, cluster), 4)
        yield (
            f"{weak:,} of {counted(len(values), 'branch', 'branches')} "
            f"{'is' if weak == 1 else 'are'} weak ({name} below {strong}); the weakest, at "
            f"{value:.2f}, is the one that groups {names}"
        )
    else:
        yield f"no branch is weak: each has a {name} of {strong} or more"


def _legend(found: Findings) -> Iterator[str]:
    labels, lengths = found.labels, found.lengths
    parts = [f"labels are {labels.name}s"] if labels.name and labels.values else []
    parts += [f"lengths are {lengths.meaning}"] if lengths.meaning and lengths.values else []
    if parts:
        yield "in the tree, " + " and ".join(parts)


def _advice(found: Findings, written: Collection[str]) -> Iterator[str]:
    if claim := found.answer.claim:
        yield from found.run.advice
        if found.run.method == "search" and not claim.optimal:
            yield "without `method='search'`, a proof is tried"
        if (claim.optimal_trees or 1) > 1 and "ties" not in written:
            yield "`result.ties` shows what the tied trees agree on"
    measure = judged(found) if found.support and "table" not in written else None
    if measure and min(measure.values.values()) < measure.strong:
        yield "`result.table()` shows the rivals of each weak branch"
