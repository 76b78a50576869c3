"""The weights of the three rooted shapes of each three taxa, summed over the fourth taxon."""

from math import comb

from ...backend import Backend, DeviceArray
from ...backend.signature import kernel
from ...model.ranks import choose2, choose3
from ..arrays import quartet_windows, scatter_add, widened

# For each three of a < b < c < d, the table's planes that pair its first and second taxon, its
# first and third, and its second and third.
_PLANES = {(0, 1, 2): (0, 1, 2), (0, 1, 3): (0, 2, 1), (0, 2, 3): (1, 2, 0), (1, 2, 3): (2, 1, 0)}


def triple_sums(backend: Backend, table: DeviceArray, n: int, *, above_middle: bool) -> DeviceArray:
    """By the colex rank of a < b < c, planes for ab|co, ac|bo and bc|ao over all o, or o > b."""
    xp, triples = backend.xp, comb(n, 3)
    sums = xp.zeros((3, triples), dtype=xp.int64)
    if backend.has_kernels:
        run = kernel("triple_sums").constants["RUN"]
        backend.launch(
            "triple_sums",
            -(-triples // run),
            2 * n * min(run, triples),
            n=n,
            above_middle=int(above_middle),
            table=table,
            sums=sums,
        )
        return sums
    for columns, taxa in quartet_windows(backend, range(n)):
        for (a, b, c), planes in list(_PLANES.items())[: 2 if above_middle else 4]:
            ranks = taxa[a] + choose2(taxa[b]) + choose3(taxa[c])
            for shape, plane in enumerate(planes):
                weights = widened(xp, table[plane, columns])
                scatter_add(
                    xp, xp.reshape(sums, (-1,), copy=False), shape * triples + ranks, weights
                )
    return sums
