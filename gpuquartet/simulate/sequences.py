"""Sequences that evolve along a model tree."""

import math
from collections.abc import Sequence

import numpy as np

from ..backend import Array, Backend
from ..errors import InputError
from ..limits import check_whole
from ..model.alignment import Alignment
from ..model.model_tree import ModelTree
from .trees import generator

MODELS = ("jukes-cantor", "kimura", "cavender-farris")
Rates = str | Sequence[float] | None


def alignment(
    tree: ModelTree,
    sites: int,
    model: str = "jukes-cantor",
    *,
    ts_tv: float = 2.0,
    edge_rates: Rates = None,
    site_rates: Rates = None,
    seed: int = 0,
) -> Alignment:
    """Sequences that evolve along a tree.

    Args:
        tree: Its lengths are expected substitutions for each site.
        sites: The length of the alignment.
        model: "jukes-cantor", "kimura", or "cavender-farris" for two states.
        ts_tv: For "kimura", the expected ratio of transitions to transversions.
        edge_rates, site_rates: Rates that multiply the lengths, by branch or by site: either
            "gamma:SHAPE", with mean 1, or a list that is dealt out in equal shares.
        seed: The same seed gives the same sequences.

    Returns:
        An `Alignment`.

    >>> tree = gq.simulate.model_tree(5, height=0.1)
    >>> found = gq.simulate.alignment(tree, 300, site_rates="gamma:0.5")
    >>> found.kind, len(found.sequences()["t1"])
    ('dna', 300)
    """
    if model not in MODELS:
        raise InputError(f"unknown model {model!r}; choose {', '.join(MODELS)}")
    check_whole("the number of sites", sites, 1)
    if not 0 <= ts_tv < math.inf:
        raise InputError(f"ts/tv must be 0 or more, not {ts_tv}")
    Backend().require((5 * len(tree.taxa) + 80) * sites, "the alignment", "simulate fewer sites")
    random = generator(seed, 1)
    lengths = np.array(tree.lengths[1:]) * _rates(edge_rates, len(tree.lengths) - 1, random)
    by_site = _rates(site_rates, sites, random)
    binary = model == "cavender-farris"
    states = [random.integers(2 if binary else 4, size=sites, dtype=np.uint8)]
    for parent, length in zip(tree.parents[1:], lengths, strict=True):
        draw, time = random.random(sites), length * by_site
        if binary:
            change = (draw < (1 - np.exp(-2 * time)) / 2).astype(np.uint8)
        else:
            ratio = ts_tv if model == "kimura" else 0.5
            transversion = (1 - np.exp(-2 * time / (ratio + 1))) / 2
            transition = (1 - transversion - np.exp(-(2 * ratio + 1) * time / (ratio + 1))) / 2
            # With the states A, G, C, T, a transition is XOR 1, and a transversion XOR 2 or 3.
            change = (draw < transversion / 2).astype(np.uint8)
            change += draw < transversion
            change += draw < transversion + transition
        states.append(states[parent] ^ change)
    leaves = np.stack([states[leaf] for leaf in tree.leaves])
    return Alignment.from_states(tree.taxa, "binary" if binary else "dna", leaves)


def _rates(rates: Rates, count: int, random: np.random.Generator) -> Array:
    if rates is None:
        return np.ones(1)
    is_gamma = isinstance(rates, str) and rates.startswith("gamma:")
    try:
        fields = rates.removeprefix("gamma:").split(",") if isinstance(rates, str) else rates
        numbers = [float(field) for field in fields]
    except (TypeError, ValueError):
        numbers = []
    if is_gamma and len(numbers) == 1 and 1e-100 < numbers[0] < math.inf:
        return random.gamma(numbers[0], 1 / numbers[0], count)
    if not is_gamma and numbers and all(0 <= number < math.inf for number in numbers):
        return random.permutation(np.resize(numbers, count))
    raise InputError(f"rates are gamma:SHAPE or a list of numbers such as 0.2,1.8, not {rates!r}")
