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
    """The sites that suffice for the short quartet method (Erdős et al., Theorem 12).

    Args:
        taxa: How many taxa the tree has.
        f, g: The least and the greatest probability of change on a branch.
        depth: The tree's depth, as `Tree.depth()` gives it.
        c: The theorem's constant, which the paper does not give.

    Returns:
        A number of sites, which may be infinite.

    >>> round(gq.bounds.short_quartet_length(100, 0.05, 0.1, depth=3))
    25448
    """
    _check_changes(taxa, f, g)
    return (
        c * math.log(taxa) / (1 - math.sqrt(1 - 2 * f)) ** 2 * _exp(-4 * depth * math.log1p(-2 * g))
    )


def diameter_length(taxa: int, f: float, g: float, diameter: int, c: float = 1) -> float:
    """The sites that suffice for the method of Agarwala et al. (Erdős et al., inequality 2).

    Args:
        taxa: How many taxa the tree has.
        f, g: The least and the greatest probability of change on a branch.
        diameter: The most branches on a path, as `Tree.diameter()` gives it.
        c: The bound's constant, which the paper does not give.

    Returns:
        A number of sites, which may be infinite.

    >>> round(gq.bounds.diameter_length(100, 0.05, 0.1, diameter=10))
    159774
    """
    _check_changes(taxa, f, g)
    return c * math.log(taxa) / f**2 * _exp(-2 * diameter * math.log1p(-2 * g))


def _check_lengths(taxa: int, edge: float, longest_path: float) -> None:
    if taxa < 4 or not 0 < edge <= longest_path:
        raise InputError(
            "needs at least four taxa, and a branch above 0 and within the longest path"
        )


def qstar_probability(taxa: int, edge: float, longest_path: float, sites: int) -> float:
    """How likely Q* is, at least, to recover a branch (Berry and Gascuel, Theorem 3).

    Args:
        taxa: How many taxa the tree has.
        edge: The branch's length. With the shortest internal branch, the bound is for the whole
            tree (Theorem 2).
        longest_path: The greatest distance between two taxa.
        sites: The length of the alignment.

    Returns:
        A probability, which is 0 where the bound says nothing.

    >>> round(gq.bounds.qstar_probability(20, 0.05, 0.3, sites=25_000), 3)
    0.967
    """
    _check_lengths(taxa, edge, longest_path)
    return max(0.0, 1 - taxa**2 * math.exp(-(edge**2) * math.exp(-4 * longest_path) * sites / 2))


def qstar_length(taxa: int, edge: float, longest_path: float, error: float = 0.05) -> float:
    """The sites at which `qstar_probability` reaches 1 - `error`.

    Args:
        taxa, edge, longest_path: As for `qstar_probability`.
        error: The chance of missing the branch that may remain.

    Returns:
        A number of sites, which may be infinite.

    >>> round(gq.bounds.qstar_length(20, 0.05, 0.3, error=0.05))
    23871
    """
    _check_lengths(taxa, edge, longest_path)
    if not 0 < error < 1:
        raise InputError(f"the error must lie between 0 and 1, not {error}")
    return 2 * math.log(taxa**2 / error) * _exp(4 * longest_path) / edge**2
