"""The plain records of a VCF, many at a time. `vcf.py` says what the format means."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from itertools import count
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..patterns import regex
from .site_builder import MOST_PLOIDY
from .text import decoded_name

COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
FIXED = len(COLUMNS)
CHROM, POS, REF, ALT, FILTER, FORMAT = 0, 1, 3, 4, 6, 8
_LINE_FEED = 10  # a tab is 9
_FIRST_BYTES = np.array([(1 << 8 * size) - 1 for size in range(5)], np.uint32)
_MOST_ALLELES = 8  # each has four bits of a word
MOST_DIGITS = 18
_BITS = {b"A": 1, b"G": 2, b"C": 4, b"T": 8, b"U": 8}
_BIT_OF_BYTE = np.array([_BITS.get(bytes([byte]).upper(), 0) for byte in range(256)], np.uint8)
_NO_BASE = regex(rb"[*.RYSWKMBDHVNX]|<(?:\*|NON_REF|X)>")
_LONG = regex(rb"[ACGTURYSWKMBDHVNX]+|-")
_SYMBOLIC = regex(rb"<.+>|.*[\[\]].*|\.\w+|\w+\.")
PASSED = (b"PASS", b".", b"")
SKIPPED = {
    "filter": "that failed a FILTER",
    "long": "of indels or longer alleles",
    "symbolic": "of structural variants",
    "no GT": "with no GT",
}


class _Alleles(NamedTuple):
    number: int
    bits: int = 0  # four for each
    skipped: str = ""


class Records(NamedTuple):
    """Those that are kept, of some lines."""

    alleles: Array  # by place in the call, sample and record
    positions: Array
    sequences: list[tuple[int, str]]  # the first record of each, and its name
    counts: Counter[str]
    lines: int
    is_ended: bool = True  # the last record's line
    multiallelic: Array = np.empty(0, np.int64)  # the records with several ALT alleles


class NotPlain(Exception):
    pass


@lru_cache(1 << 12)
def alleles_of(cells: bytes) -> _Alleles | None:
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


def _require(is_plain: Array | bool) -> None:
    if not np.asarray(is_plain).all():
        raise NotPlain


class _Cells:
    """Of whole lines. `ends` has, by line and column, the place of the tab that ends a cell."""

    def __init__(self, text: bytes, samples: int) -> None:
        self.text = text + bytes(MOST_DIGITS)  # so that a word can be read anywhere
        self.bytes = np.frombuffer(self.text, np.uint8)
        marks = np.flatnonzero(self.bytes[: len(text)] <= _LINE_FEED)
        lines = int(np.count_nonzero(self.bytes == _LINE_FEED))
        _require(len(marks) == lines * (FIXED + samples) and text.endswith(b"\n"))
        self.ends = marks.reshape(lines, -1)
        _require(self.bytes[self.ends[:, -1]] == _LINE_FEED)
        self.starts = np.empty((FIXED + 1, lines), np.int64)  # by column, to the first sample's
        self.starts[0] = np.append(-1, self.ends[:-1, -1])
        self.starts[1:] = self.ends[:, :FIXED].T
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
    sizes, ends = cells.sizes(POS), cells.starts[POS + 1] - 1
    _require(sizes.min() > 0 and sizes.max() <= MOST_DIGITS)
    places = np.arange(sizes.max(), 0, -1, dtype=np.uint8)[:, None]
    # On the first line this may reach round to the padding at the end.
    digits = cells.bytes.take(ends - places) - np.uint8(ord("0"))
    digits *= sizes.astype(np.uint8) >= places
    _require(digits.max() < 10)
    return reduce(lambda number, digit: 10 * number + digit, digits, np.zeros(len(ends), np.int64))


def _sequences(cells: _Cells, kept: Array) -> list[tuple[int, str]]:
    starts, sizes = cells.starts[CHROM][kept], cells.sizes(CHROM)[kept]
    _require(sizes.min() > 0)
    is_new = np.append(True, sizes[1:] != sizes[:-1])
    for at in range(0, sizes.max(), 4):
        words = cells.words(starts + np.minimum(at, sizes))
        words &= _FIRST_BYTES.take(sizes - at, mode="clip")
        is_new[1:] |= words[1:] != words[:-1]
    firsts = np.flatnonzero(is_new)
    names = cells.texts(kept[firsts], CHROM, CHROM)
    _require(all(name == name.strip(b' "') for name in names))
    return list(zip(firsts.tolist(), map(decoded_name, names), strict=True))


def _site_records(cells: _Cells, counts: Counter[str]) -> tuple[Array, Array, Array]:
    """The lines that are sites, with the number and the bits of their alleles."""
    words = cells.words(cells.starts[REF])
    first, second = _BIT_OF_BYTE.take(words & 255), _BIT_OF_BYTE.take(words >> 16 & 255)
    is_constant = words >> 16 == _word(b".\t")
    is_simple = (words & 0xFF00FF00 == _word(b"\0\t\0\t")) & (first > 0)
    is_simple &= (second > 0) | is_constant
    number, bits = (2 - is_constant).astype(np.uint8), (first | second << 4).astype(np.uint32)
    is_for = {why: np.zeros(len(words), bool) for why in SKIPPED}
    if len(others := np.flatnonzero(~is_simple)):
        found = [each for each in map(alleles_of, cells.texts(others, REF, ALT)) if each]
        _require(len(found) == len(others))
        numbers, bits[others], reasons = zip(*found, strict=True)
        number[others] = np.minimum(numbers, _MOST_ALLELES)
        for why in set(reasons) - {""}:
            is_for[why][others] = np.array(reasons) == why
    words, sizes = cells.words(cells.starts[FILTER]), cells.sizes(FILTER)
    is_for["filter"] = ~(
        (words == _word(b"PASS")) & (sizes == 4) | (words & 0xFFFF == _word(b".\t"))
    )
    failed = set(cells.texts(np.flatnonzero(is_for["filter"]), FILTER, FILTER))
    _require(not any(each.strip(b' "').upper() in PASSED for each in failed))
    words = cells.words(cells.starts[FORMAT]) & 0xFFFFFF
    is_for["no GT"] = (words != _word(b"GT\t")) & (words != _word(b"GT:"))
    formats = set(cells.texts(np.flatnonzero(is_for["no GT"]), FORMAT, FORMAT))
    _require(not any(b"GT" in each.upper().strip(b' "').split(b":") for each in formats))
    is_kept = np.ones(len(words), bool)
    for why, is_skipped in is_for.items():
        counts[why] += int(np.count_nonzero(is_kept & is_skipped))
        is_kept &= ~is_skipped
    kept = np.flatnonzero(is_kept)
    return kept, number[kept], bits[kept]


def _signs(cells: _Cells, kept: Array) -> Iterator[tuple[Array, Array]]:
    """For each place in a call, by sample and record: its allele's sign, and the byte after."""
    tabs = cells.ends[:, FORMAT:]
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


def plain_records(text: bytes, samples: int) -> Records:
    cells, counts = _Cells(text, samples), Counter[str]()
    _require(cells.bytes[cells.starts[CHROM]] != ord("#"))
    positions = _positions(cells)
    kept, number, bits = _site_records(cells, counts)
    if not len(kept):
        return Records(np.empty((0, samples, 0), np.uint8), kept, [], counts, len(positions))
    alleles = _calls(_signs(cells, kept), number, bits, counts)
    records = Records(alleles, positions[kept], _sequences(cells, kept), counts, len(positions))
    return records._replace(multiallelic=np.flatnonzero(number > 2))
