"""Leaving out the taxa, genes and branches that a user does not want, and saying so."""

import math
from collections.abc import Collection
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..limits import check_whole
from ..model.dataset import Dataset
from ..model.gene_trees import GeneTrees
from ..model.taxa import respelled, some_names
from ..wording import Caution, counted
from .name_lists import Names, chosen_names

Data = TypeVar("Data", bound=Dataset)


def pruned(data: Data, keep: Names | None, exclude: Names | None, min_taxa: int | None) -> Data:
    """The names are of taxa or of individuals. Taxa are counted in what they leave."""
    check_whole("`min_taxa`", min_taxa, 1)
    if keep is not None or exclude is not None:
        data = _chosen(data, keep, exclude)
    if min_taxa is None:
        return data
    unit, counts = data.taxa_by_unit()
    if not (enough := counts >= min_taxa).any():
        raise InputError(f"`min_taxa` is {min_taxa}, and no {unit[0]} has more than {counts.max()}")
    skipped = f"{len(enough) - enough.sum():,} of {counted(len(enough), *unit)}"
    note = f"skipped {skipped} for having fewer than {min_taxa} taxa"
    return _told(data, data if enough.all() else data.with_units(enough), data.taxa, note)


def _species_of(data: Dataset) -> dict[str, str]:
    return dict(data.species_of) or {name: name for name in data.taxa}


def _chosen(data: Data, keep: Names | None, exclude: Names | None) -> Data:
    species_of = _species_of(data)
    known = tuple(dict.fromkeys([*data.taxa, *species_of, *data.left_out]))

    def named(names: Names, option: str) -> set[str]:
        chosen = chosen_names(names, known, option)
        individuals = chosen.difference(data.taxa)
        return {tip for tip, taxon in species_of.items() if taxon in chosen or tip in individuals}

    kept = set(species_of) if keep is None else named(keep, "keep")
    kept -= set() if exclude is None else named(exclude, "exclude")
    if not kept:
        raise InputError("`keep` leaves no taxon" if exclude is None else "`exclude` leaves none")
    taxa = {species_of[tip] for tip in kept}
    gone = [name for name in data.taxa if name not in taxa]
    gone += [tip for tip, taxon in species_of.items() if taxon in taxa and tip not in kept]
    note = f"kept {len(taxa):,} of {counted(len(data.taxa), 'taxon', 'taxa')}"
    note += f", and left out {some_names(gone)}" * bool(gone)
    return _told(data, data.with_individuals(kept) if gone else data, taxa, note)


def _told(whole: Data, part: Data, wanted: Collection[str], note: str) -> Data:
    """The part, which knows what it lacks."""
    part, held = copy(part), {*part.taxa, *part.species_of}
    gone = (name for name in dict.fromkeys([*whole.taxa, *whole.species_of]) if name not in held)
    part.left_out = (*whole.left_out, *gone)
    own = [each for each in part.notes if each not in whole.notes]
    part.notes = (*whole.notes, note, *own)
    if lost := [name for name in whole.taxa if name in wanted and name not in held]:
        part.notes += (Caution(f"pruning leaves no data on {some_names(lost)}, so also left out"),)
    return part


def pruned_alike(given: Data, data: Dataset, notes: list[str]) -> Data:
    """Trees or splits that come with the data, without the taxa that those were pruned of."""
    names, left_out = respelled(given.taxa, (*data.taxa, *data.left_out)), set(data.left_out)
    gone = [old for old, name in zip(given.taxa, names, strict=True) if name in left_out]
    if not gone:
        return given
    if len(gone) == len(names):
        raise InputError(f"all the taxa of a given tree are pruned away: {some_names(gone)}")
    notes.append(f"pruned from what was given, as from the data: {some_names(gone)}")
    stays = {tip for tip, taxon in _species_of(given).items() if taxon not in gone}
    return given.with_individuals(stays)


def contract_short(genes: GeneTrees, min_length: float) -> GeneTrees:
    """Without the internal branches that are shorter. Those that have no length stay."""
    if not (isinstance(min_length, Real) and 0 <= min_length < math.inf):
        raise InputError(f"`min_length` must be 0 or more, not {min_length}")
    forest = genes.forest
    branches = (forest.tip < 0) & (forest.depth > 0)
    unmeasured = np.count_nonzero(branches & np.isnan(forest.length))
    if 0 < unmeasured == branches.sum():
        raise InputError("`min_length` needs lengths on the gene trees' branches, and found none")
    short = branches & (forest.length < min_length)
    note = (
        f"contracted {short.sum():,} of {branches.sum():,} gene-tree branches shorter than "
        f"{min_length:g}" + f"; kept {unmeasured:,} that have no length" * bool(unmeasured)
    )
    return replace(genes, forest=forest.contracted(short), notes=(*genes.notes, note))
