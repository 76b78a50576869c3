"""VCF 4, as sites.

The header ends with the line `#CHROM`, which names the samples. A record is a line of cells parted
by tabs. Only CHROM, POS, REF, ALT, FILTER and each sample's GT are read.

    #CHROM  POS  ID  REF  ALT  QUAL  FILTER  INFO  FORMAT  human  chimp
    chr1    105  .   A    G,T  50    PASS    .     GT:DP   0/1:9  2|2:7

- A record is skipped if FILTER is not `PASS` or `.`, if it has no GT, or if an allele is longer
  than a base or is symbolic, as `<DEL>` is. One with no ALT is one constant site, even in a gVCF.
- The alleles `*`, `N`, `<*>` and `<NON_REF>` are no bases, and a call that has one is missing.
- A call has any number of alleles, parted by `/` or `|`. If one is `.`, the whole call is missing.

Nearly all records are plain, and are read many at a time: GT comes first, with one digit for each
allele. `_plain` defines the rest, by writing them so.
"""

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from ..errors import InputError
from ..model.taxa import checked_taxa, some_names
from ..patterns import regex
from ..wording import Caution, counted
from .file_choice import brief
from .site_builder import SiteBuilder
from .spans import Spans
from .stream import Stream, ahead
from .text import decoded_name, has_controls
from .vcf_records import (
    ALT,
    CHROM,
    COLUMNS,
    FILTER,
    FIXED,
    FORMAT,
    MOST_DIGITS,
    PASSED,
    POS,
    REF,
    SKIPPED,
    NotPlain,
    Records,
    alleles_of,
    plain_records,
)

_CALL = regex(rb"[/|]?((?:\d{1,9}|\.)(?:[/|](?:\d{1,9}|\.))*)")


def _plain(line: bytes, samples: tuple[str, ...]) -> bytes:
    """The record with GT alone, or nothing for a line that is no record."""
    if not (line := line.removeprefix(BOM_UTF8).removesuffix(b"\x1a")).strip() or line.startswith(
        b"##"
    ):
        return b""
    if has_controls(line.decode("latin-1")):
        raise InputError("this is not text: it has a control character")
    cells = [cell.strip(b' "') for cell in line.rstrip().split(b"\t" if b"\t" in line else None)]
    if cells[0] == b"#CHROM":
        if tuple(map(decoded_name, cells[FIXED:])) != samples:
            raise InputError("a second header has other samples; give the files apart")
        return b""
    if len(cells) != FIXED + len(samples):
        raise InputError(
            f"the record has {counted(len(cells), 'cell')}, and the header "
            f"{FIXED + len(samples)}"
            + "; is the file cut short?"
            * (len(cells) < FIXED + len(samples))
        )
    if not cells[CHROM] or cells[CHROM].startswith(b"#"):
        raise InputError("CHROM is empty or starts with #")
    if not (cells[POS].isdigit() and len(cells[POS]) <= MOST_DIGITS):
        raise InputError(f"POS is {decoded_name(cells[POS])[:40]!r}, which is no position")
    if not (alleles := alleles_of(given := b"\t".join(cells[REF : ALT + 1]))):
        shown = decoded_name(given).replace("\t", " and ")[:40]
        raise InputError(f"REF and ALT are {shown!r}, which are no alleles of DNA")
    keys, calls = cells[FORMAT].upper().split(b":"), [b"."] * len(samples)
    has_passed = cells[FILTER].upper() in PASSED
    if b"GT" in keys and has_passed and not alleles.skipped:
        place = keys.index(b"GT")
        calls = [
            _plain_call((cell.split(b":")[place:] or [b"."])[0], sample, alleles.number)
            for cell, sample in zip(cells[FIXED:], samples, strict=True)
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


class _Fault(InputError):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(str(cause))
        self.line = line


def _records(text: bytes, samples: tuple[str, ...]) -> Records:
    text = text.replace(b"\r", b"") if b"\r" in text else text
    with suppress(NotPlain):
        return plain_records(text, len(samples))
    lines = text.removesuffix(b"\n").split(b"\n")
    for at, line in enumerate(lines):
        try:
            lines[at] = _plain(line, samples)
        except InputError as error:
            raise _Fault(at, error) from None
    is_ended = text.endswith(b"\n") or not lines[-1]
    if not any(lines):
        return Records(
            np.empty((0, len(samples), 0), np.uint8), np.empty(0, int), [], Counter(), len(lines)
        )
    return plain_records(b"".join(lines), len(samples))._replace(
        lines=len(lines), is_ended=is_ended
    )


def _all_records(file: Stream, samples: tuple[str, ...]) -> Iterator[Records]:
    parse, texts = partial(_records, samples=samples), file.whole_lines()
    yield from map(parse, islice(texts, 2))
    yield from ahead(parse, texts, threads=2)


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
        if [cell.upper() for cell in cells[: FIXED - 1]] != COLUMNS[:-1]:
            raise InputError(f"expected the header {' '.join(COLUMNS)}, and then the samples")
        if has_controls("".join(cells)):
            raise InputError("this is not text: it has a control character")
        if len(cells) <= FIXED:
            raise InputError("the header names no samples, so the file has no genotypes")
        return checked_taxa(cells[FIXED:]), number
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
            for records in _all_records(file, samples):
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

    def _add(self, file: str, samples: tuple[str, ...], records: Records, goes_on: bool) -> None:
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
        self._builder.mark_multiallelic(records.multiallelic)
        self._builder.add_genotypes(
            samples, records.alleles.T, positions, records.sequences[goes_on:]
        )

    def notes(self) -> Iterator[str]:
        counts, sites = self._counts, self._builder.sites
        total = sites + sum(counts[why] for why in SKIPPED)
        if parts := [f"{counts[why]:,} {said}" for why, said in SKIPPED.items() if counts[why]]:
            note = f"skipped {total - sites:,} of {counted(total, 'record')}: {', '.join(parts)}"
            yield Caution(note) if 2 * sites < total or counts["no GT"] else note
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
