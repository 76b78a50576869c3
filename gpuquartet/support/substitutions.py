"""Branch lengths in substitutions per site, by the formulas of CASTLES-II as ASTRAL-IV has them.

Around each internal branch, the gene-tree quartets that match it and those that do not have mean
path lengths. Under the coalescent, their difference tells how much of a gene's path lies deeper
than the speciation, and so what is left for the species tree.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..errors import InputError
from ..model.branch_groups import BranchGroups
from ..model.gene_trees import GeneTrees
from ..model.taxa import cluster_of, lowest
from ..model.tree import Tree
from ..ops.support.quartet_paths import QuartetPaths
from ..run.job import Job
from .branches import Lengths

DEFAULT_GENE_LENGTH = 1000
# A tip's formula has a pole where a sixth of the quartets match. No best tree's branch has under a
# quarter, which is this value, but a branch of a given or constrained tree may.
LEAST_SUPPORT_OF_A_TIP = -1 / 8


class Means(NamedTuple):
    """For each query, over the quartets that match its branch and over the other resolved ones."""

    support: Array  # 1 - exp(-length in coalescent units)
    middle_matching: Array
    middle_other: Array
    leg_matching: Array
    leg_other: Array


class Paths(NamedTuple):
    """What the formulas need of the gene trees."""

    # From a leaf order and four arcs for each query: its counts of quartets, and their `path_sums`.
    sums: Callable[[Array, Array], tuple[Array, Array]]
    own_length: Callable[[int], float]  # of a taxon that is the outgroup


def paths_in_genes(backend: Backend, genes: GeneTrees) -> Paths:
    def sums(order: Array, arcs: Array) -> tuple[Array, Array]:
        paths = QuartetPaths(backend, genes)
        paths.arrange(order)
        return paths.count(arcs), paths.path_sums(arcs)

    return Paths(sums, partial(_mean_own_length, genes))


def check_gene_lengths(genes: GeneTrees) -> None:
    forest = genes.forest
    has_quartets = (forest.leaves[forest.roots[:-1]] >= 4)[forest.tree_of_node]
    lacking = ~(np.abs(forest.length) < 1e100) & (forest.depth > 0) & has_quartets
    if lacking.any():
        counts = np.bincount(forest.tree_of_node[lacking])
        gene, others = int(np.argmax(counts > 0)), np.count_nonzero(counts) - 1
        branches = forest.roots[gene + 1] - forest.roots[gene] - 1
        raise InputError(
            f"`lengths='substitutions'` needs the gene trees' branch lengths, and "
            f"{genes.describe(gene)} lacks them on {counts[gene]:,} of its {branches:,} branches"
            + (f"; {others:,} more of the trees lack some too" if others else "")
        )


def substitution_lengths(
    job: Job,
    genes: GeneTrees,
    tree: Tree,
    gene_length: int | None,
    paths_in: Callable[[Backend, GeneTrees], Paths] = paths_in_genes,
) -> Lengths:
    if not tree.is_binary:
        raise InputError(
            "`lengths='substitutions'` needs a fully resolved tree, and this one has "
            f"{len(tree.clusters):,} of {len(tree.taxa) - 3:,} internal branches; "
            "`constraint` resolves a tree"
        )
    if not tree.outgroup:
        tree = tree.rooted(root := tree.taxa[0])
        job.notes.append(f"the lengths of tips depend on the root, here {root}; `outgroup` sets it")
    with job.monitor.stage("lengths"):
        paths = paths_in(job.backend, genes)
        lengths = _castles(paths, len(genes), tree, gene_length or DEFAULT_GENE_LENGTH)
    return Lengths("in substitutions per site", lengths, to_scale=True)


def _castles(paths: Paths, genes: int, tree: Tree, gene_length: int) -> dict[int, float]:
    """For every branch of a rooted binary tree, by cluster."""
    around, n = BranchGroups(tree), len(tree.taxa)
    groups = {end.cluster: found[0] for end, found in zip(around.ends, around.queries, strict=True)}
    position = np.argsort(around.order)
    rows = _rows(tree)
    arcs = np.array([groups[row.branch] for row in rows])
    for row, four in zip(rows, arcs, strict=True):
        if row.tip is not None:
            # Taking the tip's group first keeps each group with its mate.
            place = four.tolist().index([position[row.tip], 1])
            four[:] = four[np.arange(4) ^ place]
    means = _means(*paths.sums(around.order, arcs))
    internal = _internal_lengths(means, genes, gene_length)
    below, beside = _tips_below(means, internal), _tips_beside(means)
    lengths = {}
    for i, row in enumerate(rows):
        lengths[row.branch] = abs(float(internal[i]))
        if row.tip is not None:
            lengths[cluster_of(1 << row.tip, n)] = abs(float((below if row.below else beside)[i]))
    for side in (tree.outgroup, tree.outgroup ^ (1 << n) - 1):
        if side.bit_count() == 1:
            lengths[cluster_of(side, n)] = paths.own_length(lowest(side))
    return lengths


class _Row(NamedTuple):
    """An internal branch, and a tip next to it whose length comes from the same quartets."""

    branch: int
    tip: int | None = None
    below: bool = True  # only the tip next to an outgroup of one has no internal branch above it


def _rows(tree: Tree) -> list[_Row]:
    """In preorder, so that neighbouring rows have nearly the same groups."""
    clades, parents = tree.nodes
    n, rows = len(tree.taxa), []
    has_tip = {parents[node] for node, clade in enumerate(clades) if clade.bit_count() == 1}
    for node in range(1, len(clades)):
        clade, above = clades[node], clades[parents[node]]
        if clade.bit_count() > 1:
            if node not in has_tip and clade.bit_count() < n - 1:
                rows.append(_Row(cluster_of(clade, n)))
        elif above.bit_count() < n - 1:
            rows.append(_Row(cluster_of(above, n), lowest(clade)))
        elif above.bit_count() == n - 1:
            rows.append(_Row(cluster_of(above ^ clade, n), lowest(clade), below=False))
    return rows


def _means(counts: Array, sums: Array) -> Means:
    matching, other = counts[:, 0], counts[:, 1:].sum(axis=1, dtype=np.float64)
    of_matching = sums[:, :, 0].T / np.where(matching > 0, matching, np.inf)
    of_other = sums[:, :, 1:].sum(axis=2).T / np.where(other > 0, other, np.inf)
    support = (matching - (other + 1) / 2) / (matching + other + 1)
    return Means(
        np.minimum(support, 1 - 2.0**-53), of_matching[0], of_other[0], of_matching[1], of_other[1]
    )


def _internal_lengths(means: Means, genes: int, gene_length: int) -> Array:
    matching, other = means.middle_matching, means.middle_other
    if genes == 1:
        return np.where(matching > 0, matching, _g(np.array(0.001)) * other)
    excess = (matching - other) / (np.abs(other) + 1 / gene_length)
    solvable = (excess > 0) & (other > 0)
    solved = _g(np.where(solvable, excess, 0.001)) * other
    # Where the means give no solution, the surer the branch, the more its matching paths count.
    trust = (np.log1p(-means.support) * np.log10(genes)) ** 2
    return np.where(solvable, solved, (trust * matching + solved) / (trust + 1))


def _g(x: Array) -> Array:
    """1 + x + W0(-(2x + 3) exp(-x - 1) / 3), which solves (1 + x - g) exp(g) = 1 + 2x / 3.

    By bisection on g - x, since SciPy takes longer to import than this takes to run.
    """
    wanted, low = np.log1p(2 * x / 3) - x, np.zeros_like(x)
    for step in 0.5 ** np.arange(1, 53):
        low = np.where(np.log1p(-low - step) + low + step > wanted, low + step, low)
    return x + low


def _tips_below(means: Means, internal: Array) -> Array:
    p = np.maximum(means.support, LEAST_SUPPORT_OF_A_TIP)
    deeper = 1 + np.divide(p, np.log1p(-p), out=np.full_like(p, -1), where=p != 0)
    difference = (means.leg_matching - means.leg_other) * (1 + 2 * p) / 3
    return means.leg_other + 5 * (internal * deeper + difference) / (1 + 4 * p) - internal


def _tips_beside(means: Means) -> Array:
    p = means.support
    return means.leg_other - (means.leg_matching - means.leg_other) * (1 + 2 * p) / (3 + 3 * p)


def _mean_own_length(genes: GeneTrees, taxon: int) -> float:
    """Over the taxon's tips, the mean distance to where the gene tree joins other taxa."""
    forest = genes.forest
    before = np.append(0, np.cumsum(genes.taxon_of_node == taxon))
    own, root = before[forest.end] - before[:-1], forest.roots[forest.tree_of_node]
    others = forest.leaves - own
    passing = own * (others == 0) + (own[root] - own) * (others == others[root])
    counted = (others[root] > 1) & ~np.isnan(forest.length)
    tips = np.count_nonzero(counted & (genes.taxon_of_node == taxon))
    return abs(float(forest.length[counted] @ passing[counted])) / max(int(tips), 1)
