"""From the frequencies of a branch's three resolutions: local posterior probabilities and lengths
in coalescent units (Sayyari and Mirarab 2016), and ASTRAL-III's test of a polytomy."""

from collections.abc import Sequence
from math import exp, lgamma

import numpy as np

from ..backend import Array

FEWEST_GENES_TO_TEST = 15  # five expected for each resolution
_log_gamma = np.vectorize(lgamma, otypes=[float])


def local_posteriors(frequencies: Array) -> Array:
    """From rows (f1, f2, f3), under a Yule prior of rate 1/2."""
    total = frequencies.sum(axis=1, keepdims=True)
    log_odds = frequencies * np.log(2) + log_upper_beta(frequencies + 1, total - frequencies + 1)
    odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def coalescent_lengths(frequencies: Array) -> Array:
    share = frequencies[:, 0] / (frequencies.sum(axis=1) + 1)
    return np.maximum(-np.log(1.5 * (1 - share)), 0) + 0.0


def polytomy_p(frequencies: Sequence[float]) -> float | None:
    """Chi-squared, with two degrees of freedom, against three equal frequencies."""
    expected = sum(frequencies) / 3
    if 3 * expected <= FEWEST_GENES_TO_TEST + 1e-9:  # whole genes are summed from their shares
        return None
    return exp(-sum((found - expected) ** 2 for found in frequencies) / expected / 2)


def log_upper_beta(a: Array, b: Array) -> Array:
    """The log of the integral of t^(a-1) (1-t)^(b-1) from 1/3 to 1.

    SciPy's incomplete beta underflows at a few thousand genes, and takes longer to import than a
    small analysis takes to run.
    """
    # The continued fraction converges fast for the tail that lacks the mode.
    upper_is_tail = (a + 1) / (a + b + 2) <= 1 / 3
    p, q = np.where(upper_is_tail, b, a), np.where(upper_is_tail, a, b)
    x = np.where(upper_is_tail, 2 / 3, 1 / 3)
    tail = p * np.log(x) + q * np.log1p(-x) - np.log(p) + np.log(_beta_fraction(p, q, x))
    whole = _log_gamma(a) + _log_gamma(b) - _log_gamma(a + b)
    return np.where(
        upper_is_tail, tail, whole + np.log1p(-np.exp(np.minimum(tail - whole, -1e-16)))
    )


def _beta_fraction(p: Array, q: Array, x: Array) -> Array:
    """1 / (1 + d1 / (1 + d2 / ...)) of DLMF 8.17.22, summed from a depth that is ample."""
    rest = np.ones_like(p)
    for m in range(30 + 2 * int(np.sqrt((p + q).max(initial=0))), -1, -1):
        even = (m + 1) * (q - m - 1) * x / ((p + 2 * m + 1) * (p + 2 * m + 2))
        odd = -(p + m) * (p + q + m) * x / ((p + 2 * m) * (p + 2 * m + 1))
        rest = 1 + odd / (1 + even / rest)
    return 1 / rest
