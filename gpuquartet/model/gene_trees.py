"""Gene trees, whose tips are species or individuals of species."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Self, SupportsIndex, cast, overload

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..wording import counted
from .dataset import Dataset
from .forest import Forest, renumbered
from .labels import ranked_labels
from .taxa import Taxa, composed
from .tree import Tree


@dataclass(eq=False, repr=False)
class GeneTrees(Dataset):
    """Unrooted trees that may lack taxa and hold polytomies, as `read` returns them.

    Public: `taxa`, `len()`, and indexing or iterating for each gene as a `Tree`. A slice, a list of
    indices or a mask gives those genes as `GeneTrees`.

    >>> genes = gq.read("((a,b),c,d); ((a,c),b,d); ((a,b),c,e);")
    >>> len(genes), len(genes[1:]), genes[2].taxa
    (3, 2, ('a', 'b', 'c', 'e'))
    """

    forest: Forest
    tips: Taxa
    taxa: Taxa
    taxon_of_tip: Array
    labels: Sequence[str]
    sources: tuple[str, ...]
    origins: Array  # for each tree, which source it is from and its number there
    gene_weights: Array | None = None  # None where all are 1
    families: bool = False  # whether the trees are multi-copy, so that a tip may repeat in one
    root_cuts: Array | None = None  # of families: the tips before the input's root, or 0 if none
    support_scale: str | None = None
    support_field: int | None = None
    label_ranges: Array | None = None  # for each tree, the scale of support once it is told
    notes: tuple[str, ...] = ()
    left_out: Taxa = ()
    # Of a subset, all the genes and its places among them, which tell the scale of its support.
    subset_of: "tuple[GeneTrees, Array] | None" = None

    def __post_init__(self) -> None:
        if self.gene_weights is not None and (self.gene_weights == 1).all():
            self.gene_weights = None

    @classmethod
    def from_source(
        cls,
        source: str,
        forest: Forest,
        tips: Taxa,
        labels: Sequence[str],
        gene_weights: Array | None = None,
        families: bool = False,
    ) -> "GeneTrees":
        """With each tip as a taxon of its own."""
        origins = np.outer(np.arange(1, len(forest) + 1), (0, 1))
        own = np.arange(len(tips))
        return cls(forest, tips, tips, own, labels, (source,), origins, gene_weights, families)

    def __len__(self) -> int:
        return len(self.forest)

    @overload
    def __getitem__(self, chosen: SupportsIndex) -> "Gene": ...

    @overload
    def __getitem__(self, chosen: slice | Iterable[int]) -> "GeneTrees": ...

    def __getitem__(self, chosen: SupportsIndex | slice | Iterable[int]) -> "Gene | GeneTrees":
        if isinstance(chosen, slice):
            return self._subset(np.arange(len(self))[chosen])
        if isinstance(chosen, Iterable) and not isinstance(chosen, Integral):
            return self._subset(np.arange(len(self))[list(chosen)])
        return Gene(self, range(len(self))[chosen])

    def __iter__(self) -> Iterator["Gene"]:
        return (Gene(self, number) for number in range(len(self)))

    def _subset(self, genes: Array) -> "GeneTrees":
        """With only the tips and taxa that these genes have."""
        if not len(genes):
            raise InputError("the subset has no gene trees")
        whole, places = self.subset_of or (self, np.arange(len(self)))
        part = self.picked(genes)
        tips = np.sort(part.forest.tips_by_first_use(len(self.tips)))
        taxa, taxon_of_tip = np.unique(self.taxon_of_tip[tips], return_inverse=True)
        return replace(
            part,
            forest=part.forest.renamed(np.searchsorted(tips, np.arange(len(self.tips)))),
            tips=tuple(self.tips[tip] for tip in tips),
            taxa=tuple(self.taxa[taxon] for taxon in taxa),
            taxon_of_tip=taxon_of_tip,
            subset_of=(whole, places[genes]),
        )

    def __repr__(self) -> str:
        return f"<GeneTrees: {len(self):,} trees on {len(self.taxa):,} taxa>"

    @property
    def has_individuals(self) -> bool:
        return len(self.tips) > len(self.taxa)

    @property
    def species_of(self) -> dict[str, str]:
        return {tip: self.taxa[at] for tip, at in zip(self.tips, self.taxon_of_tip, strict=True)}

    @cached_property
    def taxon_of_node(self) -> Array:
        if np.array_equal(self.taxon_of_tip, np.arange(len(self.tips))):
            return self.forest.tip
        return renumbered(self.taxon_of_tip, self.forest.tip)

    def describe(self, gene: int) -> str:
        source, number = self.origins[gene]
        return f"tree {number} of {self.sources[source]}"

    def with_forest(self, forest: Forest, *notes: str) -> "GeneTrees":
        """The same trees in other shapes."""
        return replace(self, forest=forest, notes=(*self.notes, *notes))

    def picked(self, genes: Array) -> "GeneTrees":
        """The given trees in that order, repeats allowed."""
        return replace(
            self,
            forest=self.forest.picked(genes),
            origins=self.origins[genes],
            gene_weights=None if self.gene_weights is None else self.gene_weights[genes],
            root_cuts=None if self.root_cuts is None else self.root_cuts[genes],
            label_ranges=None if self.label_ranges is None else self.label_ranges[genes],
            subset_of=None,
        )

    def with_species(self, species_of: Mapping[str, str]) -> "GeneTrees":
        """Names that the map leaves out stand for themselves."""
        species = list(map(species_of.get, self.tips, self.tips))
        index = {name: taxon for taxon, name in enumerate(dict.fromkeys(species))}
        taxon_of_tip = np.array(list(map(index.__getitem__, species)))
        return replace(self, taxa=tuple(index), taxon_of_tip=taxon_of_tip)

    def reordered(self, order: Array) -> "GeneTrees":
        """With taxon `order[i]` as taxon i, and the tips sorted by taxon.

        Taxa that `order` leaves out are pruned, and so are trees that have no others.
        """
        new_taxon = np.full(len(self.taxa), -1)
        new_taxon[order] = np.arange(len(order))
        taxon_of_tip = new_taxon[self.taxon_of_tip]
        tip_order = np.argsort(taxon_of_tip, kind="stable")[np.count_nonzero(taxon_of_tip < 0) :]
        new_tip = np.full(len(self.tips) + 1, -1)
        new_tip[tip_order] = np.arange(len(tip_order))
        genes = self
        if len(tip_order) < len(self.tips):
            left = np.logical_or.reduceat((new_tip >= 0)[self.forest.tip], self.forest.roots[:-1])
            genes = replace(self.picked(np.flatnonzero(left)), root_cuts=None)
            genes = genes.with_forest(genes.forest.pruned((new_tip >= 0)[genes.forest.tip]))
        return replace(
            genes,
            forest=genes.forest.renamed(new_tip[:-1]),
            tips=tuple(map(self.tips.__getitem__, tip_order.tolist())),
            taxa=tuple(self.taxa[taxon] for taxon in order),
            taxon_of_tip=taxon_of_tip[tip_order],
        )

    restricted = reordered

    def with_individuals(self, names: Container[str]) -> Self:
        forest = self.forest
        kept = np.array([*(tip in names for tip in self.tips), False])[forest.tip]
        is_left = np.logical_or.reduceat(kept, forest.roots[:-1])
        part = self.picked(np.flatnonzero(is_left))
        if self.root_cuts is not None:
            part.root_cuts = forest.pruned_root_cuts(self.root_cuts, kept)[is_left]
        # Branches that become one keep the greater label, in the field that is the support.
        label, part.labels = ranked_labels(forest.label, self.labels, self.support_field)
        part.forest = Forest(forest.depth, forest.tip, label, forest.length).pruned(kept)
        if emptied := len(self) - len(part):
            part.notes += (f"skipped {counted(emptied, 'gene tree')} with no tip left",)
        return self._as_if_read(part)

    def taxa_by_unit(self) -> tuple[tuple[str, str], Array]:
        counts = self.forest.tip_counts.copy()
        if self.has_individuals or self.families:
            for part, trees, _ in self.forest.with_tips(self.taxon_of_node).batches():
                counts[trees] = np.bincount(part.tips_by_tree()[0], minlength=len(part))
        return ("gene tree", "gene trees"), counts

    def with_units(self, kept: Array) -> Self:
        return self._as_if_read(self.picked(np.flatnonzero(kept)))

    def _as_if_read(self, part: "GeneTrees") -> Self:
        """With only the tips that the part has, in the order in which they first stand there."""
        tips = part.forest.tips_by_first_use(len(self.tips))
        new_tip = np.full(len(self.tips), -1)
        new_tip[tips] = np.arange(len(tips))
        part.forest = part.forest.renamed(new_tip)
        part.tips = tuple(self.tips[tip] for tip in tips)
        return cast(Self, part.with_species(self.species_of))


class Gene(Tree):
    """One gene's shape. It knows its place, so that a list of genes keeps all that they had."""

    def __init__(self, genes: GeneTrees, number: int) -> None:
        forest = genes.forest
        nodes = slice(forest.roots[number], forest.roots[number + 1])
        tips = forest.tip[nodes]
        first = forest.first_leaf[nodes] - forest.first_leaf[nodes.start]
        runs = zip(first.tolist(), forest.leaves[nodes].tolist(), strict=True)
        names = tuple(genes.tips[tip] for tip in tips[tips >= 0])
        super().__init__(names, [((1 << count) - 1) << start for start, count in runs])
        self.genes, self.number = genes, number

    def rooted(self, outgroup: str | Sequence[str]) -> "Gene":
        gene = Gene(self.genes, self.number)
        gene.outgroup = super().rooted(outgroup).outgroup
        return gene


def joined_genes(parts: Sequence[GeneTrees]) -> GeneTrees:
    """The trees of all the parts in order. Each has its tips as its taxa."""
    number: dict[str, int] = {}
    spelling: dict[str, str] = {}
    label_number: dict[str, int] = {}
    tips, labels = [], []
    for part in parts:
        names = [spelling.setdefault(composed(name), name) for name in part.tips]
        own = [number.setdefault(name, len(number)) for name in names]
        tips.append(np.array([*own, -1])[part.forest.tip])
        own = [label_number.setdefault(label, len(label_number)) for label in part.labels]
        labels.append(np.array([*own, -1])[part.forest.label])
    label, ranked = ranked_labels(np.concatenate(labels), list(label_number))
    forest = Forest(
        np.concatenate([part.forest.depth for part in parts]),
        np.concatenate(tips),
        label,
        np.concatenate([part.forest.length for part in parts]),
    )
    cuts = [part.root_cuts for part in parts if part.root_cuts is not None]
    weights = [np.ones(len(p)) if p.gene_weights is None else p.gene_weights for p in parts]
    firsts = np.cumsum([0, *(len(part.sources) for part in parts)])
    return replace(
        GeneTrees.from_source("", forest, tuple(number), ranked, np.concatenate(weights)),
        sources=tuple(source for part in parts for source in part.sources),
        root_cuts=np.concatenate(cuts) if len(cuts) == len(parts) else None,
        origins=np.concatenate([np.add(p.origins, (firsts[i], 0)) for i, p in enumerate(parts)]),
        families=parts[0].families,
        notes=tuple(note for part in parts for note in part.notes),
    )
