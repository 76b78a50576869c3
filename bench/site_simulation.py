"""Loci and SNPs on random species trees. The genealogies are msprime's, and bases change by F84."""

import io
from typing import NamedTuple

import msprime
import numpy as np
from isal import igzip

import gpuquartet as gq

FREQUENCIES = np.array([0.3, 0.2, 0.2, 0.3])  # of A, G, C and T
WITHIN_CLASS = 1.5  # events that keep to purines or pyrimidines, for each that may give any base
LETTERS = np.frombuffer(b"AGCT", dtype=np.uint8)


class Design(NamedTuple):
    taxa: int
    height: float  # from the root to a tip, in substitutions for each site
    lineage_spread: float = 0.2  # the standard deviation of the logarithms of branches' rates
    locus_shape: float = 4  # of the gamma distribution of the loci's rates
    absent: float = 0  # the share of sequences, lost mostly from fast loci
    gaps: float = 0  # the share of each sequence, in one run
    branch: float = 0.4  # the mean internal one, in coalescent units


class Species:
    """A Yule tree. Its first nodes are the tips, and times are in coalescent units."""

    def __init__(self, design, seed):
        self.design, self.random, n = design, np.random.default_rng(seed), design.taxa
        self.names = [f"t{tip + 1}" for tip in range(n)]
        self.parent, times = np.full(2 * n - 1, -1), np.zeros(2 * n - 1)
        lineages, shapes = list(range(n)), list(self.names)
        for node in range(n, 2 * n - 1):
            times[node] = times[node - 1] + self.random.exponential(1 / len(lineages))
            pair = [lineages.pop(self.random.integers(len(lineages))) for _ in range(2)]
            self.parent[pair] = node
            lineages.append(node)
            shapes.append(f"({shapes[pair[0]]},{shapes[pair[1]]})")
        self.times = times * design.branch / (times[self.parent] - times)[n:-1].mean()
        self.tree = gq.read(io.StringIO(shapes[-1] + ";"))[0]
        rates = self.random.lognormal(0, design.lineage_spread, 2 * n - 1)
        self.rates = rates / rates.mean() * design.height / self.times[-1]

    def demography(self, size=1):
        """With `size` genomes in each population, which is also the generations in a unit."""
        demography = msprime.Demography()
        for node in range(len(self.parent)):
            demography.add_population(name=f"t{node + 1}", initial_size=size)
        for node in range(len(self.names), len(self.parent)):
            children = np.flatnonzero(self.parent == node).tolist()
            demography.add_population_split(
                self.times[node] * size, derived=children, ancestral=node
            )
        return demography

    def _clock(self, tip):
        """Times along the tip's ancestors, and the substitutions since each."""
        path = [tip]
        while self.parent[path[-1]] >= 0:
            path.append(self.parent[path[-1]])
        times = np.append(self.times[path], 1e4)
        return times, np.append(0, np.cumsum(np.diff(times) * self.rates[path]))

    def genealogies(self, count):
        """Each as the parent and the length of every node, which come before their parents."""
        n, clocks = len(self.names), list(map(self._clock, range(len(self.names))))
        for history in msprime.sim_ancestry(
            dict.fromkeys(self.names, 1),
            demography=self.demography(),
            ploidy=1,
            num_replicates=count,
            random_seed=self.random.integers(1, 2**31),
        ):
            parent, times = history.first().parent_array[:-1].copy(), history.nodes_time
            tip, lengths = list(range(2 * n - 1)), np.zeros(2 * n - 1)
            for node in range(2 * n - 2):
                tip[parent[node]] = tip[node]
                young, old = np.interp(times[[node, parent[node]]], *clocks[tip[node]])
                lengths[node] = old - young
            yield parent, lengths

    def loci(self, count, length):
        """Each as names and rows of letters."""
        design, random, n = self.design, self.random, len(self.names)
        for parent, lengths in self.genealogies(count):
            rate = random.gamma(design.locus_shape) / design.locus_shape
            rows = LETTERS[_evolved(random, parent, lengths * rate, length)[:n]]
            gap = int(design.gaps * length)
            for row, start in zip(rows, random.integers(length - gap + 1, size=n), strict=True):
                row[start : start + gap] = ord("-")
            held = np.flatnonzero(random.random(n) >= min(design.absent * rate, 0.9))
            if len(held) >= 4:
                yield [self.names[tip] for tip in held], rows[held]

    def write_vcf(self, path, chromosomes, length, individuals, size=10_000, recombination=1e-8):
        """Diploids, whose sites are linked as under recombination."""
        names = [f"{name}_{k + 1}" for name in self.names for k in range(individuals)]
        histories = msprime.sim_ancestry(
            dict.fromkeys(self.names, individuals),
            demography=self.demography(size),
            sequence_length=length,
            recombination_rate=recombination,
            model="smc_prime",
            num_replicates=chromosomes,
            random_seed=self.random.integers(1, 2**31),
        )
        rate = self.design.height / self.times[-1] / size
        with open(path, "w") as file:
            for number, history in enumerate(histories):
                seed = self.random.integers(1, 2**31)
                text = msprime.sim_mutations(history, rate=rate, random_seed=seed).as_vcf(
                    contig_id=f"chr{number + 1}",
                    individual_names=names,
                    position_transform=lambda at: np.add(at, 1),
                )
                lines = text.splitlines(keepends=True)
                skipped = ("##contig", "#") if number else ("##contig",)
                file.writelines(line for line in lines if not line.startswith(skipped))
        return {name: name.split("_")[0] for name in names}


def _evolved(random, parent, lengths, sites):
    """The bases of every node. Only the sites that an event strikes are drawn."""
    of_class = FREQUENCIES.reshape(2, 2) / FREQUENCIES.reshape(2, 2).sum(axis=1, keepdims=True)
    changing = 1 - FREQUENCIES @ FREQUENCIES + WITHIN_CLASS * FREQUENCIES @ (1 - of_class.ravel())
    events = random.poisson(np.outer(lengths / changing * sites, [1, WITHIN_CLASS]))
    ends = np.append(0, np.cumsum(events)).tolist()
    places, draws = random.integers(sites, size=ends[-1]), random.random(ends[-1] + sites)
    fresh = np.searchsorted(np.cumsum(FREQUENCIES)[:3], draws).astype(np.uint8)
    bases = np.empty((len(parent), sites), dtype=np.uint8)
    bases[-1] = fresh[-sites:]
    for node in range(len(parent) - 2, -1, -1):
        row, (first, middle, end) = bases[node], ends[2 * node : 2 * node + 3]
        row[:] = bases[parent[node]]
        row[places[first:middle]] = fresh[first:middle]
        side = row[places[middle:end]] >> 1
        row[places[middle:end]] = 2 * side + (draws[middle:end] > of_class[side, 0])
    return bases


def write_phylip(path, loci):
    """One locus after another, as caster-site reads them."""
    with igzip.open(path, "wb", 1) if str(path).endswith(".gz") else open(path, "wb") as file:
        for names, rows in loci:
            lines = [
                b"%s %s\n" % (name.encode(), row.tobytes())
                for name, row in zip(names, rows, strict=True)
            ]
            file.write(b"%d %d\n" % rows.shape + b"".join(lines))


def concatenated(names, loci):
    """As one locus, with gaps for the absent."""
    parts = []
    for held, rows in loci:
        parts.append(np.full((len(names), rows.shape[1]), ord("-"), dtype=np.uint8))
        parts[-1][[names.index(name) for name in held]] = rows
    return names, np.concatenate(parts, axis=1)
