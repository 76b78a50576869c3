"""The independent parts of the data, genes or blocks of sites, for the test of gene flow."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..backend import Array, DeviceArray
from ..model.weighted_forest import WeightedForest
from ..ops.flow.gene_votes import GenePaths
from ..ops.search.quadripartitions import ArcCounter

SECONDS_TO_FLIP = 3e-9  # one vote in 1,024 draws, on two cores


class Voters(ABC):
    """A voter's vote on taxa a, b, c, d is its weight of ac|bd less its weight of ad|bc."""

    count: int
    one: str  # what a voter is, in words
    many: str
    votes_at_once = 1 << 22

    @abstractmethod
    def seconds_for_a_set(self, rounds: int) -> float:
        """On two cores and from sizes alone, with so many rounds of 1,024 draws."""

    @abstractmethod
    def among(self, taxa: Array) -> Callable[[Array], DeviceArray]:
        """From sets of places in `taxa`, the votes as `Draws` takes them."""

    @abstractmethod
    def weights(self, sets: Array) -> Array:
        """Of ab|cd, ac|bd and ad|bc, by voter and set, in full precision. For a few sets."""

    def trio_sums(self, group_of_taxon: Array) -> Callable[[Array], Array]:
        """Where the source `has_trios`: from sets of groups, the sums of site_patterns.cu by voter.

        They are of the groups' allele frequencies, at the sites that have two alleles.
        """
        raise NotImplementedError


class GeneVoters(Voters):
    one, many = "gene", "genes"

    def __init__(self, trees: WeightedForest, counter: ArcCounter, unit: float) -> None:
        """`unit` is that of the counter."""
        self.count, self._counter, self._unit = len(trees), counter, unit
        self._paths = GenePaths(counter.backend, trees)

    def seconds_for_a_set(self, rounds: int) -> float:
        """About one gene in five has a vote, and most do if they have many individuals."""
        choices = float(self._paths.tips_of_taxon.mean()) ** 4
        voting = 5e-11 * choices * self._paths.measures**2
        are_units = choices == self._paths.measures == 1  # which are flipped several times faster
        flipping = SECONDS_TO_FLIP * rounds * min(choices / 5, 1) / (3 if are_units else 1)
        return self._paths.width * (voting + flipping)

    def among(self, taxa: Array) -> Callable[[Array], DeviceArray]:
        return self._paths.among(taxa)

    def weights(self, sets: Array) -> Array:
        self._counter.arrange(np.arange(self._counter.n))
        counts = self._counter.count(np.stack([sets, np.ones_like(sets)], axis=2), by_gene=True)
        return counts if self._unit == 1 else counts * self._unit
