"""The launches of pair_meetings.cu and weigh_quartets.cu; weigh_quartets.py has the reference."""

from math import ceil, comb, prod
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...backend.signature import kernel
from ...errors import LimitError
from ..aligned import aligned_empty
from ..arrays import windows

PACK = 8
ALL, SUM, ADD = range(3)  # the steps of weigh_quartets.cu
# Four teams share them, and each waits twice for memory. That is a tenth of a display's watchdog.
STEPS_IN_A_GPU_BLOCK = 1 << 20


def _rows(xp: Any, *shape: int) -> DeviceArray:
    return xp.reshape(aligned_empty(xp, prod(shape), xp.float64), shape)


class Forks(NamedTuple):
    """The mixed forks of some genes; see fork_links.cu."""

    arguments: dict[str, Any]  # that both pair_meetings.cu and weigh_quartets.cu take
    by_chunk: Array  # how many


def pair_meetings(backend: Backend, forks: Forks, scales: Array) -> dict[str, DeviceArray]:
    xp, chunks, groups = backend.xp, len(forks.by_chunk), forks.arguments["groups"]
    rows = 2 + forks.arguments["gene_forks"]
    slots = backend.slots(chunks, 8 * rows * groups)
    cursors = xp.zeros((chunks, comb(groups, 2)), dtype=xp.int32)
    shared = forks.arguments | {
        "scales": backend.to_device(scales),
        "scratch": _rows(xp, slots, rows, groups),
        "cursors": cursors,
    }

    def launch(size: int) -> dict[str, DeviceArray]:
        lists = {
            "meeting_forks": xp.empty(size, dtype=xp.int32),
            "meeting_weights": xp.empty(size, dtype=xp.float64),
        }
        cost = float(forks.by_chunk.mean()) * (50 + 5 * groups)
        backend.launch(
            "pair_meetings", chunks, cost, slots=slots, storing=int(size > 0), **shared, **lists
        )
        return lists

    launch(0)
    size = int(xp.sum(cursors, dtype=xp.int64))
    if size >= 2**31:
        raise LimitError("these gene trees have too many tips of each taxon for a table")
    backend.require(12 * size, "weighing the gene trees' quartets", "raise `max_memory`")
    starts = xp.zeros(1 + chunks * comb(groups, 2), dtype=xp.int32)
    starts[1:] = xp.cumulative_sum(xp.reshape(cursors, (-1,)), dtype=xp.int32)
    cursors[...] = xp.reshape(starts[:-1], cursors.shape)
    return launch(size) | {"row_start": starts}


class Product:
    """The launches of weigh_quartets.cu. However they are cut, a tile adds its chunks in order."""

    def __init__(
        self,
        backend: Backend,
        forks: Forks,
        meetings: dict[str, DeviceArray],
        table: DeviceArray,
        last_groups: range,
        half: float,
    ) -> None:
        groups, stop = forks.arguments["groups"], last_groups.stop
        constants = kernel("weigh_quartets").constants
        self.backend, self.pairs, self.chunks = backend, comb(groups, 2), len(forks.by_chunk)
        self.columns, self.teams = constants["COLUMNS"], constants["MOST_TEAMS"]
        self.chunk_forks = int(forks.by_chunk.max())
        self.team_rows = 2 * groups + 3 * forks.arguments["gene_forks"]
        rows = self.pairs + self.chunk_forks + self.teams * self.team_rows
        self.bytes_each = 8 * self.columns * rows
        self.tiles = [
            (c, d) for d in range(0, stop, PACK) for c in range(0, min(d + PACK, stop - 1), PACK)
        ]
        self.steps = meetings["meeting_forks"].shape[0] + 10 * forks.arguments["forks"]
        own = {
            "first_d": last_groups.start,
            "end_d": stop,
            "chunks": self.chunks,
            "chunk_forks": self.chunk_forks,
            "half": half,
            "locks": backend.xp.zeros(groups, dtype=backend.xp.int32),
            "table": table,
        }
        self.arguments = forks.arguments | meetings | own

    def add(self) -> None:
        backend, tiles = self.backend, self.tiles
        # As many chunks at once as fill the device, where the tiles alone do not.
        wanted = -(-backend.blocks_to_fill("weigh_quartets") // len(tiles))
        at_once = min(wanted, self.chunks, backend.room() // 4 // (self.bytes_each * len(tiles)))
        runs = min(self.chunks, ceil(self.steps / STEPS_IN_A_GPU_BLOCK))
        if at_once > 1:
            self._by_chunks(at_once, wanted)
        elif runs > 1 and backend.name == "cuda":
            for some in windows(backend, len(tiles), self._take_slots(len(tiles))):
                self._by_runs(tiles[some], runs)
        else:
            sums = _rows(backend.xp, self._take_slots(len(tiles)), self.pairs, self.columns)
            self._launch(ALL, tiles, range(self.chunks), 1, sums)

    def _by_chunks(self, at_once: int, wanted: int) -> None:
        """A launch takes all chunks that would be too few for one of their own."""
        tiles, launches = self.tiles, self.chunks // at_once
        self._take_slots(len(tiles) * -(-self.chunks // launches))
        sums = self._zeros(len(tiles))
        for chunks in self._cut(launches):
            of_chunks = self._zeros(len(chunks) * len(tiles))
            self._launch(SUM, tiles, chunks, len(chunks), of_chunks)
            for part in range(len(chunks)):
                sums += of_chunks[part * len(tiles) : (part + 1) * len(tiles), ...]
            del of_chunks
        self._launch(ADD, tiles, range(0), wanted, sums)

    def _by_runs(self, tiles: list[tuple[int, int]], runs: int) -> None:
        sums = self._zeros(len(tiles))
        for chunks in self._cut(runs):
            self._launch(SUM, tiles, chunks, 1, sums)
        self._launch(ADD, tiles, range(0), 1, sums)

    def _cut(self, runs: int) -> list[range]:
        return [range(self.chunks * i // runs, self.chunks * (i + 1) // runs) for i in range(runs)]

    def _zeros(self, blocks: int) -> DeviceArray:
        sums = _rows(self.backend.xp, blocks, self.pairs, self.columns)
        sums[...] = 0
        return sums

    def _take_slots(self, blocks: int) -> int:
        xp, slots = self.backend.xp, self.backend.slots(blocks, self.bytes_each)
        self.arguments["all_reaches"] = _rows(xp, slots, self.chunk_forks, self.columns)
        self.arguments["scratch"] = _rows(xp, slots, self.teams, self.team_rows, self.columns)
        return slots

    def _launch(
        self, step: int, tiles: list[tuple[int, int]], chunks: range, parts: int, sums: DeviceArray
    ) -> None:
        steps = self.steps * len(chunks) / self.chunks + 20 * self.pairs * (step != SUM)
        self.backend.launch(
            "weigh_quartets",
            len(tiles) * parts,
            self.columns * steps / 4 / parts,
            slots=0 if step == ADD else self.arguments["scratch"].shape[0],
            step=step,
            parts=parts,
            first_chunk=chunks.start,
            end_chunk=chunks.stop,
            tile_count=len(tiles),
            tiles=self.backend.to_device(tiles, np.int32),
            all_sums=sums,
            **self.arguments,
        )
