"""One aligned locus at half a byte for each base, and the rows that it is packed from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..backend.memory import return_freed_memory
from ..errors import InputError
from ..model.alignment import CALL_OF_LETTER, NO_DNA
from .site_builder import packed

SITES_IN_A_PIECE = 1 << 17
SPACE = b" \t\r\n"
# A dot may repeat the first sequence, which is for the general readers to judge.
CALLS = CALL_OF_LETTER[: ord(".")] + bytes([NO_DNA]) + CALL_OF_LETTER[ord(".") + 1 :]
DNA = bytes(letter for letter, call in enumerate(CALLS) if call != NO_DNA)


class Irregular(InputError):
    """A reader that streams has met what only the general reader of the format can judge."""


class Locus(NamedTuple):
    names: Sequence[str]
    blocks: list[Array]  # of consecutive sites, packed as in a Batch

    @property
    def sites(self) -> int:
        return sum(block.shape[1] for block in self.blocks)


def block_of(rows: Sequence[bytes]) -> Array:
    return packed(np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), -1))


class Rows:
    """Sequences that come one after another, each in any number of parts."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._pieces: list[list[Array]] = []  # by piece and pair of rows
        self._tails: list[bytes] = []  # what each row has after its whole pieces
        self._sites = self._packed = 0  # of the first row; of this one, so far

    def start(self, name: str) -> None:
        self._names.append(name)
        self._tails.append(b"")
        self._packed = 0

    def extend(self, letters: bytes) -> int:
        """Passes over white space, and gives the number of sites in the row so far."""
        if NO_DNA in (calls := letters.translate(CALLS, SPACE)):
            letter = chr(letters.translate(None, SPACE + DNA)[0])
            raise Irregular(f"the sequence of {self._names[-1]} has {letter!r}, which is not DNA")
        rest, used = self._tails[-1] + calls, 0
        while len(rest) - used >= SITES_IN_A_PIECE:
            self._pack(np.frombuffer(rest, np.uint8, SITES_IN_A_PIECE, used))
            used += SITES_IN_A_PIECE
        self._tails[-1] = rest[used:]
        return self._packed * SITES_IN_A_PIECE + len(rest) - used

    def _pack(self, calls: Array) -> None:
        if len(self._names) == 1:
            self._pieces.append([])
        for piece in self._pieces[self._packed : self._packed + 1]:
            if len(self._names) % 2:
                piece.append(calls.copy())
            else:
                piece[-1] |= calls * np.uint8(16)
        self._packed += 1

    def end(self) -> None:
        sites = self._packed * SITES_IN_A_PIECE + len(self._tails[-1])
        if len(self._names) > 1 and sites != self._sites:
            raise Irregular(
                f"the sequence of {self._names[-1]} has {sites} sites, and the first {self._sites}"
            )
        self._sites = sites

    def locus(self) -> Locus:
        if not self._sites or "" in self._names:
            raise Irregular("the alignment has no sites, or a sequence has no name")
        blocks: list[Array] = []
        while self._pieces:
            blocks.append(np.stack(self._pieces.pop(0)))
            if len(blocks) % 16 == 0:  # the holes that pieces leave are too small for a block
                return_freed_memory()
        return Locus(self._names, [*blocks, block_of(self._tails)] if self._tails[0] else blocks)
