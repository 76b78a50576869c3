"""Gene trees under the multispecies coalescent."""

import math
from random import Random

from ..errors import InputError
from ..limits import check_whole
from ..model.model_tree import ModelTree
from ..model.taxa import check_taxon_count
from ..model.tree import quoted
from .estimation import estimate
from .gene_tree import GeneTree
from .trees import generator

Lineage = tuple[int, float]  # its node, and its length so far
DEFAULT_RATE = 0.01


def individuals_of(tree: ModelTree, individuals: int) -> dict[str, str]:
    """The species of each tip."""
    check_whole("the number of individuals", individuals, 1)
    check_taxon_count(individuals * len(tree.taxa))
    return {
        name if individuals == 1 else f"{name}_{number}": name
        for name in tree.taxa
        for number in range(1, individuals + 1)
    }


def gene_trees(
    tree: ModelTree,
    genes: int,
    *,
    missing: float = 0,
    individuals: int = 1,
    sites: int | None = None,
    rate: float | None = None,
    seed: int = 0,
) -> list[str]:
    """Gene trees under the multispecies coalescent.

    Args:
        tree: The species tree, with lengths in coalescent units.
        genes: How many gene trees.
        missing: The chance that a gene lacks a tip. Each gene keeps at least four.
        individuals: How many of each species. With several, those of t1 are t1_1, t1_2, ...
        sites: If given, the same trees come as if estimated from so many sites: unrooted, with
            errors on short branches, support from 0 to 100, and lengths in substitutions a site.
        rate: With `sites`, the mean substitutions a site in one coalescent unit; by default 0.01.
        seed: The same seed gives the same trees.

    Returns:
        A Newick string for each gene. Without `sites` they are rooted, in coalescent units.

    >>> species = gq.simulate.model_tree(8, branch_length=1)
    >>> gq.infer(gq.simulate.gene_trees(species, 200)).tree == species.tree
    True
    """
    check_whole("the number of genes", genes, 1)
    if not 0 <= missing < 1:
        raise InputError(f"the chance of a missing tip must be from 0 to below 1, not {missing}")
    check_whole("the number of sites", sites, 1, 10**9)
    if rate is not None and sites is None:
        raise InputError("`rate` is for estimated gene trees, and so needs `sites`")
    if rate is not None and not 0 < rate <= 1:
        raise InputError(f"the rate must be above 0 and at most 1, not {rate}")
    # Draws come one at a time, for which the standard library is several times as fast as NumPy.
    random, errors = Random(int(generator(seed, 2).integers(2**63))), generator(seed, 3)
    leaf_of = dict(zip(tree.taxa, tree.leaves, strict=True))
    tips = [(leaf_of[name], quoted(tip)) for tip, name in individuals_of(tree, individuals).items()]
    trees = []
    for _ in range(genes):
        gene = _true_gene(tree, tips, missing, random)
        if sites is not None:
            estimate(gene, sites, rate or DEFAULT_RATE, errors)
        trees.append(gene.newick(".5g" if sites is None else ".10f"))
    return trees


def _true_gene(
    tree: ModelTree, tips: list[tuple[int, str]], missing: float, random: Random
) -> GeneTree:
    gene, draws = GeneTree(), [random.random() for _ in tips]
    least = min(missing, *sorted(draws)[-4:])
    entering: list[list[Lineage]] = [[] for _ in tree.parents]
    for (leaf, name), draw in zip(tips, draws, strict=True):
        if draw >= least:
            entering[leaf].append((gene.add(name), 0.0))
    for node in range(len(entering) - 1, 0, -1):
        entering[tree.parents[node]] += _coalesce(gene, entering.pop(), tree.lengths[node], random)
    _coalesce(gene, entering[0], math.inf, random)
    return gene


def _coalesce(
    gene: GeneTree, lineages: list[Lineage], duration: float, random: Random
) -> list[Lineage]:
    """Each pair joins at rate 1. Lengths are kept less the time spent on this branch."""
    now = 0.0
    while len(lineages) > 1:
        now += random.expovariate(math.comb(len(lineages), 2))
        if now >= duration:
            break
        pair = [lineages.pop(random.randrange(len(lineages))) for _ in range(2)]
        for node, length in pair:
            gene.lengths[node] = length + now
        lineages.append((gene.add(children=[node for node, _ in pair]), -now))
    return [(node, length + duration) for node, length in lineages]
