"""For each branch, the shares of its three sums along the genome."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...backend import Array
from ...errors import InputError
from .lettering import printable
from .trees import COLOURS

MOST_BRANCHES = 30
MOST_COLUMNS = 1000  # beyond which neighbouring windows are drawn together
MOST_SEQUENCES = 40  # that are named
WIDTH, ROW = 9, 0.38  # inches
MEANINGS = ("for the branch (s1)", "for one rival (s2)", "for the other (s3)")


def _shares(sums: Array) -> Array:
    """A negative sum counts as 0, and where nothing weighs all three shares are 0."""
    sums = sums.clip(min=0)
    return sums / np.maximum(sums.sum(axis=-1, keepdims=True), 1e-300)


def _label(taxa: str) -> str:
    names = taxa.split(",")
    return printable(", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3))


def windows_figure(rows: Sequence[Sequence[Any]]) -> Figure:
    """From the table of windows. Of many branches, the most contested are shown."""
    if not rows:
        raise InputError("the tree has no internal branch to draw along the genome")
    branches = list(map(_label, dict.fromkeys(row[3] for row in rows)))
    sequences = [printable(row[0]) for row in rows[:: len(branches)]]
    sums = np.array([row[4:] for row in rows]).reshape(len(sequences), -1, 3)
    shown = np.sort(np.argsort(_shares(sums.sum(axis=0))[:, 0], kind="stable")[:MOST_BRANCHES])
    firsts = np.arange(0, len(sums), -(-len(sums) // MOST_COLUMNS))
    tops = _shares(np.add.reduceat(sums[:, shown], firsts)).cumsum(axis=2)
    figure = Figure(figsize=(WIDTH, ROW * len(shown)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, len(sums)), ylim=(-len(shown), 0))
    edges = np.append(firsts, len(sums))
    for row in range(len(shown)):
        for top, colour in zip(tops[:, row, ::-1].T, COLOURS[::-1], strict=True):
            heights = 0.88 * np.append(top, 0) - row - 1
            axes.fill_between(edges, -row - 1, heights, step="post", color=colour, linewidth=0)
    axes.set_yticks(-0.56 - np.arange(len(shown)), [branches[i] for i in shown], parse_math=False)
    starts = [i for i, name in enumerate(sequences) if not i or name != sequences[i - 1]]
    if len(starts) <= MOST_SEQUENCES:
        middles = np.add(starts, [*starts[1:], len(sums)]) / 2
        names, tilt = [sequences[start] for start in starts], 90 * (len(starts) > 10)
        axes.set_xticks(middles, names, rotation=tilt, parse_math=False)
        axes.vlines(starts[1:], -len(shown), 0, colors="white", linewidths=2)
    axes.tick_params(length=0, labelsize=8)
    axes.spines[:].set_visible(False)
    axes.set_xlabel(f"{len(sums):,} windows, in order", size=8)
    some = f"; the {len(shown)} most contested of {len(branches):,} branches"
    axes.legend(
        handles=[Patch(color=c, label=text) for c, text in zip(COLOURS, MEANINGS, strict=True)],
        title="shares of the sites' weight" + some * (len(shown) < len(branches)),
        title_fontsize=9,
        alignment="left",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        fontsize=8,
        frameon=False,
    )
    return figure
