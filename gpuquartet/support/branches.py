"""How strongly the quartets around each internal branch favour each of its three resolutions."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..backend import Array
from ..model.branch_groups import BranchGroups
from ..model.taxa import smaller_side
from ..model.tree import Tree
from .posterior import coalescent_lengths, local_posteriors, polytomy_p

STRONG_POSTERIOR = 0.95
Frequencies = Callable[[BranchGroups], Array]  # gives each branch's three frequencies
Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Branch:
    """One internal branch. In each triple the tree's own resolution comes first.

    The second joins the group of each side that holds the side's first taxon. From weighted
    quartets, `frequencies` are sums of weights and the fields after it are None. From sites they
    are sums too, and there are a `length` and a `block_support`.
    """

    taxa: tuple[str, ...]
    shares: Triple
    frequencies: Triple
    posteriors: Triple | None = None
    genes: float | None = None
    length: float | None = None
    polytomy_p: float | None = None
    block_support: float | None = None


class Measure(NamedTuple):
    """A value of support for each branch, by cluster."""

    name: str
    values: Mapping[int, float]
    strong: float = 0  # below which a branch is called weak


class Lengths(NamedTuple):
    meaning: str  # ends the words "lengths are"
    values: Mapping[int, float]
    to_scale: bool = False  # whether every branch has one, in the unit that `meaning` names


class Support(NamedTuple):
    branches: dict[int, Branch]  # by cluster
    labels: Measure
    lengths: Lengths = Lengths("", {})


def share_support(tree: Tree, count: Frequencies) -> Support:
    branches = _branches(tree, count, lambda *_: [])
    return Support(
        branches, Measure("quartet share", {c: b.shares[0] for c, b in branches.items()})
    )


def coalescent_support(tree: Tree, count: Frequencies) -> Support:
    """From frequencies that are numbers of genes."""

    def columns(frequencies: Array, at_polytomy: Array) -> list[Iterable[Any]]:
        tested = zip(frequencies.tolist(), at_polytomy, strict=True)
        return [
            map(tuple, local_posteriors(frequencies).tolist()),
            frequencies.sum(axis=1).tolist(),
            coalescent_lengths(frequencies).tolist(),
            [None if pooled else polytomy_p(row) for row, pooled in tested],
        ]

    branches = _branches(tree, count, columns)
    labels = {cluster: b.posteriors[0] for cluster, b in branches.items() if b.posteriors}
    lengths = {cluster: b.length for cluster, b in branches.items() if b.length is not None}
    measure = Measure("local posterior", labels, STRONG_POSTERIOR)
    return Support(branches, measure, Lengths("in coalescent units", lengths))


def _branches(
    tree: Tree, count: Frequencies, more: Callable[[Array, Array], list[Iterable[Any]]]
) -> dict[int, Branch]:
    """At a polytomy the two other resolutions cannot be told apart, and share alike."""
    if not (around := BranchGroups(tree)).ends:
        return {}
    frequencies, n = count(around), len(tree.taxa)
    at_polytomy = np.array([len(found) > 1 for found in around.queries])
    frequencies[at_polytomy, 1:] = frequencies[at_polytomy, 1:].mean(axis=1, keepdims=True)
    total = frequencies.sum(axis=1, keepdims=True)
    shares = np.divide(frequencies, total, out=np.full_like(frequencies, 1 / 3), where=total > 0)
    columns = [map(tuple, shares.tolist()), map(tuple, frequencies.tolist())]
    return {
        end.cluster: Branch(tuple(tree.names_in(smaller_side(end.cluster, n))), *values)
        for end, *values in zip(around.ends, *columns, *more(frequencies, at_polytomy), strict=True)
    }
