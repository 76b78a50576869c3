"""The least quartet score of each of many splits, shared along chains of nested clusters."""

from collections.abc import Iterable

import numpy as np

from ..model.taxa import membership, packed_masks, smaller_side
from ..ops.conservative.chain_minima import chain_indices
from ..ops.conservative.margins import Margins


def least_scores(scores: Margins, sides: Iterable[int], *, weak: bool) -> dict[int, float]:
    """O(n^4) for the splits of a tree, and O(n^5) for weakly compatible ones."""
    n = scores.n
    # The cost of a chain grows with its largest cluster, so each split gives its smaller side.
    original = {smaller_side(side, n): side for side in sides}
    indices: dict[int, float] = {}
    chains = cover_by_chains(list(original), n)
    for done, chain in enumerate(chains):
        scores.backend.monitor.tick(done / len(chains))
        order = np.argsort(-membership(chain, n).sum(axis=0), kind="stable")
        found = chain_indices(scores, order, [side.bit_count() for side in chain], weak=weak)
        indices |= {
            original[side]: index for side, index in zip(chain, found.tolist(), strict=True)
        }
    return indices


def cover_by_chains(clusters: list[int], n: int) -> list[list[int]]:
    """Each chain ascends. There are at most 2n, or else as few as there can be."""
    clusters = sorted(clusters, key=lambda cluster: (-cluster.bit_count(), cluster))
    words = np.ascontiguousarray(packed_masks(clusters, n).T)
    within = [
        i + 1 + np.flatnonzero(~(words[:, i + 1 :] & ~words[:, i, None]).any(axis=0))
        for i in range(len(clusters))
    ]
    # Taking the largest free subset gives the heavy paths of a hierarchy.
    free, below = np.ones(len(clusters), dtype=bool), np.full(len(clusters), -1)
    for i, subsets in enumerate(within):
        for subset in subsets[free[subsets]][:1]:
            below[i], free[subset] = subset, False
    if free.sum() > 2 * n:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_bipartite_matching

        starts = np.cumsum([0, *map(len, within)])
        graph = csr_array(
            (np.ones(starts[-1], bool), np.concatenate(within), starts), (len(free),) * 2
        )
        below = maximum_bipartite_matching(graph, perm_type="column")  # Dilworth's theorem
    chains = []
    for top in sorted(set(range(len(clusters))) - set(below.tolist())):
        chain = [top]
        while below[chain[-1]] >= 0:
            chain.append(int(below[chain[-1]]))
        chains.append([clusters[i] for i in reversed(chain)])
    return chains
