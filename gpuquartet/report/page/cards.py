"""The page's first lines: the summary under four headlines."""

from collections.abc import Iterator
from typing import NamedTuple

from ...proof.claim import Claim
from ...wording import Caution, counted
from .. import gene_flow, summary
from .subject import Subject

_ONLY_THE_SCORE = "a proof rules out a failed search, not errors in the data"


class Card(NamedTuple):
    title: str
    headline: str
    lines: list[str]
    is_proof: bool = False


def cards(subject: Subject) -> Iterator[Card]:
    found, parts = subject.found, summary.sections(subject.found)
    read = found.run.input_was
    yield Card("What was read", read[0].upper() + read[1:], parts.score)
    yield _proof(found.answer.claim, found.run.method, parts.claims)
    if judged := summary.judged(found):
        strong = sum(value >= judged.strong for value in judged.values.values())
        headline = f"{strong:,} of {_branches(len(judged.values))} well supported"
    else:
        headline = _branches(len(subject.tree.clusters))
    # The summary goes on to name single branches, which the tree shows better.
    lines = [line.split("; the ")[0] for line in parts.branches if not isinstance(line, Caution)]
    yield Card("Support", headline, lines)
    if isinstance(subject.flow, str):
        yield Card("Gene flow", "Not tested", [subject.flow])
    else:
        yield _flow(subject, gene_flow.verdict(subject.flow))


def _branches(count: int) -> str:
    return counted(count, "branch", "branches")


def _proof(claim: Claim | None, method: str, lines: list[str]) -> Card:
    title = "What is proved"
    if claim is None:
        why = "the tree was given, and no better one was sought"
        why = why if method == "score" else "this method does not search all trees for the best"
        return Card(title, "No claim that this tree is the best", [*lines, why])
    if claim.given is None:
        return Card(title, "Not proved the best", [*lines, "another tree may score more"])
    if claim.optimal:
        return Card(title, "No binary tree scores more", [*lines, _ONLY_THE_SCORE], is_proof=True)
    headline = f"The best, given {_branches(len(claim.given))}"
    why = "a better tree would have to break a given branch; they are marked in the tree"
    return Card(title, headline, [*lines, why, _ONLY_THE_SCORE])


def _flow(subject: Subject, verdict: Iterator[str]) -> Card:
    """The worst sets, which the summary lists, are in the panels of their branches."""
    marked = sum(test.marked for test in subject.tests.values())
    lines = [line for line in verdict if not line.startswith((" ", "nearest"))]
    return Card("Gene flow", f"{_branches(marked)} marked" if marked else "No branch marked", lines)
