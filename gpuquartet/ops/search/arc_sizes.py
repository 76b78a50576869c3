"""How many tips each gene tree has in arcs of circular orders of the taxa."""

import numpy as np

from ...backend import AnyArray, Array, Backend, DeviceArray
from ...model.forest import Forest
from ..arrays import gather, widened

SMALL_TABLE = 1 << 21  # cells
CELLS_FOR_A_NODE = 4


def _ends(arcs: Array, n: int) -> tuple[Array, Array]:
    """Each arc's order; and its start, its stop, and the stop of a part that wraps round."""
    order, start = np.divmod(arcs[..., 0], n)
    stop = start + arcs[..., 1]
    return order, np.stack([start, np.minimum(stop, n), np.maximum(stop - n, 0)])


class ArcSizes:
    """From running sums over each gene's taxa, where the genes have a fair share of them.

    Otherwise those would outgrow the trees, so `before` has no rows, and the tips are counted.
    """

    def __init__(self, backend: Backend, forest: Forest, n: int) -> None:
        """The forest's tips are taxa."""
        self.backend, self.genes, self.n = backend, len(forest), n
        self.is_tabled = self.genes * n <= max(SMALL_TABLE, CELLS_FOR_A_NODE * len(forest.tip))
        gene = np.repeat(np.arange(self.genes), forest.tip_counts)
        taxon = forest.tip[forest.tip >= 0]
        if self.is_tabled:
            tips = np.bincount(gene * n + taxon, minlength=self.genes * n).reshape(-1, n)
            self._tips = backend.to_device(tips, np.int32)
        else:
            self._gene, self._taxon = gene, taxon
        self.before: AnyArray = None

    @property
    def bytes_for_an_order(self) -> int:
        return 8 * self.genes * self.n * self.is_tabled

    def arrange(self, orders: Array) -> None:
        backend, xp = self.backend, self.backend.xp
        rows = len(orders) * self.is_tabled
        self._positions = np.argsort(orders)
        self.before = None
        self.before = xp.zeros((rows, self.genes, self.n + 1), dtype=xp.int32)
        for number, order in enumerate(orders[:rows]):
            in_order = xp.take(self._tips, backend.to_device(order, np.int64), axis=1)
            self.before[number, :, 1:] = xp.cumulative_sum(in_order, axis=1, dtype=xp.int32)

    def of(self, arcs: Array) -> DeviceArray:
        """On the device: (*arcs.shape[:-1], genes)."""
        order, ends = _ends(arcs, self.n)
        if not self.is_tabled:
            return self.backend.to_device(self._counted(order, ends))
        xp, n, genes = self.backend.xp, self.n, self.genes
        cells = self.backend.to_device(ends[..., None] + order[..., None] * genes * (n + 1))
        before = gather(xp, self.before, cells + xp.arange(genes, dtype=xp.int64) * (n + 1))
        return widened(xp, before[1, ...] - before[0, ...] + before[2, ...])

    def _counted(self, order: Array, ends: Array) -> Array:
        """The running sums are made only at the ends that are asked for."""
        sizes = np.empty((*order.shape, self.genes), dtype=np.int64)
        for number in np.unique(order):
            own = ends[:, order == number]
            cuts = np.unique(own)
            row = np.searchsorted(cuts, self._positions[number], side="right")
            cells = (row * self.genes)[self._taxon] + self._gene
            before = np.bincount(cells, minlength=(len(cuts) + 1) * self.genes)
            before = before.reshape(-1, self.genes)
            for cut in range(1, len(cuts)):
                before[cut] += before[cut - 1]
            start, stop, wrapped = np.searchsorted(cuts, own)
            sizes[order == number] = before[stop] - before[start] + before[wrapped]
        return sizes
