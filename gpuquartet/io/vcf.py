"""VCF 4, as sites.

The header ends with the line `#CHROM`, which names the samples. A record is a line of cells parted
by tabs. Only CHROM, POS, REF, ALT, FILTER and each sample's GT are read.

- A record is skipped if FILTER is not `PASS` or `.`, if it has no GT, or if an allele is longer
  than a base or is symbolic, as `<DEL>` is. One with no ALT is a constant site.
- The alleles `*`, `N`, `<*>` and `<NON_REF>` are no bases, and a call that has one is missing.
- A call has any number of alleles, parted by `/` or `|`. If one is `.`, the whole call is missing.

Nearly all records are plain, and are read many at a time: GT comes first, with one digit for each
allele. `_plain` defines the rest, by writing them so.
"""

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial, reduce
from itertools import count
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..model.taxa import checked_taxa, some_names
from ..wording import Caution, counted
from .file_choice import brief
from .site_builder import MOST_PLOIDY, SiteBuilder
from .spans import Spans
from .streams import Stream
from .text import decoded_name

_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_FIXED = len(_COLUMNS)
_CHROM, _POS, _REF, _ALT, _FILTER, _FORMAT = 0, 1, 3, 4, 6, 8
_LINE_FEED = 10  # a tab is 9
_FIRST_BYTES = np.array([(1 << 8 * size) - 1 for size in range(5)], np.uint32)
_MOST_ALLELES = 8  # each has four bits of a word
_MOST_DIGITS = 18
_BITS = {b"A": 1, b"G": 2, b"C": 4, b"T": 8, b"U": 8}
_BIT_OF_BYTE = np.array([_BITS.get(bytes([byte]).upper(), 0) for byte in range(256)], np.uint8)
_NO_BASE = re.compile(rb"[*.RYSWKMBDHVNX]|<(?:\*|NON_REF|X)>")
_LONG = re.compile(rb"[ACGTURYSWKMBDHVNX]+|-")
_SYMBOLIC = re.compile(rb"<.+>|.*[\[\]].*|\.\w+|\w+\.")
_CALL = re.compile(rb"[/|]?((?:\d{1,9}|\.)(?:[/|](?:\d{1,9}|\.))*)")
_PASSED = (b"PASS", b".", b"")
_SKIPPED = {
    "filter": "that failed a FILTER",
    "long": "of indels or longer alleles",
    "symbolic": "of structural variants",
    "no GT": "with no GT",
}


class _Alleles(NamedTuple):
    number: int
    bits: int = 0  # four for each
    skipped: str = ""


class _Records(NamedTuple):
    """Those that are kept, of some lines."""

    alleles: Array  # by place in the call, sample and record
    positions: Array
    sequences: list[tuple[int, str]]  # the first record of each, and its name
    counts: Counter[str]
    lines: int
    is_ended: bool = True  # the last record's line


class _NotPlain(Exception):
    pass


@lru_cache(1 << 12)
def _alleles(cells: bytes) -> _Alleles | None:
    """From REF and ALT with the tab between them. None if they are no alleles."""
    reference, others = cells.upper().split(b"\t")
    alleles = [reference, *(others.split(b",") if others != b"." else [])]
    unusual = [each for each in alleles if each not in _BITS and not _NO_BASE.fullmatch(each)]
    if not all(_LONG.fullmatch(each) or _SYMBOLIC.fullmatch(each) for each in unusual):
        return None
    if unusual:
        return _Alleles(len(alleles), 0, "long" if _LONG.fullmatch(unusual[0]) else "symbolic")
    bits = sum(_BITS.get(each, 0) << 4 * at for at, each in enumerate(alleles))
    return _Alleles(len(alleles), bits) if len(alleles) <= _MOST_ALLELES else None


def _plain(line: bytes, samples: tuple[str, ...]) -> bytes:
    """The record with GT alone, or nothing for a line that is no record."""
    if not (line := line.removeprefix(BOM_UTF8)).strip() or line.startswith(b"##"):
        return b""
    if min(line) < ord("\t"):
        raise InputError("this is not text: it has a control character")
    cells = [cell.strip(b' "') for cell in line.rstrip().split(b"\t" if b"\t" in line else None)]
    if cells[0] == b"#CHROM":
        if tuple(map(decoded_name, cells[_FIXED:])) != samples:
            raise InputError("a second header has other samples; give the files apart")
        return b""
    if len(cells) != _FIXED + len(samples):
        raise InputError(
            f"the record has {counted(len(cells), 'cell')}, and the header "
            f"{_FIXED + len(samples)}"
            + "; is the file cut short?"
            * (len(cells) < _FIXED + len(samples))
        )
    if not cells[_CHROM] or cells[_CHROM].startswith(b"#"):
        raise InputError("CHROM is empty or starts with #")
    if not (cells[_POS].isdigit() and len(cells[_POS]) <= _MOST_DIGITS):
        raise InputError(f"POS is {decoded_name(cells[_POS])[:40]!r}, which is no position")
    if not (alleles := _alleles(given := b"\t".join(cells[_REF : _ALT + 1]))):
        shown = decoded_name(given).replace("\t", " and ")[:40]
        raise InputError(f"REF and ALT are {shown!r}, which are no alleles of DNA")
    keys, calls = cells[_FORMAT].split(b":"), [b"."] * len(samples)
    has_passed = cells[_FILTER].upper() in _PASSED
    if b"GT" in keys and has_passed and not alleles.skipped:
        place = keys.index(b"GT")
        calls = [
            _plain_call((cell.split(b":")[place:] or [b"."])[0], sample, alleles.number)
            for cell, sample in zip(cells[_FIXED:], samples, strict=True)
        ]
    fixed = [*cells[:2], b".", given, b".", b"." if has_passed else b"failed", b"."]
    return b"\t".join([*fixed, b"GT" if b"GT" in keys else b".", *calls]) + b"\n"


def _plain_call(call: bytes, sample: str, alleles: int) -> bytes:
    if not (match := _CALL.fullmatch(call)):
        raise InputError(f"the GT of {sample} is {decoded_name(call)[:40]!r}, which is no genotype")
    numbers = [part if part == b"." else b"%d" % int(part) for part in re.split(b"[/|]", match[1])]
    if any(number != b"." and int(number) >= alleles for number in numbers):
        raise InputError(
            f"the GT of {sample} is {call.decode()[:40]}, and the record has "
            f"{counted(alleles, 'allele')}"
        )
    return b"/".join(numbers)


def _require(is_plain: Array | bool) -> None:
    if not np.asarray(is_plain).all():
        raise _NotPlain


class _Cells:
    """Of whole lines. `ends` has, by line and column, the place of the tab that ends a cell."""

    def __init__(self, text: bytes, samples: int) -> None:
        self.text = text + bytes(_MOST_DIGITS)  # so that a word can be read anywhere
        self.bytes = np.frombuffer(self.text, np.uint8)
        marks = np.flatnonzero(self.bytes[: len(text)] <= _LINE_FEED)
        lines = int(np.count_nonzero(self.bytes == _LINE_FEED))
        _require(len(marks) == lines * (_FIXED + samples) and text.endswith(b"\n"))
        self.ends = marks.reshape(lines, -1)
        _require(self.bytes[self.ends[:, -1]] == _LINE_FEED)
        self.starts = np.empty((_FIXED + 1, lines), np.int64)  # by column, to the first sample's
        self.starts[0] = np.append(-1, self.ends[:-1, -1])
        self.starts[1:] = self.ends[:, :_FIXED].T
        self.starts += 1

    def sizes(self, column: int) -> Array:
        return self.starts[column + 1] - self.starts[column] - 1

    def at(self, places: Array, size: int) -> Array:
        """The `size` bytes from each place, along a new last axis."""
        runs = np.ndarray(len(self.text) - size + 1, f"V{size}", self.text, strides=(1,))
        return runs[places].view(np.uint8).reshape(*places.shape, size)

    def words(self, places: Array) -> Array:
        return np.ndarray(len(self.text) - 3, "<u4", self.text, strides=(1,))[places]

    def texts(self, lines: Array, first: int, last: int) -> list[bytes]:
        spans = zip(
            self.starts[first][lines].tolist(), self.ends[lines, last].tolist(), strict=True
        )
        return [self.text[start:stop] for start, stop in spans]


def _word(text: bytes) -> int:
    return int.from_bytes(text, "little")


def _positions(cells: _Cells) -> Array:
    sizes, ends = cells.sizes(_POS), cells.starts[_POS + 1] - 1
    _require(sizes.min() > 0 and sizes.max() <= _MOST_DIGITS)
    places = np.arange(sizes.max(), 0, -1, dtype=np.uint8)[:, None]
    # On the first line this may reach round to the padding at the end.
    digits = cells.bytes.take(ends - places) - np.uint8(ord("0"))
    digits *= sizes.astype(np.uint8) >= places
    _require(digits.max() < 10)
    return reduce(lambda number, digit: 10 * number + digit, digits, np.zeros(len(ends), np.int64))


def _sequences(cells: _Cells, kept: Array) -> list[tuple[int, str]]:
    starts, sizes = cells.starts[_CHROM][kept], cells.sizes(_CHROM)[kept]
    _require(sizes.min() > 0)
    is_new = np.append(True, sizes[1:] != sizes[:-1])
    for at in range(0, sizes.max(), 4):
        words = cells.words(starts + np.minimum(at, sizes))
        words &= _FIRST_BYTES.take(sizes - at, mode="clip")
        is_new[1:] |= words[1:] != words[:-1]
    firsts = np.flatnonzero(is_new)
    names = cells.texts(kept[firsts], _CHROM, _CHROM)
    _require(all(name == name.strip(b' "') for name in names))
    return list(zip(firsts.tolist(), map(decoded_name, names), strict=True))


def _site_records(cells: _Cells, counts: Counter[str]) -> tuple[Array, Array, Array]:
    """The lines that are sites, with the number and the bits of their alleles."""
    words = cells.words(cells.starts[_REF])
    first, second = _BIT_OF_BYTE.take(words & 255), _BIT_OF_BYTE.take(words >> 16 & 255)
    is_constant = words >> 16 == _word(b".\t")
    is_simple = (words & 0xFF00FF00 == _word(b"\0\t\0\t")) & (first > 0)
    is_simple &= (second > 0) | is_constant
    number, bits = (2 - is_constant).astype(np.uint8), (first | second << 4).astype(np.uint32)
    is_for = {why: np.zeros(len(words), bool) for why in _SKIPPED}
    if len(others := np.flatnonzero(~is_simple)):
        found = [each for each in map(_alleles, cells.texts(others, _REF, _ALT)) if each]
        _require(len(found) == len(others))
        numbers, bits[others], reasons = zip(*found, strict=True)
        number[others] = np.minimum(numbers, _MOST_ALLELES)
        for why in set(reasons) - {""}:
            is_for[why][others] = np.array(reasons) == why
    words, sizes = cells.words(cells.starts[_FILTER]), cells.sizes(_FILTER)
    is_for["filter"] = ~(
        (words == _word(b"PASS")) & (sizes == 4) | (words & 0xFFFF == _word(b".\t"))
    )
    failed = set(cells.texts(np.flatnonzero(is_for["filter"]), _FILTER, _FILTER))
    _require(not any(each.strip(b' "').upper() in _PASSED for each in failed))
    words = cells.words(cells.starts[_FORMAT]) & 0xFFFFFF
    is_for["no GT"] = (words != _word(b"GT\t")) & (words != _word(b"GT:"))
    formats = set(cells.texts(np.flatnonzero(is_for["no GT"]), _FORMAT, _FORMAT))
    _require(not any(b"GT" in each.strip(b' "').split(b":") for each in formats))
    is_kept = np.ones(len(words), bool)
    for why, is_skipped in is_for.items():
        counts[why] += int(np.count_nonzero(is_kept & is_skipped))
        is_kept &= ~is_skipped
    kept = np.flatnonzero(is_kept)
    return kept, number[kept], bits[kept]


def _signs(cells: _Cells, kept: Array) -> Iterator[tuple[Array, Array]]:
    """For each place in a call, by sample and record: its allele's sign, and the byte after."""
    tabs = cells.ends[:, _FORMAT:]
    tabs = tabs if len(kept) == len(tabs) else tabs[kept]
    samples = tabs.shape[1] - 1
    for offset in count(1, 4):
        if offset == 1 and np.all(tabs[:, -1] - tabs[:, 0] == 4 * samples):
            words = cells.at(tabs[:, 0] + 1, 4 * samples).view("<u4")
            if np.any((words >> 24) > _LINE_FEED):  # the cells are not all as wide as 0/0
                words = cells.words(tabs[:, :-1] + 1)
        else:
            words = cells.words(np.minimum(tabs[:, :-1] + offset, len(cells.text) - 4))
        words = np.ascontiguousarray(words.T)
        yield words.astype(np.uint8), (words >> 8).astype(np.uint8)
        yield (words >> 16).astype(np.uint8), (words >> 24).astype(np.uint8)


def _calls(
    signs: Iterable[tuple[Array, Array]], number: Array, bits: Array, counts: Counter[str]
) -> Array:
    bases = [(bits >> 4 * allele & 15).astype(np.uint8) for allele in range(number.max())]
    places: list[Array] = []
    for sign, after in signs:
        if not places:
            is_open = np.ones(sign.shape, bool)
            has_dot, has_allele, lacks_base = np.zeros((3, *sign.shape), bool)
        allele, is_dot = sign - np.uint8(ord("0")), sign == ord(".")
        goes_on = (after == ord("/")) | (after == ord("|"))
        is_last = (after == ord(":")) | (after <= _LINE_FEED)
        _require(((allele < number) | is_dot) & (goes_on | is_last) | ~is_open)
        base = reduce(
            np.bitwise_or, ((allele == i).view(np.uint8) * b for i, b in enumerate(bases))
        )
        places.append(base * is_open.view(np.uint8))
        has_dot |= is_open & is_dot
        has_allele |= is_open & ~is_dot
        lacks_base |= is_open & (base == 0)
        is_open &= goes_on
        if not is_open.any() or len(places) > MOST_PLOIDY:
            break
    counts["half"] += int(np.count_nonzero(has_dot & has_allele))
    counts["no base"] += int(np.count_nonzero(lacks_base & ~has_dot))
    return np.stack(places) * (~lacks_base).view(np.uint8)


def _plain_records(text: bytes, samples: int) -> _Records:
    cells, counts = _Cells(text, samples), Counter[str]()
    _require(cells.bytes[cells.starts[_CHROM]] != ord("#"))
    positions = _positions(cells)
    kept, number, bits = _site_records(cells, counts)
    if not len(kept):
        return _Records(np.empty((0, samples, 0), np.uint8), kept, [], counts, len(positions))
    alleles = _calls(_signs(cells, kept), number, bits, counts)
    return _Records(alleles, positions[kept], _sequences(cells, kept), counts, len(positions))


class _Fault(InputError):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(str(cause))
        self.line = line


def _records(text: bytes, samples: tuple[str, ...]) -> _Records:
    text = text.replace(b"\r", b"") if b"\r" in text else text
    with suppress(_NotPlain):
        return _plain_records(text, len(samples))
    lines = text.removesuffix(b"\n").split(b"\n")
    for at, line in enumerate(lines):
        try:
            lines[at] = _plain(line, samples)
        except InputError as error:
            raise _Fault(at, error) from None
    is_ended = text.endswith(b"\n") or not lines[-1]
    if not any(lines):
        return _Records(
            np.empty((0, len(samples), 0), np.uint8), np.empty(0, int), [], Counter(), len(lines)
        )
    return _plain_records(b"".join(lines), len(samples))._replace(
        lines=len(lines), is_ended=is_ended
    )


def _header(file: Stream) -> tuple[tuple[str, ...], int]:
    """The samples, and the number of the line that names them."""
    line, number = b"", 0
    while not line or line.lstrip(b'"').startswith(b"##"):
        if file.is_at_end():
            raise InputError(f"{file.name} ends before its line #CHROM; is it cut short?")
        line, number = file.line().strip(), number + 1
    cells = [
        decoded_name(cell.strip(b' "')) for cell in line.split(b"\t" if b"\t" in line else None)
    ]
    try:
        if [cell.upper() for cell in cells[: _FIXED - 1]] != _COLUMNS[:-1]:
            raise InputError(f"expected the header {' '.join(_COLUMNS)}, and then the samples")
        if len(cells) <= _FIXED:
            raise InputError("the header names no samples, so the file has no genotypes")
        return checked_taxa(cells[_FIXED:]), number
    except InputError as error:
        raise InputError(f"{file.name}, line {number}: {error}") from None


class VcfReader:
    """Files one after another, such as one for each chromosome. Samples are matched by name."""

    def __init__(self, builder: SiteBuilder) -> None:
        self._builder = builder
        self._counts: Counter[str] = Counter()
        self._samples: dict[str, tuple[str, ...]] = {}  # by file
        self._warnings: list[str] = []
        self._last_position = -1
        self.spans = Spans()

    def read(self, file: Stream) -> None:
        samples, line = _header(file)
        self._samples[file.name] = samples
        sequence, records = None, None
        try:
            for records in map(partial(_records, samples=samples), file.whole_lines()):
                line += records.lines
                self._counts += records.counts
                if records.sequences:
                    self._add(file.name, samples, records, records.sequences[0][1] == sequence)
                    sequence = records.sequences[-1][1]
        except _Fault as fault:
            raise InputError(f"{file.name}, line {line + 1 + fault.line}: {fault}") from None
        if records and not records.is_ended:
            self._warnings.append(f"the last line of {file.name} has no end; is it cut short?")
        elif sequence is None:
            self._warnings.append(f"{file.name} has no record that is a site")

    def _add(self, file: str, samples: tuple[str, ...], records: _Records, goes_on: bool) -> None:
        positions, (firsts, names) = records.positions, zip(*records.sequences, strict=True)
        is_repeat = np.diff(positions, prepend=self._last_position) == 0
        is_repeat[list(firsts[goes_on:])] = False
        self._counts["repeat"] += int(np.count_nonzero(is_repeat))
        self._last_position = positions[-1]
        lows, highs = (
            ufunc.reduceat(positions, firsts).tolist() for ufunc in (np.minimum, np.maximum)
        )
        for span in zip(names, lows, highs, strict=True):
            self.spans.add(file, *span)
        self._builder.add_genotypes(
            samples, records.alleles.T, positions, records.sequences[goes_on:]
        )

    def notes(self) -> Iterator[str]:
        counts, sites = self._counts, self._builder.sites
        total = sites + sum(counts[why] for why in _SKIPPED)
        if parts := [f"{counts[why]:,} {said}" for why, said in _SKIPPED.items() if counts[why]]:
            note = f"skipped {total - sites:,} of {counted(total, 'record')}: {', '.join(parts)}"
            yield Caution(note) if 2 * sites < total else note
        if counts["half"]:
            yield f"took {counted(counts['half'], 'half call')}, such as 0/., as missing"
        if counts["no base"]:
            yield (
                f"took {counted(counts['no base'], 'call')} of an allele that is no base, such as "
                "*, as missing"
            )
        if counts["repeat"]:
            yield Caution(
                f"the position before is repeated in {counted(counts['repeat'], 'record')}, and "
                "each counts as a site; if alleles were split, join them with bcftools norm"
            )
        uses = Counter(name for samples in self._samples.values() for name in samples)
        if absent := [name for name, files in uses.items() if files < len(self._samples)]:
            yield Caution(f"absent from some files, and missing there: {some_names(absent)}")
        yield from brief(map(Caution, self._warnings))
