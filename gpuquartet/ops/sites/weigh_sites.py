"""The weights that sites give to all quartets of groups; see weigh_sites.cu."""

from collections.abc import Iterable
from math import comb
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.ranks import PAIRINGS, choose2
from ..aligned import aligned_empty
from ..arrays import gather, quartet_windows, rounded_up, widened
from .masses import SITES_IN_A_TILE

CHAIN = 64  # terms that are summed in 32 bits
FLOAT_SCALE = 2.0**-60
# Of a sum in floats, as a share of its terms' sizes: four masses are converted, a term takes seven
# steps from them, and a chain adds it.
FLOAT_ERROR = (CHAIN + 12) * 2.0**-24
SITES_IN_A_WINDOW = 2048
PADDING = 16  # of a row of groups; one spare site then covers what is read past the last
CASTER_LAYERS = ((0, 2, 3, 0, 1), (1, 2, 3, 1, 0))
XXYY_LAYERS = tuple((rare - 1, rare, rare, r, r) for rare in range(1, 4) for r in range(rare))


class Weighing(NamedTuple):
    is_caster: bool
    groups: int
    dtype: str  # of the masses. With uint8, a chain's sum must fit 32 bits
    factors: Array  # whole, by chunk; as in site_terms.cu
    scale: float  # from a factor times four masses to the table's unit


def bytes_for_a_site(groups: int, dtype: str) -> int:
    return 4 * rounded_up(groups, PADDING) * np.dtype(dtype).itemsize + 16 + groups // 2


def add_sites(
    backend: Backend,
    table: DeviceArray,
    last_groups: range,
    weighing: Weighing,
    parts: Iterable[tuple[DeviceArray, Array]],
    sites: int,
) -> None:
    """Add to an int64 table of the sets whose last group is in the range. Each entry is rounded
    twice. `parts` are masses with each site's chunk, and `sites` is the sum of their widths."""
    if table.shape[1] and sites:
        add = _launch if backend.has_kernels else _reference
        scale = weighing.scale / (1 if weighing.dtype == "uint8" else FLOAT_SCALE)
        add(backend, table, last_groups, weighing._replace(scale=scale), parts, sites)


def _launch(
    backend: Backend,
    table: DeviceArray,
    last_groups: range,
    weighing: Weighing,
    parts: Iterable[tuple[DeviceArray, Array]],
    sites: int,
) -> None:
    xp, put, groups = backend.xp, backend.to_device, weighing.groups
    sizes, sites = kernel("weigh_sites").constants, rounded_up(sites, SITES_IN_A_WINDOW)
    padded = rounded_up(groups, PADDING)
    ranked = aligned_empty(xp, (sites + 1) * 4 * padded, getattr(xp, weighing.dtype))
    both = {
        "is_caster": weighing.is_caster,
        "groups": groups,
        "padded": padded,
        "words": sites // 32,
        "ranked": xp.reshape(ranked, (sites + 1, 4, padded)),
        "ranked_factors": xp.empty((sites, 4), dtype=xp.int32),
        "carriers": xp.zeros((groups, 3, sites // 32), dtype=xp.uint32),
    }
    first = 0
    for masses, chunks in parts:
        width = masses.shape[2]
        backend.launch(
            "site_terms",
            width // SITES_IN_A_TILE,
            8 * SITES_IN_A_TILE * groups,
            width=width,
            first_site=first,
            masses=masses,
            chunk_of_site=put(np.pad(chunks - chunks[0], (0, width - len(chunks))), np.int32),
            factors=put(weighing.factors[chunks[0] : chunks[-1] + 1], np.int32),
            **both,
        )
        first += width
    ranked[4 * padded * first : 4 * padded * (first + 1)] = 0
    layers = CASTER_LAYERS if weighing.is_caster else XXYY_LAYERS
    squares = comb(-(-last_groups.stop // sizes["SIDE"]) + 1, 2)
    area = min(last_groups.stop, sizes["SIDE"]) ** 2
    backend.launch(
        "weigh_sites",
        squares * comb(last_groups.stop, 2),
        area * (10 + sites / 100) + sites,
        first_d=last_groups.start,
        end_d=last_groups.stop,
        layer_count=len(layers),
        scale=weighing.scale,
        layers=put(layers, np.int32),
        table=table,
        **both,
    )


def _ranked(
    xp: Any, is_caster: bool, masses: DeviceArray, factors: DeviceArray
) -> tuple[DeviceArray, DeviceArray]:
    """By site, place and group; and the factors by site, with the rarer class for the purines."""
    has = widened(xp, masses > 0)
    purines, pyrimidines = (xp.sum(xp.max(has[:, k : k + 2, :], axis=1), axis=0) for k in (0, 2))
    purines_first, base = (purines > pyrimidines)[:, None], xp.arange(4)
    keys = xp.sum(has, axis=0).T + (widened(xp, purines_first == (base < 2)) << 30) * int(is_caster)
    order = xp.argsort(-keys, axis=1, stable=True) + 4 * xp.arange(keys.shape[0])[:, None]
    rows = xp.reshape(xp.permute_dims(masses, (2, 1, 0)), (-1, masses.shape[0]))
    ranked = xp.reshape(xp.take(rows, xp.reshape(order, (-1,)), axis=0), (*keys.shape, -1))
    swapped = xp.take(factors, xp.asarray([0, 2, 1, 3]), axis=1)
    return ranked, xp.where(purines_first, swapped, factors)


def _pair_sums(
    backend: Backend, is_caster: bool, terms: list[DeviceArray], a: int, b: int
) -> DeviceArray:
    """By c and d. `terms` are the rows p, q, r and s and the factors, in the kernel's order."""
    xp, groups = backend.xp, terms[0].shape[1]
    number, scale = (xp.int32, 1) if terms[0].dtype == xp.uint8 else (xp.float32, FLOAT_SCALE)
    has = [(terms[0][:, x] > 0) | (terms[1][:, x] > 0) for x in (a, b)]
    (own,) = xp.nonzero(has[0] & has[1])
    p, q, r, s, f = (xp.astype(xp.take(rows, own, axis=0), number) for rows in terms)
    q = q * int(is_caster)
    same = (p[:, a] * p[:, b] + q[:, a] * q[:, b]) * scale
    differ = (p[:, a] * q[:, b] + q[:, a] * p[:, b]) * scale
    of_r, of_s = ((f[:, k] * same + f[:, 2 + k] * differ)[:, None] for k in (0, 1))
    left, count = of_r * r + of_s * s, own.shape[0]
    chains = xp.zeros((-(-count // CHAIN), groups, groups), dtype=number)
    for turn in range(min(CHAIN, count)):
        products = left[turn::CHAIN, :, None] * r[turn::CHAIN, None, :]
        chains[: products.shape[0], ...] += products
    sums = xp.zeros((groups, groups), dtype=xp.float64)
    for chain in range(chains.shape[0]):
        sums += xp.astype(chains[chain, ...], xp.float64)
    return sums


def _reference(
    backend: Backend,
    table: DeviceArray,
    last_groups: range,
    weighing: Weighing,
    parts: Iterable[tuple[DeviceArray, Array]],
    sites: int,
) -> None:
    xp, put, is_caster, n = backend.xp, backend.to_device, weighing.is_caster, last_groups.stop
    size = 24 * comb(n, 2) ** 2 + 8 * sites * bytes_for_a_site(weighing.groups, weighing.dtype)
    backend.require(size, "weighing sites without kernels", "install a compiler")
    masses, chunks = zip(*parts, strict=True)
    padded = [
        np.pad(own, (0, m.shape[2] - len(own))) for m, own in zip(masses, chunks, strict=True)
    ]
    factors = put(weighing.factors[np.concatenate(padded)], np.int32)
    ranked, factors = _ranked(xp, is_caster, xp.concat(masses, axis=2), factors)
    layers = np.array(CASTER_LAYERS if is_caster else XXYY_LAYERS)
    layer, site = np.divmod(np.arange(len(layers) * sites), sites)
    is_held = backend.to_host(xp.any(ranked > 0, axis=2))[site, layers[layer, 1 + 2 * is_caster]]
    is_held |= layer == 0
    order = np.flatnonzero(is_held)[np.argsort(site[is_held] // SITES_IN_A_WINDOW, kind="stable")]
    rows, layer, site = xp.reshape(ranked, (4 * sites, -1))[:, :n], layer[order], site[order]
    terms = [xp.take(rows, put(4 * site + layers[layer, k]), axis=0) for k in range(1, 5)]
    terms.append(xp.take(factors, put(site), axis=0))
    later, earlier = np.tril_indices(n, -1)
    sums, cells = xp.zeros((len(later),) * 2, dtype=xp.float64), put(earlier * n + later)
    for pair, (a, b) in enumerate(zip(earlier.tolist(), later.tolist(), strict=True)):
        backend.monitor.tick()
        sums[pair, :] = gather(xp, _pair_sums(backend, is_caster, terms, a, b), cells)
    sums *= weighing.scale
    sums = widened(xp, sums + 0.5 * xp.sign(sums))
    for columns, taxa in quartet_windows(backend, last_groups):
        for plane, (w, x, y, z) in enumerate(PAIRINGS):
            one, other = taxa[w] + choose2(taxa[x]), taxa[y] + choose2(taxa[z])
            for cell in (one * len(later) + other, other * len(later) + one):
                table[plane, columns] += gather(xp, sums, cell)
