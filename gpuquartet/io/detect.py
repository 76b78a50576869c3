"""Telling the kinds and formats of input apart by their content."""

import re
from collections.abc import Callable

from ..errors import InputError
from ..model.alignment import Alignment
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from . import alignments, distances, gene_trees, quartets
from .nexus import Nexus
from .text import Text

Data = GeneTrees | QuartetWeights | Distances | Alignment
KINDS = ("genetrees", "quartets", "distances", "alignment")
_BLOCKS: dict[str, tuple[str, Callable[..., Data]]] = {
    "distances": ("DISTANCES", distances.read_nexus_distances),
    "alignment": ("CHARACTERS", alignments.read_nexus_alignment),
    "genetrees": ("TREES", gene_trees.read_nexus_trees),
}
_HEAD = 1 << 16


def is_nexus(text: Text) -> bool:
    return text.content[:_HEAD].lstrip()[:6].upper() == "#NEXUS"


def parse(
    text: Text, kind: str | None = None, prefer: str | None = None, families: bool = False
) -> Data:
    """`kind` overrides the content. `prefer` chooses among the blocks of a NEXUS file."""
    if kind not in (None, *KINDS):
        raise InputError(f"unknown format {kind!r}; choose {', '.join(KINDS)}")
    if is_nexus(text):
        return _parse_nexus(Nexus(text), kind, prefer, families)
    formats = [
        (fits, read) for found, fits, read in _formats(text, families) if kind in (None, found)
    ]
    for fits, read in formats:
        if fits:
            return read(text)
    if kind:
        return formats[0][1](text)  # whose error will name the place
    raise InputError(
        f"{text.name} is not gene trees, quartets, distances or an alignment in a known format; it "
        f"starts with {text.content.lstrip()[:40]!r}"
    )


def _formats(text: Text, families: bool) -> list[tuple[str, object, Callable[[Text], Data]]]:
    """Each format's kind, whether the text looks like it, and its reader."""
    head = re.sub(r"(?m)^[#;](?!(?i:mega)).*", "", text.content[:_HEAD]).lstrip()
    first, second = (*[line for line in head.split("\n", 50) if line.strip()], "", "")[:2]
    return [
        ("quartets", _lists_quartets(text, first), quartets.read_newick_quartets),
        (
            "genetrees",
            head.startswith(("(", "[")),
            lambda text: gene_trees.read_newick(text, families),
        ),
        ("alignment", head.startswith(">"), alignments.read_fasta),
        ("distances", re.fullmatch(r"\s*[0-9]+\s*", first), distances.read_phylip_distances),
        ("distances", head[:5].lower() == "#mega", distances.read_mega_distances),
        (
            "alignment",
            re.fullmatch(r"[0-9]+\s+[0-9]+[ A-Za-z\t]*", first),
            alignments.read_phylip_alignment,
        ),
        ("quartets", quartets.CF_COLUMN.search(head[:4096]), quartets.read_concordance_factors),
        (
            "quartets",
            quartets.QMC_QUARTET.fullmatch((*first.split(None, 1), "")[0]),
            quartets.read_qmc,
        ),
        (
            "distances",
            second and re.search(r"[\t,;| ]\"?[\d.]", head),
            distances.read_distance_table,
        ),
    ]


def _lists_quartets(text: Text, first: str) -> bool:
    """Lines `((A,B),(C,D));` are quartets if any has a weight, or if they name over four taxa."""
    if not quartets.NEWICK_QUARTET.fullmatch(first):
        return False
    names: set[str] = set()
    for _, line in text.lines():
        if not (match := quartets.NEWICK_QUARTET.fullmatch(line)):
            return bool(re.search(r";[ \t]*[-+.\d]", text.content))
        if match[5]:
            return True
        names.update(name.strip() for name in match.groups()[:4])
    return len(names) > 4


def _parse_nexus(nexus: Nexus, kind: str | None, prefer: str | None, families: bool) -> Data:
    held = [found for found, (block, _) in _BLOCKS.items() if block in nexus.blocks]
    if not held or kind not in (None, *held):
        wanted = _BLOCKS[kind][0] if kind in _BLOCKS else "TREES, DISTANCES, DATA or CHARACTERS"
        raise InputError(f"{nexus.text.name} has no {wanted} block that holds {kind or 'input'}")
    block, read = _BLOCKS[kind or (prefer if prefer in held else held[0])]
    data = read(nexus, families) if block == "TREES" else read(nexus)
    if len(held) > 1 and not kind:
        data.notes += (f"read the {block} block of {nexus.text.name}; --format chooses another",)
    return data
