"""The weight of gene-tree quartets with one tip from each of four groups, without a table."""

from typing import Any

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.weighted_forest import WeightedForest
from ..arrays import running_sum, widened
from .quadripartitions import ArcCounter

_PAIRS = ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3))


class WeighedQuadripartitions(ArcCounter):
    """Counts are in units, and each gene's is rounded down."""

    kernel_name = "weigh_quadripartitions"

    def __init__(self, backend: Backend, trees: WeightedForest, unit: float) -> None:
        super().__init__(backend, trees.forest, trees.n)
        self.trees, put = trees, backend.to_device
        self.noise = 0 if trees.is_integral else len(trees)
        self._arrays = {
            "values": put(trees.clades.values),
            "is_duplication": put(trees.is_duplication, np.uint8),
            "is_spanned": put(trees.is_spanned, np.uint8),
            "shared_start": put(trees.shared_start),
            "shared": put(trees.shared),
            "scales": put(trees.gene_weights / unit),
        }

    def _arguments(self) -> dict[str, Any]:
        return self._arrays | {"positions": self._positions, "span_factor": self.trees.span_factor}

    def _reference(self, arcs: Array, overlap: bool, by_gene: bool) -> Array:
        """A level of the trees at a time. A clade's state is the kernel's, as a list of arrays."""
        backend, xp, trees = self.backend, self.backend.xp, self.trees
        tip, rows = self.forest.tip, self._rows

        def column(values: Array) -> DeviceArray:
            return backend.to_device(values[:, None], np.float64)

        of_taxon = self._members(np.arange(self.n), arcs, overlap)
        shared_before = [running_sum(xp, widened(xp, rows(g, trees.shared))) for g in of_taxon]
        same = [
            backend.to_device(overlap & (arcs[:, g, 0] == arcs[:, h, 0]), np.float64)
            for g, h in _PAIRS
        ]
        state = [xp.zeros((0, len(arcs)), dtype=xp.float64)] * 31
        for level in trees.levels:
            backend.monitor.tick()
            leaves, forks = level[tip[level] >= 0], level[tip[level] < 0]
            x, y = ([rows(part, 2 * np.arange(len(forks)) + i) for part in state] for i in (0, 1))
            start, stop = trees.shared_start[forks], trees.shared_start[forks + 1]
            shared = [xp.astype(rows(s, stop) - rows(s, start), xp.float64) for s in shared_before]
            branch = map(
                column, (trees.support[forks], trees.decay[forks], trees.middle_decay(forks))
            )
            duplicates = column(trees.is_duplication[forks]) > 0
            joined = zip(_duplicated(x, y, shared, same), _speciated(x, y, *branch), strict=True)
            tips = [
                xp.astype(rows(group, tip[leaves]), xp.float64) * column(trees.decay[leaves])
                for group in of_taxon
            ]
            order = np.argsort(np.concatenate([leaves, forks]))
            state = [
                rows(xp.concat([of_leaves, xp.where(duplicates, *of_forks)]), order)
                for of_leaves, of_forks in zip(tips + [0 * tips[0]] * 27, joined, strict=True)
            ]
        scaled = xp.stack(state[28:], axis=2) * self._arrays["scales"][:, None, None]
        by_root = backend.to_host(widened(xp, scaled))
        return by_root if by_gene else by_root.sum(axis=0)


def _parts(state: list[Any]) -> tuple[list[Any], ...]:
    """The masses, open and parted pairs, triples, and quartets."""
    return state[:4], state[4:10], state[10:16], state[16:28], state[28:]


def _speciated(
    x: list[Any], y: list[Any], support: DeviceArray, decay: DeviceArray, middle: DeviceArray
) -> list[Any]:
    (mx, open_x, parted_x, tx, qx), (my, open_y, parted_y, ty, qy) = _parts(x), _parts(y)
    met, triples, fresh = [], [], []
    for p, ((a, b), (c, d)) in enumerate(zip(_PAIRS, reversed(_PAIRS), strict=True)):
        balanced = parted_x[p] * (parted_y[5 - p] + open_y[5 - p]) + open_x[p] * parted_y[5 - p]
        of_x, of_y = (t[2 * p] * m[d] + t[2 * p + 1] * m[c] for t, m in ((tx, my), (ty, mx)))
        met.append(of_x + of_y + balanced)
        for i, g in ((2 * p, c), (2 * p + 1, d)):
            triples.append((tx[i] + parted_x[p] * my[g] + (ty[i] + parted_y[p] * mx[g])) * decay)
        fresh.append(open_x[p] + open_y[p] + (mx[a] * my[b] + mx[b] * my[a]))
    return [
        *((mx[g] + my[g]) * decay for g in range(4)),
        *(pairs * (1 - support) * middle for pairs in fresh),
        *((parted_x[p] + parted_y[p] + fresh[p] * support) * middle for p in range(6)),
        *triples,
        *(qx[t] + qy[t] + (met[t] + met[5 - t]) for t in range(3)),
    ]


def _duplicated(x: list[Any], y: list[Any], shared: list[Any], same: list[Any]) -> list[Any]:
    mass = [x[g] + y[g] - shared[g] for g in range(4)]
    parted = [mass[a] * (mass[b] - itself) for (a, b), itself in zip(_PAIRS, same, strict=True)]
    rest = [one + other for one, other in zip(x[16:], y[16:], strict=True)]
    return [*mass, *(0 * pairs for pairs in parted), *parted, *rest]
