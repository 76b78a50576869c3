"""Rooted binary model trees."""

import math

import numpy as np

from ..errors import InputError
from ..limits import check_whole
from ..model.model_tree import ModelTree
from ..model.taxa import check_taxon_count

SHAPES = ("yule", "uniform", "caterpillar", "balanced")


def generator(seed: int, purpose: int) -> np.random.Generator:
    check_whole("the seed", seed, 0)
    return np.random.default_rng([seed, purpose])


def model_tree(
    taxa: int,
    shape: str = "yule",
    *,
    height: float | None = None,
    branch_length: float | None = None,
    seed: int = 0,
) -> ModelTree:
    """A random rooted binary tree on the taxa t1, t2, ...

    Args:
        taxa: How many taxa.
        shape: "yule" for the Yule-Harding distribution, "uniform" for all labelled trees alike,
            "caterpillar" or "balanced".
        height: How far every tip lies below the root, by default 1. Nodes have the times of a
            pure-birth process for "yule", and otherwise come in even steps.
        branch_length: In place of `height`, one length for every branch.
        seed: The same seed gives the same tree.

    Returns:
        A `ModelTree`, for `gene_trees` and `alignment`.

    >>> tree = gq.simulate.model_tree(8, "caterpillar", branch_length=0.5)
    >>> len(tree.taxa), tree.tree.diameter()
    (8, 7)
    """
    check_whole("the number of taxa", taxa, 2)
    check_taxon_count(taxa)
    if shape not in SHAPES:
        raise InputError(f"unknown shape {shape!r}; choose {', '.join(SHAPES)}")
    if height is not None and branch_length is not None:
        raise InputError("give a height or a branch length, not both")
    if not all(size is None or 0 < size < math.inf for size in (height, branch_length)):
        raise InputError("a height or a branch length must be above 0")
    random = generator(seed, 0)
    parent, age = _SHAPE[shape](taxa, random)
    children: list[list[int]] = [[] for _ in parent]
    for node, above in enumerate(parent):
        if above >= 0:
            children[above].append(node)
    order, stack = [], [parent.index(-1)]
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    if not age:
        age = [0.0] * len(parent)
        for node in order[:0:-1]:
            age[parent[node]] = max(age[parent[node]], age[node] + 1)
    place = {node: i for i, node in enumerate(order)} | {-1: -1}
    unit = (height or 1) / age[order[0]]
    lengths = [0.0] + [
        branch_length or unit * (age[parent[node]] - age[node]) for node in order[1:]
    ]
    leaves = random.permutation([place[node] for node in order if not children[node]]).tolist()
    names = {leaf: f"t{number}" for number, leaf in enumerate(leaves, 1)}
    return ModelTree([place[parent[node]] for node in order], lengths, names)


Shape = tuple[list[int], list[float]]  # each node's parent, and its age where the model has times


def _yule(n: int, random: np.random.Generator) -> Shape:
    """Backwards in time: with k lineages, a wait of rate k and then a random pair joins."""
    parent, age, lineages, now = [-1] * (2 * n - 1), [0.0] * n, list(range(n)), 0.0
    for node in range(n, 2 * n - 1):
        now += random.exponential(1 / len(lineages))
        for _ in range(2):
            parent[lineages.pop(int(random.integers(len(lineages))))] = node
        lineages.append(node)
        age.append(now)
    return parent, age


def _uniform(n: int, random: np.random.Generator) -> Shape:
    """Each new leaf joins a random branch, or goes above the root."""
    parent = [-1]
    for _ in range(n - 1):
        below, fork = int(random.integers(len(parent))), len(parent)
        parent += [parent[below], fork]
        parent[below] = fork
    return parent, []


def _caterpillar(n: int, random: np.random.Generator) -> Shape:
    return [-1, *(2 * (node // 2) for node in range(2 * n - 2))], []


def _balanced(n: int, random: np.random.Generator) -> Shape:
    return [(node - 1) // 2 for node in range(2 * n - 1)], []


_SHAPE = {"yule": _yule, "uniform": _uniform, "caterpillar": _caterpillar, "balanced": _balanced}
