"""How well each gene tree agrees with a species tree."""

from dataclasses import replace

import numpy as np

from ..backend import Array, Backend
from ..evidence.gene_evidence import GENES_AT_ONCE, GeneEvidence, agreement_terms
from ..evidence.kinds import Conversion
from ..model.gene_trees import GeneTrees
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.search.quadripartitions import ArcCounter

_COUNTS_AT_ONCE = 1 << 20
_NODES_AT_ONCE = 1 << 18


def gene_agreement(backend: Backend, genes: GeneTrees, tree: Tree) -> Array:
    """For each gene, its quartets that the tree displays and those that it resolves otherwise.

    No quartet is weighted, and each has four different taxa. A family has those of speciations.
    """
    # A batch has few genes, and few nodes.
    runs = np.arange(len(genes)) // GENES_AT_ONCE + genes.forest.roots[:-1] // _NODES_AT_ONCE
    batches = np.split(np.arange(len(genes)), 1 + np.flatnonzero(np.diff(runs)))
    return np.concatenate([_of_batch(backend, genes.picked(batch), tree) for batch in batches])


def _of_batch(backend: Backend, genes: GeneTrees, tree: Tree) -> Array:
    evidence = Conversion().source(replace(genes, gene_weights=None))
    assert isinstance(evidence, GeneEvidence)
    counter = evidence.counter(backend)
    counts = _ordered_counts(counter, tree)
    if counter.most_tips.max() > 1 and not genes.families:
        # Quartets with two tips of one taxon fare alike in every tree.
        counts -= _ordered_counts(counter, Tree(tree.taxa, []))
    return counts // (4, 2)


def _ordered_counts(counter: ArcCounter, tree: Tree) -> Array:
    order, arcs, signs = agreement_terms(tree, counter.most_tips)
    counter.arrange(order)
    sums = np.zeros((len(counter.forest), 2), dtype=np.int64)
    for window in windows(counter.backend, len(arcs), max(32, _COUNTS_AT_ONCE // len(sums))):
        sums += signs[window] @ counter.count_pairs(arcs[window], by_gene=True)
    return sums
