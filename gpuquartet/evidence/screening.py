"""Warnings about names, and about what the input cannot tell."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from ..backend import Array
from ..model.gene_trees import GeneTrees
from ..model.taxa import Taxa, some_names
from ..wording import Caution

NAMES_PER_TIP = 5  # this many times the largest tree, and the names are probably not species
RESOLVES_NOTHING = "the input resolves no quartet, so every tree is as good as any other"
_TO_SPECIES = "`map` or `species_pattern` takes tips to species"
_BY_GENE = f"if tips are named by gene, {_TO_SPECIES}"


def urgent_gene_warnings(genes: GeneTrees) -> Iterator[str]:
    largest = int(genes.forest.tip_counts.max())
    if len(genes.taxa) > max(NAMES_PER_TIP * largest, 50):
        yield (
            f"there are {len(genes.taxa):,} names and no tree has more than {largest:,}; the "
            f"labels may be gene ids rather than species ({_TO_SPECIES})"
        )
    if not _voting(genes, _presence(genes)[0]).any():
        yield RESOLVES_NOTHING


def _presence(genes: GeneTrees) -> tuple[Array, Array]:
    """Each pair of a gene and a taxon that it has, in order of genes."""
    leaf = genes.forest.tip >= 0
    gene, taxon = genes.forest.tree_of_node[leaf], genes.taxon_of_node[leaf]
    if not (genes.has_individuals or genes.families):
        return gene, taxon
    pairs = np.sort(gene * np.int64(len(genes.taxa)) + taxon)
    return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(genes.taxa))


def _voting(genes: GeneTrees, gene_of_pair: Array) -> Array:
    """An unrooted tree with an internal branch has each of its tips in a resolved quartet."""
    roots = genes.forest.roots
    resolved = np.diff(roots) > np.diff(genes.forest.first_leaf[roots]) + 1
    weighed = True if genes.gene_weights is None else genes.gene_weights > 0
    return resolved & weighed & (np.bincount(gene_of_pair) >= 4)


def _groups(gene: Array, taxon: Array, taxa: int) -> Array:
    """For each taxon, the first of those that a chain of genes links it with."""
    group = np.arange(taxa)
    starts = np.flatnonzero(np.diff(gene, prepend=-1))
    sizes = np.diff(starts, append=len(gene))
    while True:
        own = group[taxon]
        least = np.repeat(np.minimum.reduceat(own, starts), sizes)
        if not (moves := least < own).any():
            return group
        np.minimum.at(group, own[moves], least[moves])
        while (group != group[group]).any():
            group = group[group]


def _overlap_remarks(genes: GeneTrees, gene: Array, taxon: Array) -> Iterator[str]:
    sizes, uses = np.bincount(gene), np.bincount(taxon, minlength=len(genes.taxa))
    if sizes.max() == np.count_nonzero(uses):
        return
    firsts = np.unique(_groups(gene, taxon, len(genes.taxa))[taxon])
    if len(firsts) > 1:
        names = some_names([genes.taxa[first] for first in firsts], 4)
        fault = "no two gene trees share a taxon"
        if uses.max() > 1:
            fault = f"the gene trees fall into {len(firsts):,} groups that share no taxon"
        yield Caution(f"{fault}, so nothing links {names}; {_BY_GENE}")
    elif np.count_nonzero(uses == 1) > max(len(genes.taxa) / 2, sizes.max()):
        names = some_names([genes.taxa[lone] for lone in np.flatnonzero(uses == 1)], 4)
        yield Caution(f"most names are in one gene tree only ({names}); {_BY_GENE}")


def gene_remarks(genes: GeneTrees) -> Iterator[str]:
    if genes.gene_weights is not None:
        yield f"gene trees count by their [&W] weights, in all {genes.gene_weights.sum():g}"
    gene, taxon = _presence(genes)
    if small := np.count_nonzero(np.bincount(gene) < 4):
        yield f"{small:,} of {len(genes):,} gene trees have fewer than four taxa and no vote"
    voting = _voting(genes, gene)[gene]
    yield from unplaced(genes.taxa, taxon[voting])
    if voting.any():
        yield from _overlap_remarks(genes, gene[voting], taxon[voting])


def unplaced(taxa: Taxa, placed: Array, cause: str = "no resolved quartet holds") -> Iterator[str]:
    if len(silent := np.flatnonzero(np.bincount(placed, minlength=len(taxa)) == 0)):
        names = some_names([taxa[taxon] for taxon in silent])
        yield Caution(f"{cause} {names}, so the place of each is arbitrary")


def _skeleton(name: str) -> str:
    """What is left of a name without case, accents, kinds of space and the mark of a sequence that
    MAFFT has reversed."""
    plain = unicodedata.normalize("NFKD", name).removeprefix("_R_")
    if not plain.isascii():
        plain = "".join(c for c in plain if unicodedata.category(c) not in ("Mn", "Cf"))
    return re.sub(r"""[\s_.'"\u2010-\u2019-]+""", " ", plain.casefold()).strip()


def spelling_remarks(taxa: Taxa) -> Iterator[str]:
    spellings: dict[str, list[str]] = {}
    for name in taxa:
        spellings.setdefault(_skeleton(name), []).append(name)
    if twins := [" and ".join(map(repr, names)) for names in spellings.values() if len(names) > 1]:
        yield (
            Caution(
                f"these count as different taxa and may be one: {some_names(twins)}; "
                "if so, spell them alike, or in gene trees join them with `map`"
            )
        )
