"""The table of all quartets, whole or in pieces, from any evidence."""

from collections.abc import Iterator
from functools import partial
from math import comb

import numpy as np

from ..backend import AnyArray, Array, Backend, DeviceArray
from ..errors import LimitError
from ..limits import MAX_TABLE_TAXA
from ..model.quartets import QuartetTable, QuartetWeights, Scale
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.conservative.margins import Margins
from ..ops.counting.fold_table import fold_table, narrowed
from ..ops.counting.tally import Tally, tally_table
from ..run.job import Job
from .base import Evidence, Groups, TablePlan

PIECE_BYTES = 1 << 28


def require_table(
    backend: Backend, evidence: Evidence, advice: str, *, in_pieces: bool = False
) -> TablePlan:
    n, plan = len(evidence.taxa), evidence.plan
    if n > MAX_TABLE_TAXA:
        raise LimitError(
            f"a table of all quartets holds {MAX_TABLE_TAXA:,} taxa, not {n:,}; {advice}"
        )
    if reason := evidence.why_no_table():
        raise LimitError(reason)
    size = plan.size * 4 // n if in_pieces else plan.size
    backend.require(size + plan.workspace, f"the table of all quartets of {n} taxa", advice)
    return plan


def ranges_of_last_taxa(n: int, most_sets: int) -> list[range]:
    """Cuts the table into pieces of at most so many sets, or of one last taxon."""
    cuts = [0]
    for stop in range(5, n + 1):
        if comb(stop, 4) - comb(cuts[-1], 4) > most_sets:
            cuts.append(stop - 1)
    return [range(start, stop) for start, stop in zip(cuts, [*cuts[1:], n], strict=True)]


def piece_ranges(job: Job, evidence: Evidence) -> list[range]:
    """Pieces that fit the memory budget, and enough of them to keep a cluster busy."""
    n, plan = len(evidence.taxa), evidence.plan
    most = min(PIECE_BYTES, job.backend.room() // 4) // (3 * np.dtype(plan.dtype).itemsize)
    if job.workers is not None:
        most = min(most, comb(n, 4) // (2 * job.workers.count))
    return ranges_of_last_taxa(n, most)


def _host_piece(backend: Backend, evidence: Evidence, last_taxa: range) -> Array:
    return backend.to_host(evidence.piece(backend, last_taxa))


def _host_pieces(job: Job, evidence: Evidence, ranges: list[range]) -> Iterator[Array]:
    if job.workers is not None:
        return job.map(_host_piece, evidence, ranges)
    return map(job.backend.to_host, evidence.pieces(job.backend, ranges))


def build_table(job: Job, evidence: Evidence, advice: str, *, lowered: bool = True) -> QuartetTable:
    """`advice` says what would work if the table does not fit. Unless it is `lowered`, which
    serves only to compare binary trees, it may have negative weights."""
    plan, backend, n = require_table(job.backend, evidence, advice), job.backend, len(evidence.taxa)
    with job.monitor.stage("count"):
        if evidence.counts_in_steps:
            weights = _count_resumably(job, evidence, plan.dtype)
        else:
            weights = evidence.piece(backend, range(n))
    is_signed = evidence.may_be_negative and int(backend.xp.min(weights)) < 0
    if lowered if is_signed else plan.overstates:
        if is_signed and evidence.counts_in_steps:  # the checkpoint keeps the weights as counted
            weights = backend.xp.asarray(weights, copy=True)
        return narrowed(backend, n, weights, plan.scale)
    return QuartetTable(n, weights, plan.limit, plan.scale)


def quartet_margins(job: Job, evidence: Evidence) -> Margins:
    return evidence.margins(job.backend) or Margins.of_table(
        job.backend, build_table(job, evidence, "use distances or fewer taxa")
    )


def _count_resumably(job: Job, evidence: Evidence, dtype: str) -> DeviceArray:
    """The state: the sets of four among the first `taxa` taxa are fully counted, and the others
    have had so many steps, which the stored format calls `words`."""
    backend, xp, n, checkpoint = job.backend, job.backend.xp, len(evidence.taxa), job.checkpoint
    saved = checkpoint.restore("count")
    if saved is None:
        table, taxa, words = xp.zeros((3, comb(n, 4)), dtype=getattr(xp, dtype)), 0, 0
    else:
        table, taxa, words = (
            backend.to_device(saved["table"], dtype),
            int(saved["taxa"]),
            int(saved["words"]),
        )

    def state(taxa: int, words: int) -> dict[str, AnyArray]:
        return {"table": backend.to_host(table), "taxa": taxa, "words": words}

    checkpoint.changing("count")
    if ((job.workers is None or evidence.shares_steps) and not taxa) or words:
        for done, steps in evidence.add_in_steps(job, table, words):
            checkpoint.offer("count", partial(state, 0, done))
            checkpoint.changing("count")
            job.monitor.tick(done / steps)
    else:
        pieces = [
            range(max(taxa, r.start), r.stop) for r in piece_ranges(job, evidence) if r.stop > taxa
        ]
        for last_taxa, piece in zip(pieces, _host_pieces(job, evidence, pieces), strict=True):
            table[:, comb(last_taxa.start, 4) : comb(last_taxa.stop, 4)] = backend.to_device(piece)
            checkpoint.offer("count", partial(state, last_taxa.stop, 0))
            job.monitor.tick(comb(last_taxa.stop, 4) / comb(n, 4))
    checkpoint.offer("count", partial(state, n, 0))
    return table


def quartet_pieces(job: Job, evidence: Evidence) -> Iterator[QuartetWeights]:
    """The quartets that have weight, in lists of moderate size."""
    if (listing := evidence.listed()) is not None:
        yield listing
        return
    scale = require_table(job.backend, evidence, "use fewer taxa", in_pieces=True).scale
    pieces = piece_ranges(job, evidence)
    for last_taxa, piece in zip(pieces, _host_pieces(job, evidence, pieces), strict=True):
        base = comb(last_taxa.start, 4)
        for columns in windows(job.backend, piece.shape[1]):
            job.monitor.tick((base + columns.start) / comb(len(evidence.taxa), 4))
            listed = np.flatnonzero(piece[:, columns].any(axis=0)) + columns.start
            weights = piece[:, listed].astype(np.int64)
            weights -= np.minimum(weights.min(axis=0), 0)  # a list holds no negative weight
            yield QuartetWeights.from_ranks(evidence.taxa, base + listed, weights, scale)


def tally_by_ranges(job: Job, evidence: Evidence, trees: list[Tree]) -> list[Tally]:
    """Builds the table a piece at a time, and keeps only the sums."""
    require_table(job.backend, evidence, "use fewer taxa", in_pieces=True)
    ranges, tasks = piece_ranges(job, evidence), 2 * job.workers.count if job.workers else 1
    shares = [ranges[first::tasks] for first in range(min(tasks, len(ranges)))]
    return summed_tallies(list(job.map(_tally_pieces, (evidence, trees), shares)))


def summed_tallies(parts: list[list[Tally]]) -> list[Tally]:
    return [Tally(*map(sum, zip(*tallies, strict=True))) for tallies in zip(*parts, strict=True)]


def _tally_pieces(
    backend: Backend, shared: tuple[Evidence, list[Tree]], ranges: list[range]
) -> list[Tally]:
    def tallies(piece: DeviceArray, last_taxa: range) -> list[Tally]:
        return [tally_table(backend, piece, tree.meeting_depths(), last_taxa) for tree in shared[1]]

    return summed_tallies(list(map(tallies, shared[0].pieces(backend, ranges), ranges)))


class Tabulated(Evidence):
    """For a kind that gives only pieces of the table, and has all else summed from those."""

    def seconds_to_fold(self, groups: int) -> float:
        return 3 * self.plan.seconds

    def bytes_to_fold(self, groups: int) -> int:
        return 24 * (comb(len(self.taxa), 3) + len(self.taxa) ** 2)

    def fold(self, backend: Backend, groups: Groups) -> tuple[DeviceArray, Scale]:
        """With the taxa sorted by group, a piece of the table falls within one last group."""
        xp, by_group = backend.xp, self.reordered(np.concatenate(groups))
        starts = np.cumsum([0, *map(len, groups)]).tolist()
        runs = list(map(range, starts, starts[1:]))
        folded = xp.zeros((3, comb(len(groups), 4)), dtype=xp.int64)
        for last in range(3, len(groups)):
            for taxa in (range(taxon, taxon + 1) for taxon in runs[last]):
                piece, own = by_group.piece(backend, taxa), [*runs[:last], taxa]
                folded[:, comb(last, 4) : comb(last + 1, 4)] += fold_table(
                    backend, piece, own, taxa, range(last, last + 1)
                )
        return folded, self.scale

    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        return tally_by_ranges(job, self, trees)

    def upper_bound(self, tally: Tally) -> int:
        return tally.heaviest
