"""The samples of sites as species. One that a map lacks, or has as `xxx`, is left out."""

from dataclasses import replace
from typing import Any

from ..model.sites import Sites
from .species_map import species_by_pattern, species_map

# Advice that is dropped once it has been taken.
HAS_PARTITION = "its TAXPARTITION is used only if the file is also given as `map`"
UNSHARED = "no name is in two loci; `species_pattern` or `map` can take the names to species"


def by_species(sites: Sites, source: Any, columns: str | None, pattern: str | None) -> Sites:
    notes = [note for note in sites.notes if not note.endswith((HAS_PARTITION, UNSHARED))]
    if pattern is not None:
        species_of = species_by_pattern(pattern, sites.tips)
    else:
        ordered = sites.origin in ("variants", "alignment")
        species_of, unknown, more = species_map(
            source, sites.tips, columns, drop_unknown=True, ordered=ordered, holder="sample"
        )
        notes += more
        # A sample that is named as a species of the map belongs to it.
        species_of = {
            name: name for name in species_of.values() if name not in unknown
        } | species_of
    return replace(sites.with_species(species_of), notes=tuple(notes))
