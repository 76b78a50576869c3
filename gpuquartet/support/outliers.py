"""How far a gene's share of agreeing quartets lies from that of the others, given its size.

A gene of four taxa has one quartet, so its share is 0 or 1, while the shares of large genes lie
close together. A share is therefore taken as that of m independent quartets, where for k taxa

    1 / m = floor + (1 - floor) (4 / k)^power

The floor is what whole genes differ by. It and the power are fitted to the genes, with room for
some that are bad. Shares are skewed, so z is the signed root of the binomial deviance.
"""

import numpy as np

from ..backend import Array

FEWEST_GENES = 10
MOST_FITTED = 2000
BAD_SHARE = 0.05  # of the genes, before any is seen
_FLOORS, _POWERS = np.geomspace(1e-4, 1, 42), np.linspace(1, 4, 13)


def agreement_z(taxa: Array, agreeing: Array, conflicting: Array) -> Array:
    """NaN for a gene that resolves no quartet, and for all if too few do."""
    z, resolved = np.full(len(taxa), np.nan), agreeing + conflicting.astype(np.float64)
    if len(told := np.flatnonzero(resolved)) < FEWEST_GENES:
        return z
    shares = agreeing[told] / resolved[told]
    # A gene with polytomies is as small as a binary tree with so many quartets.
    sizes = np.minimum(taxa[told], 1.5 + np.sqrt(1.25 + np.sqrt(1 + 24 * resolved[told])))
    some = np.lexsort((shares, sizes))[:: -(-len(told) // MOST_FITTED)]
    mean, floor, power = _fit(shares[some], sizes[some])
    squares = _deviance(shares, mean) / _spread(sizes, floor, power)
    z[told] = np.sign(shares - mean) * np.sqrt(squares)
    return z


def _spread(sizes: Array, floor: Array | float, power: Array | float) -> Array:
    spread: Array = floor + (1 - floor) * (4 / sizes) ** power
    return spread


def _deviance(shares: Array, mean: float) -> Array:
    def part(own: Array, expected: float) -> Array:
        return own * np.log(np.maximum(own, 1e-300) / max(expected, 1e-300))

    return np.maximum(2 * (part(shares, mean) + part(1 - shares, 1 - mean)), 0)


def _fit(shares: Array, sizes: Array) -> tuple[float, float, float]:
    """The mean share, the floor and the power. A bad gene varies as much as one quartet does."""
    floors, powers = (grid.reshape(-1, 1) for grid in np.meshgrid(_FLOORS, _POWERS))
    spreads, mean = _spread(sizes, floors, powers), float(np.median(shares))
    mean = mean if 0 < mean < 1 else float(shares.mean())
    for _ in range(4):
        deviance = _deviance(shares, mean)
        good = (1 - BAD_SHARE) * np.exp(-deviance / spreads / 2) / np.sqrt(spreads)
        either = good + BAD_SHARE * np.exp(-deviance / 2)
        best = int(np.log(either).sum(axis=1).argmax())
        mean = float(np.average(shares, weights=good[best] / either[best] / spreads[best]))
    return mean, float(floors[best, 0]), float(powers[best, 0])
