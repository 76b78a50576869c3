"""False alarms and power of the test of gene flow, on simulations."""

import argparse
import math
from itertools import permutations, product

import msprime
import numpy as np
from common import Record, find_data

import gpuquartet as gq
from gpuquartet.io.site_builder import SiteBuilder

TAXA = 14


def alarms(record, case, runs, **more):
    """The share of runs that mark anything, beside the two standard errors that chance allows."""
    least = np.array([min(test.p for test in found.branches) for found in runs])
    record.add(
        case=case,
        runs=len(least),
        marked_at_5_percent=int((least <= 0.05).sum()),
        expected=f"{0.05 * len(least):g} +- {2 * math.sqrt(0.05 * 0.95 * len(least)):.1f}",
        marked_at_20_percent=int((least <= 0.2).sum()),
        **more,
    )


def genes_without_flow(record, runs):
    cases = {
        "30% missing": ({"missing": 0.3}, {}),
        "30% missing, 2 individuals": (
            {"missing": 0.3, "individuals": 2},
            {"species_pattern": "(.*)_.*"},
        ),
        "30% missing, estimated, hybrid": ({"missing": 0.3, "sites": 300}, {"weighting": "hybrid"}),
        "30% missing, 30 taxa, sampled": ({"missing": 0.3}, {"effort": 1e-4}),
    }
    for case, (drawn, read) in cases.items():
        found = []
        for seed in range(runs):
            species = gq.simulate.model_tree(30 if "effort" in read else TAXA, height=3, seed=seed)
            genes = gq.simulate.gene_trees(species, 300, seed=seed, **drawn)
            found.append(gq.gene_flow(genes, seed=seed, threads=1, **read))
        alarms(record, case, found)


class History:
    """A Yule tree in coalescent units, with populations named after its nodes."""

    def __init__(self, taxa, height, seed, size=1):
        self.random, self.size = np.random.default_rng(seed), size
        self.names = [f"t{tip}" for tip in range(taxa)]
        self.clades, times = [frozenset([name]) for name in self.names], [0.0] * taxa
        lineages, self.parent = list(range(taxa)), {}
        while len(lineages) > 1:
            times.append(times[-1] + self.random.exponential(1 / len(lineages)))
            one, other = (lineages.pop(self.random.integers(len(lineages))) for _ in range(2))
            self.parent[one] = self.parent[other] = len(self.clades)
            lineages.append(len(self.clades))
            self.clades.append(self.clades[one] | self.clades[other])
        self.times = np.array(times) * height / times[-1] * size
        self.demography = msprime.Demography()
        for node in range(len(times)):
            self.demography.add_population(name=f"t{node}", initial_size=size)
        for node in range(taxa, len(times)):
            children = [child for child, parent in self.parent.items() if parent == node]
            self.demography.add_population_split(self.times[node], derived=children, ancestral=node)

    def split(self, taxa):
        return frozenset([frozenset(taxa), self.clades[-1] - frozenset(taxa)])

    def newick(self, node=None):
        node = len(self.clades) - 1 if node is None else node
        below = [self.newick(child) for child, parent in self.parent.items() if parent == node]
        return f"({','.join(below)})" if below else self.names[node]

    def add_pulse(self, share, recent):
        """Between two tips, or two lineages at a random time. Gives the branches between them, of
        which there is at least one."""
        cycle = set()
        while not cycle:
            when = self.random.uniform(0, self.times[len(self.names) if recent else -1])
            alive = [v for v, up in self.parent.items() if self.times[v] < when < self.times[up]]
            ends = self.random.choice(alive, 2, replace=False).tolist()
            one, other = (self.clades[end] for end in ends)
            cycle = {self.split(clade) for clade in self.clades if (one < clade) != (other < clade)}
            cycle -= {self.split(one), self.split(other)}
        self.demography.add_mass_migration(when, source=ends[0], dest=ends[1], proportion=share)
        self.demography.sort_events()
        return cycle

    def simulated(self, individuals, **how):
        samples, seed = dict.fromkeys(self.names, individuals), self.random.integers(1, 2**31)
        return msprime.sim_ancestry(samples, demography=self.demography, random_seed=seed, **how)

    def genes(self, count):
        labels, drawn = (
            dict(enumerate(self.names)),
            self.simulated(1, ploidy=1, num_replicates=count),
        )
        return [each.first().as_newick(node_labels=labels, precision=3) for each in drawn]

    def sites(self, length, recombination):
        """SNPs of two diploids of each species on two chromosomes, with 10% missing."""
        builder, names = SiteBuilder("variants"), np.repeat(self.names, 2).tolist()
        how = {"sequence_length": length, "recombination_rate": recombination, "model": "smc_prime"}
        for number, history in enumerate(self.simulated(2, num_replicates=2, **how)):
            seed, model = self.random.integers(1, 2**31), msprime.BinaryMutationModel()
            history = msprime.sim_mutations(history, rate=1e-8, random_seed=seed, model=model)
            alleles = 1 << 2 * history.genotype_matrix().reshape(-1, len(names), 2)
            alleles[self.random.random(alleles.shape[:2]) < 0.1] = 0
            positions = history.sites_position.astype(np.int64) + 1
            builder.add_genotypes(names, alleles.astype(np.uint8), positions, [(0, str(number))])
        return builder.finish()


def sites_without_flow(record, runs):
    """With the lower rate of recombination, linkage reaches well past the shortest blocks."""
    for length, recombination in ((1_000_000, 1e-9), (500_000, 1e-8)):
        found = []
        for seed in range(1000, 1000 + runs):  # blocks and the p of trios were tuned on lower seeds
            history = History(8, 6, seed, size=10_000)
            sites = history.sites(length, recombination)
            found.append(gq.gene_flow(sites, outgroup="t0", seed=seed, threads=1))
        p = np.concatenate([each.counted_trios.p for each in found])
        case = f"linked sites, recombination {recombination:g}"
        alarms(record, case, found, trios_below_1_percent=float((p < 0.01).mean()))


def plain_test(genes, history, seed):
    """The marked branches by the test's definition, in NumPy with 199 draws."""
    names = tuple(history.names)
    met = np.array([gene.on_taxa(names).meeting_depths() for gene in genes])
    tree = gq.read([history.newick() + ";"])[0].on_taxa(names)
    fours = np.array([four for four in permutations(range(len(names)), 4) if is_listed(*four)])
    parts = {}
    for side in tree.splits():
        a, b, c, d = np.isin(names, list(side))[fours].T
        parts[history.split(side)] = (a == b) & (c == d) & (a != c)
    held = np.any(list(parts.values()), axis=0)
    a, b, c, d = fours[held].T
    votes = np.sign(met[:, a, c] + met[:, b, d] - met[:, a, d] - met[:, b, c]).astype(np.float64)
    signs = np.random.default_rng(seed).choice([-1, 1], (200, len(genes)))
    signs[0] = 1
    z = np.abs(signs @ votes) / np.maximum(np.sqrt((votes**2).sum(axis=0)), 1)
    reaching = {side: z.max(axis=1) >= z[0, own[held]].max() for side, own in parts.items()}
    return {side for side, draws in reaching.items() if draws.mean() <= 0.05}


def is_listed(a, b, c, d):
    return a < b and a < c < d


def pulses(record, runs):
    """The true species tree is given, so that each branch is either on the cycle or not."""
    for (height, recent), share in product(((3, False), (3, True), (6, True)), (0.1, 0.3)):
        counts = np.zeros(4, dtype=int)
        for seed in range(runs):
            history = History(TAXA, height, seed)
            cycle, genes = history.add_pulse(share, recent), gq.read(history.genes(1000))
            tests = gq.gene_flow(genes, [history.newick() + ";"], seed=seed, threads=1).branches
            marked = {history.split(test.taxa) for test in tests if test.marked}
            plain = plain_test(genes, history, seed)
            counts += list(map(len, (cycle, marked & cycle, plain & cycle, marked - cycle)))
        named = zip(("on_cycles", "found", "plain_test", "others"), counts.tolist(), strict=True)
        record.add(height=height, between_tips=recent, pulse=share, **dict(named))


def biased_genes(record, runs):
    """S100 has no gene flow, and gene trees that were estimated from sequences."""
    cases = {"plain": {}, "contracted": {"min_support": 0.9}, "hybrid": {"weighting": "hybrid"}}
    for name in ("s100_01", "s100_02"):
        genes, tree, marked = find_data(f"{name}_p0.2"), find_data(f"{name}_true"), {}
        for case, how in cases.items():
            tests = gq.gene_flow(genes, tree, threads=1, **how).branches
            marked[case] = sum(test.marked for test in tests)
        record.add(data=name, branches=len(tests), **marked)


PARTS = {
    part.__name__: part for part in (genes_without_flow, sites_without_flow, pulses, biased_genes)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    parser.add_argument("--runs", type=int, help="default: 200 with no flow, and 30 with a pulse")
    given = parser.parse_args()
    for name in given.parts:
        PARTS[name](Record(f"gene_flow_{name}"), given.runs or (30 if name == "pulses" else 200))
