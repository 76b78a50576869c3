"""Lengths in substitutions from gene families: CASTLES-II's formulas on the quartets of their
speciations, which is CASTLES-Pro."""

from functools import partial

import numpy as np

from ..backend import Array, Backend
from ..model.families import Rooting, rooted_and_tagged
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from ..ops.support.family_paths import family_paths
from .substitutions import Paths


def paths_in_families(backend: Backend, genes: GeneTrees) -> Paths:
    forest = genes.forest.with_tips(genes.taxon_of_node)
    rooting = rooted_and_tagged(forest, genes.taxa, genes.root_cuts, with_lengths=True)
    _halve_roots(rooting.forest)
    return Paths(partial(_sums, backend, rooting), partial(_own_length, rooting))


def _halve_roots(forest: Forest) -> None:
    """A root lies at the middle of its branch."""
    forest.length = np.nan_to_num(forest.length)
    first = 1 + forest.roots[:-1][forest.children[forest.roots[:-1]] == 2]
    sides = np.stack([first, forest.end[first]])
    forest.length[sides] = forest.length[sides].mean(axis=0)


def _sums(backend: Backend, rooting: Rooting, order: Array, arcs: Array) -> tuple[Array, Array]:
    position, groups = np.argsort(order), np.zeros((len(arcs), len(order)), dtype=np.int8)
    for group in range(1, 4):
        groups[(position - arcs[:, group, :1]) % len(order) < arcs[:, group, 1:]] = group
    sums = family_paths(backend, rooting.forest, rooting.is_duplication, groups)
    return sums[:, 0], sums[:, 1:]


def _own_length(rooting: Rooting, taxon: int) -> float:
    """The mean length of the taxon's own branch, over the trees that are left when each duplication
    gives way to one of its children. ASTRAL-Pro3 draws one such tree from each family."""
    forest, duplicates = rooting.forest, rooting.is_duplication
    share, parent = 1 / np.where(duplicates, forest.children, 1), forest.parent
    order = np.argsort(forest.depth, kind="stable")
    levels = np.split(order, np.cumsum(np.bincount(forest.depth)))[1:-1]
    down = forest.length * ~duplicates  # the mean length of what takes each node's place
    for level in reversed(levels):
        np.add.at(down, parent[level], down[level] * (share * duplicates)[parent[level]])
    siblings = np.bincount(parent + 1, down)[parent + 1] - down
    chance, beyond, speciations = np.ones(len(down)), *np.zeros((2, len(down)))
    for level in levels:
        above = parent[level]
        chance[level] = chance[above] * share[above]
        speciations[level] = speciations[above] + ~duplicates[above]
        # The first speciation is a root, which is no junction if it has two children.
        passes = (speciations[above] == 0) & (forest.children[above] == 2)
        beyond[level] = np.where(duplicates[above], beyond[above], siblings[level] * passes)
    own = (forest.tip == taxon) & (speciations > 0)
    lengths = forest.length[own] + beyond[own]
    return abs(float(np.average(lengths, weights=chance[own]))) if own.any() else 0.0
