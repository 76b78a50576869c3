"""Genes that were read before, chosen or put together in Python."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..model.gene_trees import Gene, GeneTrees, joined_genes
from ..model.taxa import composed
from .support import with_fixed_scale


def with_scale_of_whole(genes: GeneTrees) -> GeneTrees:
    """A few trees may not show the scale of their support, which all of them did."""
    if genes.subset_of is None:
        return genes
    whole, places = genes.subset_of
    ranges = with_fixed_scale(whole).label_ranges
    assert ranges is not None
    return replace(genes, label_ranges=ranges[places], subset_of=None)


def _common_species(parts: Sequence[GeneTrees]) -> dict[str, str]:
    species_of: dict[str, str] = {}
    for part in parts:
        for tip, species in part.species_of.items():
            if composed(earlier := species_of.setdefault(tip, species)) != composed(species):
                raise InputError(
                    f"{tip} is of {earlier} in some of the given trees and of {species} in others; "
                    "read them all with one map"
                )
    return species_of


def merged(parts: Sequence[GeneTrees]) -> GeneTrees:
    """Each part keeps its weights, species and scale of support."""
    if len(parts) == 1:
        return parts[0]
    fields = {part.support_field for part in parts if any("/" in label for label in part.labels)}
    if len(fields) > 1:
        raise InputError("the given trees were read with different support fields; use one for all")
    ranges = [with_fixed_scale(with_scale_of_whole(part)).label_ranges for part in parts]
    genes = joined_genes(parts).with_species(_common_species(parts))
    field = next(iter(fields), None)
    if field and any(part.labels and part.support_field != field for part in parts):
        raise InputError(f"only some of the given trees were read with support field {field}")
    return replace(
        genes,
        families=any(part.families for part in parts),
        support_field=field,
        label_ranges=np.concatenate([each for each in ranges if each is not None]),
        notes=tuple(dict.fromkeys(genes.notes)),
    )


def gathered(genes: Sequence[Gene]) -> GeneTrees:
    """In this order, wherever each is from."""
    places: dict[GeneTrees, list[int]] = {}
    for place, gene in enumerate(genes):
        places.setdefault(gene.genes, []).append(place)
    parts = [whole[[genes[place].number for place in own]] for whole, own in places.items()]
    if len(parts) == 1:
        return parts[0]
    return merged(parts).picked(np.argsort(np.concatenate(list(places.values()))))
