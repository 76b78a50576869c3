"""A species map on the samples of sites. One that it lacks, or has as `xxx`, is left out."""

from dataclasses import replace
from typing import Any

from ..model.sites import Sites
from .species_map import species_map


def with_map(sites: Sites, source: Any, columns: str | None) -> Sites:
    ordered = sites.origin != "loci"
    found = species_map(
        source, sites.tips, columns, drop_unknown=True, ordered=ordered, holder="sample"
    )
    # A sample that is named as a species of the map belongs to it.
    own = {
        species: species for species in found.species_of.values() if species not in found.left_out
    }
    return replace(sites.with_species(own | found.species_of), notes=(*sites.notes, *found.notes))
