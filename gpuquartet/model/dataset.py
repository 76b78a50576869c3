"""What every kind of input has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from ..backend import Array
from .taxa import Taxa


class Dataset(ABC):
    taxa: Taxa
    notes: tuple[str, ...] = ()  # on how it was read

    @property
    def species_of(self) -> Mapping[str, str]:
        """Each individual's taxon, where the data has individuals."""
        return {}

    @abstractmethod
    def restricted(self, kept: Array, /) -> "Dataset":
        """A copy with only the taxa at these ascending positions."""
