"""Signed quartet scores, from distances or a table; kernels/scores.cuh is the twin of `of`."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.distances import TOLERANCE
from ...model.quartets import QuartetTable
from ...model.ranks import all_different, locate
from ..arrays import chosen, gather, widened

HUGE = 1e300
MAX_TAXA = 4096  # of the kernels that list a split's sides in shared memory


@dataclass(frozen=True)
class Margins:
    """A quartet counts as supported when its score is above `tolerance`."""

    backend: Backend
    n: int
    data: DeviceArray  # a matrix of float64, or a table of integers
    unit: Fraction  # what a score of 1 stands for
    tolerance: float
    repeats: bool  # whether quartets such as uu|vv' count
    is_distance: bool

    @classmethod
    def of_matrix(cls, backend: Backend, matrix: Array) -> "Margins":
        """Scaled by a power of two, which is exact, so that kernels know the range."""
        mantissa, exponent = math.frexp(max(float(matrix.max()), -float(matrix.min())) or 1)
        data = backend.to_device(np.ldexp(matrix, -exponent), np.float64)
        return cls(
            backend, len(matrix), data, Fraction(2) ** exponent, TOLERANCE * mantissa, True, True
        )

    @classmethod
    def of_table(cls, backend: Backend, table: QuartetTable) -> "Margins":
        return cls(backend, table.n, table.weights, table.scale.unit, 0, False, False)

    def without_repeats(self) -> "Margins":
        return replace(self, repeats=False)

    def value(self, score: float) -> float:
        top, bottom = float(score).as_integer_ratio()
        return top * self.unit.numerator / (bottom * self.unit.denominator)

    def arguments(self) -> dict[str, Any]:
        return {"n": self.n, "data": self.data}

    def cost(self, quartets: float) -> float:
        return quartets * (2 if self.is_distance else 40)

    def of(
        self, w: DeviceArray, x: DeviceArray, y: DeviceArray, z: DeviceArray, *, weak: bool = False
    ) -> DeviceArray:
        """For index arrays that broadcast. A quartet that does not count scores HUGE."""
        xp, n = self.backend.xp, self.n
        rival = xp.maximum if weak == self.is_distance else xp.minimum
        counts = all_different(w, x, y, z)
        if self.is_distance:
            wx, yz, wy, xz, wz, xy = (
                gather(xp, self.data, p * n + q)
                for p, q in ((w, x), (y, z), (w, y), (x, z), (w, z), (x, y))
            )
            scores = 0.5 * (rival(wy + xz, wz + xy) - (wx + yz))
            if self.repeats:
                return scores
        else:
            plane, rank = locate(xp, *xp.broadcast_arrays(w, x, y, z))
            rank = rank * widened(xp, counts)
            weights = widened(xp, xp.stack([gather(xp, self.data[i, :], rank) for i in range(3)]))
            own, one, other = (chosen(xp, weights, (plane + i) % 3) for i in range(3))
            scores = xp.astype(own - rival(one, other), xp.float64)
        return xp.where(counts, scores, HUGE)

    def grid(self, *axes: Any) -> list[DeviceArray]:
        """Index arrays on the device, each along an axis of its own."""
        indices = (np.asarray(axis, dtype=np.int64).ravel() for axis in axes)
        return [self.backend.to_device(index) for index in np.ix_(*indices)]
