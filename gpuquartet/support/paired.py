"""Paired tests of two trees, from the difference of their scores in each unit of the data."""

import math

import numpy as np

from ..backend import Array


def paired_z(differences: Array) -> Array:
    """The sum along the last axis over its standard error; 0 where no unit tells the trees apart,
    and infinite where all differ alike. One unit has no spread to judge by, and gives 0."""
    values, units = differences.astype(np.float64), differences.shape[-1]
    if units < 2:
        return np.zeros(differences.shape[:-1])
    total = values.sum(axis=-1)
    error = np.sqrt(units * (values - values[..., :1]).var(axis=-1, ddof=1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(total == 0, 0.0, total / error)


def paired_p(differences: Array) -> float:
    """Two-sided. The spread is taken about 0, as the hypothesis has it, so that a few units that
    agree are not mistaken for certainty. For differences of one size this is McNemar's test."""
    values = differences.astype(np.float64)
    squares = float((values**2).sum())
    return math.erfc(abs(float(values.sum())) / math.sqrt(2 * squares)) if squares else 1.0
