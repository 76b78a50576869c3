"""From what a user gives to data that has been checked, with notes on what was found."""

import warnings
from collections.abc import Mapping
from typing import Any, TypedDict, Unpack

from .errors import InputError
from .io.detect import Data, parse
from .io.foreign import from_object, given_trees, is_file
from .io.screening import contract_weak, gene_id_warning, remarks
from .io.species_map import read_species_map
from .io.text import read_text
from .model.gene_trees import GeneTrees
from .model.quartets import QuartetWeights
from .model.taxa import check_taxon_count, some_names
from .model.tree import Tree
from .storage import Path


class ReadOptions(TypedDict, total=False):
    """The keywords that say how to read."""

    format: str | None
    map: Path | Mapping[str, str] | None
    min_support: float | None


def read(
    source: Any,
    *,
    format: str | None = None,
    map: Path | Mapping[str, str] | None = None,
    min_support: float | None = None,
) -> Data:
    """Gene trees, weighted quartets, distances or an alignment, told apart by content.

    `source` is a path, `-` for standard input, an open file, or an object that `infer` takes.
    `format` is genetrees, quartets, distances or alignment. For gene trees, `map` takes individuals
    to species, and `min_support` contracts the branches below it.
    """
    return load(source, format=format, map=map, min_support=min_support)


def load(source: Any, prefer: str | None = None, **options: Unpack[ReadOptions]) -> Data:
    kind, species, min_support = (
        options.get("format"),
        options.get("map"),
        options.get("min_support"),
    )
    if is_file(source):
        data = parse(read_text(source), kind, prefer)
    else:
        data = source if isinstance(source, Data) else from_object(source)
    if species is None and min_support is None:
        return data
    if not isinstance(data, GeneTrees):
        raise InputError("--map and --min-support are for gene trees")
    if min_support is not None:
        data = contract_weak(data, min_support)
    if species is not None:
        species_of = (
            species if isinstance(species, Mapping) else read_species_map(read_text(species))
        )
        if species_of.keys().isdisjoint(data.tips):
            raise InputError(
                f"no individual of the map ({some_names(species_of, 3)}) is in the gene trees "
                f"({some_names(data.tips, 3)})"
            )
        data = data.with_species(species_of)
    return data


def checked_input(source: Any, model: str | None, **options: Unpack[ReadOptions]) -> Data:
    data = load(source, "alignment" if model else None, **options)
    if len(data.taxa) < 4:
        raise InputError(f"quartets need at least four taxa, and the input has {len(data.taxa)}")
    if isinstance(data, GeneTrees) and (warning := gene_id_warning(data)):
        warnings.warn(warning, stacklevel=3)  # at once: the run may be refused or very long
    check_taxon_count(len(data.taxa))
    return data


def notes_on(data: Data) -> list[str]:
    return [*data.notes, *(remarks(data) if isinstance(data, GeneTrees | QuartetWeights) else ())]


def on_common_taxa(data: Data, source: Any) -> tuple[Data, list[Tree]]:
    """The data and the trees to be scored on them."""
    return data, given_trees(source, data.taxa)
