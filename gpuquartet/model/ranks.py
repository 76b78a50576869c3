"""Where quartets lie in the packed table, in array-API code; kernels/ranks.cuh is its twin.

Taxa a < b < c < d have the colex rank a + C(b,2) + C(c,3) + C(d,4). The table has three planes,
for ab|cd, ac|bd and ad|bc.
"""

from typing import Any

from ..backend import AnyArray

# For each plane, the order of (a, b, c, d) that reads as wx|yz.
PAIRINGS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))


def choose2(x: AnyArray) -> AnyArray:
    return x * (x - 1) // 2


def choose3(x: AnyArray) -> AnyArray:
    return x * (x - 1) * (x - 2) // 6


def choose4(x: AnyArray) -> AnyArray:
    return x * (x - 1) * (x - 2) * (x - 3) // 24


def rank_of(a: AnyArray, b: AnyArray, c: AnyArray, d: AnyArray) -> AnyArray:
    return a + choose2(b) + choose3(c) + choose4(d)


def unrank(xp: Any, ranks: AnyArray, n: int) -> tuple[AnyArray, AnyArray, AnyArray, AnyArray]:
    taxa = xp.arange(n, dtype=xp.int64)
    found = []
    for choose in (choose4, choose3, choose2):
        index = xp.astype(xp.searchsorted(choose(taxa), ranks, side="right"), xp.int64) - 1
        ranks = ranks - choose(index)
        found.append(index)
    return ranks, found[2], found[1], found[0]


def locate(
    xp: Any, w: AnyArray, x: AnyArray, y: AnyArray, z: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """The plane and rank of wx|yz, for different taxa in any order, as int64."""
    low1, high1 = xp.minimum(w, x), xp.maximum(w, x)
    low2, high2 = xp.minimum(y, z), xp.maximum(y, z)
    middle1, middle2 = xp.maximum(low1, low2), xp.minimum(high1, high2)
    crossed = 2 - xp.astype((low1 < low2) == (high1 < high2), xp.int64)
    return crossed * xp.astype(middle2 >= middle1, xp.int64), rank_of(
        xp.minimum(low1, low2),
        xp.minimum(middle1, middle2),
        xp.maximum(middle1, middle2),
        xp.maximum(high1, high2),
    )


def all_different(w: AnyArray, x: AnyArray, y: AnyArray, z: AnyArray) -> AnyArray:
    return (w != x) & (w != y) & (w != z) & (x != y) & (x != z) & (y != z)
