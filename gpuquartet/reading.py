"""From what a user gives to data that has been checked, with notes on what was found."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, TypedDict, Unpack

from .errors import InputError
from .io.common_taxa import pruned_to_common
from .io.detect import Data
from .io.files import read_files
from .io.foreign import files_in, from_object, trees_in
from .io.screening import remarks, urgent_warnings
from .io.species_map import checked_map, read_species_map, species_by_pattern
from .io.support import SCALES, contract_weak
from .io.text import read_text
from .model.gene_trees import GeneTrees
from .model.taxa import Taxa, check_taxon_count, near_misses, respelled, some_names
from .model.tree import Tree
from .storage import Path


class ReadOptions(TypedDict, total=False):
    """The keywords that say how to read."""

    format: str | None
    map: Path | Mapping[str, str] | None
    species_pattern: str | None
    families: bool
    min_support: float | None
    support_scale: str | None
    support_field: int | None


def read(
    source: Any,
    *,
    format: str | None = None,
    map: Path | Mapping[str, str] | None = None,
    species_pattern: str | None = None,
    families: bool = False,
    min_support: float | None = None,
    support_scale: str | None = None,
    support_field: int | None = None,
) -> Data:
    """Gene trees, weighted quartets, distances or an alignment, told apart by content.

    `source` is a path, `-` for standard input, an open file, or an object that `infer` takes. Gene
    trees may also be a list of paths, a folder or an archive.

    `format` is genetrees, quartets, distances or alignment. The other keywords are for gene trees:
    `map` or `species_pattern` takes tips to species, `families` allows several copies of a gene,
    and `min_support` contracts the branches below it. `support_scale` (percent, share or abayes)
    and `support_field` (from 1) say how to read labels where that should not be told from them.
    """
    return load(
        source,
        format=format,
        map=map,
        species_pattern=species_pattern,
        families=families,
        min_support=min_support,
        support_scale=support_scale,
        support_field=support_field,
    )


def load(source: Any, prefer: str | None = None, **options: Unpack[ReadOptions]) -> Data:
    kind, families = options.get("format"), bool(options.get("families"))
    for_genes = [
        "--" + key.replace("_", "-")
        for key, value in options.items()
        if key != "format" and value is not None and value is not False
    ]
    if files := files_in(source):
        data = read_files(files, kind, "genetrees" if for_genes else prefer, families)
    else:
        data = source if isinstance(source, Data) else from_object(source, families)
    if not for_genes:
        return data
    if not isinstance(data, GeneTrees):
        raise InputError(f"{' and '.join(for_genes)}: only for gene trees, which the input is not")
    return _with_species(
        _with_support(replace(data, families=families or data.families), options), options
    )


def _with_support(genes: GeneTrees, options: ReadOptions) -> GeneTrees:
    if (scale := options.get("support_scale")) is not None:
        if scale not in SCALES:
            raise InputError(f"unknown support scale {scale!r}; choose {', '.join(SCALES)}")
        genes = replace(genes, support_scale=scale)
    if (field := options.get("support_field")) is not None:
        if not (isinstance(field, Integral) and field >= 1):
            raise InputError(f"the support field must be a whole number from 1, not {field!r}")
        genes = replace(genes, support_field=field, label_ranges=None)
    min_support = options.get("min_support")
    return genes if min_support is None else contract_weak(genes, min_support)


def _with_species(genes: GeneTrees, options: ReadOptions) -> GeneTrees:
    species, pattern = options.get("map"), options.get("species_pattern")
    if pattern is not None:
        if species is not None:
            raise InputError("give --map or --species-pattern, not both")
        return genes.with_species(species_by_pattern(pattern, genes.tips))
    if species is None:
        return genes
    notes: tuple[str, ...] = ()
    if not isinstance(species, Mapping):
        species, notes = read_species_map(read_text(species), genes.tips)
    species_of, faults = checked_map(species, genes.tips)
    return replace(genes.with_species(species_of), notes=(*genes.notes, *notes, *faults))


def checked_input(source: Any, model: str | None, **options: Unpack[ReadOptions]) -> Data:
    data = load(source, "alignment" if model else None, **options)
    if len(data.taxa) < 4:
        raise InputError(f"quartets need at least four taxa, and the input has {len(data.taxa)}")
    for warning in urgent_warnings(data):
        warnings.warn(warning, stacklevel=3)
    check_taxon_count(len(data.taxa))
    return data


def notes_on(data: Data) -> list[str]:
    return [*data.notes, *remarks(data)]


def on_common_taxa(data: Data, source: Any) -> tuple[Data, list[Tree]]:
    """The data and the trees to be scored on them, both pruned to the taxa that they share."""
    return pruned_to_common(data, trees_in(source))


def given_constraint(source: Any, taxa: Taxa) -> Tree:
    """The one tree of the source, on those of the taxa that it has, in their order."""
    trees = trees_in(source)
    if len(trees) > 1:
        raise InputError(f"the constraint must be one tree, not {len(trees):,}")
    tree, known = trees[0], set(taxa)
    names = respelled(tree.taxa, taxa)
    held = set(names)
    if unknown := [name for name in names if name not in known]:
        hint = near_misses(unknown, (name for name in taxa if name not in held))
        raise InputError(f"the constraint has taxa that the data lack: {some_names(unknown)}{hint}")
    return tree.on_taxa(tuple(name for name in taxa if name in held))
