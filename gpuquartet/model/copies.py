"""How many tips each gene has of each taxon, summed up by gene and by taxon."""

from dataclasses import replace

import numpy as np

from ..backend import Array, Backend
from ..backend.host import host_backend
from ..backend.signature import kernel
from .forest import Forest
from .gene_trees import GeneTrees


def _counted(backend: Backend, forest: Forest, n: int) -> tuple[Array, Array, Array]:
    """For each gene its taxa, and its four greatest counts or 1; for each taxon its genes, and its
    greatest count if that is over 1."""
    xp, constants = backend.xp, kernel("count_copies").constants
    blocks = -(-len(forest) // constants["GENES"])
    lanes = 1 if backend.name == "cpu" else constants["THREADS"]
    slots = backend.slots(blocks, 12 * lanes * n)
    by_gene = xp.empty((len(forest), 5), dtype=xp.int32)
    by_taxon = xp.zeros((slots, lanes, n + 1, 2), dtype=xp.int32)
    backend.launch(
        "count_copies",
        blocks,
        10 * len(forest.tip) / max(blocks, 1),
        slots=slots,
        genes=len(forest),
        nodes=len(forest.tip),
        n=n,
        lanes=lanes,
        roots=backend.to_device(forest.roots),
        taxon=backend.to_device(forest.tip),
        counts=xp.zeros((slots, lanes, n + 1), dtype=xp.int32),
        by_taxon=by_taxon,
        by_gene=by_gene,
    )
    genes, most = backend.to_host(by_taxon).reshape(-1, n + 1, 2).T[:, 1:]
    return backend.to_host(by_gene), genes.sum(axis=1), most.max(axis=1)


def _reference(forest: Forest, n: int) -> tuple[Array, Array, Array]:
    by_gene, (genes, most) = np.ones((len(forest), 5), np.int32), np.zeros((2, n), np.int64)
    for part, trees, _ in forest.batches():
        gene, taxon, count = part.tips_by_tree()
        by_gene[trees, 0] = np.bincount(gene, minlength=len(part))
        place = 1 + np.arange(len(gene)) - np.searchsorted(gene, gene)
        falling, first = count[np.lexsort((-count, gene))], place < 5
        by_gene[trees][gene[first], place[first]] = falling[first]
        genes += np.bincount(taxon, minlength=n)
        np.maximum.at(most, taxon, count)
    return by_gene, genes, most


class Copies:
    def __init__(self, forest: Forest, n: int, backend: Backend | None = None) -> None:
        """The forest's tips are taxa."""
        backend = backend or host_backend()
        found = _counted(backend, forest, n) if backend.has_kernels else _reference(forest, n)
        self._by_gene, self._genes_by_taxon, self._most_by_taxon = found

    @classmethod
    def of(cls, genes: GeneTrees) -> "Copies":
        return cls(genes.forest.with_tips(genes.taxon_of_node), len(genes.taxa))

    def taxa_by_gene(self) -> Array:
        return self._by_gene[:, 0].astype(np.int64)

    def genes_by_taxon(self) -> Array:
        return self._genes_by_taxon

    def most_by_taxon(self) -> Array:
        return np.maximum(self._most_by_taxon, np.sign(self._genes_by_taxon))

    def has_repeats_by_gene(self) -> Array:
        return self._by_gene[:, 1] > 1

    def most_choices_by_gene(self) -> Array:
        """The most ways to choose a tip from each of four taxa."""
        return self._by_gene[:, 1:].prod(axis=1, dtype=np.int64) * (self._by_gene[:, 0] >= 4)


def taxon_counts(genes: GeneTrees) -> Array:
    """Of each gene."""
    may_repeat = genes.has_individuals or genes.families
    return Copies.of(genes).taxa_by_gene() if may_repeat else genes.forest.tip_counts


def with_taxa_as_tips(genes: GeneTrees) -> GeneTrees | None:
    """The same trees with plain names, unless one has two tips of a taxon."""
    if not genes.has_individuals:
        return genes
    if Copies.of(genes).has_repeats_by_gene().any():
        return None
    forest = genes.forest.with_tips(genes.taxon_of_node)
    return replace(genes, forest=forest, tips=genes.taxa, taxon_of_tip=np.arange(len(genes.taxa)))
