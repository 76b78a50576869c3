"""Small random inputs with the awkward features of real ones."""

from math import comb

import numpy as np

from .. import simulate
from ..backend import Array, Backend
from ..io.gene_trees import read_newick
from ..io.text import Text
from ..model.binary_tree import BinaryTree
from ..model.families import rooted_and_tagged
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetTable
from ..model.tree import Tree
from ..model.weighted_forest import WeightedForest, weighted_forest
from ..ops.conservative.margins import Margins

DTYPES = {"u8": np.uint8, "i16": np.int16, "i32": np.int32, "i64": np.int64}
# Weights fill their types, so that a sum that a kernel fails to widen overflows.
LIMITS = {"u8": 255, "i16": 2**15 - 1, "i32": 2**31 - 1, "i64": 10**10}


def random_tree(n: int, seed: int = 0) -> Tree:
    return simulate.model_tree(n, seed=seed).tree


def binary_tree(n: int) -> BinaryTree:
    return BinaryTree.from_clusters(n, random_tree(n).clusters)


def gene_trees(n: int, genes: int, *, complete: bool = False) -> GeneTrees:
    """Unless `complete`, with missing taxa and polytomies."""
    species = simulate.model_tree(n, height=3)
    newick = simulate.gene_trees(species, 1) + simulate.gene_trees(
        species, genes, missing=0 if complete else 0.2, seed=1
    )
    read = read_newick(Text("simulated genes", "".join(newick[:genes])))
    forest = read.forest
    weak = np.random.default_rng(0).random(len(forest.tip)) < (0 if complete else 0.2)
    return read.with_forest(forest.contracted(weak & (forest.tip < 0) & (forest.depth > 0)))


def weights(n: int, variant: str) -> Array:
    """Noise, beneath a clear lead for the quartets of `random_tree` on nine sets in ten."""
    from ..conservative.qstar import displayed_quartets

    random, limit = np.random.default_rng(n), LIMITS[variant]
    table = random.integers(limit // 2, size=(3, comb(n, 4)), dtype=DTYPES[variant])
    for piece in displayed_quartets(random_tree(n)):
        lead = piece.weights * (random.random(len(piece.ranks)) < 0.9) * (limit // 2)
        table[:, piece.ranks] += lead.astype(table.dtype)
    return table


def table(backend: Backend, host_weights: Array, variant: str) -> QuartetTable:
    n = next(n for n in range(4, 2000) if comb(n, 4) == host_weights.shape[1])
    return QuartetTable(n, backend.to_device(host_weights.copy()), LIMITS[variant])


def distances(n: int) -> Array:
    """Near the metric of `random_tree`, and rounded so that there are ties."""
    noise = np.triu(np.random.default_rng(n).normal(0, 0.1, (n, n)), 1)
    return np.abs(
        np.round(simulate.model_tree(n, branch_length=1).distances().matrix + noise + noise.T, 1)
    )


def matrix_or_weights(n: int, variant: str) -> Array:
    return distances(n) if variant == "f64" else weights(n, variant)


def scores(backend: Backend, data: Array, variant: str) -> Margins:
    if variant == "f64":
        return Margins.of_matrix(backend, data)
    return Margins.of_table(backend, table(backend, data, variant))


def weighted_trees(n: int, genes: int, *, families: bool = False) -> WeightedForest:
    """With any supports, decays and spans; or as families, with a third of the tips copies."""
    random = np.random.default_rng(n)
    forest = gene_trees(n + families * n // 2, genes).forest
    if families:
        forest = forest.with_tips(np.where(forest.tip < 0, -1, forest.tip % n))
        rooting = rooted_and_tagged(forest, list(map(str, range(n))))
        return weighted_forest(rooting.forest, n, is_duplication=rooting.is_duplication)
    support, decay = np.clip(1.2 * random.random((2, len(forest.tip))) - [[0.1], [-0.5]], 0, 1)
    weights = random.random(genes) + 0.5
    return weighted_forest(
        forest,
        n,
        support=support,
        decay=decay,
        gene_weights=weights,
        is_spanned=random.random(len(forest.tip)) < 0.6,
        span_factor=0.7,
    )
