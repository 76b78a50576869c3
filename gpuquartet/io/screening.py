"""Warnings about names, and about what the input cannot tell."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from ..backend import Array
from ..model.alignment import UNKNOWN, Alignment
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.taxa import Taxa, some_names
from .detect import Data

NAMES_PER_TIP = 5  # this many times the largest tree, and the names are probably not species
_TO_SPECIES = "--map or --species-pattern takes tips to species"
_BY_GENE = f"if tips are named by gene, {_TO_SPECIES}"


def urgent_warnings(data: Data) -> Iterator[str]:
    """Those that must not wait for the end of a run, which may be refused or very long."""
    if isinstance(data, GeneTrees):
        largest = int(np.diff(data.forest.first_leaf[data.forest.roots]).max())
        if len(data.taxa) > max(NAMES_PER_TIP * largest, 50):
            yield (
                f"there are {len(data.taxa):,} names and no tree has more than {largest:,}; the "
                f"labels may be gene ids rather than species ({_TO_SPECIES})"
            )
    if not _resolves_a_quartet(data):
        yield "the input resolves no quartet, so every tree is as good as any other"


def _resolves_a_quartet(data: Data) -> bool:
    if isinstance(data, GeneTrees):
        return bool(_voting(data, _presence(data)[0]).any())
    if isinstance(data, Distances):
        # In a star, each distance is the sum of the branches of its two taxa.
        d = data.matrix
        branch = (d[0] + d[1] - d[0, 1]) / 2
        branch[:2] = d[:2, 2] - branch[2]
        return any(
            np.abs(d[row, :row] - branch[:row] - branch[row]).max() > data.tolerance
            for row in range(1, len(d))
        )
    if isinstance(data, Alignment):
        greatest = (data.states + np.uint8(1)).max(axis=0)  # UNKNOWN wraps round to 0
        return bool((data.states.min(axis=0) < greatest.astype(np.int16) - 1).any())
    return bool(data.weights.any())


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
        yield f"warning: {fault}, so nothing links {names}; {_BY_GENE}"
    elif np.count_nonzero(uses == 1) > max(len(genes.taxa) / 2, sizes.max()):
        names = some_names([genes.taxa[lone] for lone in np.flatnonzero(uses == 1)], 4)
        yield f"warning: most names are in one gene tree only ({names}); {_BY_GENE}"


def _gene_remarks(genes: GeneTrees) -> Iterator[str]:
    if genes.gene_weights is not None:
        yield f"gene trees count by their [&W] weights, in all {genes.gene_weights.sum():g}"
    gene, taxon = _presence(genes)
    if small := np.count_nonzero(np.bincount(gene) < 4):
        yield f"{small:,} of {len(genes):,} gene trees have fewer than four taxa and no vote"
    voting = _voting(genes, gene)[gene]
    yield from _unplaced(genes.taxa, taxon[voting])
    if voting.any():
        yield from _overlap_remarks(genes, gene[voting], taxon[voting])


def _unplaced(taxa: Taxa, placed: Array, cause: str = "no resolved quartet holds") -> Iterator[str]:
    if len(silent := np.flatnonzero(np.bincount(placed, minlength=len(taxa)) == 0)):
        names = some_names([taxa[taxon] for taxon in silent])
        yield f"warning: {cause} {names}, so the place of each is arbitrary"


def _skeleton(name: str) -> str:
    """What is left of a name without case, accents, kinds of space and the mark of a sequence that
    MAFFT has reversed."""
    plain = unicodedata.normalize("NFKD", name).removeprefix("_R_")
    if not plain.isascii():
        plain = "".join(c for c in plain if unicodedata.category(c) not in ("Mn", "Cf"))
    return re.sub(r"""[\s_.'"\u2010-\u2019-]+""", " ", plain.casefold()).strip()


def _spelling_remarks(data: Data) -> Iterator[str]:
    spellings: dict[str, list[str]] = {}
    for name in data.taxa:
        spellings.setdefault(_skeleton(name), []).append(name)
    if twins := [" and ".join(map(repr, names)) for names in spellings.values() if len(names) > 1]:
        advice = "spell them alike" + ", or join them with --map" * isinstance(data, GeneTrees)
        yield (
            f"warning: these count as different taxa and may be one: {some_names(twins)}; "
            f"if so, {advice}"
        )


def remarks(data: Data) -> Iterator[str]:
    yield from _spelling_remarks(data)
    if isinstance(data, GeneTrees):
        yield from _gene_remarks(data)
    elif isinstance(data, Alignment):
        known = np.flatnonzero(data.states.min(axis=1) != UNKNOWN)
        yield from _unplaced(data.taxa, known, "there is no data for")
    elif not isinstance(data, Distances):
        yield from _unplaced(data.taxa, data.listed()[0].ravel())
