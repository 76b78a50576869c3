"""Quartets from an alignment by four-taxon parsimony, weighted by the bootstrap (Ben-Dor, 3.2)."""

from math import comb

import numpy as np

from ..backend import Array
from ..model.alignment import UNKNOWN, Alignment
from ..model.quartets import QuartetWeights, Scale
from ..model.ranks import PAIRINGS, unrank
from ..ops.arrays import windows
from ..run.job import Job

CERTAIN_LEAD = 8  # standard deviations; a replicate overturns it less than once in 10^13


def _bits(sites: Array) -> Array:
    padded = np.pad(sites, [(0, 0)] * (sites.ndim - 1) + [(0, -sites.shape[-1] % 64)])
    return np.packbits(padded, axis=-1).view(np.uint64)


def pattern_counts(job: Job, alignment: Alignment) -> Array:
    """For each set of four taxa: the sites that favour each plane, and all the sites they share.

    Only a site like xxyy costs one quartet fewer changes than the others.
    """
    n, states = len(alignment.taxa), alignment.states
    known = _bits(states != UNKNOWN)
    equal = np.stack([_bits(states == row) & here for row, here in zip(states, known, strict=True)])
    counts = np.empty((4, comb(n, 4)), dtype=np.int64)
    for columns in windows(job.backend, comb(n, 4), (1 << 18) // known.shape[1]):
        taxa = unrank(np, np.arange(columns.start, columns.stop), n)
        masks = [
            equal[taxa[w], taxa[x]] & equal[taxa[y], taxa[z]] & ~equal[taxa[w], taxa[y]]
            for w, x, y, z in PAIRINGS
        ]
        masks.append(known[taxa[0]] & known[taxa[1]] & known[taxa[2]] & known[taxa[3]])
        counts[:, columns] = [np.bitwise_count(mask).sum(axis=1) for mask in masks]
    return counts


def parsimony_quartets(job: Job, alignment: Alignment, replicates: int) -> QuartetWeights:
    """Each set's most parsimonious quartet weighs the number of replicates in which it wins."""
    n = len(alignment.taxa)
    size = 200 * comb(n, 4) + n * n * alignment.states.shape[1] // 4
    job.backend.require(
        size, f"parsimony on all quartets of {n} taxa", "use distances", on_host=True
    )
    with job.monitor.stage("parsimony"):
        counts = pattern_counts(job, alignment)
        ranked = np.sort(counts[:3], axis=0)
        ranks = np.flatnonzero(ranked[2] > ranked[1])
        least, second, best = ranked[:, ranks]
        shared = counts[3, ranks]
        wins = np.full(len(ranks), replicates)
        doubtful = np.flatnonzero(best - second < CERTAIN_LEAD * np.sqrt(best + second))
        random = job.random(2)
        for batch in windows(job.backend, len(doubtful), (1 << 18) // replicates):
            job.monitor.tick(batch.start / len(doubtful))
            rows = doubtful[batch]
            sites = np.stack([best[rows], second[rows], least[rows]], axis=1)
            shares = np.column_stack([sites, shared[rows] - sites.sum(axis=1)]) / shared[rows, None]
            drawn = random.multinomial(shared[rows], shares, size=(replicates, len(rows)))
            wins[rows] = (drawn[..., 0] > np.maximum(drawn[..., 1], drawn[..., 2])).sum(axis=0)
    weights = wins * (counts[:3, ranks] == best)
    return QuartetWeights.from_ranks(alignment.taxa, ranks, weights, Scale())
