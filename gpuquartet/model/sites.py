"""Aligned columns of DNA from loci, genomes or SNPs, at half a byte for each base."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..backend import Array
from .dataset import Dataset
from .taxa import Taxa, checked_taxa

CHUNK = 10_000  # CASTER's: the most sites that share their base frequencies
SITE_MODELS, HETEROZYGOTES = ("caster-site", "xxyy"), ("both", "missing")

Origin = Literal["alignment", "loci", "genome", "variants"]


class Batch(NamedTuple):
    """Consecutive sites. A diploid has one row, and any other ploidy a row for each allele.

    A call has a bit for each of A, G, C and T. 0 is missing, and two bits are a heterozygote.
    """

    calls: Array  # bytes by site; row 2i is in the low half of calls[i], and 2i + 1 in the high
    sample_of_row: Array
    alleles_of_row: Array  # 2 or 1

    @property
    def sites(self) -> int:
        return int(self.calls.shape[1])


@dataclass(repr=False, eq=False)
class Sites(Dataset):
    """Sites of DNA, as `read` gives them for loci, a MAF or a VCF. Public: `taxa` and `len()`."""

    origin: Origin
    taxa: Taxa
    samples: tuple[str, ...]  # individuals, of which several may have one name
    taxon_of_sample: Array  # -1 for one that is left out
    batches: tuple[Batch, ...]  # every site, constant ones too, so that no model is assumed
    loci: tuple[str, ...]  # or chromosomes; one that is interrupted is listed again
    locus_starts: Array  # the first site of each, and then the number of sites
    run_starts: Array  # the first sites of runs along which the position rises by one
    run_positions: Array  # of those sites in their loci, from 1
    multiallelic: Array  # the sites whose records list several ALT alleles, called or not
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return int(self.locus_starts[-1])

    def __repr__(self) -> str:
        return f"<Sites: {len(self.taxa):,} taxa, {len(self):,} sites>"

    @property
    def tips(self) -> Taxa:
        """The names that a map takes to species."""
        return tuple(self.species_of)

    @property
    def species_of(self) -> Mapping[str, str]:
        held = zip(self.samples, self.taxon_of_sample.tolist(), strict=True)
        return {name: self.taxa[taxon] for name, taxon in held if taxon >= 0}

    @property
    def has_individuals(self) -> bool:
        return int((self.taxon_of_sample >= 0).sum()) > len(self.taxa)

    def with_species(self, species_of: Mapping[str, str]) -> "Sites":
        """A sample that is not in the mapping is left out."""
        index: dict[str, int] = {}
        numbers = [
            index.setdefault(species_of[name], len(index))
            if taxon >= 0 and name in species_of
            else -1
            for name, taxon in zip(self.samples, self.taxon_of_sample.tolist(), strict=True)
        ]
        return replace(self, taxa=checked_taxa(index), taxon_of_sample=np.array(numbers))

    def on_taxa(self, taxa: Sequence[str]) -> "Sites":
        """With these of its taxa alone, in this order. No site is copied."""
        index = {name: i for i, name in enumerate(taxa)}
        numbers = np.array([*(index.get(name, -1) for name in self.taxa), -1])
        return replace(self, taxa=tuple(taxa), taxon_of_sample=numbers[self.taxon_of_sample])

    def restricted(self, kept: Array) -> "Sites":
        return self.on_taxa([self.taxa[i] for i in kept])

    def positions(self, sites: Array) -> Array:
        run = np.searchsorted(self.run_starts, sites, side="right") - 1
        return self.run_positions[run] + (sites - self.run_starts[run])

    def taxa_by_locus(self) -> Array:
        """How many have any call."""
        has, first = np.zeros((len(self.taxa) + 1, len(self.loci)), dtype=bool), 0
        for batch in self.batches:
            loci, starts = spans_within(self.locus_starts, first, batch.sites)
            calls = np.bitwise_or.reduceat(batch.calls, starts[:-1], axis=1)
            for row, taxon in enumerate(self.taxon_of_sample[batch.sample_of_row].tolist()):
                has[taxon, loci] |= calls[row // 2] >> 4 * (row % 2) & 15 > 0
            first += batch.sites
        return has[:-1].sum(axis=0)

    def chunk_starts(self) -> Array:
        """As CASTER cuts each locus. A VCF or a MAF is cut as the one matrix that it would make."""
        whole = np.array([0, len(self)])
        return even_cuts(self.locus_starts if self.origin == "loci" else whole, CHUNK)


def spans_within(starts: Array, first: int, sites: int) -> tuple[slice, Array]:
    """The spans that meet so many sites from `first` on, with their starts and end among those."""
    spans = slice(
        np.searchsorted(starts, first, "right") - 1, np.searchsorted(starts, first + sites)
    )
    return spans, np.append((starts[spans] - first).clip(min=0), sites)


def even_cuts(starts: Array, most: int | Array) -> Array:
    """The starts and the end, with each span cut into the fewest even parts of up to `most`."""
    lengths = np.diff(starts)
    parts: Array = -(-lengths // most)
    span = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(span)) - (np.cumsum(parts) - parts)[span]
    return np.append(starts[span] + part * lengths[span] // parts[span], starts[-1])
