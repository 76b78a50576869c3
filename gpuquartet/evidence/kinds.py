"""The one place that knows which kind of evidence each kind of data is."""

from dataclasses import dataclass

from ..errors import InputError
from ..limits import check_whole
from ..model.alignment import Alignment
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from .base import Source
from .four_point import FourPoint
from .gene_counts import GeneCounts
from .quartet_list import QuartetList
from .sequences import Sequences

WEIGHTINGS = ("none", "support", "length", "hybrid")


@dataclass(frozen=True)
class Conversion:
    """How data become quartet weights."""

    model: str | None = None
    max_distance: float | None = None
    parsimony_replicates: int | None = None
    weighting: str = "none"

    def __post_init__(self) -> None:
        check_whole("the number of parsimony replicates", self.parsimony_replicates, 1, 100_000)
        if self.weighting not in WEIGHTINGS:
            raise InputError(
                f"unknown weighting {self.weighting!r}; choose {', '.join(WEIGHTINGS)}"
            )

    def source(self, data: GeneTrees | QuartetWeights | Distances | Alignment) -> Source:
        of_sequences = (self.model, self.max_distance, self.parsimony_replicates)
        if not isinstance(data, Alignment) and of_sequences != (None, None, None):
            raise InputError(
                "--model, --max-distance and --parsimony-replicates are for alignments"
            )
        if not isinstance(data, GeneTrees) and self.weighting != "none":
            raise InputError("--weighting is for gene trees")
        if isinstance(data, GeneTrees):
            return self._of_genes(data)
        if isinstance(data, Alignment):
            return Sequences(data, *of_sequences)
        return FourPoint(data) if isinstance(data, Distances) else QuartetList(data)

    def _of_genes(self, genes: GeneTrees) -> Source:
        if genes.families:
            from .families import Families

            if self.weighting != "none":
                raise InputError("--weighting is for single-copy gene trees, not for --families")
            return Families(genes)
        if self.weighting == "none" and genes.gene_weights is None:
            return GeneCounts(genes)
        from .weighted_genes import WeightedGenes

        return WeightedGenes(genes, self.weighting).checked()
