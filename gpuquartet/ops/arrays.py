"""What the array API lacks, written in it."""

from collections.abc import Iterator
from math import comb
from typing import Any

import numpy as np

from ..backend import AnyArray, Backend, DeviceArray
from ..model.quartets import QuartetWeights
from ..model.ranks import unrank

WINDOW = 1 << 16  # elements that array code handles at once, in up to 512 bytes each


def windows(backend: Backend, stop: int, size: int | None = None) -> Iterator[slice]:
    size = WINDOW if size is None else max(size, 1)
    for first in range(0, stop, size):
        backend.monitor.tick()
        yield slice(first, min(first + size, stop))


def quartet_windows(
    backend: Backend, last_taxa: range
) -> Iterator[tuple[slice, tuple[DeviceArray, DeviceArray, DeviceArray, DeviceArray]]]:
    """Columns of the table of quartets whose last taxon is in a range, with a < b < c < d."""
    xp, base = backend.xp, comb(last_taxa.start, 4)
    for columns in windows(backend, comb(last_taxa.stop, 4) - base):
        ranks = xp.arange(base + columns.start, base + columns.stop, dtype=xp.int64)
        yield columns, unrank(xp, ranks, last_taxa.stop)


def listed_sets(
    backend: Backend, quartets: QuartetWeights
) -> Iterator[tuple[tuple[DeviceArray, ...], DeviceArray]]:
    """Batches of a list's sets a < b < c < d with their three weights, on the device."""
    ranks, weights = backend.to_device(quartets.ranks), backend.to_device(quartets.weights)
    for columns in windows(backend, len(quartets.ranks)):
        yield unrank(backend.xp, ranks[columns], len(quartets.taxa)), weights[:, columns]


def gather(xp: Any, array: DeviceArray, index: DeviceArray) -> DeviceArray:
    """Entries of the flattened array, in the shape of the index."""
    flat = xp.take(xp.reshape(array, (-1,)), xp.reshape(index, (-1,)))
    return xp.reshape(flat, index.shape)


def running_sum(xp: Any, values: DeviceArray) -> DeviceArray:
    """Sums of the first 0, 1, ... rows."""
    sums = xp.cumulative_sum(values, axis=0, dtype=xp.int64)
    return xp.concat([xp.zeros((1, *sums.shape[1:]), dtype=xp.int64), sums], axis=0)


def scatter_add(xp: Any, target: AnyArray, index: AnyArray, values: AnyArray) -> None:
    """`target[index] += values` on a flat integer array, with repeated indices adding up.

    The memory that it takes beside its arguments is bounded, whatever their sizes.
    """
    if xp is np:
        np.add.at(target, index, values.astype(target.dtype, copy=False))
        return
    # CuPy's own `add.at` takes no 8- or 16-bit integers.
    for first in range(0, index.shape[0], WINDOW):
        batch = slice(first, min(first + WINDOW, index.shape[0]))
        order = xp.argsort(index[batch])
        places, sums = xp.take(index[batch], order), running_sum(xp, xp.take(values[batch], order))
        totals = xp.take(sums, xp.searchsorted(places, places, side="right"))
        totals -= xp.take(sums, xp.searchsorted(places, places))
        # The one step outside the array API. A repeated place gets the same value each time.
        target[places] = xp.take(target, places) + xp.astype(totals, target.dtype)


def popcount(xp: Any, words: AnyArray) -> AnyArray:
    """The set bits in each non-negative int64."""
    if xp is np:
        return np.bitwise_count(words).astype(np.int64)
    words = words - (words >> 1 & 0x5555555555555555)
    words = (words & 0x3333333333333333) + (words >> 2 & 0x3333333333333333)
    return ((words + (words >> 4)) & 0x0F0F0F0F0F0F0F0F) % 255


def widened(xp: Any, array: DeviceArray) -> DeviceArray:
    return xp.astype(array, xp.int64)


def at_least(xp: Any, array: DeviceArray, least: int) -> DeviceArray:
    """For `clip`, which array-api-compat does through masks; see `put_where`."""
    return xp.maximum(array, xp.full((), least, dtype=array.dtype))


def put_where(backend: Backend, table: DeviceArray, mask: DeviceArray, value: int) -> None:
    """`table[mask] = value`, for which CuPy would first scan the mask into four bytes an entry."""
    xp = backend.xp
    filling = xp.full((), value, dtype=table.dtype)
    for columns in windows(backend, table.shape[1], 8 * WINDOW):
        table[:, columns] = xp.where(mask[:, columns], filling, table[:, columns])


def chosen(xp: Any, planes: DeviceArray, plane: DeviceArray) -> DeviceArray:
    """From three planes, the one that `plane` names in each column."""
    return xp.where(
        plane == 0, planes[0, ...], xp.where(plane == 1, planes[1, ...], planes[2, ...])
    )


def rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
