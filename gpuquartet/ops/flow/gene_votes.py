"""Each gene's weight of ac|bd less that of ad|bc, for listed sets; see gene_votes.cu."""

from itertools import product
from typing import Any

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.forest import Forest
from ...model.weighted_forest import WeightedForest
from ..aligned import aligned_empty
from ..arrays import gather, widened, windows
from .flip_votes import padded_voters

MOST_SETS_IN_A_BLOCK = 16
FAINTEST = 90  # halvings, as in the kernel
SUREST = 24  # halvings of doubt, past which a float is 1
HALVING = (-0.6931324, 0.2399255, -0.05411207, 0.00733281)  # 2^-f is 1 + f * this polynomial


def _halvings(factors: Array, most: int) -> Array:
    return -np.log2(np.clip(factors.astype(np.float64), 2.0**-most, 1))


def _from_the_root(forest: Forest, lengths: Array) -> Array:
    steps = np.append(lengths, 0).astype(np.int64)
    np.subtract.at(steps, forest.end, steps[:-1].copy())
    return np.cumsum(steps[:-1])


def _heights(trees: WeightedForest) -> tuple[Array, int]:
    """By node and measure, and the bits after their point."""
    forest = trees.forest
    is_plain = trees.support.dtype == trees.decay.dtype == bool and (trees.gene_weights == 1).all()
    if is_plain and trees.height < 2**14:
        return _from_the_root(forest, trees.support)[:, None], 0
    weights = _halvings(trees.gene_weights / (trees.gene_weights.max() or 1), FAINTEST + 1)
    of_tips = weights[forest.tree_of_node] * (forest.tip >= 0) / 4
    measures = [
        _halvings(1.0 - trees.support, SUREST) / 2,
        _halvings(trees.decay, FAINTEST) + of_tips,
    ]
    if trees.span_factor != 1:
        measures.append(_halvings(trees.middle_decay(slice(None)), FAINTEST) / 2)
    highest = max(int(_from_the_root(forest, np.ceil(each)).max()) for each in measures)
    bits = min(28 - highest.bit_length(), 22)
    return np.column_stack([_from_the_root(forest, np.rint(x * 2**bits)) for x in measures]), bits


class GenePaths:
    """The trees in the form from which paths are measured. A taxon has as many tips here as any one
    gene has of it."""

    def __init__(self, backend: Backend, trees: WeightedForest) -> None:
        self.backend, forest = backend, trees.forest
        self.width = padded_voters(len(trees))
        heights, self.bits = _heights(trees)
        self.measures = heights.shape[1]
        self._heights = backend.to_device(heights, np.int32)
        self._parent = backend.to_device(forest.parent)
        leaves = np.flatnonzero(forest.tip >= 0)
        self._leaves = leaves[np.argsort(forest.tip[leaves], kind="stable")]
        taxon, self._gene = forest.tip[self._leaves], forest.tree_of_node[self._leaves]
        cells = taxon * np.int64(len(trees)) + self._gene
        self._copy = np.arange(len(cells)) - np.searchsorted(cells, cells)
        self._starts = np.searchsorted(taxon, np.arange(trees.n + 1))
        self.tips_of_taxon = np.ones(trees.n, dtype=np.int64)
        np.maximum.at(self.tips_of_taxon, taxon, self._copy + 1)

    def _nodes(self, taxa: Array, first_tip: Array) -> Array:
        nodes = np.full((self.width, first_tip[-1]), -1, dtype=np.int32)
        for taxon, first in zip(taxa.tolist(), first_tip.tolist(), strict=False):
            own = slice(self._starts[taxon], self._starts[taxon + 1])
            nodes[self._gene[own], first + self._copy[own]] = self._leaves[own]
        return nodes

    def among(self, taxa: Array) -> "GeneVotes":
        backend, xp = self.backend, self.backend.xp
        first_tip = np.append(0, np.cumsum(self.tips_of_taxon[taxa]))
        tips, dtype = int(first_tip[-1]), xp.int16 if self.measures == 1 else xp.int32
        shape = (tips, tips, self.measures, self.width)
        backend.require(
            np.prod(shape, dtype=float) * (2 if self.measures == 1 else 4),
            f"the paths between {tips:,} tips in every gene",
            "raise `max_memory`, or lower `effort` to test a sample of the sets",
        )
        nodes = self._nodes(taxa, first_tip)
        paths = xp.reshape(aligned_empty(xp, int(np.prod(shape)), dtype), shape)
        paths[...] = -1
        if backend.has_kernels:
            lanes = kernel("pair_paths").constants["THREADS"]
            backend.launch(
                "pair_paths",
                self.width // lanes * tips,
                4 * lanes * tips * self.measures,
                tips=tips,
                measures=self.measures,
                width=self.width,
                nodes=self._parent.shape[0],
                node_of_tip=backend.to_device(nodes),
                order=backend.to_device(np.argsort(nodes, axis=1), np.int32),
                parent=self._parent,
                heights=self._heights,
                paths=paths,
            )
        else:
            self._measure_by_reference(backend.to_device(nodes.T, np.int64), paths)
        return GeneVotes(backend, paths, first_tip, self.bits)

    def _measure_by_reference(self, nodes: DeviceArray, paths: DeviceArray) -> None:
        """The later of two nodes is no ancestor of the other, so it climbs."""
        xp, parent = self.backend.xp, widened(self.backend.xp, self._parent)
        for x in range(nodes.shape[0]):
            self.backend.monitor.tick()
            has_both = (nodes >= 0) & (nodes[x, :] >= 0) & (nodes != nodes[x, :])
            ends = [xp.where(has_both, end, xp.zeros_like(nodes)) for end in (nodes, nodes[x, :])]
            one, other = ends
            while xp.any(one != other):
                later, other = xp.maximum(one, other), xp.minimum(one, other)
                one = xp.where(later == other, later, gather(xp, parent, later))
            for k in range(self.measures):
                first, second, met = (gather(xp, self._heights[:, k], at) for at in (*ends, one))
                length = xp.astype(first + second - 2 * met, paths.dtype)
                paths[x, :, k, :] = xp.where(has_both, length, paths[x, :, k, :])


class GeneVotes:
    """For the taxa that `GenePaths.among` took, which sets number from 0."""

    votes_in_a_block = 1 << 25  # estimated at a tenth of a second on a GPU, which a watchdog allows

    def __init__(self, backend: Backend, paths: DeviceArray, first_tip: Array, bits: int) -> None:
        self.backend, self.paths, self.first_tip, self.bits = backend, paths, first_tip, bits
        self._first_tip = backend.to_device(first_tip, np.int32)
        self._most_pairs = int(np.sort(np.diff(first_tip))[-2:].prod())  # of tips of two taxa

    def __call__(self, sets: Array) -> DeviceArray:
        """By set and padded gene, each set's in a unit of its own."""
        backend, xp, (tips, _, measures, width) = self.backend, self.backend.xp, self.paths.shape
        if not backend.has_kernels:
            parts = windows(backend, len(sets), (1 << 18) // width)
            return xp.concat([self._reference(sets[some]) for some in parts])
        pairs_at_once = max(1, self.votes_in_a_block // (self._most_pairs * width))
        tile = min(max(1, pairs_at_once // self._most_pairs), MOST_SETS_IN_A_BLOCK)
        blocks = -(-len(sets) // tile)
        votes = xp.reshape(aligned_empty(xp, len(sets) * width, xp.int16), (len(sets), width))
        scratch = xp.reshape(aligned_empty(xp, blocks * width, xp.int32), (blocks, width))
        pairs = (tips / (len(self.first_tip) - 1)) ** 2
        for first in range(0, self._most_pairs, pairs_at_once):
            backend.launch(
                "gene_votes",
                blocks,
                tile * width * measures * pairs * min(pairs, pairs_at_once),
                tips=tips,
                measures=measures,
                width=width,
                count=len(sets),
                bits=self.bits,
                tile=tile,
                first_pair=first,
                end_pair=first + pairs_at_once,
                paths=self.paths,
                first_tip=self._first_tip,
                sets=backend.to_device(sets, np.int32),
                scratch=scratch,
                votes=votes,
            )
        return votes

    def _reference(self, sets: Array) -> DeviceArray:
        backend, xp, (_, _, measures, width) = self.backend, self.backend.xp, self.paths.shape
        first, copies = self.first_tip[sets], np.diff(self.first_tip)[sets]
        sums = xp.zeros((len(sets), width), dtype=xp.float32)
        for choice in product(*map(range, copies.max(axis=0)[::-1])):
            is_held = (choice[::-1] < copies).all(axis=1, keepdims=True)
            tips = first + np.array(choice[::-1]) * is_held
            sums += self._of_tips(tips) * backend.to_device(is_held, np.float32)
        is_whole = backend.to_device((copies == 1).all(axis=1, keepdims=True) & (measures == 1))
        return xp.where(is_whole, xp.astype(sums, xp.int16), rounded_votes(backend, sums))

    def _of_tips(self, tips: Array) -> DeviceArray:
        xp, (count, _, measures, width) = self.backend.xp, self.paths.shape
        rows = xp.reshape(self.paths, (count * count, measures, width))
        ac, bd, ad, bc = (
            widened(xp, xp.take(rows, self.backend.to_device(cells), axis=0))
            for cells in (tips[:, [0, 1, 0, 1]] * count + tips[:, [2, 3, 3, 2]]).T
        )
        excess = ad + bc - ac - bd
        vote = xp.astype(xp.sign(excess) * widened(xp, (ac | bd) >= 0), xp.float32)[:, 0, :]
        if measures == 1:
            return vote
        decay = xp.minimum(ac + bd, ad + bc)[:, 1, :] + xp.sum(xp.abs(excess), axis=1)
        decay -= xp.sum(xp.abs(excess[:, :2, :]), axis=1)
        doubt = self._halved(xp.abs(excess[:, 0, :]))
        return vote * ((1 - doubt) * self._halved(xp.maximum(decay, xp.zeros_like(decay))))

    def _halved(self, x: DeviceArray) -> DeviceArray:
        xp, whole = self.backend.xp, x >> self.bits
        powers = self.backend.to_device(np.append(0.5 ** np.arange(FAINTEST), 0), np.float32)
        f = xp.astype(x - (whole << self.bits), xp.float32) * 0.5**self.bits
        polynomial: Any = 0
        for coefficient in reversed(HALVING):
            polynomial = f * (coefficient + polynomial)
        return (1 + polynomial) * gather(xp, powers, xp.minimum(whole, xp.asarray(FAINTEST)))


def rounded_votes(backend: Backend, votes: DeviceArray) -> DeviceArray:
    """From float32, each row scaled so that its squares add up to less than 2^30."""
    xp, put = backend.xp, backend.to_device
    voters = xp.sum(xp.astype(votes != 0, xp.int32), axis=1, keepdims=True, dtype=xp.int64)
    most = xp.full_like(voters, 32767) >> xp.sum(
        widened(xp, voters > put(4 ** np.arange(15))), axis=1, keepdims=True
    )
    largest = xp.maximum(xp.max(xp.abs(votes), axis=1, keepdims=True), put([1e-34], np.float32))
    scaled = votes * (xp.astype(most, xp.float32) / largest)
    return xp.astype(scaled + 0.5 * xp.sign(votes), xp.int16)
