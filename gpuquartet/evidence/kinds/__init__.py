"""The one place that asks what the data are. Each kind of evidence is a module here."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypedDict, Unpack

from ...errors import InputError
from ...model.alignment import Alignment
from ...model.dataset import Dataset
from ...model.distances import Distances
from ...model.gene_trees import GeneTrees
from ...model.quartets import QuartetWeights
from ..base import Source
from .alignment import Sequences
from .distances import FourPoint
from .gene_counts import GeneCounts
from .quartet_list import QuartetList

WEIGHTINGS = ("none", "support", "length", "hybrid", "span")


class WeighOptions(TypedDict, total=False):
    """The keywords that say how data become quartet weights."""

    weighting: str
    model: str | None
    max_distance: float | None
    parsimony_replicates: int | None


class Kind(NamedTuple):
    name: str  # of the data, for messages
    source: Callable[..., Source]  # takes the data, and those of its options that are given
    options: tuple[str, ...] = ()


def _of_genes(genes: GeneTrees, weighting: str = "none") -> Source:
    if weighting not in WEIGHTINGS:
        raise InputError(f"unknown weighting {weighting!r}; choose {', '.join(WEIGHTINGS)}")
    if genes.families:
        from .families import Families

        if weighting != "none":
            raise InputError("`weighting` is for single-copy gene trees, not for `families=True`")
        return Families(genes)
    if weighting == "none" and genes.gene_weights is None:
        return GeneCounts(genes)
    from .weighted_genes import WeightedGenes

    return WeightedGenes(genes, weighting).checked()


KINDS: dict[type[Dataset], Kind] = {
    GeneTrees: Kind("gene trees", _of_genes, ("weighting",)),
    Alignment: Kind("alignments", Sequences, ("model", "max_distance", "parsimony_replicates")),
    Distances: Kind("distances", FourPoint),
    QuartetWeights: Kind("weighted quartets", QuartetList),
}


def source_of(data: Dataset, **options: Unpack[WeighOptions]) -> Source:
    kind = next(kind for of, kind in KINDS.items() if isinstance(data, of))
    given: dict[str, Any] = {
        key: x for key, x in options.items() if x is not None and (key, x) != ("weighting", "none")
    }
    for option in given.keys() - kind.options:
        takers = (other.name for other in KINDS.values() if option in other.options)
        raise InputError(f"`{option}` is for {' and '.join(takers)}")
    return kind.source(data, **given)
