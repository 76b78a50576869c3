"""The cases of kernels/subsets."""

from math import comb

import numpy as np

from ...backend import Array, Backend
from ...ops.subsets.subset_table import MODULI, UNMARKED, SubsetTable, cut_terms
from .. import inputs
from .register import Run, Work, case


@case(19, ("i32", "i64"))
def subsets(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    n = n if n <= 24 else 6
    terms = cut_terms(
        np.random.default_rng(n).integers(3 if n < 8 else 100, size=(3, comb(n, 4))), n
    )[0]
    smallest = [
        np.array([s for s in range(8) if s.bit_count() == size], np.int32) for size in (1, 2, 3)
    ]

    def run(backend: Backend) -> list[Array]:
        xp = backend.xp
        table = SubsetTable(backend, terms, np.dtype(inputs.DTYPES[variant]).name)
        for layer in range(len(table.layers)):
            table.run_layer(layer)
        sizes = xp.full(1 << (n - 1), UNMARKED, dtype=xp.int32)
        found = [table.ties(backend.to_device([(1 << (n - 1)) - 1], np.int32), n - 1, sizes)]
        residues = xp.zeros((8, len(MODULI)), dtype=xp.int16)
        for size, sets in enumerate(smallest, 1):
            found.append(table.ties(backend.to_device(sets), size, sizes, residues))
        return [backend.to_host(array) for array in (table.best, sizes, residues, *found)]

    return run, {
        "subset_layer": (3 ** (n - 1) / 2, "partitions"),
        "subset_ties": (2 ** (n - 2), "partitions"),
    }
