"""Files, folders and archives as `Sites`: of VCF, or else of MAF, or else of aligned loci."""

import re
from collections import defaultdict
from contextlib import closing

from ..errors import Error, InputError
from ..model.sites import Sites
from ..model.taxa import some_names
from ..wording import Caution
from .budget import Budget
from .file_choice import SETTLE, skipped
from .file_search import Files
from .locus_reader import LocusReader, whole_bytes
from .maf import MafReader
from .site_builder import SiteBuilder
from .site_forms import ALIGNMENTS, form_of
from .stream import Stream
from .unread import unread_format
from .vcf import VcfReader

_KEPT_OF_A_PIPE = 1 << 26  # in case an alignment must be read again, whole
_WORDS = {"VCF": "of VCF", "MAF": "of MAF", "loci": "with alignments", "trees": "with gene trees"}


class _Search:
    def __init__(self, files: Files, asked: bool, memory: int | None) -> None:
        self.files, self._asked, self._budget = files, asked, Budget(memory)
        self.builders = {
            "VCF": SiteBuilder("variants", memory),
            "MAF": SiteBuilder("genome", memory),
            "loci": SiteBuilder("loci", memory),
        }
        self.genomes: dict[str, VcfReader | MafReader] = {
            "VCF": VcfReader(self.builders["VCF"]),
            "MAF": MafReader(self.builders["MAF"]),
        }
        self.loci = LocusReader(self._budget, self.builders["loci"].check_memory)
        self.found: dict[str, list[str]] = defaultdict(list)
        self.fault: Error | None = None  # which waits, since gene trees may yet be found

    def run(self) -> bool:
        """False if gene trees come first."""
        with closing(self.files.search()) as files:
            for file in files:
                if self._read(file) == "trees" and not self._asked:
                    return False
        return True

    def _read(self, file: Stream) -> str:
        form = form_of(file.head)
        if form.startswith("NEXUS"):
            file, form = self._nexus(file)
        kind = "loci" if form in ALIGNMENTS else form
        self.found[kind].append(file.name)
        is_named = file.name in self.files.choice.named
        if is_named and (self._asked or kind in self.genomes):
            self.files.keep_of_pipes(_KEPT_OF_A_PIPE * (kind == "loci"))
        try:
            if kind in self.genomes and not self.fault:
                self.genomes[kind].read(file.watched(self.builders[kind].check_memory))
            elif kind == "loci" and not self.fault:
                self.loci.read(file, form, self.files.choice.source)
            elif is_named and kind in ("trees", "other"):
                what = unread_format(file.head) or "no VCF, MAF or alignment, so it has no sites"
                raise InputError(f"{file.name} is {what}")
        except Error as error:
            self.fault = self.fault or error
        if self.fault and (self._asked or not self.files.has_archives):
            raise self.fault
        return kind

    def _nexus(self, file: Stream) -> tuple[Stream, str]:
        data = whole_bytes(file, self._budget)
        blocks = set(re.findall(rb"begin\s+(\w+)\s*;", data.lower()))
        has_matrix = not blocks.isdisjoint((b"data", b"characters"))
        is_trees = b"trees" in blocks and not (self._asked and has_matrix)
        return Stream(
            file.name, [data]
        ), "trees" if is_trees else "NEXUS" if has_matrix else "other"

    def read_irregular_loci(self) -> None:
        if not (self.loci.irregular and self.files.can_rewind()):
            return
        with closing(self.files.search()) as files:
            for file in files:
                if found := self.loci.irregular.get(file.name):
                    self.loci.read_whole(found, file, form_of(file.head))

    def is_one_alignment(self) -> bool:
        if sum(map(len, self.found.values())) > 1 or not self.loci.files:
            return False
        return len(self.loci.files[0].loci) <= 1

    def genome_notes(self, kind: str) -> list[str]:
        choice, paths = self.files.choice, self.found[kind]
        notes = [f"the sites are from {len(paths):,} files: {some_names(paths, 3)}"] * (
            len(paths) > 1
        )
        if overlap := self.genomes[kind].spans.overlap():
            both = "{} and {} both cover {}".format(*overlap)
            if choice.glob is None and not choice.named.issuperset(overlap[:2]):
                raise InputError(f"{both}, so its sites could count twice{SETTLE}")
            notes.append(Caution(f"{both}, and the sites of each count apart"))
        return [*notes, *self.genomes[kind].notes()]

    def other_notes(self, kind: str) -> list[str]:
        notes = []
        for other in [other for other in _WORDS if other != kind]:
            if named := self.files.choice.named.intersection(self.found[other]):
                raise InputError(
                    f"{min(named)} and {self.found[kind][0]} are of different kinds; give only "
                    "VCF, only MAF or only alignments"
                )
            notes += skipped(self.found[other], _WORDS[other], warn=other != "trees")
        return [
            *notes,
            *skipped(self.found["empty"], "with nothing in them", warn=True),
            *skipped(self.found["other"], "with no sites"),
            *self.files.choice.notes(),
            *self.files.warnings,
        ]


def read_sites(files: Files, asked: bool, memory: int | None) -> Sites | None:
    """Unless sites are `asked` for, None for gene trees, a lone alignment or no sites at all."""
    search = _Search(files, asked, memory)
    if not search.run():
        return None
    if search.fault:
        raise search.fault
    files.choice.check_pattern()
    kind = next((kind for kind in search.builders if search.found[kind]), None)
    if kind is None:
        if not asked:
            return None
        paths = [path for found in search.found.values() for path in found]
        held = f"there are only {some_names(paths, 3)}" if paths else "there is no file"
        raise InputError(f"found no VCF, MAF or alignment to read sites from; {held}")
    builder, others = search.builders[kind], search.other_notes(kind)
    if kind != "loci":
        notes = search.genome_notes(kind)
        if not builder.sites:
            raise InputError("; ".join(["the input has no sites", *notes]).replace(Caution(""), ""))
        return builder.finish([*notes, *others])
    search.read_irregular_loci()
    if search.is_one_alignment():
        # A lone file with a fault has got here by its second locus, unless it is in an archive.
        if not asked and (files.has_archives or not search.loci.files[0].fault):
            return None
        builder.origin = "alignment"
    return builder.finish([*search.loci.add_to(builder, files.choice), *others])
