"""One alignment for each locus, with notes on what was left and what is in doubt.

Two files are one locus if their names suggest it and their sequences share runs of bases, which
neither the format, nor aligning again, nor trimming does away with.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from ..errors import InputError
from ..model.taxa import some_names
from ..patterns import regex
from ..wording import Caution, counted
from .file_choice import SETTLE, brief, skipped
from .locus import Locus
from .locus_names import FileName, kindred, patterns_of, same_locus, split_names, unlike_the_rest

_TRIMMED = regex(
    r"trim(?:med|al)?|gb(?:locks)?|clipkit|bmge|cl(?:ea)?n(?:ed)?|filt(?:ered)?|masked|final"
)
_DERIVED = regex(r"reduced|uniqueseq|varsites|copy|backup|bak|old|orig")
_PLAIN = (
    r"fa|fas|fst|fsa|fasta|fna|faa|[am]fa|phy(?:lip)?|ph|nex(?:us)?|nxs|sto|stk|msf|mega?|clw|txt"
    r"|aln|ali|msa|(?:un)?align(?:ed|ments?)?|mafft|muscle|prank|macse|clustal[wo]?|best|raw"
    r"|untrimmed|seqs?|sequences|nt|dna|nuc|aa|pep|prot(?:eins?)?|out|gz|bz2|xz"
)
_describes = regex(f"{_TRIMMED.pattern}|{_DERIVED.pattern}|{_PLAIN}").fullmatch
_RUN, _RUNS_TRIED, _TAXA_TRIED, _LOCI_TRIED = 16, 12, 3, 6
_MOST_SEARCHED = 1 << 23  # sites
_LARGEST_FAMILY_OF_NAMES = 12  # a word that more loci share is no name of one locus


@dataclass(eq=False)
class LocusFile:
    source: int
    path: str
    loci: list[Locus] = field(default_factory=list)
    notes: Sequence[str] = ()
    fault: InputError | None = None  # why it has no loci
    name: FileName = field(init=False)

    @cached_property
    def sites(self) -> int:
        return sum(locus.sites for locus in self.loci)

    def rank(self) -> tuple[bool, int, str]:
        """Trimmed goes before whole, and both before what a program writes for its own use."""
        words = self.name.words
        trimmings = sum(bool(_TRIMMED.fullmatch(word)) for word in words)
        return any(map(_DERIVED.fullmatch, words)), -trimmings, self.path

    def bases(self, taxon: str) -> bytes:
        """The start of its sequence, without gaps."""
        parts, size = [], 0
        for names, blocks in self.loci:
            for row in [names.index(taxon)] if taxon in names else []:
                for block in blocks:
                    if size < _MOST_SEARCHED:
                        parts.append((block[row // 2] >> 4 * (row % 2) & 15).tobytes())
                        size += block.shape[1]
        return b"".join(parts).replace(b"\0", b"")

    def overlaps(self, other: "LocusFile") -> bool:
        small, large = sorted((self, other), key=lambda file: file.sites)
        held = {name for locus in large.loci for name in locus.names}
        shared = [name for name in small.loci[0].names if name in held]
        found: list[bool] = []
        for taxon in shared[:: 1 + len(shared) // (_TAXA_TRIED + 1)]:
            own, whole = small.bases(taxon), large.bases(taxon)
            starts = range(0, max(len(own) - _RUN, 0) + 1, 1 + len(own) // _RUNS_TRIED)
            found += (own[start : start + _RUN] in whole for start in starts if own)
        return 4 * sum(found) > len(found)


Pair = tuple[LocusFile, LocusFile]  # the better first


def _shown(files: Iterable[LocusFile]) -> str:
    return some_names([file.path for file in dict.fromkeys(files)], 4)


def _patterns(files: Iterable[LocusFile]) -> str:
    return some_names(patterns_of(file.name for file in files), 6)


class _Choice:
    """`kept` shrinks step by step. A file that is `fixed` stays, and is warned of instead."""

    def __init__(self, files: list[LocusFile], fixed: Collection[str]) -> None:
        self.kept, self._fixed = [file for file in files if file.loci], fixed
        self.twice: list[LocusFile] = []
        self.notes: list[str] = []

    def _leave(self, pairs: Iterable[Pair]) -> list[LocusFile]:
        """The second of each pair."""
        left: dict[LocusFile, None] = {}
        for best, other in pairs:
            if other.path in self._fixed:
                self.twice += [best, other]
            else:
                left[other] = None
        self.kept = [file for file in self.kept if file not in left]
        return list(left)

    def _warn(self, left: list[LocusFile], why: str) -> None:
        if left:
            note = f"skipped {counted(len(left), 'file')} {why}: {_shown(left)}{SETTLE}"
            self.notes.append(Caution(note))

    def _ranked(self, groups: list[list[int]]) -> Iterator[Pair]:
        """Each file with every better one of its group."""
        for group in groups:
            if 1 < len(group) <= _LARGEST_FAMILY_OF_NAMES:
                yield from combinations(
                    sorted((self.kept[i] for i in group), key=LocusFile.rank), 2
                )

    def leave_lesser_files(self) -> None:
        """Where names differ only in words that describe the files."""
        pairs: list[Pair] = []
        unsure: list[Pair] = []
        for best, other in self._ranked(same_locus([file.name for file in self.kept])):
            is_renamed = set(best.loci[0].names).isdisjoint(other.loci[0].names)
            (pairs if is_renamed or best.overlaps(other) else unsure).append((best, other))
        if left := self._leave(pairs):
            self.notes.append(
                f"skipped {counted(len(left), 'file')} with another alignment of a locus that was "
                f"read, named {_patterns(left)}"
            )
        self.twice += (file for pair in unsure if set(left).isdisjoint(pair) for file in pair)

    def leave_joined_files(self) -> None:
        """A supermatrix is about as long as the loci together."""
        ordered = sorted(self.kept, key=lambda file: -file.sites)
        pairs = []
        for at, file in enumerate(ordered[: min(_LOCI_TRIED, len(ordered) - 2)]):
            smaller = set(ordered[at + 1 :])
            others = [other for other in self.kept if other in smaller]
            sizes = [other.sites for other in others]
            if 4 * file.sites >= sum(sizes) and file.sites > 1.2 * sorted(sizes)[len(sizes) // 2]:
                tried = others[:2] + others[2 :: 1 + len(others) // _LOCI_TRIED]
                parts = [other for other in tried if file.overlaps(other)]
                if len(parts) > 1 and not parts[0].overlaps(parts[-1]):
                    pairs.append((parts[0], file))
        self._warn(self._leave(pairs), "holding the loci of other files again")

    def leave_kindred_files(self) -> None:
        """Where names differ in other words too."""
        pairs = self._ranked(kindred([file.name for file in self.kept]))
        left = self._leave([(best, other) for best, other in pairs if best.overlaps(other)])
        self._warn(left, "taken for other alignments of a locus, by name and content")

    def leave_copies(self) -> None:
        """Whatever their names are. Short loci may be equal by chance."""
        alike = defaultdict(list)
        for file in self.kept:
            start = file.loci[0].blocks[0][:, : 4 * _RUN]
            if file.sites >= 4 * _RUN:
                alike[file.sites, hash(start.tobytes())].append(file)
        groups = (group[:_LARGEST_FAMILY_OF_NAMES] for group in alike.values())
        pairs = [pair for group in groups for pair in combinations(group, 2)]
        self._warn(self._leave(p for p in pairs if _are_equal(*p)), "equal to another")


def _are_equal(one: LocusFile, other: LocusFile) -> bool:
    ours, theirs = ([b for locus in file.loci for b in locus.blocks] for file in (one, other))
    return one.loci[0].names == other.loci[0].names and all(map(np.array_equal, ours, theirs))


def _unread_notes(
    files: list[LocusFile], kept: list[LocusFile], fixed: Collection[str]
) -> list[str]:
    """A file with a fault is refused if it is named as the loci are, and no other has its locus."""
    loci, patterns = {file.name.locus for file in kept}, {file.name.pattern for file in kept}
    odd = {files[at] for at in unlike_the_rest([file.name for file in files])}
    lesser, notes = [], []
    for file in (file for file in files if file.fault):
        is_usual = file.name.pattern in patterns
        if file.path in fixed or not kept:
            raise InputError(str(file.fault))
        if file.name.locus in loci and not is_usual:
            lesser.append(file)
        elif is_usual and file not in odd and file.name.locus not in loci:
            raise InputError(f"{file.fault}{SETTLE}")
        else:
            notes.append(Caution(f"skipped a file: {file.fault}"))
    why = "of protein or not aligned, for a locus that was read"
    return [*brief(notes), *skipped([file.path for file in lesser], why)]


def one_alignment_for_each_locus(
    files: list[LocusFile], named: Collection[str], settled: bool
) -> tuple[list[LocusFile], list[str]]:
    """The files to read, and notes. Those `named` are all read, as all are once it is `settled`."""
    paths = [file.path for file in files]
    for file, name in zip(files, split_names(paths, _describes), strict=True):
        file.name = name
    fixed = set(paths) if settled else named
    choice = _Choice(files, fixed)
    choice.leave_lesser_files()
    choice.leave_joined_files()
    choice.leave_kindred_files()
    choice.leave_copies()
    kept, is_found = choice.kept, not all(path in named for path in paths)
    unread = _unread_notes(files, kept, fixed) if any(file.fault for file in files) else []
    read = f"the loci are from {counted(len(kept), 'file')}"
    notes = [read + f", named {_patterns(kept)}" * is_found] * (len(files) > 1)
    advice = SETTLE * (is_found and not settled)
    if choice.twice:
        twice = f"these may hold the same locus, and each counts: {_shown(choice.twice)}{advice}"
        choice.notes.append(Caution(twice))
    if not settled and (odd := [kept[at] for at in unlike_the_rest([file.name for file in kept])]):
        unlike = f"these are named unlike the rest, and are read as loci: {_shown(odd)}{advice}"
        choice.notes.append(Caution(unlike))
    return kept, [*notes, *choice.notes, *unread]


def locus_titles(files: list[LocusFile]) -> list[str]:
    """The shortest names that tell the files apart."""
    for titles in (
        [os.path.basename(file.path).partition(".")[0] for file in files],
        [file.name.locus for file in files],
    ):
        if len(set(titles)) == len(titles):
            return titles
    return [file.path for file in files]
