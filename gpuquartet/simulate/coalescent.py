"""Gene trees under the multispecies coalescent."""

import math
from random import Random

from ..errors import InputError
from ..model.model_tree import ModelTree
from ..model.taxa import check_taxon_count
from ..model.tree import quoted
from .trees import generator

Lineage = tuple[str, float]  # its Newick, and its length so far


def individuals_of(tree: ModelTree, individuals: int) -> dict[str, str]:
    """The species of each tip."""
    check_taxon_count(individuals * len(tree.taxa))
    return {
        name if individuals == 1 else f"{name}_{number}": name
        for name in tree.taxa
        for number in range(1, individuals + 1)
    }


def gene_trees(
    tree: ModelTree, genes: int, *, missing: float = 0, individuals: int = 1, seed: int = 0
) -> list[str]:
    """Rooted Newick trees. Lengths are in coalescent units, as are those of the species tree.

    Each gene lacks each tip with probability `missing`, but keeps at least four. With several
    individuals, those of species t1 are named t1_1, t1_2, ...
    """
    if genes < 1 or individuals < 1 or not 0 <= missing < 1:
        raise InputError("genes and individuals must be at least 1, and missing from 0 to below 1")
    # Draws come one at a time, for which the standard library is several times as fast as NumPy.
    random = Random(int(generator(seed, 2).integers(2**63)))
    leaf_of = dict(zip(tree.taxa, tree.leaves, strict=True))
    tips = [(leaf_of[name], quoted(tip)) for tip, name in individuals_of(tree, individuals).items()]
    trees = []
    for _ in range(genes):
        draws = [random.random() for _ in tips]
        least = min(missing, *sorted(draws)[-4:])
        entering: list[list[Lineage]] = [[] for _ in tree.parents]
        for (leaf, name), draw in zip(tips, draws, strict=True):
            if draw >= least:
                entering[leaf].append((name, 0.0))
        for node in range(len(entering) - 1, 0, -1):
            entering[tree.parents[node]] += _coalesce(entering.pop(), tree.lengths[node], random)
        trees.append(_coalesce(entering[0], math.inf, random)[0][0] + ";")
    return trees


def _coalesce(lineages: list[Lineage], duration: float, random: Random) -> list[Lineage]:
    """Each pair joins at rate 1. Lengths are kept less the time spent on this branch."""
    now = 0.0
    while len(lineages) > 1:
        now += random.expovariate(math.comb(len(lineages), 2))
        if now >= duration:
            break
        pair = [lineages.pop(random.randrange(len(lineages))) for _ in range(2)]
        lineages.append((f"({','.join(f'{text}:{x + now:.5g}' for text, x in pair)})", -now))
    return [(text, length + duration) for text, length in lineages]
