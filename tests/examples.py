"""Seeded inputs, and translations between the package's objects and the definitions'."""

import os
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from definitions import quartet, quartets_of, three_quartets

import gpuquartet as gq
from gpuquartet.evidence.kinds import source_of
from gpuquartet.model.taxa import mask_of, members_of

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("GPUQUARTET_DATA") or ROOT.parent / "shared") / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason=f"{DATA} is absent; run bench/download.py, or set GPUQUARTET_DATA"
)
WEIGHT_KINDS = ("noisy", "random", "sparse", "tied", "decimal", "huge")


def names(n):
    return tuple(f"t{number}" for number in range(1, n + 1))


def splits_of(tree):
    """Of a tree on the taxa t1, t2, ... in any order."""
    return frozenset(frozenset(members_of(c)) for c in tree.on_taxa(names(len(tree.taxa))).clusters)


def tree_of(splits, n):
    return gq.Tree(names(n), map(mask_of, splits))


def weighted_splits(result):
    everything = frozenset(range(len(result.taxa)))
    sides = [frozenset(int(name[1:]) - 1 for name in split["taxa"]) for split in result.splits]
    return {
        everything - side if 0 in side else side: split["weight"]
        for side, split in zip(sides, result.splits, strict=True)
    }


def random_splits(n, seed, shape="uniform"):
    return splits_of(gq.simulate.model_tree(n, shape, seed=seed).tree)


def random_weights(n, kind, seed):
    random = np.random.default_rng([n, seed])
    true = quartets_of(random_splits(n, seed), range(n))
    draw = {
        "clear": lambda q: 9 * (q in true) + int(random.integers(11)),
        "noisy": lambda q: 4 * (q in true) + int(random.integers(12)),
        "random": lambda q: int(random.integers(1000)),
        "sparse": lambda q: int(random.integers(1, 5)) * (random.random() < 0.1),
        "tied": lambda q: int(random.random() < 0.9),
        "decimal": lambda q: Fraction(int(random.integers(4)) + (q in true), 10),
        "huge": lambda q: 10**13 * int(random.integers(3)) + int(random.integers(3)),
    }[kind]
    return {q: draw(q) for taxa in combinations(range(n), 4) for q in three_quartets(*taxa)}


def as_data(weights, n):
    """The taxa come in their own order, since zero weights list them all first."""
    taxa = names(n)
    rows = [(taxa[i : i + 4], 0) for i in range(n - 3)]
    for ((a, b), (c, d)), weight in weights.items():
        exact = Decimal(Fraction(weight).numerator) / Fraction(weight).denominator
        rows.append(([taxa[i] for i in (a, b, c, d)], exact))
    return gq.QuartetWeights(rows)


def evidence_of(data, weighting="none"):
    return source_of(data, weighting=weighting)


def weights_in(data):
    return {quartet(*(int(name[1:]) - 1 for name in taxa)): w for taxa, w in data.items()}


def messy_genes(n, count, seed, individuals=1):
    """With missing tips and polytomies; the first has every tip."""
    species = gq.simulate.model_tree(n, height=2, seed=seed)
    newick = gq.simulate.gene_trees(species, 1, individuals=individuals, seed=seed)
    newick += gq.simulate.gene_trees(
        species, count, missing=0.25, individuals=individuals, seed=seed + 1
    )
    genes = gq.read(newick[:count])
    forest = genes.forest
    weak = np.random.default_rng(seed).random(len(forest.tip)) < 0.25
    genes = genes.with_forest(forest.contracted(weak & (forest.tip < 0) & (forest.depth > 0)))
    return gq.read(genes, map={tip: tip.split("_")[0] for tip in genes.tips})


def species_numbers(genes):
    return {tip: int(tip.split("_")[0][1:]) - 1 for tip in genes.tips}


def random_matrix(n, kind, seed):
    """Of whole numbers, so that the definitions are exact."""
    random = np.random.default_rng([n, seed])
    tree = gq.simulate.model_tree(n, "uniform", seed=seed)
    low, high = {"zeros": (0, 2), "ties": (1, 3)}.get(kind, (1, 40))
    tree.lengths = random.integers(low, high, len(tree.lengths)).tolist()
    spread = {"tree": 0, "noisy": 14, "ties": 1, "zeros": seed % 2, "non-metric": 70}[kind]
    noise = np.triu(random.integers(-spread, spread + 1, (n, n)), 1)
    return np.maximum(tree.distances().matrix.astype(int) + noise + noise.T, 0)


def given_splits(result):
    everything = frozenset(range(len(result.taxa)))
    sides = (frozenset(int(name[1:]) - 1 for name in side) for side in result.proved_given)
    return {everything - side if 0 in side else side for side in sides}


def random_constraint(n, seed, whole):
    """A tree with polytomies, on all the taxa or on some; and its quartets."""
    random = np.random.default_rng([n, seed])
    taxa = random.permutation(n)[: n if whole else random.integers(4, n)].tolist()
    splits = sorted(random_splits(len(taxa), 70 + seed), key=sorted)
    splits = splits[: random.integers(1, 1 + len(splits) - whole)]
    tree = gq.Tree(tuple(names(n)[t] for t in taxa), tree_of(splits, len(taxa)).clusters)
    return tree, quartets_of([frozenset(taxa[i] for i in side) for side in splits], taxa)
