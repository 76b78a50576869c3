"""From what a user gives to data that has been checked, with notes on what was found."""

import re
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any, TypedDict, Unpack

from .backend.memory import parse_size
from .errors import InputError, LimitError
from .io.file_search import Files
from .io.files import read_files, stream_genes
from .io.foreign import files_in, frame_text, from_object, is_file, is_frame
from .io.name_lists import Names
from .io.site_forms import may_hold_sites
from .io.stream import Irregular
from .io.support import SCALES, contract_weak, with_fixed_scale
from .io.text import read_text
from .limits import MAX_THREADS, check_whole
from .model.alignment import Alignment
from .model.dataset import Dataset
from .model.gene_trees import GeneTrees

_FOR_ANY_DATA = ("format", "files", "distance_column", "keep", "exclude", "min_taxa")
_FOR_SITES = ("`map`", "`map_columns`", "`species_pattern`")


class ReadOptions(TypedDict, total=False):
    """The keywords that say how to read."""

    format: str | None
    files: str | None
    distance_column: str | int | None
    map: Any
    map_columns: str | None
    species_pattern: str | None
    families: bool
    min_support: float | None
    support_scale: str | None
    support_field: int | None
    keep: Names | None
    exclude: Names | None
    min_taxa: int | None
    min_length: float | None


def read(
    source: Any,
    *,
    format: str | None = None,
    files: str | None = None,
    distance_column: str | int | None = None,
    map: Any = None,
    map_columns: str | None = None,
    species_pattern: str | None = None,
    families: bool = False,
    min_support: float | None = None,
    support_scale: str | None = None,
    support_field: int | None = None,
    keep: Names | None = None,
    exclude: Names | None = None,
    min_taxa: int | None = None,
    min_length: float | None = None,
    max_memory: int | str | None = None,
) -> Dataset:
    """Read and check data. Their kind and format are told from their content.

    Args:
        source: A path, "-" for standard input, an open file, or an object that `infer` takes. Gene
            trees and sites may also be a list of paths, a folder or an archive.
        format: "genetrees", "quartets", "distances", "alignment" or "sites", where it should not
            be told. A VCF, a MAF and several loci are sites, and so is one alignment on request.
        files: Of a folder or an archive, read only those that match, as in "*.treefile".
        distance_column: In a list of pairs, the title of the distances or their column, from 1.
        map: Which individuals are which species: paths, a mapping or a data frame.
        map_columns: Where a table has individuals and species, as in "sample,species" or "1,2+3".
        species_pattern: In place of `map`, a regular expression whose first group is the species.
        families: The gene trees may have several copies of a gene.
        min_support: Contract the gene trees' branches with less support.
        support_scale: "percent", "share" or "abayes", where it should not be told from the labels.
        support_field: Which part of a label such as 97.1/100 is the support, from 1.
        keep, exclude: Prune the data to these taxa or individuals, or of them: names or a file.
        min_taxa: Skip the genes or loci, or the sites of a VCF or a MAF, that then have fewer taxa.
        min_length: Contract the gene trees' internal branches that are shorter.
        max_memory: What reading may take, in bytes or as "8G"; by default what is free.

    Returns:
        `GeneTrees`, `QuartetWeights`, `Distances`, an `Alignment` or `Sites`.

    >>> genes = gq.read("((a_1,a_2),(b_1,c_1),d_1);", species_pattern="(.)_.")
    >>> len(genes), genes.taxa
    (1, ('a', 'b', 'c', 'd'))
    >>> print(gq.read("((a,b),(c,x),d);", exclude="x")[0])
    (a,b,(c,d));
    """
    return load(
        source,
        max_memory=max_memory,
        format=format,
        files=files,
        distance_column=distance_column,
        map=map,
        map_columns=map_columns,
        species_pattern=species_pattern,
        families=families,
        min_support=min_support,
        support_scale=support_scale,
        support_field=support_field,
        keep=keep,
        exclude=exclude,
        min_taxa=min_taxa,
        min_length=min_length,
    )


def load(
    source: Any,
    prefer: str | None = None,
    *,
    max_memory: int | str | None = None,
    threads: int | None = None,
    **options: Unpack[ReadOptions],
) -> Dataset:
    kind, families = options.get("format"), bool(options.get("families"))
    for_genes = [
        f"`{key}`"
        for key, value in options.items()
        if key not in _FOR_ANY_DATA and value is not None and value is not False
    ]
    if options.get("map_columns") is not None and options.get("map") is None:
        raise InputError("`map_columns` is for `map`")
    if options.get("species_pattern") is not None and options.get("map") is not None:
        raise InputError("give `map` or `species_pattern`, not both")
    check_whole("the number of threads", threads, 1, MAX_THREADS)
    memory = None if max_memory is None else parse_size(max_memory)
    if isinstance(source, Iterator | set) and not is_file(source):  # as Path.glob gives
        source = list(source)
    paths, pattern, column = files_in(source), options.get("files"), options.get("distance_column")
    if pattern is not None and not (isinstance(pattern, str) and paths and column is None):
        raise InputError("`files` takes one pattern, and is for a folder or an archive")
    wants_sites = kind == "sites" or (prefer == "sites" and kind in (None, "alignment"))
    if column is not None:
        data = _listed_pairs(source, kind, str(column).strip())
    elif paths:
        prefer = "genetrees" if for_genes else prefer
        files, kind = Files(paths, pattern), "sites" if wants_sites else kind
        data = _from_files(files, kind, prefer, families, memory, threads)
    else:
        data = from_object(source, families, memory)
    if wants_sites and isinstance(data, Alignment):
        from .io.site_builder import sites_of

        data = replace(sites_of(data), left_out=data.left_out)
    choice = options.get("keep"), options.get("exclude"), options.get("min_taxa")
    prunes = any(each is not None for each in choice)
    if not (for_genes or prunes):
        return data
    from .io.pruning import pruned

    if not isinstance(data, GeneTrees):
        return pruned(_sites_by_species(data, for_genes, options) if for_genes else data, *choice)
    genes = _with_support(replace(data, families=families or data.families), options)
    genes = _with_species(genes, options)
    return _contracted(pruned(with_fixed_scale(genes), *choice) if prunes else genes, options)


def _from_files(
    files: Files,
    kind: str | None,
    prefer: str | None,
    families: bool,
    memory: int | None,
    threads: int | None,
) -> Dataset:
    """Sites are streamed, and so is a file of Newick trees. All else is read whole."""
    obstacle = ""
    try:
        if kind in (None, "genetrees") and (
            genes := stream_genes(files, families, memory, threads)
        ):
            return genes
    except Irregular as irregular:
        obstacle = str(irregular)
    if kind == "sites" or (kind in (None, "alignment") and not obstacle and may_hold_sites(files)):
        from .io.site_files import read_sites

        if (sites := read_sites(files, kind == "sites", memory)) is not None:
            return sites
    try:
        sources, glob = files.rewound(), files.choice.glob
        return read_files(
            sources, kind, prefer, families, files=glob, memory=memory, threads=threads
        )
    except LimitError as error:
        if obstacle and not re.search(r" (?:nests|has a tree of) ", str(error)):
            raise LimitError(f"{error}. It cannot be read in pieces: {obstacle}") from None
        raise


def _sites_by_species(data: Dataset, given: list[str], options: ReadOptions) -> Dataset:
    from .io.sample_map import by_species
    from .model.sites import Sites

    if others := [key for key in given if key not in _FOR_SITES]:
        raise InputError(f"{' and '.join(others)}: only for gene trees, which the input is not")
    if not isinstance(data, Sites):
        raise InputError(
            f"{' and '.join(given)}: only for gene trees, which the input is not, and for sites, "
            "as an alignment is under `model='caster-site'`"
        )
    return by_species(
        data, options.get("map"), options.get("map_columns"), options.get("species_pattern")
    )


def _listed_pairs(source: Any, kind: str | None, column: str) -> Dataset:
    from .io.distance_tables import read_distance_table

    files = files_in(source)
    if kind not in (None, "distances") or not (len(files) == 1 or is_frame(source)):
        raise InputError("`distance_column` is for one table of distances, with a pair to a line")
    text = read_text(files[0]) if files else frame_text(source)
    try:
        distances = read_distance_table(text, kind == "distances", column)
    except InputError as error:
        if "`distance_column`" in str(error):
            raise
        raise InputError(f"{error}; `distance_column` is for a list of pairs") from None
    distances.notes += text.notes
    return distances


def _with_support(genes: GeneTrees, options: ReadOptions) -> GeneTrees:
    if (scale := options.get("support_scale")) is not None:
        if scale not in SCALES:
            raise InputError(f"unknown support scale {scale!r}; choose {', '.join(SCALES)}")
        genes = replace(genes, support_scale=scale)
    if (field := options.get("support_field")) is not None:
        if not (isinstance(field, Integral) and field >= 1):
            raise InputError(f"the support field must be a whole number from 1, not {field!r}")
        genes = replace(genes, support_field=field, label_ranges=None)
    return genes


def _contracted(genes: GeneTrees, options: ReadOptions) -> GeneTrees:
    from .io.pruning import contract_short

    if (min_support := options.get("min_support")) is not None:
        genes = contract_weak(genes, min_support)
    min_length = options.get("min_length")
    return genes if min_length is None else contract_short(genes, min_length)


def _with_species(genes: GeneTrees, options: ReadOptions) -> GeneTrees:
    from .io.species_map import species_by_pattern, species_map

    species, pattern = options.get("map"), options.get("species_pattern")
    if pattern is not None:
        return genes.with_species(species_by_pattern(pattern, genes.tips))
    if species is None:
        return genes
    found = species_map(species, genes.tips, options.get("map_columns"))
    return replace(genes.with_species(found.species_of), notes=(*genes.notes, *found.notes))
