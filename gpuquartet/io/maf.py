"""MAF, the blocks of a whole-genome alignment, as sites.

A block opens with a line `a`. Each of its rows is `s SPECIES.SEQUENCE START SIZE STRAND LENGTH
LETTERS`, where SIZE counts the letters that are no gaps. Lines `i`, `e`, `q`, `r` and `p`, a line
`track` and comments are passed over.

- The species is the name up to its first dot, or up to its second in an accession such as
  `GCF_000001405.39`. Ancestors that an aligner has inferred, such as `Anc03`, are left out.
- A species with several rows in a block is missing there, since at most one is the ortholog.
- Letters are taken as they stand, on either strand.
- The first row of a block gives its sequence and positions, on the forward strand and from 1. A gap
  there has the position of the base before it.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple, NoReturn

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..model.alignment import CALL_OF_LETTER, NO_DNA
from ..model.taxa import check_taxon_count, some_names
from ..wording import Caution, counted
from .site_builder import SiteBuilder
from .spans import Spans
from .streams import Stream
from .text import decoded_name

_SPECIES = re.compile(rb"(GC[AF]_\d+\.\d+|[^.]+)\.?(.*)")
_ANCESTOR = re.compile(
    r"(?i)\w*anc\d+(?:point\d+)?|ancestral_sequences|ancestor_?\d*|(?:inner|node)_?\d+|root"
)
_PASSED = frozenset((b"i", b"e", b"q", b"r", b"p", b"track"))
_MOST_WAITING = 1 << 21  # calls
_LEFT_OUT = -1


class _Block(NamedTuple):
    line: int
    reference: bytes  # the letters of the first row
    start: int  # the position before its first base, going its way
    step: int
    rows: dict[int, bytes]  # by species


class MafReader:
    """Small blocks wait, and are added together."""

    def __init__(self, builder: SiteBuilder) -> None:
        self._builder = builder
        self._species: dict[str, int] = {}
        self._species_of_source: dict[bytes, int] = {}
        self._ancestors: dict[str, None] = {}
        self._repeated: Counter[int] = Counter()
        self._waiting: list[_Block] = []
        self._waiting_sites = self._blocks = 0
        self._file, self._source = "", b""
        self.spans = Spans()

    def _fail(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self._file}, line {line}: {cause}")

    def read(self, file: Stream) -> None:
        self._file, self._source = file.name, b""
        rows: list[list[bytes]] | None = None
        number = opened = 0
        for text in file.whole_lines():
            for number, cells in enumerate(map(bytes.split, text.splitlines()), number + 1):  # noqa: B020
                kind = cells[0] if cells else b""
                if kind == b"s" and rows is not None:
                    self._check_row(cells, rows, number)
                    rows.append(cells)
                elif kind == b"a":
                    self._add(rows, opened)
                    rows, opened = [], number
                elif kind and kind not in _PASSED and not kind.startswith(b"#"):
                    self._fail(number, "expected a block that opens with `a`, and its rows `s`")
        self._add(rows, opened)
        self._flush()

    def _check_row(self, cells: list[bytes], rows: list[list[bytes]], line: int) -> None:
        if len(cells) != 7 or not cells[3].isdigit():
            self._fail(line, "expected s, a name, start, size, strand, length and the letters")
        letters = cells[6]
        if rows and len(letters) != len(rows[0][6]):
            self._fail(
                line, f"the row has {len(letters)} sites, and the block's first {len(rows[0][6])}"
            )
        if (size := len(letters) - letters.count(b"-")) != int(cells[3][:18]):
            self._fail(line, f"the row has {size} bases, and says {int(cells[3][:18])}")
        if NO_DNA in (calls := letters.translate(CALL_OF_LETTER)):
            site = calls.index(NO_DNA)
            self._fail(line, f"site {site + 1} is {chr(letters[site])!r}, which is not DNA")
        if not rows and not (
            (cells[2] + cells[5]).isdigit()
            and len(cells[2] + cells[5]) < 30
            and cells[4] in (b"+", b"-")
        ):
            self._fail(line, "the start and length must be whole numbers, and the strand + or -")
        cells.append(calls)

    def _new_source(self, source: bytes) -> int:
        name = decoded_name(match[1] if (match := _SPECIES.match(source)) else source)
        if _ANCESTOR.fullmatch(name):
            self._ancestors[name], species = None, _LEFT_OUT
        else:
            species = self._species.setdefault(name, len(self._species))
            check_taxon_count(len(self._species))
        return self._species_of_source.setdefault(source, species)

    def _add(self, rows: list[list[bytes]] | None, line: int) -> None:
        if not rows:
            return
        _, source, start, _, strand, length, reference, _ = rows[0]
        if source != self._source:
            self._flush()
            match = _SPECIES.match(source)
            self._source = source
            self._builder.start_locus(decoded_name((match and match[2]) or source))
        known = self._species_of_source
        species = [known[row[1]] if row[1] in known else self._new_source(row[1]) for row in rows]
        calls = {each: row[7] for each, row in zip(species, rows, strict=True)}
        calls.pop(_LEFT_OUT, None)
        if len(calls) < len(rows):
            repeated = [each for each, n in Counter(species).items() if n > 1 and each in calls]
            self._repeated.update(repeated)
            for each in repeated:
                del calls[each]
        before, step = (int(start), 1) if strand == b"+" else (int(length) - int(start) + 1, -1)
        self._waiting.append(_Block(line, reference, before, step, calls))
        self._blocks += 1
        self._waiting_sites += len(reference)
        if self._waiting_sites * len(self._species) > _MOST_WAITING:
            self._flush()

    def _flush(self) -> None:
        if not (blocks := self._waiting):
            return
        gaps = [bytes(len(block.reference)) for block in blocks]
        rows = [block.rows for block in blocks]
        held = sorted(set().union(*rows))
        calls = b"".join([b"".join(map(dict.get, rows, repeat(each), gaps)) for each in held])
        names, positions = list(self._species), _positions(blocks)
        self.spans.add(self._file, decoded_name(self._source), positions.min(), positions.max())
        self._builder.add_calls(
            [names[each] for each in held],
            np.frombuffer(calls, np.uint8).reshape(len(held), len(positions)),
            positions,
        )
        self._waiting, self._waiting_sites = [], 0

    def notes(self) -> Iterator[str]:
        if self._ancestors:
            yield (
                f"left out {counted(len(self._ancestors), 'inferred ancestor')}: "
                f"{some_names(self._ancestors)}"
            )
        if repeated := self._repeated.most_common():
            names = list(self._species)
            counts = [f"{names[each]} in {blocks:,}" for each, blocks in repeated]
            note = (
                "a species is missing from a block in which it has several rows: "
                f"{some_names(counts, 5)}, of {counted(self._blocks, 'block')}"
            )
            yield Caution(note) if 2 * repeated[0][1] > self._blocks else note


def _positions(blocks: list[_Block]) -> Array:
    _, references, starts, steps, _ = zip(*blocks, strict=True)
    sizes = np.array(list(map(len, references)))
    bases = np.cumsum(np.frombuffer(b"".join(references), np.uint8) != ord("-"))
    bases -= np.repeat(np.append(0, bases)[np.cumsum(sizes) - sizes], sizes)
    return np.repeat(starts, sizes) + np.repeat(steps, sizes) * np.maximum(bases, 1)
