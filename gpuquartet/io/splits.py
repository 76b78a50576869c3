"""Splits as a NEXUS SPLITS block, as SplitsTree writes and reads it, and as a table."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from ..errors import InputError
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
from .detect import Data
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


def splits_in(data: Data, taxa: Taxa, notes: list[str]) -> Splits:
    """The splits of trees or of two-state sites, each weighing the number that have it."""
    sides: list[int] = []
    if isinstance(data, GeneTrees):
        positions_in(taxa, data.tips, "the splits")
        whole = [
            tree for tree in map(data.__getitem__, range(len(data))) if len(tree.taxa) == len(taxa)
        ]
        sides = [cluster for tree in whole for cluster in tree.on_taxa(taxa).clusters]
        left_out, what = len(data) - len(whole), "trees that lack taxa"
    elif isinstance(data, Alignment):
        low, high = data.states.min(axis=0), data.states.max(axis=0)
        two_states = (
            (low < high)
            & (high != UNKNOWN)
            & ((data.states == low) | (data.states == high)).all(axis=0)
        )
        sides = masks_from((data.states == low)[:, two_states].T)
        sides = relabelled(sides, positions_in(taxa, data.taxa, "the splits"))
        left_out, what = (
            int((~two_states & (low < high)).sum()),
            "sites with gaps or over two states",
        )
    else:
        raise InputError("splits come from trees, a NEXUS SPLITS block or two-state characters")
    if left_out:
        notes.append(f"took no splits from {left_out:,} {what}")
    return Splits(taxa, Counter(sides))


def name_warnings(taxa: Taxa, *, splits: bool = True) -> list[str]:
    """Of names that other programs misread, in our NEXUS splits or else in a Newick tree."""
    readers = _SPLITS_READERS if splits else _TREE_READERS
    faults = [
        f"{fault} ({some_names(names, 3)})"
        for pattern, fault in readers
        if (names := [name for name in taxa if re.search(pattern, name)])
    ]
    return [f"warning: {'; '.join(faults)}; rename those taxa to open the result there"] * bool(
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
