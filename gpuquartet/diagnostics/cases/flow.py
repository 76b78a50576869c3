"""The cases of kernels/flow."""

from dataclasses import replace

import numpy as np

from ...backend import Array, Backend
from ...model.weighted_forest import weighted_forest
from ...ops.flow.flip_votes import Draws
from ...ops.flow.gene_votes import GenePaths
from ...ops.flow.site_patterns import ALL_SUMS, add_patterns, laid_out
from .. import inputs
from .register import Run, Work, case


def _sets(n: int, count: int) -> Array:
    return np.argsort(np.random.default_rng(n).random((count, n)), axis=1)[:, :4]


@case(100, ("i16", "i32"))
def gene_votes(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    """Unless it is timed, two of the taxa have two individuals."""
    count, taxa = 416 if timed else 140 if n < 10 else 9, n if timed else min(n, 14)
    trees = inputs.weighted_trees(taxa + 2 * (not timed), count)
    forest = trees.forest.with_tips(np.where(trees.forest.tip < 0, -1, trees.forest.tip % taxa))
    trees = replace(trees, forest=forest, n=taxa, span_factor=1.0 if n % 2 else 0.75)
    if variant == "i16":
        trees = weighted_forest(forest, taxa, support=trees.support > 0.2)
    sets = _sets(taxa, 20_000 if timed else 37)

    def run(backend: Backend) -> list[Array]:
        votes_on = GenePaths(backend, trees).among(np.arange(taxa)[::-1])
        found = [votes_on.paths, votes_on(sets)]
        if not timed:
            votes_on.votes_in_a_block = 1  # so that later launches go on
            found.append(votes_on(sets[:9]))
        return list(map(backend.to_host, found))

    return run, {
        "pair_paths": (taxa * taxa * count / 2, "pair-genes"),
        "gene_votes": (len(sets) * count, "quartet-genes"),
    }


@case(100)
def flipping(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    """Sets have few votes or many, and small or large. The second batch passes some over."""
    random, count = np.random.default_rng(n), 20_000 if timed else 12
    voters = 1056 if n in (5, 12) else 32 * (1 + n // 7)
    sizes = random.choice([1, 20, int(32767 / voters**0.5)], size=(count, 1))
    votes = random.integers(-sizes, sizes + 1, size=(count, voters))
    votes *= random.random(votes.shape) < random.random((count, 1)) ** 4
    votes[0] = random.choice([-1, 1], voters)

    def run(backend: Backend) -> list[Array]:
        draws = Draws(backend, voters, 999 if n % 2 == 0 else 1030, np.random.default_rng(0))
        halves = [backend.to_device(half, np.int16) for half in np.split(votes, 2)]
        return [*map(draws.take, halves), draws.greatest_z]

    return run, {"flip_votes": (int(np.count_nonzero(votes)), "votes")}


@case(40)
def site_patterns(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    """One block of sites has several runs, one a part of a row, and one no term."""
    random, count = np.random.default_rng(n), 20_000 if timed else 700
    masses = (random.integers(7, size=(n, 2 * count)) / 6).astype(np.float32)
    blocks = np.repeat([0, 1, 3], [count - 45, 5, 40])
    cells, factors = random.integers(2 * count, size=(2, count)), random.normal(size=count)
    sets = _sets(n, 2000 if timed else n)

    def run(backend: Backend) -> list[Array]:
        xp, found = backend.xp, []
        terms = laid_out(backend, backend.to_device(masses), cells, factors, blocks)
        for sums in (1,) if timed else (1, ALL_SUMS):
            totals = xp.zeros((4, len(sets), sums), dtype=xp.int64)
            add_patterns(backend, totals, terms, sets, 2.0**40)
            found.append(backend.to_host(totals))
        return found

    return run, {"site_patterns": (len(sets) * count, "quartet-sites")}
