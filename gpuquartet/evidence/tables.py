"""The table of all quartets, from gene trees, a list of quartets or distances."""

from collections.abc import Iterator
from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..backend.job import Job
from ..errors import LimitError
from ..limits import MAX_TABLE_TAXA
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.quartets import MAX_TOTAL, QuartetTable, QuartetWeights, Scale, narrowest_dtype
from ..model.ranks import unrank
from ..ops.arrays import scatter_add, windows
from ..ops.counting.count_quartets import QuartetCounter, bytes_per_word, word_count
from ..ops.counting.fold_table import fold_table
from ..ops.counting.four_point import four_point_table
from ..ops.search.quadripartitions import Quadripartitions

Evidence = GeneTrees | QuartetWeights | Distances
PIECE_BYTES = 1 << 28


class TablePlan(NamedTuple):
    """Known before anything is allocated."""

    dtype: str
    limit: int
    scale: Scale
    size: int  # bytes
    workspace: int  # bytes that building needs beside
    seconds: float  # to build on two cores, roughly; used for choices, so it is never measured


def plan_table(data: Evidence) -> TablePlan:
    sets = comb(len(data.taxa), 4)
    if isinstance(data, GeneTrees):
        limit = int(np.sort(data.tips_per_taxon)[:, -4:].prod(axis=1, dtype=np.int64).sum())
        dtype, scale = narrowest_dtype(limit), Scale()
        seconds = min(_seconds_by_tips(data), _seconds_by_species(data))
        workspace = 0
        if seconds == _seconds_by_tips(data):
            workspace = 2 * bytes_per_word(len(data.tips)) + data.has_individuals * PIECE_BYTES
    elif isinstance(data, QuartetWeights):
        limit, scale = int(data.weights.max(initial=0)), data.scale
        dtype, workspace, seconds = narrowest_dtype(limit), 2 * data.weights.nbytes, 1e-9 * sets
    else:
        whole, scale = data.whole
        dtype, limit, workspace, seconds = "int32", 2 * int(whole.max()), 0, 5e-9 * sets
    return TablePlan(dtype, limit, scale, 3 * sets * np.dtype(dtype).itemsize, workspace, seconds)


def _seconds_by_tips(genes: GeneTrees) -> float:
    """Count the quartets of tips, and sum them by species."""
    if len(genes.tips) > MAX_TABLE_TAXA:
        return np.inf
    passes = -(-word_count(len(genes)) // 7)
    return comb(len(genes.tips), 4) * (
        2e-11 * len(genes) + passes * (2e-9 + 2e-8 * genes.has_individuals)
    )


def _seconds_by_species(genes: GeneTrees) -> float:
    """Walk the gene trees for each set of four species: better with many individuals of few."""
    if not genes.has_individuals:
        return 1e300
    return 1e-9 * comb(len(genes.taxa), 4) * len(genes.forest.depth)


def require_table(
    backend: Backend, data: Evidence, advice: str, *, whole: bool = True
) -> TablePlan:
    n, plan = len(data.taxa), plan_table(data)
    if n > MAX_TABLE_TAXA:
        raise LimitError(
            f"a table of all quartets holds {MAX_TABLE_TAXA:,} taxa, not {n:,}; {advice}"
        )
    if isinstance(data, GeneTrees) and plan.limit * comb(n, 4) > 8 * MAX_TOTAL:
        raise LimitError(f"these gene trees hold too many quartets for a table; {advice}")
    size = plan.size if whole else plan.size * 4 // n
    backend.require(size + plan.workspace, f"the table of all quartets of {n} taxa", advice)
    return plan


def ranges_of_last_taxa(n: int, most_sets: int) -> list[range]:
    """Cuts the table into pieces of at most so many sets, or of one last taxon."""
    cuts = [0]
    for stop in range(5, n + 1):
        if comb(stop, 4) - comb(cuts[-1], 4) > most_sets:
            cuts.append(stop - 1)
    return [range(start, stop) for start, stop in zip(cuts, [*cuts[1:], n], strict=True)]


def piece_ranges(job: Job, data: Evidence) -> list[range]:
    """Pieces that fit the memory budget, and enough of them to keep a cluster busy."""
    n, plan = len(data.taxa), plan_table(data)
    most = min(PIECE_BYTES, job.backend.room() // 4) // (3 * np.dtype(plan.dtype).itemsize)
    if job.cluster is not None:
        most = min(most, comb(n, 4) // (2 * job.cluster.workers))
    return ranges_of_last_taxa(n, most)


def table_piece(backend: Backend, data: Evidence, last_taxa: range) -> Array:
    """The quartets whose last taxon is in the range."""
    xp = backend.xp
    if isinstance(data, Distances):
        return four_point_table(backend, data.whole[0], last_taxa)
    base, sets = comb(last_taxa.start, 4), comb(last_taxa.stop, 4) - comb(last_taxa.start, 4)
    piece = xp.zeros((3, sets), dtype=getattr(xp, plan_table(data).dtype))
    if isinstance(data, GeneTrees):
        for _ in _add_genes(backend, data, piece, last_taxa, 0):
            pass
        return piece
    listed = slice(*np.searchsorted(data.ranks, [base, base + sets]))
    entries = (data.ranks[listed] - base + sets * np.arange(3)[:, None]).ravel()
    weights = backend.to_device(data.weights[:, listed].ravel())
    scatter_add(xp, xp.reshape(piece, (-1,), copy=False), backend.to_device(entries), weights)
    return piece


def _add_genes(
    backend: Backend, genes: GeneTrees, piece: Array, last_taxa: range, first_word: int
) -> Iterator[int]:
    """Yields, after each chunk, how many words of genes the piece now holds."""
    if _seconds_by_species(genes) < _seconds_by_tips(genes):
        if not first_word:
            _count_by_species(backend, genes, piece, last_taxa)
        yield word_count(len(genes))
        return
    if genes.has_individuals:
        genes = genes.reordered(np.arange(len(genes.taxa)))
    counter = QuartetCounter(backend, genes)
    for words in counter.chunks(first_word):
        counter.load(words)
        if genes.has_individuals:
            _fold_individuals(backend, genes, counter, piece, last_taxa)
        else:
            counter.add_to(piece, last_taxa)
        yield words.stop


def _fold_individuals(
    backend: Backend, genes: GeneTrees, counter: QuartetCounter, piece: Array, last_taxa: range
) -> None:
    """One species at a time, so that the table of individuals is never whole."""
    xp, base = backend.xp, comb(last_taxa.start, 4)
    first_tip = np.searchsorted(genes.taxon_of_tip, np.arange(len(genes.taxa) + 1)).tolist()
    groups = [range(first_tip[taxon], first_tip[taxon + 1]) for taxon in range(len(genes.taxa))]
    for taxon in range(max(3, last_taxa.start), last_taxa.stop):
        tips = groups[taxon]
        sets = comb(tips.stop, 4) - comb(tips.start, 4)
        backend.require(3 * sets, "counting the quartets of individuals", "use -m search")
        counts = xp.zeros((3, sets), dtype=xp.uint8)
        counter.add_to(counts, tips)
        folded = fold_table(backend, counts, groups, tips, range(taxon, taxon + 1))
        piece[:, comb(taxon, 4) - base : comb(taxon + 1, 4) - base] += xp.astype(
            folded, piece.dtype
        )


def _count_by_species(backend: Backend, genes: GeneTrees, piece: Array, last_taxa: range) -> None:
    n = len(genes.taxa)
    counter = Quadripartitions(backend, genes)
    counter.arrange(np.arange(n))
    for columns in windows(backend, piece.shape[1]):
        ranks = comb(last_taxa.start, 4) + np.arange(columns.start, columns.stop)
        taxa = np.stack(unrank(np, ranks, n), axis=1)
        counts = counter.count(np.stack([taxa, np.ones_like(taxa)], axis=2))
        piece[:, columns] = backend.xp.astype(backend.to_device(counts.T), piece.dtype)


def host_piece(backend: Backend, data: Evidence, last_taxa: range) -> Array:
    return backend.to_host(table_piece(backend, data, last_taxa))


def build_table(job: Job, data: Evidence, advice: str) -> QuartetTable:
    """`advice` says what would work if the table does not fit."""
    plan = require_table(job.backend, data, advice)
    n = len(data.taxa)
    with job.monitor.stage("count"):
        if isinstance(data, GeneTrees):
            weights = _count_resumably(job, data, plan.dtype)
        else:
            weights = table_piece(job.backend, data, range(n))
    return QuartetTable(n, weights, plan.limit, plan.scale)


def _count_resumably(job: Job, genes: GeneTrees, dtype: str) -> Array:
    """The state: the table holds all genes for last taxa below `taxa`, and `words` for the rest."""
    backend, xp, n, checkpoint = job.backend, job.backend.xp, len(genes.taxa), job.checkpoint
    saved = checkpoint.restore("count")
    if saved is None:
        table, taxa, words = xp.zeros((3, comb(n, 4)), dtype=getattr(xp, dtype)), 0, 0
    else:
        table, taxa, words = (
            backend.to_device(saved["table"]),
            int(saved["taxa"]),
            int(saved["words"]),
        )

    def state(taxa: int, words: int) -> dict[str, Array]:
        return {"table": backend.to_host(table), "taxa": taxa, "words": words}

    checkpoint.changing("count")
    if (job.cluster is None and not taxa) or words:
        for done in _add_genes(backend, genes, table, range(n), words):
            checkpoint.offer("count", partial(state, 0, done))
            checkpoint.changing("count")
            job.monitor.tick(done / word_count(len(genes)))
    else:
        pieces = [
            range(max(taxa, r.start), r.stop) for r in piece_ranges(job, genes) if r.stop > taxa
        ]
        for last_taxa, piece in zip(pieces, job.map(host_piece, genes, pieces), strict=True):
            table[:, comb(last_taxa.start, 4) : comb(last_taxa.stop, 4)] = backend.to_device(piece)
            checkpoint.offer("count", partial(state, last_taxa.stop, 0))
            job.monitor.tick(comb(last_taxa.stop, 4) / comb(n, 4))
    checkpoint.offer("count", partial(state, n, 0))
    return table


def quartet_pieces(job: Job, data: Evidence) -> Iterator[QuartetWeights]:
    """The quartets that have weight, in lists of moderate size."""
    if isinstance(data, QuartetWeights):
        yield data
        return
    scale = require_table(job.backend, data, "use fewer taxa", whole=False).scale
    pieces = piece_ranges(job, data)
    for last_taxa, piece in zip(pieces, job.map(host_piece, data, pieces), strict=True):
        base = comb(last_taxa.start, 4)
        for columns in windows(job.backend, piece.shape[1]):
            job.monitor.tick((base + columns.start) / comb(len(data.taxa), 4))
            listed = np.flatnonzero(piece[:, columns].any(axis=0)) + columns.start
            weights = piece[:, listed].astype(np.int64)
            yield QuartetWeights.from_ranks(data.taxa, base + listed, weights, scale)
