"""Weighted quartets, as a sparse list and as the packed table. Weights are fixed-point integers."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, Self

import numpy as np

from ..backend import AnyArray, Array, DeviceArray
from ..errors import InputError
from .dataset import Dataset
from .ranks import PAIRINGS, locate, unrank
from .taxa import Taxa, checked_taxa

# The dynamic programmes sum up to 64 times the total weight in 64 bits.
MAX_TOTAL = 1 << 55
NARROW_LIMIT = 2**27 - 1  # leaves the proof's 32-bit working copy three bits for fractions
EXACT = Context(prec=400)
_LARGEST, _SMALLEST = Decimal("1e100"), Decimal("1e-330")


@dataclass(frozen=True)
class Scale:
    """What one integer unit weighs, and the most that rounding can have changed a tree's score."""

    unit: Fraction = Fraction(1)
    rounding: float = 0

    def value(self, units: int | Fraction) -> int | float:
        exact = units * self.unit
        return int(exact) if exact.denominator == 1 and self.unit >= 1 else float(exact)


def checked_weight(weight: object) -> Decimal:
    try:
        value = Decimal(str(weight).strip())
    except InvalidOperation:
        raise InputError(f"the weight {str(weight)[:40]!r} is not a number") from None
    if not value.is_finite() or value < 0:
        raise InputError(
            f"the weight {weight} is {'negative' if value.is_finite() else 'not finite'}"
        )
    if value and not (_SMALLEST < value < _LARGEST and len(value.as_tuple().digits) < 150):
        raise InputError(f"the weight {str(weight)[:40]} is out of range")
    return value


def fixed_point(values: Sequence[Decimal], uses: Array) -> tuple[Array, Scale]:
    """Integers for distinct weights that are each used so often: exact where the total fits."""
    ratios = [value.as_integer_ratio() for value in values]
    counts = uses.tolist()
    common = math.lcm(*{denominator for _, denominator in ratios})
    numerators = [numerator * (common // denominator) for numerator, denominator in ratios]
    total = sum(numerator * count for numerator, count in zip(numerators, counts, strict=True))
    places = 0
    while 10**places % common:
        places += 1
    while total * Fraction(10) ** places > MAX_TOTAL // 2 * common:
        places -= 1
    up, down = 10 ** max(places, 0), common * 10 ** max(-places, 0)
    rounded = [(2 * numerator * up + down) // (2 * down) for numerator in numerators]
    error = sum(
        abs(units * down - numerator * up) * count
        for units, numerator, count in zip(rounded, numerators, counts, strict=True)
    )
    unit = Fraction(10) ** -places
    rounding = math.nextafter(float(unit * error / down), math.inf) if error else 0
    return np.array(rounded, dtype=np.int64), Scale(unit, rounding)


class QuartetWeights(Dataset):
    """Weighted quartets, from a mapping or from pairs `((a, b, c, d), weight)` that mean ab|cd.

    A repeated quartet adds up. Public: this constructor, `taxa`, `len()` and `items()`.

    >>> list(gq.QuartetWeights({("a", "b", "c", "d"): 2.5}).items())
    [(('a', 'b', 'c', 'd'), 2.5)]
    """

    ranks: Array  # of the sets of four taxa that are listed, ascending
    weights: Array  # three planes, as in the table
    scale: Scale

    def __init__(
        self, quartets: Mapping[Any, Any] | Iterable[tuple[Sequence[str], Any]] = ()
    ) -> None:
        index: dict[str, int] = {}
        distinct: dict[Decimal, int] = {}
        rows, choices = [], []
        entries = quartets.items() if isinstance(quartets, Mapping) else quartets
        for number, entry in enumerate(entries, 1):
            try:
                (a, b, c, d), weight = entry
                if len({a, b, c, d}) < 4:
                    raise InputError("a taxon is repeated")
                choices.append(distinct.setdefault(checked_weight(weight), len(distinct)))
            except (TypeError, ValueError):
                raise InputError(f"quartet {number} is not ((a, b, c, d), weight)") from None
            except InputError as error:
                raise InputError(f"quartet {number}: {error}") from None
            rows.append([index.setdefault(name, len(index)) for name in (a, b, c, d)])
        made = self.from_rows(checked_taxa(index), rows, list(distinct), choices)
        vars(self).update(vars(made))

    @classmethod
    def from_rows(
        cls, taxa: Taxa, rows: AnyArray, distinct: Sequence[Decimal], choices: AnyArray
    ) -> "QuartetWeights":
        """Row i is wx|yz by taxon index, and weighs `distinct[choices[i]]`."""
        choices = np.asarray(choices, dtype=np.int64)
        units, scale = fixed_point(distinct, np.bincount(choices, minlength=len(distinct)))
        rows = np.asarray(rows, dtype=np.int64).reshape(-1, 4)
        return cls.from_units(taxa, rows.T, units[choices], scale)

    @classmethod
    def from_units(cls, taxa: Taxa, wxyz: Array, units: Array, scale: Scale) -> "QuartetWeights":
        plane, rank = locate(np, *wxyz)
        ranks, column = np.unique(rank, return_inverse=True)
        weights = np.zeros((3, len(ranks)), dtype=np.int64)
        np.add.at(weights, (plane, column), units)
        return cls.from_ranks(taxa, ranks, weights, scale)

    @classmethod
    def from_ranks(cls, taxa: Taxa, ranks: Array, weights: Array, scale: Scale) -> "QuartetWeights":
        made = cls.__new__(cls)
        made.taxa, made.ranks, made.weights, made.scale = taxa, ranks, weights, scale
        return made

    @classmethod
    def joined(cls, pieces: "Sequence[QuartetWeights]") -> "QuartetWeights":
        """From lists of ascending ranges of ranks."""
        ranks = np.concatenate([piece.ranks for piece in pieces])
        weights = np.concatenate([piece.weights for piece in pieces], axis=1)
        return cls.from_ranks(pieces[0].taxa, ranks, weights, pieces[0].scale)

    def listed(self) -> tuple[Array, Array]:
        """The quartets that have weight, as four rows w, x, y, z, and their weights in units."""
        column, plane = np.nonzero(self.weights.T)
        sets = np.stack(unrank(np, self.ranks[column], len(self.taxa)))
        wxyz = np.take_along_axis(sets, np.array(PAIRINGS)[plane].T, axis=0)
        return wxyz, self.weights[plane, column]

    def items(self) -> Iterator[tuple[tuple[str, ...], int | float]]:
        """Each quartet ab|cd that has weight, as `((a, b, c, d), weight)`."""
        wxyz, units = self.listed()
        for row, weight in zip(wxyz.T.tolist(), units.tolist(), strict=True):
            yield tuple(self.taxa[taxon] for taxon in row), self.scale.value(weight)

    def reordered(self, order: Array) -> "QuartetWeights":
        """With taxon `order[i]` as taxon i."""
        wxyz, units = self.listed()
        taxa = tuple(self.taxa[taxon] for taxon in order)
        return self.from_units(taxa, np.argsort(order)[wxyz], units, self.scale)

    def restricted(self, kept: Array) -> "QuartetWeights":
        wxyz, units = self.listed()
        within, taxa = np.isin(wxyz, kept).all(axis=0), tuple(self.taxa[taxon] for taxon in kept)
        wxyz = np.searchsorted(kept, wxyz[:, within])
        return self.from_units(taxa, wxyz, units[within], self.scale)

    def with_individuals(self, names: Container[str]) -> Self:
        """A taxon that is then in no quartet goes too."""
        part = super().with_individuals(names)
        listed = {part.taxa[taxon] for taxon in np.unique(part.listed()[0])}
        return super().with_individuals(listed) if 0 < len(listed) < len(part.taxa) else part

    def __len__(self) -> int:
        return int(np.count_nonzero(self.weights))

    def __repr__(self) -> str:
        return f"<QuartetWeights: {len(self):,} quartets on {len(self.taxa):,} taxa>"


@dataclass(frozen=True)
class QuartetTable:
    """The weights of all quartets, on the backend's device. None is further from 0 than `limit`."""

    n: int
    weights: DeviceArray  # (3, C(n,4)); see ranks.py
    limit: int
    scale: Scale = Scale()


def narrowest_dtype(limit: int) -> str:
    """The name of the smallest type for a table of weights from 0 to `limit`."""
    return next(
        name for name in ("uint8", "int16", "int32", "int64") if limit <= np.iinfo(name).max
    )
