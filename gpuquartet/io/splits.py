"""Splits as a NEXUS SPLITS block, as SplitsTree writes and reads it, and as a table."""

import math
import re
from collections.abc import Iterator

from ..model.alignment import UNKNOWN, Alignment
from ..model.gene_trees import GeneTrees
from ..model.splits import Splits
from ..model.taxa import (
    Taxa,
    checked_taxa,
    mask_of,
    masks_from,
    members_of,
    positions_in,
    relabelled,
    some_names,
)
from ..wording import Caution
from .nexus import Nexus

_TREE_READERS = (("'", "ape reads a name with an apostrophe as NA"),)
_SPLITS_READERS = (
    (r"\s", "phangorn parts a name at its spaces"),
    (r"[';():\\]", "SplitsTree refuses a name with any of ' ; ( ) : \\"),
    *_TREE_READERS,
)


def read_nexus_splits(nexus: Nexus) -> Splits:
    block = nexus.blocks["SPLITS"][0]
    taxa = checked_taxa(block.taxon_labels())
    settings, matrix = block.settings(), block.command("MATRIX")
    has = {key: settings.get(key, "NO") != "NO" for key in ("LABELS", "CONFIDENCES", "INTERVALS")}
    weighted = settings.get("WEIGHTS") != "NO"
    if has["INTERVALS"] or not taxa:
        nexus.fail(matrix, "splits are read only with TAXLABELS and without intervals")
    rows: list[list[str]] = [[]]
    for word in nexus.words(matrix):
        if word == ",":
            rows.append([])
        else:
            rows[-1].append(word)
    weights: dict[int, float] = {}
    for number, row in enumerate(filter(None, rows), 1):
        try:
            weight = float(row[has["LABELS"]]) if weighted else 1.0
            members = [
                int(word) - 1 for word in row[has["LABELS"] + weighted + has["CONFIDENCES"] :]
            ]
        except (IndexError, ValueError):
            members = []
        if (
            not members
            or min(members) < 0
            or max(members) >= len(taxa)
            or not 0 <= weight < math.inf
        ):
            nexus.fail(
                matrix, f"split {number} is not a weight and taxon numbers from 1 to {len(taxa)}"
            )
        weights[mask_of(members)] = weights.get(mask_of(members), 0) + weight
    return Splits(taxa, weights)


def tree_splits(trees: GeneTrees, taxa: Taxa, notes: list[str]) -> list[int]:
    positions_in(taxa, trees.tips, "the splits")
    complete = [tree for tree in trees if len(tree.taxa) == len(taxa)]
    if left_out := len(trees) - len(complete):
        notes.append(f"took no splits from {left_out:,} trees that lack taxa")
    return [cluster for tree in complete for cluster in tree.on_taxa(taxa).clusters]


def site_splits(alignment: Alignment, taxa: Taxa, notes: list[str]) -> list[int]:
    states = alignment.states
    low, high = states.min(axis=0), states.max(axis=0)
    two_states = (low < high) & (high != UNKNOWN) & ((states == low) | (states == high)).all(axis=0)
    if left_out := int((~two_states & (low < high)).sum()):
        notes.append(f"took no splits from {left_out:,} sites with gaps or over two states")
    sides = masks_from((states == low)[:, two_states].T)
    return relabelled(sides, positions_in(taxa, alignment.taxa, "the splits"))


def name_warnings(taxa: Taxa, *, splits: bool = True) -> list[str]:
    """Of names that other programs misread, in our NEXUS splits or else in a Newick tree."""
    readers = _SPLITS_READERS if splits else _TREE_READERS
    faults = [
        f"{fault} ({some_names(names, 3)})"
        for pattern, fault in readers
        if (names := [name for name in taxa if re.search(pattern, name)])
    ]
    return [Caution(f"{'; '.join(faults)}; rename those taxa to open the result there")] * bool(
        faults
    )


def nexus_lines(splits: Splits, fit: float | None) -> Iterator[str]:
    n = len(splits.taxa)
    yield f"#NEXUS\n\nBEGIN Taxa;\nDIMENSIONS ntax={n};\nTAXLABELS\n"
    for number, name in enumerate(splits.taxa, 1):
        escaped = name.replace("'", "''")
        yield f"[{number}] '{escaped}'\n"
    yield f";\nEND;\n\nBEGIN Splits;\nDIMENSIONS ntax={n} nsplits={len(splits.weights)};\n"
    yield "FORMAT labels=no weights=yes confidences=no intervals=no;\n"
    if fit is not None:
        yield f"PROPERTIES fit={fit:.4f};\n"
    numbers = [str(taxon + 1) for taxon in range(n)]
    yield f"CYCLE {' '.join(numbers[taxon] for taxon in splits.cycle)};\nMATRIX\n"
    for number, (cluster, weight) in enumerate(splits.weights.items(), 1):
        side = " ".join(map(numbers.__getitem__, members_of(cluster ^ ((1 << n) - 1))))
        yield f"[{number}]\t{weight:.10g}\t{side},\n"
    yield ";\nEND;\n"
