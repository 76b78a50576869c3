"""Weights on unresolved quartets, or fans (Bryant and Steel, section 2.5)."""

from fractions import Fraction
from math import lcm

from ..backend import Backend
from ..errors import LimitError
from ..model.quartets import MAX_TOTAL, QuartetTable, QuartetWeights
from ..ops.arrays import scatter_add, widened


def with_fans(
    backend: Backend, table: QuartetTable, share: Fraction, fans: QuartetWeights | None
) -> QuartetTable:
    """A table that ranks trees as if each fan earned that share of its set's weight and its own.

    A tree earns the weight of all fans, plus for each quartet that it displays that quartet's
    weight less its fan's. So subtracting the fans leaves a problem without them.
    """
    if not share and fans is None:
        return table
    xp, sets = backend.xp, table.weights.shape[1]
    backend.require(
        40 * sets, "weighing unresolved quartets", "raise `max_memory` or use fewer taxa"
    )
    fan_unit = fans.scale.unit / table.scale.unit if fans is not None else Fraction(0)
    factor = lcm(share.denominator, fan_unit.denominator)
    totals = xp.sum(table.weights, axis=0, dtype=xp.int64)
    largest = factor * (int(xp.sum(totals)) + (int(fans.weights.sum()) * fan_unit if fans else 0))
    if max(largest, factor, factor * fan_unit) > 8 * MAX_TOTAL:
        raise LimitError(
            "the weights of quartets and fans have too many digits together; round them"
        )
    totals *= int(share * factor)
    if fans is not None:
        own = backend.to_device(fans.weights.sum(axis=0) * int(fan_unit * factor))
        scatter_add(xp, totals, backend.to_device(fans.ranks), own)
    weights = widened(xp, table.weights)
    weights *= factor
    weights -= totals
    return QuartetTable(table.n, weights, int(largest))
