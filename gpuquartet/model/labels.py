"""Node labels such as `95`, `97.1/100` or `/0.986`, as numbers and in order of support."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from ..backend import Array
from .forest import renumbered

_REMEMBERED = 1 << 12  # labels, since every piece of a file has much the same


def _number(field: str) -> float:
    try:
        value = float(field.strip().removesuffix("%"))
    except ValueError:
        return math.nan
    return value if 0 <= value < math.inf and "_" not in field else math.nan


@lru_cache(_REMEMBERED)
def label_fields(label: str) -> tuple[float, ...]:
    """NaN for a field that is no support value."""
    return tuple(map(_number, label.split("/")))


@lru_cache(_REMEMBERED)
def _order(field: int | None, label: str) -> tuple[list[float], str]:
    fields = [-1 if math.isnan(x) else x for x in label_fields(label)]
    chosen = (fields[field - 1 : field] or [-1]) if field else []
    return [*chosen, *reversed(fields)], label


def ranked_labels(
    uses: Array, labels: Sequence[str], field: int | None = None
) -> tuple[Array, tuple[str, ...]]:
    """The same labels, numbered so that the greater number has the greater support.

    That is in the field of this number, from 1, or else in the last.
    """
    ranked = tuple(sorted(set(labels), key=partial(_order, field)))
    rank = {label: i for i, label in enumerate(ranked)}
    return renumbered(np.array([rank[label] for label in labels]), uses), ranked
