"""The table of all quartets, whole or in pieces, from any evidence."""

from collections.abc import Iterator
from functools import partial
from math import comb

import numpy as np

from ..backend import Array, Backend
from ..backend.job import Job
from ..errors import LimitError
from ..limits import MAX_TABLE_TAXA
from ..model.quartets import MAX_TOTAL, QuartetTable, QuartetWeights
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.counting.fold_table import measured_table
from ..ops.counting.tally import Tally, tally_table
from .base import Evidence, TablePlan

PIECE_BYTES = 1 << 28


def require_table(
    backend: Backend, data: Evidence, advice: str, *, whole: bool = True
) -> TablePlan:
    n, plan = len(data.taxa), data.plan
    if n > MAX_TABLE_TAXA:
        raise LimitError(
            f"a table of all quartets holds {MAX_TABLE_TAXA:,} taxa, not {n:,}; {advice}"
        )
    if data.genes is not None and plan.limit * comb(n, 4) > 8 * MAX_TOTAL:
        has_weights = data.genes.gene_weights is not None
        raise LimitError(
            "these gene trees hold too many quartets for a table; "
            + ("scale their [&W] weights down" if has_weights else "use fewer genes or individuals")
        )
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
    n, plan = len(data.taxa), data.plan
    most = min(PIECE_BYTES, job.backend.room() // 4) // (3 * np.dtype(plan.dtype).itemsize)
    if job.cluster is not None:
        most = min(most, comb(n, 4) // (2 * job.cluster.workers))
    return ranges_of_last_taxa(n, most)


def _host_piece(backend: Backend, data: Evidence, last_taxa: range) -> Array:
    return backend.to_host(data.piece(backend, last_taxa))


def _host_pieces(job: Job, data: Evidence, ranges: list[range]) -> Iterator[Array]:
    if job.cluster is not None:
        return job.map(_host_piece, data, ranges)
    return map(job.backend.to_host, data.pieces(job.backend, ranges))


def build_table(job: Job, data: Evidence, advice: str) -> QuartetTable:
    """`advice` says what would work if the table does not fit."""
    plan = require_table(job.backend, data, advice)
    n = len(data.taxa)
    with job.monitor.stage("count"):
        if data.genes is not None:
            weights = _count_resumably(job, data, plan.dtype)
        else:
            weights = data.piece(job.backend, range(n))
    if plan.is_loose:
        return measured_table(job.backend, n, weights, plan.scale)
    return QuartetTable(n, weights, plan.limit, plan.scale)


def _count_resumably(job: Job, genes: Evidence, dtype: str) -> Array:
    """The state: the table holds all genes for last taxa below `taxa`, and for the rest those
    of so many steps, which the stored format calls `words`."""
    backend, xp, n, checkpoint = job.backend, job.backend.xp, len(genes.taxa), job.checkpoint
    saved = checkpoint.restore("count")
    if saved is None:
        table, taxa, words = xp.zeros((3, comb(n, 4)), dtype=getattr(xp, dtype)), 0, 0
    else:
        table, taxa, words = (
            backend.to_device(saved["table"], dtype),
            int(saved["taxa"]),
            int(saved["words"]),
        )

    def state(taxa: int, words: int) -> dict[str, Array]:
        return {"table": backend.to_host(table), "taxa": taxa, "words": words}

    checkpoint.changing("count")
    if (job.cluster is None and not taxa) or words:
        for done, steps in genes.add_in_steps(backend, table, words):
            checkpoint.offer("count", partial(state, 0, done))
            checkpoint.changing("count")
            job.monitor.tick(done / steps)
    else:
        pieces = [
            range(max(taxa, r.start), r.stop) for r in piece_ranges(job, genes) if r.stop > taxa
        ]
        for last_taxa, piece in zip(pieces, _host_pieces(job, genes, pieces), strict=True):
            table[:, comb(last_taxa.start, 4) : comb(last_taxa.stop, 4)] = backend.to_device(piece)
            checkpoint.offer("count", partial(state, last_taxa.stop, 0))
            job.monitor.tick(comb(last_taxa.stop, 4) / comb(n, 4))
    checkpoint.offer("count", partial(state, n, 0))
    return table


def quartet_pieces(job: Job, data: Evidence) -> Iterator[QuartetWeights]:
    """The quartets that have weight, in lists of moderate size."""
    if (whole := data.listed()) is not None:
        yield whole
        return
    scale = require_table(job.backend, data, "use fewer taxa", whole=False).scale
    pieces = piece_ranges(job, data)
    for last_taxa, piece in zip(pieces, _host_pieces(job, data, pieces), strict=True):
        base = comb(last_taxa.start, 4)
        for columns in windows(job.backend, piece.shape[1]):
            job.monitor.tick((base + columns.start) / comb(len(data.taxa), 4))
            listed = np.flatnonzero(piece[:, columns].any(axis=0)) + columns.start
            weights = piece[:, listed].astype(np.int64)
            yield QuartetWeights.from_ranks(data.taxa, base + listed, weights, scale)


def tally_by_ranges(job: Job, data: Evidence, trees: list[Tree]) -> list[Tally]:
    """Builds the table a piece at a time, and keeps only the sums."""
    require_table(job.backend, data, "use fewer taxa", whole=False)
    ranges, tasks = piece_ranges(job, data), 2 * job.cluster.workers if job.cluster else 1
    shares = [ranges[first::tasks] for first in range(min(tasks, len(ranges)))]
    return summed_tallies(list(job.map(_tally_pieces, (data, trees), shares)))


def summed_tallies(parts: list[list[Tally]]) -> list[Tally]:
    return [Tally(*map(sum, zip(*tallies, strict=True))) for tallies in zip(*parts, strict=True)]


def _tally_pieces(
    backend: Backend, shared: tuple[Evidence, list[Tree]], ranges: list[range]
) -> list[Tally]:
    def tallies(piece: Array, last_taxa: range) -> list[Tally]:
        return [tally_table(backend, piece, tree.meeting_depths(), last_taxa) for tree in shared[1]]

    return summed_tallies(list(map(tallies, shared[0].pieces(backend, ranges), ranges)))
