"""The summary: what was read, what was sought, what is proved, what is weak and what to try."""

from collections.abc import Collection, Iterator
from math import floor, log10
from typing import TYPE_CHECKING

from ..methods import METHODS
from ..model.taxa import some_names
from ..wording import counted
from .record import smaller_names

if TYPE_CHECKING:
    from ..result import Result

STRONG_POSTERIOR = 0.95
STRONG_BOOTSTRAP = 0.7
DIGITS_WHEN_ROUNDED = 7


def summary_lines(result: "Result", written: Collection[str] = ()) -> list[str]:
    """The outputs that were `written` are not suggested."""
    return [
        f"read {result.input_was or counted(len(result.taxa), 'taxon', 'taxa')}",
        *_method_and_score(result),
        *_claims(result),
        *_shape(result),
        *_weak_branches(result),
        *_legend(result),
        *result.notes,
        *(f"next: {advice}" for advice in _advice(result, written)),
        f"took {sum(result.seconds.values()):.2f} s on the {result.backend} backend",
    ]


def _shown(number: float, result: "Result") -> str:
    """Without the digits that rounding the weights has made meaningless."""
    if isinstance(number, int):
        return f"{number:,}"
    digits = 12
    if result.rounding and number:
        digits = max(2, min(DIGITS_WHEN_ROUNDED, floor(log10(number) - log10(result.rounding))))
    return f"{number:,.0f}" if 10**digits <= number < 1e20 else f"{number:,.{digits}g}"


def _method_and_score(result: "Result") -> Iterator[str]:
    if result.method in METHODS and result.upper_bound is None:
        yield f"method {result.method}: {METHODS[result.method].summary}"
    if result.score is None:
        return
    if result.criterion:
        yield f"{'counted' if result.upper_bound is None else 'maximised'} {result.criterion}"
    total = _shown(result.total_weight or 0, result)
    line = f"score {_shown(result.score, result)} of {total} ({result.percent:.2f}%)"
    if result.trees and len(result.trees) > 1:
        scores = [each.score or 0 for each in result.trees]
        best = scores.index(max(scores)) + 1
        line += f" for the first of {len(scores):,} trees; none scores more than tree {best:,}"
    yield line


def _claims(result: "Result") -> Iterator[str]:
    if result.optimal:
        free = ", so the constraint costs nothing" if result.constrained else ""
        yield f"proved optimal{free}{_ties(result.optimal_trees, result)}"
    elif result.given is not None:
        yield _partial_proof(result, result.assumed)
    elif result.upper_bound is not None:
        among = " that obeys the constraint" if result.constrained else ""
        yield f"the best tree found{among}, with no proof that it is the best{_gap(result)}"
    if result.rounding:
        yield f"weights were rounded, so scores and claims hold to within {result.rounding:.2g}"
    if result.candidates and result.ties:
        allowed, best = counted(result.candidates.count, "allowed tree"), result.ties.count
        yield f"the best score among the {allowed}" + _ties(best, result)


def _ties(count: int | None, result: "Result") -> str:
    if count is None:
        return ""
    rounded = " once the weights are rounded" * bool(result.rounding)
    return "; no other tree ties" if count == 1 else f"; {count:,} trees tie{rounded}"


def _partial_proof(result: "Result", assumed: frozenset[int]) -> str:
    conditions = ["obey the constraint"] if result.constrained else []
    if assumed:
        conditions.append(f"keep {len(assumed):,} of its branches")
    claim = f"proved best among all trees that {' and '.join(conditions)}"
    if not assumed or not result.support:
        return claim
    branches = [result.support[cluster] for cluster in assumed]
    weakest = min((branch.posteriors or branch.shares)[0] for branch in branches)
    measure = "local posterior" if branches[0].posteriors else "quartet share"
    which = "that branch" if len(assumed) == 1 else "the weakest of those"
    return f"{claim}; {which} has a {measure} of {weakest:.3f}"


def _gap(result: "Result") -> str:
    """The total weight bounds every tree, and so says nothing of this one."""
    bound, score = result.upper_bound, result.score
    if not bound or score is None or bound >= (result.total_weight or 0) or result.constrained:
        return ""
    gap = 100 * (bound - score) / bound
    return f"; no tree scores above {_shown(bound, result)}, a gap of {gap:.3g}%"


def _shape(result: "Result") -> Iterator[str]:
    if result.tree is not None and not result.tree.is_binary:
        held, possible = len(result.tree.clusters), len(result.taxa) - 3
        yield f"the tree has {held:,} of {possible:,} possible internal branches"
    if result.network is not None:
        fit = "" if result.fit is None else f", fit {result.fit:.2f}%"
        yield counted(len(result.network.weights), "split") + fit


def _strengths(result: "Result") -> tuple[dict[int, float], str, float]:
    """Each branch's support, its name, and the value below which it is weak."""
    if result.bootstrap:
        return result.bootstrap, "bootstrap share", STRONG_BOOTSTRAP
    posteriors = {
        cluster: branch.posteriors[0]
        for cluster, branch in (result.support or {}).items()
        if branch.posteriors
    }
    return posteriors, "local posterior", STRONG_POSTERIOR


def _weak_branches(result: "Result") -> Iterator[str]:
    strengths, measure, strong = _strengths(result)
    if weak := sum(value < strong for value in strengths.values()):
        value, cluster = min((value, cluster) for cluster, value in strengths.items())
        names = some_names(smaller_names(result.taxa, cluster), 4)
        yield (
            f"{weak:,} of {counted(len(strengths), 'branch', 'branches')} "
            f"{'is' if weak == 1 else 'are'} weak ({measure} below {strong}); the weakest, at "
            f"{value:.2f}, parts {names} from the rest"
        )
    elif strengths:
        yield f"no branch is weak: each has a {measure} of {strong} or more"


def _legend(result: "Result") -> Iterator[str]:
    parts = [f"labels are {result.labels_are}"] if result.labels_are else []
    parts += [f"lengths are {result.lengths_are}"] if result.lengths_are else []
    if parts:
        yield "in the tree, " + " and ".join(parts)


def _advice(result: "Result", written: Collection[str]) -> Iterator[str]:
    if result.unused_weighting and result.upper_bound is not None:
        flag = f"--weighting {result.unused_weighting}"
        yield f"the gene trees have support values; {flag} discounts their weak branches"
    if result.method == "search" and not result.optimal:
        yield "without -m search, a proof is tried"
    if (result.optimal_trees or 1) > 1 and "ties" not in written:
        yield "--ties FILE shows what the tied trees agree on"
    strengths, _, strong = _strengths(result)
    if result.support and min(strengths.values(), default=1) < strong and "table" not in written:
        yield "--table FILE shows the rivals of each weak branch"
