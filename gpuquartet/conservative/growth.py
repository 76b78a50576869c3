"""Growing splits one taxon at a time, keeping those with few unsupported quartets, or faults."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..backend import Array
from ..errors import LimitError
from ..ops.scores import MAX_TAXA, Scores

NO_LIMIT = 1 << 30


def grow_splits(
    scores: Scores,
    taxa: range,
    limit: Callable[[int, int], int],
    new_faults: Callable[[int, Sequence[int], Array], Array],
    newcomers: Callable[[int], Iterable[int]] = lambda x: (),
) -> list[int]:
    """A superset of the splits that have fewer faults than `limit(size of side, taxa placed)`.

    A split is known by its side without some fixed taxon. `new_faults(x, sides, most)` counts the
    faults that hold the newest taxon x. Where the limit rises with x, a split that was dropped can
    come back, and `newcomers(x)` must name all that might.
    """
    if scores.n > MAX_TAXA:
        raise LimitError(f"this method takes at most {MAX_TAXA:,} taxa; buneman and nj take more")
    faults = {0: 0}  # lower bounds
    for x in taxa:
        bit = 1 << x
        grown = faults | {side | bit: count for side, count in faults.items()}
        for side in newcomers(x):
            if side not in grown:
                grown[side] = limit((side & ~bit).bit_count(), x)  # or it would have been kept
        limits = np.array([limit(size, x + 1) for size in range(x + 2)])
        sides, before = list(grown), np.fromiter(grown.values(), np.int64, len(grown))
        most = limits[np.fromiter(map(int.bit_count, sides), np.int64, len(sides))]
        after = before + new_faults(x, sides, np.where(most < NO_LIMIT, most - before, 0))
        faults = {sides[i]: int(after[i]) for i in np.flatnonzero(after < most).tolist()}
    return [side for side in faults if side]
