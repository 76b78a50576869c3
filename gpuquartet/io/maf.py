"""MAF, the blocks of a whole-genome alignment, as sites.

A block opens with a line `a`. Each of its rows is `s SPECIES.SEQUENCE START SIZE STRAND LENGTH
LETTERS`, where SIZE counts the letters that are no gaps. Lines `i`, `e`, `q`, `r` and `p`, a line
`track` and comments are passed over.

    a score=10
    s human.chr1 104 4 + 9000 AC-GT
    s chimp.chr1 310 5 - 8000 ACAGA

- The species is the name up to its first dot, or up to its second in an accession such as
  `GCF_000001405.39`. Ancestors that an aligner has inferred, such as `Anc03`, are left out.
- A species with several rows in a block is missing there, since at most one is the ortholog.
- Letters are taken as they stand, on either strand.
- The first row of a block gives its sequence and positions, on the forward strand and from 1. A gap
  there has the position of the base before it.
"""

import io
from collections import Counter
from collections.abc import Iterator
from itertools import chain, repeat
from typing import NamedTuple, NoReturn

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..model.alignment import CALL_OF_LETTER, NO_DNA
from ..model.taxa import check_taxon_count, some_names
from ..patterns import regex
from ..wording import Caution, counted
from .site_builder import SiteBuilder
from .spans import Spans
from .stream import Stream
from .text import decoded_name, has_controls

_SPECIES = regex(rb"(GC[AF]_\d+\.\d+|[^.]+)\.?(.*)")
_ANCESTOR = regex(
    r"(?i)\w*anc\d+(?:point\d+)?|ancestral_sequences|ancestor_?\d*|(?:inner|node)_?\d+|root"
)
_PASSED = (b"i ", b"e ", b"q ", b"r ", b"p ", b"track ", b"#")
_MOST_DIGITS = 18
_MOST_WAITING = 1 << 21  # calls
_LEFT_OUT = -1


class _Block(NamedTuple):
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
        rows: list[list[bytes]] = []
        numbers: list[int] = []
        is_open, lines = False, chain.from_iterable(map(io.BytesIO, file.whole_lines()))
        for number, line in enumerate(lines, 1):
            if line.startswith(_PASSED):
                continue
            kind = cells[0] if (cells := line.split()) else b"#"
            if kind == b"s" and is_open:
                rows.append(cells)
                numbers.append(number)
            elif kind == b"a":
                self._add(rows, numbers)
                is_open, rows, numbers = True, [], []
            elif not (kind + b" ").startswith(_PASSED):
                self._fail(number, "expected a block that opens with `a`, and its rows `s`")
        self._add(rows, numbers)
        self._flush()

    def _check(self, rows: list[list[bytes]], numbers: list[int]) -> None:
        for cells, number in zip(rows, numbers, strict=True):
            if len(cells) != 7 or not (cells[3].isdigit() and len(cells[3]) < _MOST_DIGITS):
                self._fail(
                    number, "expected s, a name, start, size, strand, length and the letters"
                )
            letters, sites = cells[6], len(rows[0][6])
            if len(letters) != sites:
                self._fail(
                    number, f"the row has {len(letters)} sites, and the block's first {sites}"
                )
            if (size := sites - letters.count(b"-")) != int(cells[3]):
                self._fail(number, f"the row has {size} bases, and says {int(cells[3])}")
        _, _, start, _, strand, length, _ = rows[0]
        are_numbers = (start + length).isdigit() and max(len(start), len(length)) < _MOST_DIGITS
        if not (are_numbers and strand in (b"+", b"-")):
            self._fail(
                numbers[0], "the start and length must be whole numbers, and the strand + or -"
            )
        if (
            at := b"".join([cells[6] for cells in rows]).translate(CALL_OF_LETTER).find(NO_DNA)
        ) >= 0:
            row, site = divmod(at, sites)
            self._fail(
                numbers[row], f"site {site + 1} is {chr(rows[row][6][site])!r}, which is not DNA"
            )

    def _new_source(self, source: bytes) -> int:
        name = decoded_name(match[1] if (match := _SPECIES.match(source)) else source)
        if has_controls(name):
            raise InputError(f"{self._file}: the name {name!r} has a control character")
        if _ANCESTOR.fullmatch(name):
            self._ancestors[name], species = None, _LEFT_OUT
        else:
            species = self._species.setdefault(name, len(self._species))
            check_taxon_count(len(self._species))
        return self._species_of_source.setdefault(source, species)

    def _add(self, rows: list[list[bytes]], numbers: list[int]) -> None:
        if not rows:
            return
        self._check(rows, numbers)
        _, source, start, _, strand, length, reference = rows[0]
        if source != self._source:
            self._flush()
            match = _SPECIES.match(source)
            self._source = source
            self._builder.start_locus(decoded_name((match and match[2]) or source))
        known = self._species_of_source
        species = [known[row[1]] if row[1] in known else self._new_source(row[1]) for row in rows]
        letters = {each: row[6] for each, row in zip(species, rows, strict=True)}
        letters.pop(_LEFT_OUT, None)
        if len(letters) < len(rows):
            repeated = [each for each, n in Counter(species).items() if n > 1 and each in letters]
            self._repeated.update(repeated)
            for each in repeated:
                del letters[each]
        before, step = (int(start), 1) if strand == b"+" else (int(length) - int(start) + 1, -1)
        self._waiting.append(_Block(reference, before, step, letters))
        self._blocks += 1
        self._waiting_sites += len(reference)
        if self._waiting_sites * len(self._species) > _MOST_WAITING:
            self._flush()

    def _flush(self) -> None:
        blocks, self._waiting, self._waiting_sites = self._waiting, [], 0
        if not (blocks and self._species):
            return
        gaps, rows = [b"-" * len(block.reference) for block in blocks], [b.rows for b in blocks]
        held, names = sorted(set().union(*rows)) or [0], list(self._species)
        letters = b"".join([b"".join(map(dict.get, rows, repeat(each), gaps)) for each in held])
        positions = _positions(blocks)
        self.spans.add(self._file, decoded_name(self._source), positions.min(), positions.max())
        self._builder.add_letters([names[each] for each in held], letters, positions)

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
    references, starts, steps, _ = zip(*blocks, strict=True)
    sizes = np.array(list(map(len, references)))
    bases = np.cumsum(np.frombuffer(b"".join(references), np.uint8) != ord("-"))
    bases -= np.repeat(np.append(0, bases)[np.cumsum(sizes) - sizes], sizes)
    return np.repeat(starts, sizes) + np.repeat(steps, sizes) * np.maximum(bases, 1)
