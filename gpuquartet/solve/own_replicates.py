"""ASTRAL's multi-locus bootstrap: replicate i has the i-th bootstrap tree of every gene."""

import os
from functools import partial

from ..backend.memory import parse_size
from ..errors import InputError
from ..evidence.base import Source
from ..evidence.kinds import source_of
from ..io.gene_replicates import GeneReplicates, read_gene_replicates
from ..run.checkpoint import fingerprint_of
from ..storage import Path
from .resampling import Replicates


def _source(found: GeneReplicates, replicate: int) -> Source:
    return source_of(found.replicate(replicate))


def own_replicates(
    source: Source, path: Path, number: int | None, memory: int | str | None, notes: list[str]
) -> Replicates:
    genes = source.genes_to_replicate()
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            "`gene_replicates` takes one path: a folder, an archive or a list of files"
        )
    budget = None if memory is None else parse_size(memory)
    found = read_gene_replicates(os.fspath(path), genes, number, budget)
    notes += found.notes
    if source.report_keys["weighting"] != "none":
        notes.append("the replicates are counted without `weighting`, since they have no support")
    key = fingerprint_of([found.number], [found.forest.depth, found.forest.tip])
    return Replicates(found.number, partial(_source, found), "each gene's own trees", key)
