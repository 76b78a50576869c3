"""Telling the kinds and formats of input apart by their content."""

import re
from collections.abc import Callable
from functools import partial

from ..errors import Error, InputError
from ..model.dataset import Dataset
from ..patterns import regex
from . import quartets
from .nexus import Nexus
from .text import Text
from .unread import unread_format, unread_table

Format = tuple[
    str, object, Callable[[Text], Dataset]
]  # its kind, whether the text fits, its reader
KINDS = ("genetrees", "quartets", "distances", "alignment", "sites")
_BLOCKS = {"distances": "DISTANCES", "alignment": "CHARACTERS", "genetrees": "TREES"}
_HEAD = 1 << 16
START = 2 * _HEAD
_COMMENT = regex(r"\[[^\[\]]*+(?:\]|\Z)")
_COMMENT_LINE = regex(r"(?m)\n[ \t]*(?:#(?!(?i:mega|nexus))|;[^;\n]*$|//).*")
# A tree that opens its line, or that follows a name and ends the line or fills the head.
_TREE_LINE = regex(r"\s*+\(|[^(;]*+\([^;,]*+,(?:[^;]*+;(?:[^;]*+$|[^(;]*+\()|[^;]{9999})")
_MSF = regex(r"!![AN]A_MULTIPLE_ALIGNMENT|PileUp\s*\n")
_CLUSTAL = regex(r"(?i)clustal|(?:muscle|probcons|msaprobs|kalign|t-coffee|biopython).*alignment")


def _head(text: Text) -> str:
    """The start of the text, without comment lines."""
    return _COMMENT_LINE.sub("\n", f"\n{text.content[:_HEAD]}").lstrip()


def is_nexus(text: Text) -> bool:
    return bool(re.match(r"(?i)\s*(?:#NEXUS|BEGIN\s+\w+\s*;)", _COMMENT.sub("", _head(text))))


def _is_newick(head: str) -> bool:
    lines = [line for line in _COMMENT.sub("", head).split("\n", 200) if line.strip()]
    if head.startswith(">"):  # FASTA, unless each name is over a tree
        return any(line.lstrip().startswith("(") for line in lines[1:2])
    return any(map(_TREE_LINE.match, lines[:5]))


def holds_trees(text: Text) -> bool:
    if text.content.startswith("("):
        return True
    if is_nexus(text):
        return bool(re.search(r"(?i)\bBEGIN\s+TREES\s*;", text.content))
    return _is_newick(_head(text))


def starts_as_newick(start: bytes) -> bool:
    """Whether `parse` takes a file for Newick gene trees, whatever follows its `START` bytes."""
    content = start.decode("utf-8", "replace").replace("\ufeff", "")
    text = Text("", re.sub(r"\r+\n|\r", "\n", content) if "\r" in content else content)
    head = _head(text)
    return bool(
        (len(start) < START or len(text.content) > _HEAD + 1)
        and (head.startswith("(") or (head[:1] != "#" and _is_newick(head) and not is_nexus(text)))
        and not (unread_format(start[:4096]) or quartets.CF_COLUMN.search(head[:4096]))
        and not quartets.NEWICK_QUARTET.fullmatch(_first_with_parenthesis(head))
    )


def holds_alignment(text: Text) -> bool:
    """In a format other than NEXUS."""
    from . import distances
    from .phylip_alignment import HEADER

    head = _head(text)
    return bool(
        (head.startswith(">") or _CLUSTAL.match(head) or _MSF.match(head))
        or text.content[:99].lstrip().startswith("# STOCKHOLM")
        or (head[:5].lower() == "#mega" and distances.is_mega_alignment(head))
        or HEADER.fullmatch(head.partition("\n")[0])
    )


def parse(
    text: Text, kind: str | None = None, prefer: str | None = None, families: bool = False
) -> Dataset:
    """`kind` overrides the content. `prefer` chooses where the content allows several kinds."""
    if kind not in (None, *KINDS):
        raise InputError(f"unknown format {kind!r}; choose {', '.join(KINDS)}")
    data = (_parse_nexus if is_nexus(text) else _parse_other)(text, kind, prefer, families)
    data.notes += text.notes
    return data


def _read_newick(text: Text, families: bool) -> Dataset:
    from .gene_trees import read_newick

    return read_newick(text, families=families)


def _parse_other(text: Text, kind: str | None, prefer: str | None, families: bool) -> Dataset:
    from . import alignments, distances
    from .concordance import read_concordance_factors
    from .distance_tables import id_file, read_distance_table
    from .phylip_alignment import HEADER, read_phylip_alignment

    head = _head(text)
    first, second = (*[line for line in head.split("\n", 50) if line.strip()], "", "")[:2]
    literal, is_mega = kind == "distances", head[:5].lower() == "#mega"
    read_newick = partial(_read_newick, families=families)
    formats: list[Format] = [
        (
            "quartets",
            kind in (None, "quartets") and _lists_quartets(text, head, prefer),
            quartets.read_newick_quartets,
        ),
        ("quartets", quartets.CF_COLUMN.search(head[:4096]), read_concordance_factors),
        ("genetrees", not is_mega and _is_newick(head), read_newick),
        ("alignment", head.startswith(">"), alignments.read_fasta),
        (
            "alignment",
            _CLUSTAL.match(head) and not re.search(r"[\t,;]\S+[\t,;]", first),
            alignments.read_clustal,
        ),
        (
            "alignment",
            text.content[:99].lstrip().startswith("# STOCKHOLM"),
            alignments.read_stockholm,
        ),
        ("alignment", _MSF.match(head), alignments.read_msf),
        (
            "distances",
            re.fullmatch(r"\s*0*[1-9][0-9]*\s*", first) and not id_file(text),
            partial(distances.read_phylip_distances, literal=literal),
        ),
        (
            "alignment",
            is_mega and distances.is_mega_alignment(head),
            alignments.read_mega_alignment,
        ),
        ("distances", is_mega, partial(distances.read_mega_distances, literal=literal)),
        ("alignment", HEADER.fullmatch(first), read_phylip_alignment),
        (
            "quartets",
            quartets.QMC_QUARTET.fullmatch((*first.split(None, 1), "")[0]),
            quartets.read_qmc,
        ),
        (
            "distances",
            second and re.search(r"[\t,;| \n]\"?[\d.]", head),
            partial(read_distance_table, literal=literal),
        ),
        ("genetrees", head.startswith("["), read_newick),
    ]
    readers = [(fits, read) for found, fits, read in formats if kind in (None, found)]
    # Where none fits the kind that was asked for, the first reader's error will name the place.
    for read in [read for fits, read in readers if fits] or [readers[0][1]] * bool(kind):
        try:
            return read(text)
        except Error:
            if not kind and (table := unread_table(head)):
                raise InputError(f"{text.name} looks like {table}") from None
            raise
    raise InputError(
        f"{text.name} is not gene trees, quartets, distances or an alignment in a known format; it "
        f"starts with {text.content.lstrip()[:40]!r}"
    )


def _first_with_parenthesis(head: str) -> str:
    return next((line for line in head.split("\n", 9)[:9] if "(" in line), "")


def _lists_quartets(text: Text, head: str, prefer: str | None) -> bool:
    """Lines `((A,B),(C,D));` are quartets if any has a weight, or if they name over four taxa."""
    if not (match := quartets.NEWICK_QUARTET.fullmatch(_first_with_parenthesis(head))):
        return False
    if match[5][:1].isdigit():
        return True
    names: set[str] = set()
    for _, line in text.uncommented():
        if not (match := quartets.NEWICK_QUARTET.fullmatch(line)):
            return bool(re.search(r";[ \t]*[-+.\d]", text.content))
        if match[5]:
            return True
        names.update(name.strip() for name in match.groups()[:4])
    return len(names) > 4 and prefer != "genetrees"


def _parse_nexus(text: Text, kind: str | None, prefer: str | None, families: bool) -> Dataset:
    from . import distances, gene_trees
    from .nexus_alignment import read_nexus_alignment

    nexus = Nexus(text)
    held = [found for found, block in _BLOCKS.items() if block in nexus.blocks]
    if not held or kind not in (None, *held):
        wanted = _BLOCKS.get(kind or "", "TREES, DISTANCES, DATA or CHARACTERS")
        raise InputError(f"{text.name} has no {wanted} block that holds {kind or 'input'}")
    chosen = kind or (prefer if prefer in held else held[0])
    data: Dataset
    if chosen == "genetrees":
        data = gene_trees.read_nexus_trees(nexus, families)
    elif chosen == "distances":
        data = distances.read_nexus_distances(nexus, literal=bool(kind))
    else:
        data = read_nexus_alignment(nexus)
    if len(held) > 1 and not kind:
        data.notes += (
            f"read the {_BLOCKS[chosen]} block of {text.name}; `format` chooses another",
        )
    return data
