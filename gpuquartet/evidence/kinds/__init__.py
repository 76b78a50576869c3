"""The one place that asks what the data are. Each kind is a module here, imported on demand."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypedDict, Unpack

from ...errors import InputError
from ...model.alignment import Alignment
from ...model.dataset import Dataset
from ...model.distances import Distances
from ...model.gene_trees import GeneTrees
from ...model.quartets import QuartetWeights
from ...model.sites import SITE_MODELS, Sites
from ..base import Source

WEIGHTINGS = ("none", "support", "length", "hybrid", "span")
_OF_DISTANCES = ("max_distance", "parsimony_replicates")
_OF_SITES = ("heterozygotes", "window_size")


class WeighOptions(TypedDict, total=False):
    """The keywords that say how data become quartet weights."""

    weighting: str
    model: str | None
    max_distance: float | None
    parsimony_replicates: int | None
    heterozygotes: str | None
    window_size: int | None


class Kind(NamedTuple):
    name: str  # of the data, for messages
    source: Callable[..., Source]  # takes the data, and those of its options that are given
    options: tuple[str, ...] = ()
    but: str = ""  # ends the refusal of another kind's option


def _of_genes(genes: GeneTrees, weighting: str = "none") -> Source:
    if weighting not in WEIGHTINGS:
        raise InputError(f"unknown weighting {weighting!r}; choose {', '.join(WEIGHTINGS)}")
    if genes.families:
        from .families import Families

        if weighting != "none":
            raise InputError("`weighting` is for single-copy gene trees, not for `families=True`")
        return Families(genes)
    if weighting == "none" and genes.gene_weights is None:
        from .gene_counts import GeneCounts

        return GeneCounts(genes)
    from .span_genes import SpanGenes
    from .weighted_genes import WeightedGenes

    return (SpanGenes if weighting == "span" else WeightedGenes)(genes, weighting).checked()


def _of_sites(sites: Sites, **options: Any) -> Source:
    from .sites import SiteSource

    return SiteSource(sites, **options)


def _of_alignment(alignment: Alignment, **options: Any) -> Source:
    of_sites = options.get("model") in SITE_MODELS
    for option in options.keys() & (_OF_DISTANCES if of_sites else _OF_SITES):
        raise InputError(
            f"`{option}` is {'not ' * of_sites}for the models {' and '.join(SITE_MODELS)}"
        )
    if not of_sites:
        from .alignment import Sequences

        return Sequences(alignment, **options)
    from ...io.site_builder import sites_of

    return _of_sites(sites_of(alignment), **options)


def _of_distances(distances: Distances) -> Source:
    from .distances import FourPoint

    return FourPoint(distances)


def _of_quartets(quartets: QuartetWeights) -> Source:
    from .quartet_list import QuartetList

    return QuartetList(quartets)


KINDS: dict[type[Dataset], Kind] = {
    GeneTrees: Kind("gene trees", _of_genes, ("weighting",)),
    Alignment: Kind("alignments", _of_alignment, ("model", *_OF_DISTANCES, *_OF_SITES)),
    Sites: Kind("sites", _of_sites, ("model", *_OF_SITES), ", and not for a model of sites"),
    Distances: Kind("distances", _of_distances),
    QuartetWeights: Kind("weighted quartets", _of_quartets),
}


def source_of(data: Dataset, **options: Unpack[WeighOptions]) -> Source:
    kind = next(kind for of, kind in KINDS.items() if isinstance(data, of))
    given: dict[str, Any] = {
        key: x for key, x in options.items() if x is not None and (key, x) != ("weighting", "none")
    }
    for option in given.keys() - kind.options:
        takers = (other.name for other in KINDS.values() if option in other.options)
        raise InputError(f"`{option}` is for {' and '.join(takers)}{kind.but}")
    return kind.source(data, **given)
