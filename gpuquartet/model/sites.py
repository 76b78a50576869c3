"""Aligned columns of DNA from loci, genomes or SNPs, at half a byte for each base."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, cast

import numpy as np

from ..backend import Array
from ..wording import counted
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
    left_out: Taxa = ()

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

    def with_individuals(self, names: Container[str]) -> Self:
        part = self.with_species({tip: of for tip, of in self.species_of.items() if tip in names})
        if self.origin == "loci" and not (has_any := part.taxa_by_locus() > 0).all():
            emptied = counted(int((~has_any).sum()), "locus", "loci")
            part = part.with_units(has_any)
            part.notes += (f"skipped {emptied} with no sequence left",)
        return cast(Self, part)

    def taxa_by_unit(self) -> tuple[tuple[str, str], Array]:
        """A VCF or a MAF has no loci, so there each site stands alone."""
        if self.origin == "loci":
            return ("locus", "loci"), self.taxa_by_locus()
        return ("site", "sites"), np.concatenate(list(map(self._taxa_by_site, self.batches)))

    def _taxa_by_site(self, batch: Batch) -> Array:
        taxon_of_row = self.taxon_of_sample[batch.sample_of_row]
        counts = np.zeros(batch.sites, dtype=np.uint16)
        for taxon in range(len(self.taxa)):
            calls = np.zeros(batch.sites, dtype=np.uint8)
            for row in np.flatnonzero(taxon_of_row == taxon).tolist():
                calls |= batch.calls[row // 2] & 15 << 4 * (row % 2)
            counts += calls > 0
        return counts

    def with_units(self, kept: Array) -> Self:
        """A sample that then has no call goes too."""
        kept = np.repeat(kept, np.diff(self.locus_starts)) if self.origin == "loci" else kept
        batches, first, is_called = [], 0, np.zeros(len(self.samples), dtype=bool)
        for batch in self.batches:
            own, first = kept[first : first + batch.sites], first + batch.sites
            if own.any():
                calls = batch.calls if own.all() else batch.calls.compress(own, axis=1)
                batches.append(batch._replace(calls=calls))
                seen = np.bitwise_or.reduce(calls, axis=1)
                by_row = np.column_stack([seen & 15, seen >> 4]).ravel()
                is_called[batch.sample_of_row[by_row[: len(batch.sample_of_row)] > 0]] = True
        starts = kept & np.append(True, ~kept[:-1])
        starts[self.run_starts] = kept[self.run_starts]
        runs = np.flatnonzero(starts)
        lengths = np.add.reduceat(kept, self.locus_starts[:-1], dtype=np.int64)
        run_lengths = np.add.reduceat(kept, runs, dtype=np.int64)
        part = replace(
            self,
            taxon_of_sample=np.where(is_called, self.taxon_of_sample, -1),
            batches=tuple(batches),
            loci=tuple(self.loci[locus] for locus in np.flatnonzero(lengths)),
            locus_starts=np.append(0, np.cumsum(lengths[lengths > 0])),
            run_starts=np.cumsum(run_lengths) - run_lengths,
            run_positions=self.positions(runs),
        )
        return cast(Self, part.with_species(part.species_of))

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
