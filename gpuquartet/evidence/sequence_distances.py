"""Evolutionary distances from an alignment. A pair uses the sites where both are known."""

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..errors import InputError
from ..model.alignment import ALPHABETS, UNKNOWN, Alignment
from ..model.distances import Distances
from ..model.taxa import some_names
from ..ops.arrays import windows

MODELS = {
    "p": tuple(ALPHABETS),
    "cavender-farris": ("binary", "dna"),
    "jukes-cantor": ("dna",),
    "kimura": ("dna",),
    "kimura-protein": ("protein",),
}
DEFAULT_MODELS = {
    "binary": "cavender-farris",
    "dna": "jukes-cantor",
    "protein": "kimura-protein",
    "standard": "p",
}
_CELLS_AT_ONCE = 1 << 22  # also keeps a window's counts exact in single precision


def chosen_model(alignment: Alignment, model: str | None) -> str:
    model = model or DEFAULT_MODELS[alignment.kind]
    if alignment.kind not in MODELS.get(model, ()):
        fitting = ", ".join(name for name, kinds in MODELS.items() if alignment.kind in kinds)
        raise InputError(
            f"the model {model!r} is not one for {alignment.kind} data; choose {fitting}"
        )
    return model


def _sites_alike(backend: Backend, states: DeviceArray, classes: list[tuple[int, ...]]) -> Array:
    """For each pair, the sites where both states lie in the same one of the classes."""
    xp, (n, sites) = backend.xp, states.shape
    alike = xp.zeros((n, n), dtype=xp.float64)
    for window in windows(backend, sites, _CELLS_AT_ONCE // n):
        for members in classes:
            inside = (states[:, window] >= members[0]) & (states[:, window] <= members[-1])
            indicator = xp.astype(inside, xp.float32)
            alike += xp.astype(indicator @ xp.matrix_transpose(indicator), xp.float64)
    return backend.to_host(alike)


def raw_distances(backend: Backend, alignment: Alignment, model: str) -> Array:
    """Infinite where a pair is saturated, and NaN where it shares no site."""
    n = len(alignment.taxa)
    backend.require(56 * n * n, f"the distances of {n:,} taxa", "raise `max_memory`", on_host=True)
    states = backend.to_device(alignment.states)
    shared = _sites_alike(backend, states, [(0, UNKNOWN - 1)])

    def differing(classes: list[tuple[int, ...]]) -> Array:
        return shared - _sites_alike(backend, states, classes)

    single = [(state,) for state in range(len(ALPHABETS[alignment.kind][0]))]
    by_ring: list[tuple[int, ...]] = [(0, 1), (2, 3)]  # purines and pyrimidines

    def minus_log(numerator: Array, denominator: Array) -> Array:
        """The numerators are whole numbers, so saturation is decided exactly."""
        return -np.log(np.maximum(numerator, 0) / denominator)

    with np.errstate(divide="ignore", invalid="ignore"):
        two_state_dna = model == "cavender-farris" and alignment.kind == "dna"
        changes = differing(by_ring if two_state_dna else list(single))
        if model == "p":
            matrix = changes / shared
        elif model == "cavender-farris":
            matrix = minus_log(shared - 2 * changes, shared) / 2
        elif model == "jukes-cantor":
            matrix = 0.75 * minus_log(3 * shared - 4 * changes, 3 * shared)
        elif model == "kimura":
            transversions = differing(list(by_ring))
            matrix = minus_log(shared - 2 * changes + transversions, shared) / 2
            matrix += minus_log(shared - 2 * transversions, shared) / 4
        else:
            matrix = minus_log(5 * shared * (shared - changes) - changes**2, 5 * shared**2)
    np.fill_diagonal(matrix, 0)
    return matrix + 0.0  # no negative zeros


def saturated_distances(backend: Backend, alignment: Alignment, model: str | None) -> Array:
    """For a method that can take a pair to be infinitely far."""
    matrix = raw_distances(backend, alignment, chosen_model(alignment, model))
    return np.nan_to_num(matrix, nan=np.inf, posinf=np.inf)


def sequence_distances(
    backend: Backend, alignment: Alignment, model: str | None, max_distance: float | None
) -> Distances:
    """A pair with no finite distance is an error, unless `max_distance` caps all distances."""
    model = chosen_model(alignment, model)
    matrix = raw_distances(backend, alignment, model)
    notes = [f"distances by the {model} model"]
    if max_distance is not None:
        if not 0 < max_distance < np.inf:
            raise InputError(f"the greatest distance must be above 0, not {max_distance}")
        beyond = ~(matrix <= max_distance)
        matrix[beyond] = max_distance
        notes.append(f"capped {beyond.sum() // 2:,} distances at {max_distance:g}")
    elif not np.isfinite(matrix).all():
        if len(empty := np.flatnonzero(alignment.states.min(axis=1) == UNKNOWN)):
            names = some_names([alignment.taxa[taxon] for taxon in empty])
            raise InputError(
                f"there is no data for {names}, only gaps and unknown states; drop "
                f"{'it' if len(empty) == 1 else 'them'} from the alignment"
            )
        one, other = np.argwhere(~np.isfinite(matrix))[0]
        cause = "share no site" if np.isnan(matrix[one, other]) else f"are saturated under {model}"
        raise InputError(
            f"{alignment.taxa[one]} and {alignment.taxa[other]} {cause}, so their distance is "
            f"undefined ({(~np.isfinite(matrix)).sum() // 2:,} such pairs); `max_distance` caps it"
        )
    distances = Distances(matrix, alignment.taxa)
    distances.notes = tuple(notes)
    return distances
