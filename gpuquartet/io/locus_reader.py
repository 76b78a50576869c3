"""Alignments as the loci of `Sites`, streamed where their form is plain.

Any other is read whole, by the general reader of its format, which also names each fault's place.
"""

import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import IO, cast

from ..errors import InputError, LimitError
from ..model.alignment import Alignment
from ..model.taxa import some_names
from ..wording import Caution
from .budget import UNCHECKED, Budget
from .detect import parse
from .fasta_stream import fasta_loci
from .file_choice import Choice, brief
from .locus import Irregular, Locus
from .locus_files import LocusFile, locus_titles, one_alignment_for_each_locus
from .nexus_locus import nexus_loci
from .phylip_stream import phylip_loci
from .sample_map import HAS_PARTITION, UNSHARED
from .site_builder import SiteBuilder, packed, site_notes
from .stream import HEAD, PIECE, Stream
from .text import Text, decoded_text, has_controls, new_unpacker

_STREAMED: dict[str, Callable[[Stream], Iterator[Locus]]] = {
    "FASTA": fasta_loci,
    "PHYLIP": phylip_loci,
    "NEXUS": nexus_loci,
}


def whole_bytes(file: Stream, budget: Budget) -> bytes:
    data = b"".join(new_unpacker(budget).pieces(file.name, cast(IO[bytes], file)))
    budget.check_decoding(file.name, data)
    return data


def _alignments(text: Text, form: str) -> Iterator[Alignment]:
    """A PHYLIP file may have several. A row such as `1 1234` is taken for no header."""
    starts = [0]
    if form == "PHYLIP":
        headers = re.finditer(
            r"(?m)^[ \t]*(?![01]\s)\d+[ \t]+\d+[ A-Za-z\t]*\n(?=\s*\S)", text.content
        )
        starts += [header.start() for header in headers][1:]
    for start, stop in pairwise([*starts, len(text.content)]):
        part = replace(text, content=text.content[start:stop])
        try:
            yield cast(Alignment, parse(part, "alignment"))
        except InputError:
            if start:  # again, with the numbers that its lines have in the file
                lines = "\n" * text.content.count("\n", 0, start)
                parse(replace(part, content=lines + part.content), "alignment")
            raise


def _name_warnings(files: list[LocusFile]) -> Iterator[str]:
    repeats: dict[str, None] = {}
    held: list[set[str]] = []
    for file in files:
        for names, _ in file.loci:
            held.append(set(names))
            if len(held[-1]) < len(names):
                repeats[f"{Counter(names).most_common(1)[0][0]} in {file.path}"] = None
    if repeats:
        yield Caution(
            f"a name that is repeated in a locus is a further individual: {some_names(repeats, 3)}"
        )
    if len(held) > 1 and len(set().union(*held)) == sum(map(len, held)):
        yield Caution(UNSHARED)


class LocusReader:
    def __init__(self, budget: Budget, check_memory: Callable[[], None]) -> None:
        self._budget, self._check_memory = budget, check_memory
        self._unchecked = 0  # bytes of small files since the memory was looked at
        self.files: list[LocusFile] = []
        self.irregular: dict[str, LocusFile] = {}  # too large to have been kept for `read_whole`

    def read(self, file: Stream, form: str, source: int) -> None:
        self.files.append(found := LocusFile(source, file.name))
        if form not in _STREAMED:
            return self.read_whole(found, file, form)
        start = file.peek(sys.maxsize if form == "NEXUS" else PIECE)  # NEXUS is held already
        self._unchecked += len(start)
        if self._unchecked > UNCHECKED:
            self._unchecked = 0
            self._check_memory()
        is_small = form == "NEXUS" or len(start) < PIECE
        file = file if is_small else file.watched(self._check_memory)
        try:
            loci = list(_STREAMED[form](file))
            if any(has_controls("".join(names)) for names, _ in loci):
                raise Irregular("a name has a control character")
            found.loci = loci
            if form == "NEXUS" and b"taxpartition" in start[-HEAD:].lower():
                found.notes = [f"{file.name}: {HAS_PARTITION}"]
        except Irregular as error:
            if is_small:
                return self.read_whole(found, Stream(file.name, [start]), form)
            found.fault = InputError(f"{file.name}: {error}")
            self.irregular[file.name] = found

    def read_whole(self, found: LocusFile, file: Stream, form: str) -> None:
        try:
            text = decoded_text(file.name, whole_bytes(file, self._budget))
            self._budget.check_parsing(file.name, [text.content])
            alignments = list(_alignments(text, form))
            if kinds := {alignment.kind for alignment in alignments} - {"dna"}:
                raise InputError(
                    f"{file.name} holds {min(kinds)} characters, and sites are read only from DNA"
                )
        except LimitError as error:
            if not found.fault:
                raise
            raise LimitError(f"{found.fault}, so it must be read whole; but {error}") from None
        except InputError as error:
            hint = "; are the sequences aligned?" * ("sites, and the others" in str(error))
            found.fault = InputError(f"{error}{hint}")
            return
        found.loci = [Locus(each.taxa, [packed(each.calls())]) for each in alignments]
        found.notes, found.fault = [note for each in alignments for note in site_notes(each)], None

    def add_to(self, builder: SiteBuilder, choice: Choice) -> list[str]:
        """In order of their paths within each source. Gives the notes."""
        self.files.sort(key=lambda file: (file.source, file.path))
        files, notes = one_alignment_for_each_locus(
            self.files, choice.named, choice.glob is not None
        )
        self.files = []
        notes += _name_warnings(files)
        for file, title in zip(files, locus_titles(files), strict=True):
            for number, (names, blocks) in enumerate(file.loci, 1):
                part = f"locus {number}" if len(files) == 1 else f"{title} {number}"
                builder.start_locus(title if len(file.loci) == 1 else part)
                while blocks:
                    builder.add_packed(names, blocks.pop(0))
        return [*notes, *brief(note for file in files for note in file.notes)]
