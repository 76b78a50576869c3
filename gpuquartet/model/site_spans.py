"""Stretches of sites: the blocks that support starts from, and windows along a genome."""

from typing import NamedTuple

import numpy as np

from ..backend import Array
from .sites import Sites, even_cuts

BLOCKS = 200  # into which long loci are cut, all together
MOST_BLOCKS = 10_000  # beyond which a block holds several whole loci
LEAST_SPAN = 10_000  # positions of a block that is cut from a locus, and of a window by default
WINDOWS = 500  # at most, by default, beside one for each locus


class Windows(NamedTuple):
    """In the order of the loci, and then of position. One with no site is left out."""

    sequences: list[str]
    starts: Array  # positions, from 1
    ends: Array
    piece_starts: Array  # sites, and their number; an unsorted file has several pieces to a window
    window_of_piece: Array


def _runs(sites: Sites) -> tuple[Array, Array, Array, Array]:
    """Of rising positions within a locus: the first site, the locus, and both end positions."""
    firsts = np.sort(np.concatenate([sites.run_starts, sites.locus_starts[:-1]]))
    firsts = firsts[np.diff(firsts, prepend=-1) > 0]
    locus, positions = (
        np.searchsorted(sites.locus_starts, firsts, "right") - 1,
        sites.positions(firsts),
    )
    return firsts, locus, positions, positions + np.diff(firsts, append=len(sites)) - 1


def _spans(sites: Sites) -> Array:
    _, locus, low, high = _runs(sites)
    firsts = np.searchsorted(locus, np.arange(len(sites.loci)))
    return np.maximum.reduceat(high, firsts) - np.minimum.reduceat(low, firsts) + 1


def shortest_blocks(sites: Sites) -> Array:
    """The first site of each, and the end. A lone alignment may be SNPs, and tells no distances."""
    lengths = np.diff(sites.locus_starts)
    parts = lengths if sites.origin == "alignment" else np.maximum(_spans(sites) // LEAST_SPAN, 1)
    starts = even_cuts(
        sites.locus_starts, np.maximum(-(-lengths // parts), -(-len(sites) // BLOCKS))
    )
    return np.append(starts[: -1 : -(-(len(starts) - 1) // MOST_BLOCKS)], len(sites))


def usual_window_size(sites: Sites) -> int:
    sizes = (LEAST_SPAN * 10**power * step for power in range(20) for step in (1, 2, 5))
    span = int(_spans(sites).sum())
    return int(next(size for size in sizes if size * WINDOWS >= span))


def windows_of(sites: Sites, size: int) -> Windows:
    firsts, locus, low, high = _runs(sites)
    names = {name: number for number, name in enumerate(dict.fromkeys(sites.loci))}
    sequence = np.array([names[name] for name in sites.loci])[locus]
    last_position = np.zeros(len(names), dtype=np.int64)
    np.maximum.at(last_position, sequence, high)
    counts = (high - 1) // size - (low - 1) // size + 1
    run = np.repeat(np.arange(len(firsts)), counts)
    window = (low[run] - 1) // size + np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    starts = firsts[run] + np.maximum(window * size + 1 - low[run], 0)
    keys = np.column_stack([sequence[run], window])
    is_new = np.append(True, (keys[1:] != keys[:-1]).any(axis=1))
    keys, window_of_piece = np.unique(keys[is_new], axis=0, return_inverse=True)
    listed, (sequence, window) = list(names), keys.T
    return Windows(
        [listed[number] for number in sequence.tolist()],
        window * size + 1,
        np.minimum((window + 1) * size, last_position[sequence]),
        np.append(starts[is_new], len(sites)),
        window_of_piece.ravel(),
    )
