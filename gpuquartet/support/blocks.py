"""How sure a branch is, from how its three sums vary between blocks of sites."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..model.tree import Tree
from .branches import Lengths, Measure, Support, share_support

LINKED = 0.1  # a correlation between neighbouring blocks that shows linkage; support heeds half
FEW_BLOCKS = 20
STRONG_SUPPORT = 0.95


class BlockSums(NamedTuple):
    starts: Array  # the first site of each block, and the end
    locus: Array
    sizes: Array  # in informative sites
    sums: Array  # by block, branch and resolution

    @property
    def number(self) -> int:
        return int(np.count_nonzero(self.sizes))

    @property
    def effective_number(self) -> float:
        """Kish's: as many equal blocks would tell as much."""
        sizes = self.sizes.astype(np.float64)
        return float(sizes.sum() ** 2 / max((sizes**2).sum(), 1))

    def _residuals(self) -> tuple[Array, Array]:
        """Each branch's leads over its rivals; and by block, how they stray from its share."""
        leads = (self.sums[:, :, :1] - self.sums[:, :, 1:]).astype(np.float64)
        share = (self.sizes / max(self.sizes.sum(), 1))[:, None, None]
        total = leads.sum(axis=0)
        return total, (leads - share * total) / np.sqrt(np.maximum(1 - share, 1e-9))

    def correlation(self) -> float:
        """Between neighbours in a locus, with every branch weighing alike."""
        residuals = self._residuals()[1]
        residuals /= np.maximum(np.sqrt((residuals**2).sum(axis=0)), 1e-300)
        before = np.flatnonzero(self.locus[1:] == self.locus[:-1])
        one, other = residuals[before], residuals[before + 1]
        return float(2 * (one * other).sum() / max((one**2 + other**2).sum(), 1e-300))

    @property
    def are_linked(self) -> bool:
        """Whether neighbours vary together. A faint sign is enough, since blocks that are too short
        overstate support."""
        pairs = np.count_nonzero(self.locus[1:] == self.locus[:-1])
        return self.correlation() > max(LINKED / 2, 0.5 / math.sqrt(pairs + 1))

    def unlinked(self) -> "BlockSums":
        """Neighbours are joined in pairs for as long as they vary together."""
        blocks = self
        while blocks.are_linked:
            place = np.arange(len(blocks.locus)) - np.searchsorted(blocks.locus, blocks.locus)
            firsts = np.flatnonzero(place % 2 == 0)
            blocks = BlockSums(
                np.append(blocks.starts[firsts], blocks.starts[-1]),
                blocks.locus[firsts],
                np.add.reduceat(blocks.sizes, firsts),
                np.add.reduceat(blocks.sums, firsts),
            )
        return blocks

    def deviates(self) -> tuple[Array, Array]:
        """Each branch's two leads as normal deviates, and their correlation.

        The variance rests on so many blocks, so a lead is Student's t, which is made a deviate by
        formula 26.7.8 of Abramowitz and Stegun. One block gives 0.
        """
        leads, residuals = self._residuals()
        variances, freedom = (residuals**2).sum(axis=0), max(self.effective_number - 1, 0.25)
        spread = np.sqrt(variances + leads**2 / (2 * freedom))
        deviates = (1 - 0.25 / freedom) * leads / np.maximum(spread, 1e-300)
        both = np.sqrt(variances.prod(axis=1))
        together = residuals.prod(axis=2).sum(axis=0) / np.maximum(both, 1e-300)
        return deviates, np.where((both > 0) & (self.number > 1), together.clip(-1, 1), 0.5)

    def support(self) -> Array:
        """For each branch, the chance that it beats both rivals when the blocks are drawn again."""
        deviates, correlation = self.deviates()
        return _below_both(deviates[:, 0], deviates[:, 1], correlation)


def block_support(tree: Tree, blocks: BlockSums, lengths: Lengths) -> Support:
    """The blocks have the branches in the order of `BranchGroups`."""
    shared = share_support(tree, lambda _: blocks.sums.sum(axis=0)).branches
    values = dict(zip(shared, blocks.support().tolist(), strict=True))
    branches = {
        cluster: replace(branch, length=lengths.values[cluster], block_support=values[cluster])
        for cluster, branch in shared.items()
    }
    return Support(branches, Measure("block support", values, STRONG_SUPPORT), lengths)


def _below_both(x: Array, y: Array, correlation: Array) -> Array:
    """The normal distribution in two dimensions, by Sheppard's integral and the midpoint rule."""
    widest = np.arcsin(correlation)
    angles = widest * (np.arange(200)[:, None] + 0.5) / 200
    heights = np.exp((2 * x * y * np.sin(angles) - x * x - y * y) / (2 * np.cos(angles) ** 2))
    below = np.vectorize(lambda z: math.erfc(-z / math.sqrt(2)) / 2, otypes=[np.float64])
    return (below(x) * below(y) + widest * heights.mean(axis=0) / (2 * np.pi)).clip(0, 1)
