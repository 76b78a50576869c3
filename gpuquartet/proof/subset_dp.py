"""Ben-Dor et al.'s exact algorithm over all subsets of the taxa, in O(3^n)."""

import math
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from ..backend import AnyArray, Array, Backend, DeviceArray
from ..errors import LimitError
from ..limits import MAX_SUBSET_TAXA
from ..model.decomposition import Decomposition
from ..model.quartets import MAX_TOTAL, QuartetTable
from ..ops.subsets.subset_table import MODULI, UNMARKED, SubsetTable, cut_terms
from ..run.job import Job
from .split_dp import decompose, heaviest_trees

MOST_TIES_TO_KEEP = 50_000  # divisions; past this the optimal trees are only counted
MOST_PARTITIONS_FOR_TIES = 3e7


class Optima(NamedTuple):
    clusters: frozenset[int]  # of the first optimal tree, by the rule of Decomposition.tree
    number: int | None
    trees: Decomposition | None


def check_subset_size(n: int) -> None:
    if n > MAX_SUBSET_TAXA:
        raise LimitError(
            f"subset-dp takes at most {MAX_SUBSET_TAXA} taxa, not {n}; the default method, "
            "optimal, proves far larger trees on most real data"
        )


def subset_dp(job: Job, table: QuartetTable, *, always_count: bool = True) -> Optima:
    """Unless it must `always_count`, it gives up ties that would take longer than the tree."""
    subsets = _subset_table(job, job.backend.to_host(table.weights), table.n)
    with job.monitor.stage("subset-dp"):
        _fill(job, subsets)
    with job.monitor.stage("ties"):
        return _optima(job, subsets, table, math.inf if always_count else MOST_PARTITIONS_FOR_TIES)


def first_optimum(
    job: Job, table: QuartetTable, barred: DeviceArray | None
) -> frozenset[int] | None:
    """A best tree that displays no barred entry. None where the sums would pass 64 bits."""
    backend = job.backend
    weights = backend.to_host(table.weights).astype(np.int64)
    weights -= weights.min(axis=0)
    spread = int(weights.max(axis=0).sum())
    is_barred = np.zeros(weights.shape, bool) if barred is None else backend.to_host(barred)
    # One barred quartet costs more than all the others can earn.
    if (spread + 1) * (1 + int(is_barred.any(axis=0).sum())) > MAX_TOTAL:
        return None
    subsets = _subset_table(job, weights - (spread + 1) * is_barred, table.n)
    _fill(job, subsets)
    return _first_tree(backend, subsets)


def _subset_table(job: Job, weights: Array, n: int) -> SubsetTable:
    terms, dtype = cut_terms(weights, n)
    size, advice = SubsetTable.bytes_needed(n, dtype), "use `method='optimal'` or more memory"
    job.backend.require(size, f"subset-dp on {n} taxa", advice)
    return SubsetTable(job.backend, terms, dtype)


def _first_tree(backend: Backend, subsets: SubsetTable) -> frozenset[int]:
    """Solves again only the sets of one tree, by the rule of Decomposition.tree."""
    everything = (1 << subsets.m) - 1
    marks = backend.xp.full(1 << subsets.m, UNMARKED, dtype=backend.xp.int32)
    clusters, waiting = set(), [everything]
    while waiting:
        if (subset := waiting.pop()).bit_count() > 1:
            found = subsets.ties(backend.to_device([subset], np.int32), subset.bit_count(), marks)
            part = int(backend.to_host(found)[0, 1])
            waiting += [part, subset ^ part]
            clusters.add(subset << 1)
    return frozenset(clusters - {everything << 1})


def _fill(job: Job, subsets: SubsetTable) -> None:
    backend, first = job.backend, 0
    low_bits = subsets.layers[-1][0] if len(subsets.layers) else 0
    saved = job.checkpoint.restore("subsets")
    # The numpy backend has other layers than the kernels, so across the two it starts again.
    if saved is not None and int(saved["low_bits"]) == low_bits:
        subsets.best, first = backend.to_device(saved["best"]), int(saved["layers"])

    def state(layers: int) -> dict[str, AnyArray]:
        return {"best": backend.to_host(subsets.best), "layers": layers, "low_bits": low_bits}

    done = np.cumsum([subsets.partitions_in(layer) for layer in range(len(subsets.layers))])
    for layer in range(first, len(subsets.layers)):
        job.checkpoint.changing("subsets")
        subsets.run_layer(layer)
        job.checkpoint.offer("subsets", partial(state, layer + 1))
        job.monitor.tick(done[layer] / done[-1])


def _optima(job: Job, subsets: SubsetTable, table: QuartetTable, most_partitions: float) -> Optima:
    """Solve again only the sets that optimal trees use, from the whole set down."""
    backend, xp, m = job.backend, job.backend.xp, subsets.m
    everything = (1 << m) - 1
    sizes = xp.full(1 << m, UNMARKED, dtype=xp.int32)
    sizes[everything] = m
    used: dict[int, DeviceArray] = {}
    first, divisions = _first_tree(backend, subsets), 0
    for size in range(m, 0, -1):
        used[size] = xp.astype(xp.nonzero(sizes == size)[0], xp.int32)
        most_partitions -= used[size].shape[0] << (size - 1)
        if most_partitions < 0:
            return Optima(first, None, None)
        ties = backend.to_host(subsets.ties(used[size], size, sizes))[:, 0]
        divisions += int(ties.sum(dtype=np.int64))
    if divisions <= MOST_TIES_TO_KEEP:
        listed = [s << 1 for sets in used.values() for s in backend.to_host(sets).tolist()]
        trees = heaviest_trees(backend, table, decompose(backend, table.n, listed))
        return Optima(first, trees.count, trees)
    backend.require(2 * len(MODULI) << m, "counting the optimal trees", "raise `max_memory`")
    residues = xp.zeros((1 << m, len(MODULI)), dtype=xp.int16)
    for size in range(1, m + 1):
        subsets.ties(used[size], size, sizes, residues)
    return Optima(first, _from_residues(backend.to_host(residues[everything, :]).tolist()), None)


def _from_residues(residues: list[int]) -> int:
    """The Chinese remainder. The moduli multiply to more than the number of trees on 28 taxa."""
    product = prod(MODULI)
    return (
        sum(
            residue * (product // modulus) * pow(product // modulus, -1, modulus)
            for residue, modulus in zip(residues, MODULI, strict=True)
        )
        % product
    )
