"""The lengths of paths in the families' quartets of speciations, weighed as in ASTRAL-Pro3.

A clade hands up the parts of quartets xm|rs that it holds: its tips of each group, its pairs xm
and rs, and its triples. A speciation joins parts from different children. A duplication joins none,
and hands up the mean of its children's, so that many copies weigh no more than one.

ASTRAL-Pro3 rounds a child's weight of tips down before it joins them, though not their summed
legs. At each node it drops the parts that need a group of which no child then has a tip. Both rules
move short branches a good deal, so both are kept.
"""

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.forest import Forest
from ..arrays import rounded_up, windows

GENES_IN_A_BLOCK = 16  # the same on every backend, so that sums are made in one order
# The parts are the four tips; the pairs xm and rs; and the triples that lack x, m, r or s.
PAIRS, TRIPLES, PARTS = 4, 6, 10
_ROLES = np.array([(0, 1, 2, 3), (0, 2, 1, 3), (0, 2, 3, 1)])  # of each group, by resolution
Parts = list[DeviceArray]  # each has an axis of weight, middle path and leg; then nodes and lanes


def family_paths(backend: Backend, forest: Forest, is_duplication: Array, groups: Array) -> Array:
    """For the group (queries, taxa) of each taxon, sums (queries, 3, 3) on the host: of the
    weights, the middle paths and the legs to group 0, over the quartets 01|23, 02|13 and 03|12.

    The trees are rooted, and their tips are taxa. A branch without a length has length 0.
    """
    marks = is_duplication.astype(np.int32)
    forest = Forest(forest.depth, forest.tip, marks, np.nan_to_num(forest.length)).largest_first()
    shares = np.where(forest.label > 0, 1 / np.maximum(forest.children, 1), 1)
    roles = _ROLES[:, groups].transpose(2, 1, 0).reshape(groups.shape[1], -1)
    summed, size = _reference, (1 << 15) // len(forest.tip)
    if backend.has_kernels:
        summed, size = _launched, 32 * max(1, (1 << 15) // len(forest))
    parts = [
        summed(backend, forest, shares, roles[:, w]) for w in windows(backend, roles.shape[1], size)
    ]
    return np.hstack(parts).reshape(3, -1, 3).transpose(1, 0, 2)


def _launched(backend: Backend, forest: Forest, shares: Array, roles: Array) -> Array:
    (n, count), genes, put = roles.shape, len(forest), backend.to_device
    lanes = kernel("sum_family_paths").constants["THREADS"]
    padded = np.pad(roles, ((0, 0), (0, rounded_up(count, lanes) - count)))
    packs, batches = padded.shape[1] // lanes, -(-genes // GENES_IN_A_BLOCK)
    paths = backend.xp.empty((batches, packs, 3, lanes), dtype=backend.xp.float64)
    backend.launch(
        "sum_family_paths",
        batches * packs,
        min(GENES_IN_A_BLOCK, genes) * 1500 * len(forest.tip) / genes,
        n=n,
        genes=genes,
        batch=GENES_IN_A_BLOCK,
        packs=packs,
        roots=put(forest.roots),
        parent=put(forest.parent),
        end=put(forest.end),
        taxon=put(forest.tip),
        lengths=put(forest.length),
        shares=put(shares),
        all_groups=put(padded.reshape(n, packs, lanes).transpose(1, 0, 2), np.int32),
        paths=paths,
    )
    sums: Array = backend.to_host(paths).sum(axis=0)
    return sums.transpose(1, 0, 2).reshape(3, -1)[:, :count]


def _reference(backend: Backend, forest: Forest, shares: Array, roles: Array) -> Array:
    """A level of the trees at a time. A missing child is one that holds nothing."""
    xp, total, below = backend.xp, np.zeros((3, roles.shape[1])), Parts()

    def column(values: Array) -> DeviceArray:
        return backend.to_device(values[:, None], np.float64)

    for depth in range(int(forest.depth.max()), -1, -1):
        backend.monitor.tick()
        level = np.flatnonzero(forest.depth == depth)
        children, shape = forest.children[level], (3, len(level), roles.shape[1])
        first = np.cumsum(children) - children
        fork = _Fork(backend, xp.zeros(shape, dtype=xp.float64), column(shares[level] == 1))
        for rank in range(children.max()):
            rows = backend.to_device(np.where(rank < children, first + rank, 0), np.int64)
            fork.join([xp.take(part, rows, axis=1) * column(rank < children) for part in below])
        below, quartets = fork.closed(column(shares[level]))
        total += backend.to_host(xp.sum(quartets, axis=1))
        tips, length = forest.tip[level, None], column(forest.length[level])
        for g in range(4):
            below[g][0, ...] += backend.to_device((roles[tips[:, 0]] == g) & (tips >= 0), float)
        for part, path in ((0, 2), (PAIRS, 1), (PAIRS + 1, 1), (TRIPLES, 2)):
            below[part][path, ...] += length * below[part][0, ...]
    return total


class _Fork:
    """The kernel's, for all the nodes of a level."""

    def __init__(self, backend: Backend, zero: DeviceArray, speciates: DeviceArray) -> None:
        self.xp, self.speciates, self.quartets = backend.xp, speciates, zero
        self.held, self.parted, self.whole = [zero] * PARTS, [zero] * 2, [zero] * 4

    def _times(self, a: DeviceArray, b: DeviceArray) -> DeviceArray:
        paths = a[:1, ...] * b[1:, ...] + a[1:, ...] * b[:1, ...]
        product: DeviceArray = self.xp.concat([a[:1, ...] * b[:1, ...], paths]) * self.speciates
        return product

    def join(self, child: Parts) -> None:
        xp, held, times = self.xp, self.held, self._times
        whole = [xp.concat([xp.floor(tips[:1, ...] + 1e-9), tips[1:, ...]]) for tips in child[:4]]
        met = [times(held[PAIRS + k] + self.parted[k], child[PAIRS + 1 - k]) for k in range(2)]
        for g in range(4):
            triple, pair = TRIPLES + g, PAIRS + 1 - g // 2
            met += [times(held[triple], whole[g]), times(child[triple], self.whole[g])]
            grown = times(held[pair], whole[g ^ 1]) + times(child[pair], self.whole[g ^ 1])
            held[triple] = held[triple] + grown
            self.parted[g // 2] = self.parted[g // 2] + times(self.whole[g], whole[g ^ 1])
        self.quartets = sum(met, self.quartets)
        self.held = [own + more for own, more in zip(held, child, strict=True)]
        self.whole = [own + more for own, more in zip(self.whole, whole, strict=True)]

    def closed(self, share: DeviceArray) -> tuple[Parts, DeviceArray]:
        has = [self.xp.astype(tips[0, ...] > 0, self.xp.float64) for tips in self.whole]
        has_pair, held = (has[0] * has[1], has[2] * has[3]), self.held
        pairs = [(held[PAIRS + k] + self.parted[k]) * has_pair[k] for k in range(2)]
        triples = [held[TRIPLES + g] * has[g ^ 1] * has_pair[1 - g // 2] for g in range(4)]
        parts = [part * share for part in (*held[:4], *pairs, *triples)]
        return parts, self.quartets * has_pair[0] * has_pair[1]
