"""How strongly the quartets around each internal branch favour each of its three resolutions."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import Backend
from ..evidence.base import Evidence
from ..model.branch_groups import BranchGroups
from ..model.taxa import smaller_side
from ..model.tree import Tree
from .posterior import coalescent_lengths, local_posteriors, polytomy_p

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Branch:
    """One internal branch. In each triple the tree's own resolution comes first.

    The second joins the group of each side that holds the side's first taxon. From weighted
    quartets, `frequencies` are sums of weights and the fields after it are None.
    """

    taxa: tuple[str, ...]
    shares: Triple
    frequencies: Triple
    posteriors: Triple | None = None
    genes: float | None = None
    length: float | None = None
    polytomy_p: float | None = None


def branch_support(backend: Backend, evidence: Evidence, tree: Tree) -> dict[int, Branch] | None:
    """By cluster. At a polytomy the two other resolutions cannot be told apart, and share alike."""
    if evidence.matrix is not None:
        return None
    around = BranchGroups(tree)
    order, ends, queries = around.order, around.ends, around.queries
    if not ends:
        return {}
    frequencies = evidence.frequencies(backend, around)
    at_polytomy = np.array([len(found) > 1 for found in queries])
    frequencies[at_polytomy, 1:] = frequencies[at_polytomy, 1:].mean(axis=1, keepdims=True)
    total = frequencies.sum(axis=1, keepdims=True)
    shares = np.divide(frequencies, total, out=np.full_like(frequencies, 1 / 3), where=total > 0)
    columns: list[Iterable[Any]] = [map(tuple, shares.tolist()), map(tuple, frequencies.tolist())]
    if evidence.genes is not None:
        columns += [
            map(tuple, local_posteriors(frequencies).tolist()),
            total[:, 0].tolist(),
            coalescent_lengths(frequencies).tolist(),
            [
                None if pooled else polytomy_p(row)
                for row, pooled in zip(frequencies.tolist(), at_polytomy, strict=True)
            ],
        ]
    return {
        end.cluster: Branch(tuple(tree.names_in(smaller_side(end.cluster, len(order)))), *values)
        for end, *values in zip(ends, *columns, strict=True)
    }
