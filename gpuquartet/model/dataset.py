"""What every kind of input has in common."""

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping
from typing import Self, cast

import numpy as np

from ..backend import Array
from ..errors import InputError
from .taxa import Taxa


class Dataset(ABC):
    taxa: Taxa
    notes: tuple[str, ...] = ()  # on how it was read
    left_out: Taxa = ()  # the taxa and individuals that it was pruned of

    @property
    def species_of(self) -> Mapping[str, str]:
        """Each individual's taxon, where the data has individuals."""
        return {}

    @abstractmethod
    def restricted(self, kept: Array, /) -> "Dataset":
        """A copy with only the taxa at these ascending positions."""

    def with_individuals(self, names: Container[str]) -> Self:
        """A copy as if the input had named no others. Without individuals, these are taxa."""
        return cast(Self, self.restricted(np.flatnonzero([name in names for name in self.taxa])))

    def taxa_by_unit(self) -> tuple[tuple[str, str], Array]:
        """The word for one of its genes, loci or sites and for many, and the taxa that each has."""
        raise InputError("`min_taxa` is for gene trees and for sites, which the input is not")

    def with_units(self, kept: Array) -> Self:
        """A copy with only the marked ones of those."""
        raise NotImplementedError
