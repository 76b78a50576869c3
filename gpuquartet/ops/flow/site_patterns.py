"""The patterns of listed sets of taxa, summed by block of sites; see site_patterns.cu."""

from typing import NamedTuple

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.sites import even_cuts
from ..aligned import aligned_empty
from ..arrays import scatter_add, widened, windows

ROW, ROWS_IN_A_RUN = 16, 32
VOTE, AB_CD, AC_BD, AD_BC, WITH_A_FIRST, WITH_B_FIRST = range(6)  # the sums
ALL_SUMS = 6


class Terms(NamedTuple):
    masses: DeviceArray  # by taxon, allele and term
    factors: DeviceArray
    runs: Array


def laid_out(
    backend: Backend, masses: DeviceArray, cells: Array, factors: Array, blocks: Array
) -> Terms:
    """`masses` are float32, with a row for each taxon. A term has two `cells` in such a row, a
    factor and a block. Blocks must ascend, and each is padded to whole rows of terms."""
    xp, firsts = backend.xp, np.flatnonzero(np.diff(blocks, prepend=-1))
    counts = np.diff(firsts, append=len(blocks))
    row_starts = np.append(0, np.cumsum(-(-counts // ROW)))
    places = np.arange(len(blocks)) + np.repeat(row_starts[:-1] * ROW - firsts, counts)
    n, width = masses.shape[0], int(row_starts[-1]) * ROW
    padded_cells, padded_factors = np.zeros((2, width), np.int64), np.zeros(width, np.float32)
    padded_cells[:, places], padded_factors[places] = cells, factors
    taken = xp.reshape(aligned_empty(xp, 2 * n * width, xp.float32), (n, 2 * width))
    taken[...] = xp.take(masses, backend.to_device(padded_cells.ravel()), axis=1)
    cuts = even_cuts(row_starts, ROWS_IN_A_RUN)
    of_run = blocks[firsts][np.searchsorted(row_starts, cuts[:-1], side="right") - 1]
    runs = np.column_stack([cuts[:-1], np.diff(cuts), of_run])
    return Terms(xp.reshape(taken, (n, 2, width)), backend.to_device(padded_factors), runs)


def add_patterns(
    backend: Backend, totals: DeviceArray, terms: Terms, sets: Array, scale: float
) -> None:
    """To int64 by block, set and sum. There may be just the first sum, or all."""
    if not backend.has_kernels:
        _reference(backend, totals, terms, sets, scale)
        return
    lanes = kernel("site_patterns").constants["THREADS"]
    backend.launch(
        "site_patterns",
        len(terms.runs) * -(-len(sets) // lanes),
        lanes * ROW * ROWS_IN_A_RUN * totals.shape[2],
        width=terms.factors.shape[0],
        count=len(sets),
        sums=totals.shape[2],
        scale=scale,
        masses=terms.masses,
        factors=terms.factors,
        runs=backend.to_device(terms.runs, np.int32),
        sets=backend.to_device(sets, np.int32),
        totals=totals,
    )


def _by_term(backend: Backend, terms: Terms, sets: Array, sums: int) -> DeviceArray:
    xp, factors = backend.xp, terms.factors
    (pa, qa), (pb, qb), (pc, qc), (pd, qd) = (
        xp.unstack(xp.take(terms.masses, backend.to_device(taxa, np.int64), axis=0), axis=1)
        for taxa in sets.T
    )
    far = (pc * qd - qc * pd) * factors
    values = [(pa * qb - qa * pb) * far]
    if sums > 1:
        values += [
            (pa * pb * (qc * qd) + qa * qb * (pc * pd)) * factors,
            (pa * pc * (qb * qd) + qa * qc * (pb * pd)) * factors,
            (pa * pd * (qb * qc) + qa * qd * (pb * pc)) * factors,
            (pc * qa - qc * pa) * far * (pb + qb),
            (pc * qb - qc * pb) * far * (pa + qa),
        ]
    return xp.reshape(xp.stack(values, axis=1), (len(sets) * sums, -1, ROW))


def _reference(
    backend: Backend, totals: DeviceArray, terms: Terms, sets: Array, scale: float
) -> None:
    xp, put, (_, count, sums) = backend.xp, backend.to_device, totals.shape
    firsts, lengths, blocks = terms.runs.T
    for some in windows(backend, count, (1 << 19) // terms.factors.shape[0]):
        values = _by_term(backend, terms, sets[some], sums)
        lanes = xp.zeros((values.shape[0], len(firsts), ROW), dtype=xp.float32)
        for step in range(lengths.max()):
            is_in_run = step < lengths
            rows = xp.take(values, put(firsts + step * is_in_run), axis=1)
            lanes += rows * put(is_in_run[:, None], np.float32)
        for half in (8, 4, 2, 1):
            lanes = lanes[:, :, :half] + lanes[:, :, half:]
        cells = np.arange(some.start * sums, some.stop * sums)[:, None] + blocks * count * sums
        whole = xp.reshape(widened(xp, lanes * scale), (-1,))
        scatter_add(xp, xp.reshape(totals, (-1,), copy=False), put(cells.ravel()), whole)
