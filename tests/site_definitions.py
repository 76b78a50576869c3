"""Sites, as slowly and literally as they are defined."""

from functools import partial
from itertools import combinations, pairwise, product

import numpy as np

from gpuquartet.io.site_builder import SiteBuilder


def genotypes(sites):
    """For each site, each sample's called alleles as a sorted string, such as "AG" or ""."""
    columns = []
    for batch in sites.batches:
        for site in range(batch.sites):
            column = [""] * len(sites.samples)
            for row, sample in enumerate(batch.sample_of_row):
                call = batch.calls[row // 2, site] >> 4 * (row % 2) & 15
                bases = "".join(base for bit, base in enumerate("AGCT") if call >> bit & 1)
                column[sample] += bases * int(batch.alleles_of_row[row] if len(bases) == 1 else 1)
            columns.append(["".join(sorted(alleles)) for alleles in column])
    return columns


def random_sites(random, n, *, ploidies=(2,), individuals=0, heterozygous=0.2, loci=3, length=40):
    """Near a random tree, with gaps, loci that lack samples, and up to four alleles."""
    names = [f"t{i + 1}" for i in (*range(n), *random.integers(n, size=individuals))]
    parents = [int(random.integers(max(i, 1))) for i in range(len(names))]
    ploidy = random.choice(ploidies, len(names))
    builder = SiteBuilder("loci")
    for locus in range(loci):
        bases = random.choice(4, (length, len(names), 1), p=random.dirichlet([5] * 4))
        for sample, parent in enumerate(parents):
            is_kept = random.random(length) < 0.7
            bases[is_kept, sample] = bases[is_kept, parent]
        shape = (length, len(names), max(ploidies))
        bases = np.where(random.random(shape) < heterozygous, random.integers(4, size=shape), bases)
        is_called = (np.arange(shape[2]) < ploidy[:, None]) & (random.random((*shape[:2], 1)) < 0.9)
        held = np.flatnonzero(random.random(len(names)) < (0.9 if locus else 1))
        alleles = ((1 << bases) * is_called).astype(np.uint8)[:, held]
        own = [names[sample] for sample in held]
        builder.add_genotypes(own, alleles, np.arange(length) + 1, [(0, f"locus{locus}")])
    return builder.finish()


def _caster_pair(x, y, frequencies, one, other):
    if not {x, y} <= {one, other}:
        return 0
    p, q = frequencies[one], frequencies[other]
    return -2 * p * q if x == y else p * p + q * q


def _pattern_weights(model, alleles):
    """By four bases, what ab|cd weighs in a chunk with these alleles."""
    frequencies = {b: alleles.count(b) / len(alleles) if alleles else 0.25 for b in "ACGT"}

    def weight(a, b, c, d):
        if model == "xxyy":
            return a == b != c == d
        u, v = (
            partial(_caster_pair, frequencies=frequencies, one=p, other=q) for p, q in ("AG", "CT")
        )
        return u(a, b) * v(c, d) + v(a, b) * u(c, d)

    return np.array([weight(*bases) for bases in product("ACGT", repeat=4)]).reshape(4, 4, 4, 4)


def site_weights(sites, model, heterozygotes="both"):
    """By site and taxa a, b, c and d, the weight of ab|cd."""
    n, columns = len(sites.taxa), genotypes(sites)
    for column in columns:
        for sample, alleles in enumerate(column):
            is_mixed = heterozygotes == "missing" and len(set(alleles)) > 1
            column[sample] = "" if is_mixed or sites.taxon_of_sample[sample] < 0 else alleles
    weights = []
    for start, stop in pairwise(sites.chunk_starts()):
        patterns = _pattern_weights(model, "".join(map("".join, columns[start:stop])))
        for column in columns[start:stop]:
            mass = np.zeros((n, 4))
            for taxon in range(n):
                own = [g for g, t in zip(column, sites.taxon_of_sample, strict=True) if t == taxon]
                for pool in ["".join(own)] if model == "xxyy" else own:
                    mass[taxon] += [pool.count(base) / (len(pool) or 1) for base in "ACGT"]
            weight = patterns
            for _ in range(4):
                weight = np.tensordot(weight, mass, axes=(0, 1))
            weights.append(weight)
    return np.array(weights)


def group_sums(weights, groups):
    """The weights of 01|23, 02|13 and 03|12, with a taxon from each group."""
    a, b, c, d = groups
    return [weights[np.ix_(*four)].sum() for four in ((a, b, c, d), (a, c, b, d), (a, d, b, c))]


def folded_table(weights, groups):
    """Three planes, with the sets in colex order."""
    sets = sorted(combinations(range(len(groups)), 4), key=lambda four: four[::-1])
    return np.array([group_sums(weights, [groups[g] for g in four]) for four in sets]).T
