"""The best trees whose splits come from a given set (Bryant and Steel 1999)."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations
from math import comb

import numpy as np

from ..backend import Array, Backend
from ..errors import LimitError
from ..model.decomposition import Decomposition, Division
from ..model.divisions import Divisions
from ..model.quartets import QuartetTable
from ..model.taxa import cluster_of, lowest, masks_from, members_of, packed_masks
from ..ops.counting.fold_table import fold_table
from ..ops.proof.pair_weights import pair_weights
from ..ops.proof.weigh_forks import TIMES_THE_SCORE, ForkWeigher

MAX_DIVISIONS = 2_000_000
BYTES_PER_DIVISION = 1000  # with the weights of its pairs of clusters
_FEW = 24  # clusters, which Python tests faster than NumPy can be called
SETS_FOR_A_DIVISION, PASSES_TO_FOLD = 20_000, 10  # what weighing on folded tables costs
PASSES_FOR_TRIPLES = 13  # over the table, before any fork can be weighed without folding
LARGEST_UNION = 128  # of two sides: by estimate, a GPU's block weighs its forks in 0.1 s


def decompose(backend: Backend, n: int, sides: Iterable[int], max_degree: int = 3) -> Decomposition:
    """All trees of at most this degree whose splits are among those given."""
    known = {
        *(cluster_of(side, n) for side in sides),
        (1 << n) - 2,
        *(1 << taxon for taxon in range(1, n)),
    } - {0}
    starting_at: list[list[int]] = [[] for _ in range(n)]
    for cluster in sorted(known):
        starting_at[lowest(cluster)].append(cluster)
    words = [np.ascontiguousarray(packed_masks(bucket, n).T) for bucket in starting_at]

    def first_parts(rest: int) -> list[int]:
        """The clusters within `rest` that hold its first taxon."""
        bucket = starting_at[lowest(rest)]
        if len(bucket) <= _FEW:
            return [part for part in bucket if not part & ~rest]
        sticking_out = words[lowest(rest)] & ~packed_masks([rest], n).T
        return [bucket[i] for i in np.flatnonzero(~sticking_out.any(axis=0)).tolist()]

    most = min(MAX_DIVISIONS, backend.host_room() // BYTES_PER_DIVISION)
    divisions: list[Division] = []
    steps = 0
    for cluster in known:
        stack: list[tuple[Division, int]] = [((), cluster)]
        while stack:
            parts, rest = stack.pop()
            for part in first_parts(rest):
                if (left := rest ^ part) in known:
                    divisions.append(tuple(sorted((*parts, part, left))))
                if left & (left - 1) and len(parts) + 3 < max_degree:
                    stack.append(((*parts, part), left))
            steps += 1
            if len(divisions) > most or steps > 10 * MAX_DIVISIONS:
                raise LimitError(
                    f"the {len(known) - n:,} splits combine in more than {most:,} ways at nodes of "
                    f"degree up to {max_degree}; give fewer splits or a lower `max_degree`"
                )
            backend.monitor.tick()
    return Decomposition(n, divisions)


def best_binary_trees(
    backend: Backend, table: QuartetTable, sides: Array, slack: int
) -> tuple[Decomposition, bool]:
    """Of the splits in these rows of booleans. Also whether another may come within `slack`."""
    trees = Divisions(backend, table.n, masks_from(sides), MAX_DIVISIONS)
    if len(trees.whole) <= table.n - 2:
        return _decomposition(trees), False
    if _folding_pays(trees):
        every = _decomposition(trees)
        within = partial(every.best, division_weigher(backend, table, every))
    else:
        rows = trees.listed.rows(slice(None))
        weights = ForkWeigher(backend, table).weights(rows, trees.whole, trees.parts)
        within = partial(_within, trees, trees.shortfalls(weights))
    best = within(0)
    return best, slack > 0 and within(slack).count > best.count


def _folding_pays(trees: Divisions) -> bool:
    """Without it, the sets of four within the two smaller sides of each fork are read."""
    around = np.vstack([trees.sizes[trees.parts], trees.n - trees.sizes[trees.whole]])
    largest = np.vstack([trees.parts, -1 - trees.whole])[
        around.argmax(axis=0), np.arange(len(trees.whole))
    ]
    unions = trees.n - around.max(axis=0)[np.unique(largest, return_index=True)[1]]
    folding = SETS_FOR_A_DIVISION * len(largest) + PASSES_TO_FOLD * comb(trees.n, 4)
    weighing = np.sum(unions**4) / 24 + PASSES_FOR_TRIPLES * comb(trees.n, 4)
    return bool(unions.max() > LARGEST_UNION or weighing > folding)


def _within(trees: Divisions, shortfalls: Array, slack: int) -> Decomposition:
    return _decomposition(trees, shortfalls <= TIMES_THE_SCORE * slack)


def _decomposition(trees: Divisions, rows: Array | slice = slice(None)) -> Decomposition:
    return Decomposition(trees.n, map(tuple, map(sorted, trees.masks(rows))))


def heaviest_trees(backend: Backend, table: QuartetTable, trees: Decomposition) -> Decomposition:
    """Those of the trees that display the greatest weight of quartets."""
    return trees.best(division_weigher(backend, table, trees))


def division_weigher(
    backend: Backend, table: QuartetTable, trees: Decomposition
) -> Callable[[Division], int]:
    """A tree's divisions sum to its score, less a constant.

    Clusters that all the trees share cut the problem into regions. Within one, only the quartets
    from four different neighbouring clades are in question, so each clade counts as one taxon.
    """
    weights: dict[Division, int] = {}
    for clades, divisions in _regions(trees):
        region = table
        if len(clades) < table.n:
            groups = [members_of(clade) for clade in clades]
            folded = fold_table(backend, table.weights, groups, range(table.n), range(len(clades)))
            region = QuartetTable(len(clades), folded, table.limit * table.n**4)
        firsts = [clade & -clade for clade in clades]
        small = {
            part: sum(1 << i for i, first in enumerate(firsts) if part & first)
            for part in set().union(*divisions)
        }
        shrunk = [tuple(small[part] for part in division) for division in divisions]
        weights.update(zip(divisions, division_weights(backend, region, shrunk), strict=True))
    return lambda division: weights.get(division, 0)


def _regions(trees: Decomposition) -> Iterator[tuple[list[int], list[Division]]]:
    """Where the trees differ: the clades around, by first taxon, and the divisions within."""
    shared = {cluster for cluster, count in trees.trees_holding.items() if count == trees.count}
    for top in sorted(shared):
        clades, within, stack = {((1 << trees.n) - 1) ^ top}, {top}, [top]
        while stack:
            for part in set().union(*trees.rows[stack.pop()]):
                if part in shared or part not in trees.rows:
                    clades.add(part)
                elif part not in within:
                    within.add(part)
                    stack.append(part)
        if len(trees.rows[top]) > 1 or len(within) > 1:
            yield sorted(clades, key=lowest), [d for cluster in within for d in trees.rows[cluster]]


def division_weights(backend: Backend, table: QuartetTable, divisions: list[Division]) -> list[int]:
    """The weight of the quartets that each node settles: Section 2.4's W({p1, ..., pr}).

    As printed, that also counts the quartets with only two taxa below the node. They are the
    W(part; outside) taken off here.
    """
    everything = (1 << table.n) - 1

    def terms(parts: Division) -> Iterator[tuple[int, tuple[int, int]]]:
        outside = everything ^ sum(parts)
        parts = tuple(part for part in parts if part & (part - 1))
        for part in parts:
            yield 1, (part, everything ^ part)
            yield -1, (part, outside)
        for one, other in combinations(sorted(parts, key=int.bit_count), 2):
            yield -1, (other, one)

    known = pair_weights(backend, table, (pair for parts in divisions for _, pair in terms(parts)))
    return [sum(sign * known[pair] for sign, pair in terms(parts)) for parts in divisions]
