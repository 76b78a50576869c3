"""Sequences that evolve along a model tree."""

import math
from collections.abc import Sequence

import numpy as np

from ..backend import Array, Backend
from ..errors import InputError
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
    """Branch lengths are expected substitutions for each site.

    `ts_tv` is Kimura's expected ratio of transitions to transversions. Rates multiply lengths, by
    branch or by site: either "gamma:SHAPE", with mean 1, or a list dealt out in equal shares.
    """
    if model not in MODELS:
        raise InputError(f"unknown model {model!r}; choose {', '.join(MODELS)}")
    if sites < 1 or not 0 <= ts_tv < math.inf:
        raise InputError("there must be at least one site, and ts/tv must be 0 or more")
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
    try:
        if isinstance(rates, str) and rates.startswith("gamma:"):
            shape = float(rates.removeprefix("gamma:"))
            drawn = random.gamma(shape, 1 / shape, count)
        else:
            listed = np.array(rates.split(",") if isinstance(rates, str) else rates, dtype=float)
            drawn = random.permutation(listed[np.arange(count) % max(len(listed), 1)])
        if np.all((drawn >= 0) & (drawn < math.inf)):
            return drawn
    except (IndexError, TypeError, ValueError, ZeroDivisionError):
        pass
    raise InputError(f"rates are gamma:SHAPE or a list of numbers such as 0.2,1.8, not {rates!r}")
