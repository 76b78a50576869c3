"""For each taxon, how well the data agree on its place, and the best of the other places.

A taxon moves a fork at a time, as in move_scorers.py. Each of its quartets has three other taxa,
which meet at one fork, so its crossings of all the forks also hold each of those quartets once.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..errors import InputError
from ..io.tsv import Rows, names_cell
from ..model.binary_tree import BinaryTree, TreeBatch, other_ways
from ..model.quartets import Scale
from ..model.taxa import mask_of
from ..model.tree import Tree
from ..ops.arrays import windows
from ..run.job import Job
from .base import Evidence, Source, Tabulator
from .tables import build_table

if TYPE_CHECKING:
    from ..ops.search.quadripartitions import ArcCounter
    from .units import UnitScorer

COUNTS_AT_ONCE = 1 << 20
CROSSINGS_AT_ONCE = 1 << 19
# For taxa that enter forks, by their ways: the weights of staying and of leaving by each other way.
Weigher = Callable[[Array, Array], Array]
_HEADER = ("taxon", "genes", "share", "second_place", "steps", "loss", "z")


class Place(NamedTuple):
    """A taxon's best other place, and the summed weights of its crossings."""

    way: int  # to the taxon, from its own fork
    path: list[int]  # the ways by which it leaves that fork, and each that it then crosses
    loss: int
    staying: float
    leaving: float


def tables_of(source: Source) -> Mapping[str, Tabulator]:
    """Every kind has the gains of moves, and so a table of taxa. It may have a fuller one."""
    return {"taxon_table": partial(_rows_from_gains, source), **source.tables()}


def _rows_from_gains(source: Source, job: Job, tree: Tree) -> Rows:
    from ..ops.search.survey import survey_table
    from .move_scorers import WeightMoveScorer

    binary, evidence = _binary(tree), source.evidence(job)
    if evidence.seconds_to_climb < inf:
        scorer, scale = evidence.move_scorer(job.backend), evidence.scale
    else:
        table = build_table(job, evidence, "raise `max_memory`, or leave out `taxon_table`")
        scorer = WeightMoveScorer(table.n, partial(survey_table, job.backend, table))
        scale = table.scale
    gains = scorer.gains(TreeBatch(binary))

    def weigh(ways: Array, entries: Array) -> Array:
        return np.pad(gains.crossing_gains(ways, entries).T, ((0, 0), (1, 0)))

    places, unknown = _places(job.backend, binary, weigh), [None] * binary.n
    if not scorer.is_exhaustive:  # its gains only steer a search, in a unit of their own
        own, *others = evidence.tallies(job, [tree, *(_moved(tree, binary, p) for p in places)])
        losses = (own.displayed - other.displayed for other in others)
        places = [place._replace(loss=loss) for place, loss in zip(places, losses, strict=True)]
    z = (
        _z(evidence.by_unit(job.backend, tree), binary, places)
        if source.sums_over_units
        else unknown
    )
    return _rows(tree, binary, places, scale, unknown, unknown, z)


def rows_from_genes(
    backend: Backend, evidence: Evidence, counter: "ArcCounter", tree: Tree, genes: Array
) -> Rows:
    """`genes` is how many have each taxon."""
    binary = _binary(tree)
    counter.arrange(binary.order)
    places = _places(backend, binary, lambda *ways: counter.count(_groups(binary, *ways)))
    shares = [p.staying / total if (total := p.staying + p.leaving) else None for p in places]
    z = _z(evidence.by_unit(backend, tree), binary, places)
    return _rows(tree, binary, places, evidence.scale, genes.tolist(), shares, z)


def _binary(tree: Tree) -> BinaryTree:
    if not tree.is_binary:
        raise InputError(
            "`taxon_table` needs a fully resolved tree, and this one has "
            f"{len(tree.clusters):,} of {len(tree.taxa) - 3:,} internal branches; "
            "`constraint` resolves a tree"
        )
    return BinaryTree.from_clusters(len(tree.taxa), tree.clusters)


def _groups(tree: BinaryTree, ways: Array, entries: Array) -> Array:
    return tree.arcs[np.stack([ways, entries, *other_ways(entries)], axis=1)]


def _moved(tree: Tree, binary: BinaryTree, place: Place) -> Tree:
    (moved := BinaryTree(list(binary.across))).move(place.way, place.path[-1])
    return Tree(tree.taxa, moved.clusters)


def _places(backend: Backend, tree: BinaryTree, weigh: Weigher) -> list[Place]:
    """By taxon. Neighbours go together, since their crossings visit the same gene-tree nodes."""
    across = np.array(tree.across)
    ways = np.flatnonzero(across < 0)
    ways = ways[np.argsort(tree.position[~across[ways]])]
    found = []
    for some in windows(backend, tree.n, 32 * max(1, CROSSINGS_AT_ONCE // tree.n // 32)):
        found += _walks(tree, across, ways[some], weigh)
    return [found[position] for position in tree.position]


def _walks(tree: BinaryTree, across: Array, ways: Array, weigh: Weigher) -> list[Place]:
    """Of equally good places, the nearest is taken."""
    start, size = tree.arcs.T
    leads_to = (start[ways] - start[:, None]) % tree.n < size[:, None]
    entry, mover = np.nonzero(leads_to & (across >= 0)[:, None])
    weights = np.zeros((len(ways), tree.n - 2, 3), dtype=np.int64)
    weights[mover, entry // 3] = weigh(ways[mover], entry)
    loss, steps, before = np.zeros((3, len(ways), len(across)), dtype=np.int64)
    mover, target = np.tile(np.arange(len(ways)), 2), np.concatenate(other_ways(ways))
    while (going := across[target] >= 0).any():
        mover, target = mover[going], target[going]
        own, exits = weights[mover, across[target] // 3].T, np.stack(other_ways(across[target]))
        loss[mover, exits] = loss[mover, target] + own[0] - own[1:]
        steps[mover, exits], before[mover, exits] = steps[mover, target] + 1, target
        mover, target = np.tile(mover, 2), exits.ravel()
    places = []
    for i, (staying, *leaving) in enumerate(weights.sum(axis=1, dtype=np.float64).tolist()):
        path = [int(np.lexsort((steps[i], loss[i], steps[i] == 0))[0])]
        while steps[i, path[-1]]:
            path.append(int(before[i, path[-1]]))
        places.append(Place(int(ways[i]), path[::-1], int(loss[i, path[0]]), staying, sum(leaving)))
    return places


def _z(units: "UnitScorer", tree: BinaryTree, places: list[Place]) -> list[float]:
    """Each loss over its standard error, from the units' own parts of it."""
    from ..support.paired import paired_z

    found = []
    for some in windows(units.backend, len(places), COUNTS_AT_ONCE // units.units // 4):
        ways, entries, exits = np.array(
            [(p.way, tree.across[a], b) for p in places[some] for a, b in pairwise(p.path)]
        ).T
        counts = units.resolutions(tree.order, _groups(tree, ways, entries))
        leaving = counts[:, np.arange(len(ways)), (exits - entries) % 3]
        firsts = np.flatnonzero(np.diff(ways, prepend=-1))
        losses = np.add.reduceat(units.difference(counts[..., 0], leaving, 2), firsts, axis=1)
        found += paired_z(losses.T).tolist()
    return found


def _rows(
    tree: Tree, binary: BinaryTree, places: list[Place], scale: Scale, *columns: Sequence[object]
) -> Rows:
    """A place is named by the smaller side of its branch in the tree without the taxon."""
    rows, twice = [], np.tile(binary.order, 2)
    for taxon, (place, genes, share, z) in enumerate(zip(places, *columns, strict=True)):
        start, size = binary.arcs[place.path[-1]]
        side = mask_of(twice[start : start + size].tolist())
        side = min(side, (1 << binary.n) - 1 ^ side ^ 1 << taxon, key=int.bit_count)
        name, beside = (names_cell(tree.names_in(mask)) for mask in (1 << taxon, side))
        rows.append((name, genes, share, beside, len(place.path) - 1, scale.value(place.loss), z))
    return _HEADER, rows
