"""How given trees, binary or not, fare against the evidence. No whole table is ever held."""

from itertools import combinations

import numpy as np

from ..backend import Array, Backend
from ..backend.job import Job
from ..errors import LimitError
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from ..model.tree import Tree
from ..ops.counting.tally import Tally, tally_list, tally_table
from ..ops.search.quadripartitions import Quadripartitions
from .tables import Evidence, piece_ranges, require_table, table_piece


def tally_trees(job: Job, data: Evidence, trees: list[Tree]) -> list[Tally]:
    """For gene trees `heaviest` is only the total, which is a bound too; see `tally_by_ranges`."""
    if isinstance(data, Distances):
        return tally_by_ranges(job, data, trees)
    if isinstance(data, QuartetWeights):
        return [tally_list(job.backend, data, tree.meeting_depths()) for tree in trees]
    check_countable(data)
    shares = np.array_split(np.arange(len(data)), job.cluster.workers if job.cluster else 1)
    return _summed(list(job.map(_tally_genes, (data, trees), [s for s in shares if len(s)])))


def tally_by_ranges(job: Job, data: Evidence, trees: list[Tree]) -> list[Tally]:
    """Builds the table a piece at a time, and keeps only the sums."""
    require_table(job.backend, data, "use fewer taxa", whole=False)
    return _summed(list(job.map(_tally_piece, (data, trees), piece_ranges(job, data))))


def _summed(parts: list[list[Tally]]) -> list[Tally]:
    return [Tally(*map(sum, zip(*tallies, strict=True))) for tallies in zip(*parts, strict=True)]


def _tally_piece(
    backend: Backend, shared: tuple[Evidence, list[Tree]], last_taxa: range
) -> list[Tally]:
    piece = table_piece(backend, shared[0], last_taxa)
    return [tally_table(backend, piece, tree.meeting_depths(), last_taxa) for tree in shared[1]]


def check_countable(genes: GeneTrees) -> None:
    """Counts of ordered quartets must fit 64 bits."""
    tips = genes.forest.leaves[genes.forest.roots[:-1]].astype(np.float64)
    if (tips**4).sum() / 4 > 2.0**62:
        raise LimitError(
            f"{len(genes):,} gene trees of up to {tips.max():,.0f} tips hold more quartets than "
            "can be counted exactly; use fewer genes or taxa"
        )


def _tally_genes(
    backend: Backend, shared: tuple[GeneTrees, list[Tree]], share: Array
) -> list[Tally]:
    genes, trees = shared
    if len(share) < len(genes):
        genes = genes.with_forest(genes.forest.picked(share))
    counter = Quadripartitions(backend, genes)
    total = resolved_quartets(genes)
    # With individuals, the sums also count quartets that hold two of a species, as in the star.
    in_star = _agreement(counter, Tree(genes.taxa, [])) if genes.has_individuals else (0, 0)
    tallies = []
    for tree in trees:
        displayed, violated = (
            x - y for x, y in zip(_agreement(counter, tree), in_star, strict=True)
        )
        tallies.append(
            Tally(displayed, total - displayed - violated, total, total, displayed, total)
        )
    return tallies


def _agreement(counter: Quadripartitions, tree: Tree) -> tuple[int, int]:
    """The gene trees' quartets that the tree displays, and those that it resolves otherwise.

    The branches that part two pairs form a path, which has one more branch than inner nodes. So
    sum over the branches, and take off the sum over each two sides of each node.
    """
    order, forks = tree.arcs_around_forks()
    counter.arrange(order)
    most = np.cumsum([0, *counter.genes.tips_per_taxon.max(axis=0)[np.tile(order, 2)]]).tolist()
    n = len(order)
    pairs, signs = [], []
    for number, sides in enumerate(forks):
        below = sides[1:] if number else sides
        branches = [((start, size), ((start + size) % n, n - size)) for start, size in below]
        sides = [(start, size) for start, size in sides if most[start + size] - most[start] > 1]
        for sign, found in ((1, branches), (-1, list(combinations(sides, 2)))):
            pairs += found
            signs += [sign] * len(found)
    arcs = np.array(pairs)
    counts = counter.count(arcs[:, [0, 0, 1, 1]], overlap=True)
    # The kernel counts ordered pairs, and a tip with itself.
    for queries in np.array_split(
        np.arange(len(arcs)), 1 + len(arcs) * len(counter.genes) // 10**6
    ):
        one, other = counter.sizes(arcs[queries]).transpose(2, 0, 1)
        counts[queries, 0] -= (one * other * (one + other - 1)).sum(axis=0)
    displayed, violated = (np.array(signs, dtype=object) @ counts[:, :2].astype(object)).tolist()
    return displayed // 4, violated // 2


def resolved_quartets(genes: GeneTrees) -> int:
    """The quartets of four different taxa that the genes resolve, by the same path argument."""
    if genes.has_individuals:
        return sum(_resolved_among_individuals(genes, gene) for gene in range(len(genes)))
    forest = genes.forest
    inside = forest.leaves.astype(np.int64)
    outside = inside[forest.roots[forest.tree_of_node]] - inside
    inner, outer = inside * (inside - 1) // 2, outside * (outside - 1) // 2
    of_children = np.zeros(len(inside) + 1, dtype=np.int64)
    np.add.at(of_children, forest.parent, inner)
    siblings = (of_children[forest.parent] - inner) * (forest.parent >= 0)
    # Partial sums may wrap, and the total is in range.
    return int((2 * (inner - of_children[:-1]) * outer - inner * siblings).sum()) // 2


def _resolved_among_individuals(genes: GeneTrees, gene: int) -> int:
    forest = genes.forest
    nodes = np.arange(forest.roots[gene], forest.roots[gene + 1])
    before = np.zeros((len(nodes) + 1, len(genes.taxa)), dtype=np.int64)
    np.cumsum(genes.taxon_of_node[nodes, None] == np.arange(len(genes.taxa)), 0, out=before[1:])
    forks = nodes[forest.tip[nodes] < 0][1:]
    inside = before[forest.end[forks] - nodes[0]] - before[forks - nodes[0]]
    parent = forest.parent[forks]
    above = before[-1] - before[forest.end[parent] - nodes[0]] + before[parent - nodes[0]]
    one, other = np.nonzero(np.triu(parent[:, None] == parent, 1))
    return (
        _two_against_two(inside, before[-1] - inside)
        - _two_against_two(inside, above)
        - _two_against_two(inside[one], inside[other])
    )


def _two_against_two(x: Array, y: Array) -> int:
    """Over rows of tips by species: the ways to take two from x and two from y, all of different
    species, by inclusion and exclusion."""
    rest_x, rest_y = x.sum(axis=1, keepdims=True) - x, y.sum(axis=1, keepdims=True) - y
    both = x * y
    ordered = (x * rest_x).sum(axis=1) * (y * rest_y).sum(axis=1)
    ordered += 2 * both.sum(axis=1) ** 2 - (4 * both * rest_x * rest_y + 2 * both**2).sum(axis=1)
    return int(ordered.sum()) // 4
