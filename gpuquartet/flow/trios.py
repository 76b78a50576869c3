"""Patterson's D and the f4-ratio of every trio of taxa, and Malinsky's f-branch."""

import math
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..evidence.voters import Voters
from ..model.taxa import members_of, membership
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.flow.site_patterns import AB_CD, AC_BD, AD_BC, VOTE, WITH_A_FIRST, WITH_B_FIRST
from ..run.job import Job

SIGNIFICANT = 0.01  # the p below which a ratio counts toward f-branch
SUMS_AT_ONCE = 1 << 20
BYTES_FOR_A_TRIO = 600  # as a row of text, too


class Trios(NamedTuple):
    """P1 and P2 are the sisters in the tree, so ordered that D is not negative. NaN is unknown."""

    taxa: Array  # P1, P2 and P3
    d: Array
    z: Array
    p: Array
    f4_ratio: Array
    patterns: Array  # BBAA, ABBA and BABA


def _ingroup(tree: Tree) -> Array:
    return np.flatnonzero(~membership([tree.outgroup], len(tree.taxa))[0])


def _resolved_trios(tree: Tree) -> Array:
    """With the sisters first."""
    n, ingroup = len(tree.taxa), _ingroup(tree)
    inside = membership(tree.nodes[0], n)[:, ingroup].astype(np.float32)
    shared, places = inside.T @ inside, np.arange(len(ingroup))
    trios = []
    for a in places.tolist():
        b, c = np.nonzero((places[:, None] > a) & (shared[a][:, None] > shared[a]))
        trios.append(np.column_stack([np.full(len(b), a), b, c]))
    return ingroup[np.concatenate(trios)]


def _jackknife(excess: Array, size: Array) -> tuple[Array, Array]:
    """Z and p, from ABBA - BABA and ABBA + BABA by block.

    Linked sites put most of a trio's patterns in a few blocks. So Z is taken as Student's t on
    Kish's effective number of blocks, by formula 26.7.8 of Abramowitz and Stegun.
    """
    total = size.sum(axis=0)
    without_each = (excess.sum(axis=0) - excess) / (total - size)
    error = np.sqrt((len(size) - 1) * without_each.var(axis=0))
    # The sums have seven digits, so a smaller error is that of blocks that all agree.
    is_known = (np.count_nonzero(size, axis=0) > 1) & (error > 1e-6)
    z = np.where(is_known, np.abs(excess.sum(axis=0)) / total / error, np.nan)
    freedom = np.maximum(total**2 / (size**2).sum(axis=0) - 1, 0.25)
    deviates = z * (1 - 0.25 / freedom) / np.sqrt(1 + z**2 / (2 * freedom))
    return z, np.array([math.erfc(own / math.sqrt(2)) for own in deviates.tolist()])


def _of_sums(taxa: Array, sums: Array) -> list[Array]:
    totals = sums.sum(axis=0)
    is_turned = totals[:, VOTE] > 0
    excess = np.abs(totals[:, VOTE])
    patterns = np.where(
        is_turned[:, None], totals[:, [AB_CD, AC_BD, AD_BC]], totals[:, [AB_CD, AD_BC, AC_BD]]
    )
    most = np.where(is_turned, totals[:, WITH_B_FIRST], totals[:, WITH_A_FIRST])
    with np.errstate(divide="ignore", invalid="ignore"):
        d = np.minimum(excess / patterns[:, 1:].sum(axis=1), 1)
        z, p = _jackknife(sums[:, :, VOTE], sums[:, :, AC_BD] + sums[:, :, AD_BC])
        ratio = np.where(most > 0, np.minimum(excess / most, 1), np.nan)
    return [np.where(is_turned[:, None], taxa[:, [1, 0, 2]], taxa), d, z, p, ratio, patterns]


def trios_of(job: Job, voters: Voters, tree: Tree) -> Trios:
    """The tree is rooted on the outgroup, whose alleles are pooled."""
    ingroup, backend = _ingroup(tree), job.backend
    size = BYTES_FOR_A_TRIO * math.comb(len(ingroup), 3)
    backend.require(size, f"the trios of {len(ingroup):,} taxa", "use fewer", on_host=True)
    group = np.full(len(tree.taxa), len(ingroup))
    group[ingroup] = np.arange(len(ingroup))
    taxa, sums_of = _resolved_trios(tree), voters.trio_sums(group)
    sets = np.column_stack([group[taxa], np.full(len(taxa), len(ingroup))])
    parts = [_of_sums(taxa[:0], np.zeros((1, 0, 6)))]
    for some in windows(backend, len(sets), SUMS_AT_ONCE // voters.count):
        parts.append(_of_sums(taxa[some], sums_of(sets[some])))
        job.monitor.tick(some.stop / len(sets))
    return Trios(*map(np.concatenate, zip(*parts, strict=True)))


def f_branch(tree: Tree, trios: Trios) -> dict[int, Array]:
    """For each clade of the ingroup and each taxon C: the median over A in its sister of the least
    f4-ratio(A, B; C) of a B in the clade. It is NaN where C is the outgroup or below their parent.
    """
    n, (clades, parents) = len(tree.taxa), tree.nodes
    ratios = np.zeros((n, n, n), dtype=np.float32)
    ratios[tuple(trios.taxa.T)] = np.nan_to_num(trios.f4_ratio) * (trios.p < SIGNIFICANT)
    found = {}
    for clade, parent in zip(clades[1:], parents[1:], strict=True):
        barred = clades[parent] | tree.outgroup
        if not clade & tree.outgroup and barred.bit_count() < n:
            a, b = (list(members_of(side)) for side in (clades[parent] ^ clade, clade))
            values = np.median(ratios[np.ix_(a, b)].min(axis=1), axis=0).astype(np.float64)
            found[clade] = np.where(membership([barred], n)[0], np.nan, values.round(6))
    return found
