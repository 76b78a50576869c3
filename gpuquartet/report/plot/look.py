"""What a user may choose of a tree's picture, and the values that those choices show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError
from ...findings import Findings
from ...support.branches import Measure

CHOICES = {
    "layout": ("rectangular", "circular"),
    "style": ("phylogram", "stretched", "cladogram"),
    "numbers": ("support", "posterior", "quartets", "genes", "none"),
    "pies": ("quartets", "genes", "none"),
}
_OF_QUARTETS = ("quartets for the branch (q1)", "for one rival (q2)", "for the other (q3)")
_OF_GENES = ("genes with the branch", "with one rival", "with the other", "with none of them")


@dataclass(frozen=True)
class Look:
    """The keywords of `Result.plot`. None leaves the choice to the result."""

    layout: str | None = None
    style: str | None = None
    numbers: str | None = None
    pies: str | None = None
    italic: bool = False
    title: str | None = None

    def __post_init__(self) -> None:
        for key, choices in CHOICES.items():
            if (value := getattr(self, key)) not in (None, *choices):
                raise InputError(f"`{key}` is {value!r}; choose {', '.join(choices)}")

    def check_input(self, has_genes: Callable[[], bool]) -> None:
        for key in ("numbers", "pies"):
            if (value := getattr(self, key)) in ("genes", "posterior") and not has_genes():
                raise InputError(f"`{key}='{value}'` needs gene trees")


class Pies(NamedTuple):
    meanings: Sequence[str]
    parts: Mapping[int, Sequence[float]]  # by cluster


def shown_numbers(found: Findings, choice: str | None) -> Measure:
    if choice in (None, "support"):
        return found.labels
    if choice == "none":
        return Measure("", {})
    if choice == "posterior":
        branches = found.support.branches if found.support else {}
        values = {key: own.posteriors[0] for key, own in branches.items() if own.posteriors}
        return Measure("local posterior", values)
    parts = _parts(found, choice, "numbers").parts
    name = "gene concordance factor" if choice == "genes" else "quartet share"
    return Measure(name, {key: own[0] / sum(own) for key, own in parts.items()})


def shown_pies(found: Findings, choice: str | None) -> Pies:
    if choice == "none" or (choice is None and found.support is None):
        return Pies((), {})
    return _parts(found, choice, "pies")


def _parts(found: Findings, choice: str | None, keyword: str) -> Pies:
    parts: dict[int, Sequence[float]] = {}
    if choice == "genes":
        for key, (decisive, *counts) in found.concordance.items():
            known = [count or 0 for count in counts]
            parts |= {key: [*known, decisive - sum(known)]} if decisive else {}
        return Pies(_OF_GENES, parts)
    if found.support is None:
        raise InputError(f"`{keyword}='quartets'` needs support, which this result lacks")
    return Pies(_OF_QUARTETS, {key: own.shares for key, own in found.support.branches.items()})
