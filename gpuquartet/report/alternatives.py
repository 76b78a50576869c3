"""The tables and the summary's lines on rivals, the best trees and paired tests."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import TypeVar

from ..errors import InputError
from ..findings import Findings
from ..io.tsv import Rows, names_cell
from ..model.taxa import cluster_of, some_names
from ..model.tree import Tree
from ..support.alternatives import Change, Comparison, Ranking, Rival, Scope
from ..wording import Caution, counted
from .record import smaller_names, smallest_first

Found = TypeVar("Found")
Shown = Callable[[float], str]


def _asked(value: Found | None, option: str) -> Found:
    if value is None:
        raise InputError(
            f"there is no such table, since `{option}` was not given or did not finish"
        )
    return value


def _rooted(found: Findings, tree: Tree) -> Tree:
    """As the result is, where this tree has that branch."""
    side, n = found.outgroup, len(tree.taxa)
    has_branch = side.bit_count() in (1, n - 1) or cluster_of(side, n) in tree.clusters
    return Tree(tree.taxa, tree.clusters, outgroup=side * has_branch)


def changed_tree(found: Findings, change: Change) -> Tree:
    assert found.answer.tree is not None
    return _rooted(found, change.applied(found.answer.tree))


def top_trees(found: Findings) -> list[Tree]:
    ranking = _asked(found.answer.ranking, "top")
    return [changed_tree(found, ranked.change) for ranked in ranking.trees]


def _among_cell(scope: Scope | None) -> str | None:
    if scope is None:
        return None
    return (
        ",".join(["constraint"] * scope.obeys_constraint + ["given"] * bool(scope.given)) or "all"
    )


def rival_rows(found: Findings) -> Rows:
    rivals, taxa, rows = _asked(found.rivals, "rivals"), found.run.taxa, []
    newick = cache(lambda change: change and changed_tree(found, change).newick())
    for cluster in smallest_first(taxa, rivals):
        at_least, loss, z, change, scope = rivals[cluster]
        names = names_cell(smaller_names(taxa, cluster))
        rows.append([names, at_least, loss, z, newick(change), _among_cell(scope)])
    return ("taxa", "loss_at_least", "loss", "z", "rival", "among"), rows


def top_rows(found: Findings) -> Rows:
    ranking = _asked(found.answer.ranking, "top")
    rows = [
        [rank, x.score, tree.newick(), x.loss, _among_cell(ranking.scope if x.is_proved else None)]
        for rank, (x, tree) in enumerate(zip(ranking.trees, top_trees(found), strict=True), 1)
    ]
    return ("rank", "score", "tree", "loss", "proved_among"), rows


def comparison_rows(found: Findings) -> Rows:
    comparison = _asked(found.answer.comparison, "compare")
    rows = [
        [number, x.loss, x.z, x.p, x.p_adjusted, _rooted(found, x.tree).newick()]
        for number, x in enumerate(comparison.contrasts, 1)
    ]
    return ("tree", "loss", "z", "p", "p_adjusted", "newick"), rows


def difference_rows(found: Findings) -> Rows:
    comparison = _asked(found.answer.comparison, "compare")
    columns = [contrast.differences.tolist() for contrast in comparison.contrasts]
    header = [comparison.unit, *(f"loss{number + 1}" for number in range(len(columns)))]
    return header, list(zip(comparison.names, *columns, strict=True))


TABLES = {
    "rivals": rival_rows,
    "top_trees": top_rows,
    "compare": comparison_rows,
    "differences": difference_rows,
}


def summary_lines(found: Findings, shown: Shown) -> Iterator[str]:
    if found.rivals:
        yield from _of_rivals(found, found.rivals, shown)
    if found.answer.ranking:
        yield _of_ranking(found.answer.ranking, shown)
    if found.answer.comparison:
        yield _of_comparison(found.answer.comparison, shown)


def among(scope: Scope | None) -> str:
    conditions = ["obey the constraint"] if scope and scope.obeys_constraint else []
    if scope and scope.given:
        conditions.append(f"keep the {counted(scope.given, 'given branch', 'given branches')}")
    return f" among the trees that {' and '.join(conditions)}" if conditions else ""


def _of_rivals(found: Findings, rivals: Mapping[int, Rival], shown: Shown) -> Iterator[str]:
    exact = [rival for rival in rivals.values() if rival.is_exact]
    scope = next((rival.scope for rival in rivals.values() if rival.scope), None)
    line = (
        f"for {len(exact):,} of {counted(len(rivals), 'branch', 'branches')}, the rival is proved "
        f"the best tree without it{among(scope)}"
    )
    if judged := [(x.z, cluster) for cluster, x in rivals.items() if x.z is not None]:
        z, cluster = min(judged)
        names = some_names(smaller_names(found.run.taxa, cluster), 4)
        line += f"; the least z, {z:.2f}, is that of the branch that groups {names}"
    yield line
    least = min((x.loss for x in rivals.values() if x.loss is not None), default=0)
    if (claim := found.answer.claim) and -least > 2 * claim.rounding:
        yield Caution(
            f"a rival that breaks a given branch scores {shown(-least)} more than the tree; "
            "raise `effort`"
        )


def _of_ranking(ranking: Ranking, shown: Shown) -> str:
    trees, asked, scope, unlisted = ranking
    line = (
        f"ranked {counted(len(trees), 'tree')}, the last {shown(trees[-1].loss)} behind the first"
    )
    if scope is None:
        return f"{line}, with no proof that they are the best"
    if unlisted is None:
        return f"{line}; there is no other{among(scope)}"
    proved = sum(ranked.is_proved for ranked in trees)
    if proved == asked:
        return f"{line}; they are proved the best{among(scope)}"
    return (
        f"{line}; only the first {proved:,} {'is' if proved == 1 else 'are'} proved the best"
        f"{among(scope)}, and one that is not listed may score up to {shown(unlisted)}"
    )


def _of_comparison(comparison: Comparison, shown: Shown) -> str:
    contrasts, best, unit, _, best_was = comparison
    if best_was and not contrasts[0].loss:
        return f"{best_was} scores no more"
    if best_was:
        _, loss, z, _, adjusted, _ = contrasts[0]
        return (
            f"{best_was} scores {shown(loss)} more: z {z:.2f} over {unit}s, and p {adjusted:.2g} "
            "once its choice as the best is allowed for"
        )
    worse = sum(contrast.p_adjusted < 0.05 for contrast in contrasts)
    return (
        f"by a paired test over {unit}s, {worse:,} of the {counted(len(contrasts) - 1, 'other')} "
        f"{'is' if worse == 1 else 'are'} worse than tree {best + 1:,} (adjusted p below 0.05)"
    )
