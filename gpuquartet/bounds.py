"""Sequence lengths that suffice under the Cavender-Farris model, as the papers bound them."""

import math

from .errors import InputError

__all__ = ["diameter_length", "qstar_length", "qstar_probability", "short_quartet_length"]


def _exp(power: float) -> float:
    return math.exp(power) if power < 709 else math.inf


def _check_changes(taxa: int, f: float, g: float) -> None:
    if taxa < 4 or not 0 < f <= g < 0.5:
        raise InputError(
            "needs at least four taxa, and probabilities of change with 0 < f <= g < 1/2"
        )


def short_quartet_length(taxa: int, f: float, g: float, depth: int, c: float = 1) -> float:
    """Erdős et al., Theorem 12, for branches whose probability of change lies in [f, g].

    The paper does not give the constant `c`. `Tree.depth()` gives the depth.
    """
    _check_changes(taxa, f, g)
    return (
        c * math.log(taxa) / (1 - math.sqrt(1 - 2 * f)) ** 2 * _exp(-4 * depth * math.log1p(-2 * g))
    )


def diameter_length(taxa: int, f: float, g: float, diameter: int, c: float = 1) -> float:
    """Erdős et al., inequality 2: the bound for the method of Agarwala et al."""
    _check_changes(taxa, f, g)
    return c * math.log(taxa) / f**2 * _exp(-2 * diameter * math.log1p(-2 * g))


def _check_lengths(taxa: int, edge: float, longest_path: float) -> None:
    if taxa < 4 or not 0 < edge <= longest_path:
        raise InputError(
            "needs at least four taxa, and a branch above 0 and within the longest path"
        )


def qstar_probability(taxa: int, edge: float, longest_path: float, sites: int) -> float:
    """Berry and Gascuel: Q* recovers a branch of this length with at least this probability
    (Theorem 3), and with the shortest internal branch as `edge` the whole tree (Theorem 2)."""
    _check_lengths(taxa, edge, longest_path)
    return max(0.0, 1 - taxa**2 * math.exp(-(edge**2) * math.exp(-4 * longest_path) * sites / 2))


def qstar_length(taxa: int, edge: float, longest_path: float, error: float = 0.05) -> float:
    """The sites at which `qstar_probability` reaches 1 - error."""
    _check_lengths(taxa, edge, longest_path)
    if not 0 < error < 1:
        raise InputError(f"the error must lie between 0 and 1, not {error}")
    return 2 * math.log(taxa**2 / error) * _exp(4 * longest_path) / edge**2
