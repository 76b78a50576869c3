"""The independent parts of the data, genes or blocks of sites, for the test of gene flow."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from ..backend import Array, DeviceArray
from ..model.weighted_forest import WeightedForest
from ..ops.flow.gene_votes import GenePaths, rounded_votes
from ..ops.search.quadripartitions import ArcCounter

SECONDS_TO_FLIP = 3e-9  # one vote in 1,024 draws, on two cores
SECONDS_FOR_A_NODE = 1e-9  # of a gene, for one set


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
        self._paths = paths = GenePaths(counter.backend, trees)
        self._choices = float(paths.tips_of_taxon.mean()) ** 4
        # Paths take time for each choice of four individuals, and the counter for each node.
        by_paths = 5e-11 * self._choices * paths.measures**2
        by_counter = 2e-8 + SECONDS_FOR_A_NODE * len(trees.support) / len(trees) * paths.measures
        self._uses_paths, self._seconds_to_vote = by_paths < by_counter, min(by_paths, by_counter)

    def seconds_for_a_set(self, rounds: int) -> float:
        """About one gene in five has a vote, and most do if they have individuals."""
        are_units = self._choices == self._paths.measures == 1  # which are flipped faster
        flipping = SECONDS_TO_FLIP * rounds * min(self._choices / 5, 1) / (3 if are_units else 1)
        return self._paths.width * (self._seconds_to_vote + flipping)

    def among(self, taxa: Array) -> Callable[[Array], DeviceArray]:
        return self._paths.among(taxa) if self._uses_paths else partial(self._counted, taxa)

    def _counted(self, taxa: Array, sets: Array) -> DeviceArray:
        backend, weights = self._counter.backend, self.weights(taxa[sets])
        votes = np.zeros((len(sets), self._paths.width), dtype=np.float32)
        votes[:, : self.count] = (weights[:, :, 1] - weights[:, :, 2]).T
        return rounded_votes(backend, backend.to_device(votes))

    def weights(self, sets: Array) -> Array:
        self._counter.arrange(np.arange(self._counter.n))
        counts = self._counter.count(np.stack([sets, np.ones_like(sets)], axis=2), by_gene=True)
        return counts if self._unit == 1 else counts * self._unit
