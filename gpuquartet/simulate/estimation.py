"""A gene tree as if it were estimated from an alignment. No sequences are made.

Each branch gets a Poisson number of changed sites, which is its estimated length. Parallel changes
on the branches next to it give sites to all three of its resolutions. The one with most sites is
kept, so a short branch is often wrong, and its label tells how clearly it won.
"""

import numpy as np

from .gene_tree import GeneTree

RATE_SHAPE = 4  # of the gamma distribution of the genes' rates
ODDS_OF_A_SITE = 4.0  # leads of 1, 2 and 3 sites give 67, 89 and 97, much as a bootstrap would
SHORTEST, LONGEST = 1e-6, 10.0  # as programs that estimate trees bound their lengths


def estimate(gene: GeneTree, sites: int, rate: float, random: np.random.Generator) -> None:
    """Changes a rooted tree in coalescent units into an unrooted one in substitutions."""
    _unroot(gene)
    children = gene.children
    lengths = np.array(gene.lengths) * rate * random.gamma(RATE_SHAPE, 1 / RATE_SHAPE)
    lengths = np.minimum(lengths, LONGEST)
    changes = random.poisson(sites * lengths)
    gene.lengths = np.maximum(changes / sites, SHORTEST).tolist()
    parents = {child: node for node, below in enumerate(children) for child in below}
    inner = [node for node in sorted(parents) if children[node]]
    if not inner:
        return
    around = [
        [*children[node], *(x for x in children[parents[node]] if x != node), parents[node]][:4]
        for node in inner
    ]
    # Two branches change at one site with the product of their chances, and alike one time in 3.
    a, b, c, d = 0.75 * -np.expm1(-lengths[around].T / 0.75)
    votes = random.poisson(sites / 3 * np.array([a * b + c * d, a * c + b * d, a * d + b * c]))
    votes[0] += changes[inner]
    winners = (votes + random.random(votes.shape)).argmax(axis=0)
    supports = 100 / (ODDS_OF_A_SITE ** (votes - votes.max(axis=0))).sum(axis=0)
    for node, winner, support in zip(inner, winners.tolist(), supports.tolist(), strict=True):
        gene.texts[node] = f"{support:.0f}"
        if winner:
            siblings = children[parents[node]]
            other = int(siblings[0] == node)
            moved = 2 - winner
            children[node][moved], siblings[other] = siblings[other], children[node][moved]
            for holder in (node, parents[node]):
                parents.update(dict.fromkeys(children[holder], holder))


def _unroot(gene: GeneTree) -> None:
    """The last node but one is always a child of the root, and takes its place."""
    if len(gene.children) > 3:
        other, root = sorted(gene.children.pop())
        gene.texts.pop()
        gene.lengths.pop()
        gene.lengths[other] += gene.lengths[root]
        gene.children[root].append(other)
