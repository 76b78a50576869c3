"""Warnings about names, and about what the input cannot tell."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from ..backend import Array
from ..model.copies import Copies, taxon_counts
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
    if not _voting(genes, taxon_counts(genes)).any():
        yield RESOLVES_NOTHING


def _voting(genes: GeneTrees, taxa: Array) -> Array:
    """An unrooted tree with an internal branch has each of its tips in a resolved quartet."""
    resolved = np.diff(genes.forest.roots) > genes.forest.tip_counts + 1
    weighed = True if genes.gene_weights is None else genes.gene_weights > 0
    return resolved & weighed & (taxa >= 4)


def _link(group: Array, taxon: Array, sizes: Array) -> Array:
    """Each taxon's group, named by its first, once the taxa of each of these genes are joined."""
    starts = np.cumsum(sizes) - sizes
    while True:
        own = group[taxon]
        least = np.repeat(np.minimum.reduceat(own, starts), sizes)
        if not (moves := least < own).any():
            return group
        np.minimum.at(group, own[moves], least[moves])
        while (group != group[group]).any():
            group = group[group]


def _firsts_of_groups(genes: GeneTrees, voting: Array, is_used: Array) -> Array:
    """The first of each group of taxa that chains of the voting genes link."""
    group = np.arange(len(genes.taxa))
    for part, trees, _ in genes.forest.with_tips(genes.taxon_of_node).batches():
        if voting[trees].any():
            part = part.picked(np.flatnonzero(voting[trees]))
            group = _link(group, part.tip[part.tip >= 0], part.tip_counts)
        if len(firsts := np.flatnonzero(is_used & (group == np.arange(len(group))))) == 1:
            break
    return firsts


def _overlap_remarks(genes: GeneTrees, voting: Array, largest: int, uses: Array) -> Iterator[str]:
    if largest == np.count_nonzero(uses):
        return
    firsts = _firsts_of_groups(genes, voting, uses > 0)
    if len(firsts) > 1:
        names = some_names([genes.taxa[first] for first in firsts], 4)
        fault = "no two gene trees share a taxon"
        if uses.max() > 1:
            fault = f"the gene trees fall into {len(firsts):,} groups that share no taxon"
        yield Caution(f"{fault}, so nothing links {names}; {_BY_GENE}")
    elif np.count_nonzero(uses == 1) > max(len(genes.taxa) / 2, largest):
        names = some_names([genes.taxa[lone] for lone in np.flatnonzero(uses == 1)], 4)
        yield Caution(f"most names are in one gene tree only ({names}); {_BY_GENE}")


def gene_remarks(genes: GeneTrees) -> Iterator[str]:
    if genes.gene_weights is not None:
        yield f"gene trees count by their [&W] weights, in all {genes.gene_weights.sum():g}"
    taxa = taxon_counts(genes)
    if small := np.count_nonzero(taxa < 4):
        yield f"{small:,} of {len(genes):,} gene trees have fewer than four taxa and no vote"
    voting = _voting(genes, taxa)
    if (largest := int(taxa[voting].max(initial=0))) == len(genes.taxa):
        return
    uses = Copies.of(genes).genes_by_taxon()
    if not voting.all():
        uses = uses - Copies.of(genes.picked(np.flatnonzero(~voting))).genes_by_taxon()
    yield from unplaced(genes.taxa, np.flatnonzero(uses))
    if voting.any():
        yield from _overlap_remarks(genes, voting, largest, uses)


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
