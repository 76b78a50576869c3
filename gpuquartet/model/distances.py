"""A matrix of distances between named taxa."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..backend import Array
from ..errors import InputError
from .dataset import Dataset
from .quartets import Scale
from .taxa import checked_taxa

TOLERANCE = 1e-12  # of the largest distance: an index below it is rounding noise
ASYMMETRY = 1e-6  # of the largest distance: single precision stays within it
INTEGER_LIMIT = 1 << 25  # so that scaled four-point weights fit 32 bits


def host_array(array: Any) -> Array:
    """From NumPy, CuPy or nested lists."""
    return array.get() if hasattr(array, "__cuda_array_interface__") else array


class Distances(Dataset):
    """A symmetric matrix of finite, non-negative distances with a zero diagonal.

    Public: this constructor, `matrix` and `taxa`. The matrix may be from NumPy or CuPy, or nested
    lists. Without names the taxa are numbered from 1.

    >>> gq.Distances([[0, 2], [2, 0]], ["a", "b"]).matrix.tolist()
    [[0.0, 2.0], [2.0, 0.0]]
    """

    def __init__(self, matrix: Any, taxa: Iterable[str] | None = None) -> None:
        try:
            values = np.array(host_array(matrix), dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"distances must be a matrix of numbers ({error})") from error
        if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
            raise InputError(f"distances must be a square matrix, not of shape {values.shape}")
        self.taxa = checked_taxa(range(1, len(values) + 1) if taxa is None else taxa)
        if len(self.taxa) != len(values):
            raise InputError(
                f"there are {len(self.taxa)} names for {len(values)} rows of distances"
            )
        self.matrix = values
        self._refuse(np.isnan(values), "missing")
        self._refuse(values < 0, "negative")
        self._refuse(values > 1e100, "not finite or past 1e100")
        slack = ASYMMETRY * values.max()
        self._refuse(np.diag(values.diagonal() > slack), "not zero")
        uneven = values - values.T > slack
        if uneven.any():
            row, column = np.argwhere(uneven)[0]
            self._refuse(uneven, f"not the same as the other way round ({values[column, row]:g})")
        values += values.T.copy()
        values /= 2
        np.fill_diagonal(values, 0)
        values.flags.writeable = False

    def _refuse(self, faulty: Array, cause: str) -> None:
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            raise InputError(
                f"the distance from {self.taxa[row]} to {self.taxa[column]} (row {row + 1}, column "
                f"{column + 1}) is {self.matrix[row, column]:g}, which is {cause}"
            )

    @property
    def tolerance(self) -> float:
        return max(TOLERANCE * float(self.matrix.max()), 1e-300)

    @cached_property
    def as_integers(self) -> tuple[Array, Scale]:
        """The distances as integers, and the scale of doubled Buneman scores made from them."""
        largest = max(float(self.matrix.max()), 1e-200)
        most = math.floor(math.log10(INTEGER_LIMIT / largest))
        for places in range(min(0, most), most + 1):
            integers = np.rint(self.matrix * 10.0**places)
            error = np.abs(integers / 10.0**places - self.matrix).max()
            if error <= 1e-15 * largest:  # the doubles stand for these very decimals
                return integers.astype(np.int32), Scale(Fraction(10) ** -places / 2)
        # A score is half of four distances, and a tree displays one quartet of each set.
        unit = Fraction(largest) / INTEGER_LIMIT
        integers = np.rint(self.matrix / float(unit))
        rounding = 1.000001 * float(unit) * math.comb(len(self.taxa), 4)
        return integers.astype(np.int32), Scale(unit / 2, rounding)

    def reordered(self, order: Array) -> "Distances":
        return Distances(self.matrix[np.ix_(order, order)], [self.taxa[i] for i in order])

    restricted = reordered

    def __repr__(self) -> str:
        return f"<Distances between {len(self.taxa):,} taxa>"
