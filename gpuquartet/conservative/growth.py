"""Growing splits one taxon at a time, keeping those with few unsupported quartets, or faults."""

from collections.abc import Callable

import numpy as np

from ..backend import Array
from ..errors import LimitError
from ..model.taxa import packed_masks, unpacked_masks
from ..ops.conservative.margins import MAX_TAXA, Margins

NO_LIMIT = 1 << 30


def grow_splits(
    scores: Margins,
    taxa: range,
    limit: Callable[[Array, int], Array],
    new_faults: Callable[[int, Array, Array], Array],
    newcomers: Callable[[int], list[int]] = lambda x: [],
) -> list[int]:
    """A superset of the splits that have fewer faults than `limit(size of side, taxa placed)`.

    A split is known by its side without some fixed taxon. `new_faults(x, packed sides, most)`
    counts the faults that hold the newest taxon x. Where the limit rises with x, a split that was
    dropped can come back, and `newcomers(x)` must name all that might.
    """
    if scores.n > MAX_TAXA:
        raise LimitError(f"this method takes at most {MAX_TAXA:,} taxa; buneman and nj take more")
    sides = packed_masks([0], scores.n)
    sizes = faults = np.zeros(1, dtype=np.int64)  # the faults are lower bounds
    for x in taxa:
        sides = np.concatenate([sides, sides | packed_masks([1 << x], scores.n)])
        sizes, faults = np.concatenate([sizes, sizes + 1]), np.concatenate([faults, faults])
        if offered := newcomers(x):
            known = set(sides.view(f"V{4 * sides.shape[1]}").ravel().tolist())
            new = [s for s in offered if s.to_bytes(4 * sides.shape[1], "little") not in known]
            sides = np.concatenate([sides, packed_masks(new, scores.n)])
            sizes = np.append(sizes, np.array([side.bit_count() for side in new], dtype=np.int64))
            before = np.array([(side & ~(1 << x)).bit_count() for side in new], dtype=np.int64)
            faults = np.append(faults, limit(before, x))  # or it would have been kept
        most = limit(sizes, x + 1)
        faults = faults + new_faults(x, sides, np.where(most < NO_LIMIT, most - faults, 0))
        kept = faults < most
        sides, sizes, faults = sides[kept], sizes[kept], faults[kept]
    return [side for side in unpacked_masks(sides) if side]
