"""False alarms and power of --gene-table's z for bad loci, and of --taxon-table's share for rogues.

    python bench/outliers.py [FIRST_SEED [DATA_SETS]]

Each data set has 200 genes on 40 taxa, as if estimated from 500 sites. Their sizes run from 4 taxa
to all 40. The methods and their thresholds were chosen on seeds below 100.
"""

import csv
import re
import sys
from io import StringIO

import numpy as np
from common import Record

import gpuquartet as gq

TAXA, GENES, BAD_GENES, ROGUES = 40, 200, 10, 2
MISSING = (0, 0.3, 0.6, 0.8, 0.9)
HEIGHTS = {"little conflict": 20, "much conflict": 3}  # of the species tree, in coalescent units
BAD_Z, ROGUE_GAP = -3, 0.07
_NAME = re.compile(r"t\d+")


def column(table, name):
    rows = csv.DictReader(StringIO(table), delimiter="\t")
    return np.array([np.nan if row[name] == "NA" else float(row[name]) for row in rows])


def clean_genes(height, seed):
    species = gq.simulate.model_tree(TAXA, height=height, seed=seed)
    each = GENES // len(MISSING)
    return [
        gene
        for i, missing in enumerate(MISSING)
        for gene in gq.simulate.gene_trees(
            species, each, missing=missing, sites=500, seed=len(MISSING) * seed + i
        )
    ]


def with_names_mixed(gene, share, random):
    """As when samples are mixed up: so many of its tips change places."""
    names = _NAME.findall(gene)
    chosen = random.permutation(names)[: max(2, round(share * len(names)))].tolist()
    renamed = dict(zip(chosen, chosen[1:] + chosen[:1], strict=True))
    return _NAME.sub(lambda name: renamed.get(name[0], name[0]), gene)


def with_taxon_moved(gene, taxon, random):
    """To a random branch. Its old parent is left with one child, which the reader takes out."""
    if not (tip := re.search(rf"\b{taxon}:[\d.]+,|,{taxon}:[\d.]+", gene)):
        return gene
    rest = gene[: tip.start()] + gene[tip.end() :]
    clades, opened = [], []
    for mark in re.finditer(r"\(|(?:\)[\d.]*|t\d+):[\d.]+", rest):
        if mark[0] == "(":
            opened.append(mark.start())
        else:
            clades.append((opened.pop() if mark[0][0] == ")" else mark.start(), mark.end()))
    start, stop = clades[random.integers(len(clades))]
    return f"{rest[:start]}({rest[start:stop]},{taxon}:0.01):0{rest[stop:]}"


def bad_loci(record, seeds, conflict, mixed):
    found = []
    for seed in seeds:
        genes, random = clean_genes(HEIGHTS[conflict], seed), np.random.default_rng(seed)
        is_bad = random.permutation(GENES) < BAD_GENES * bool(mixed)
        for gene in np.flatnonzero(is_bad):
            genes[gene] = with_names_mixed(genes[gene], mixed, random)
        table = gq.infer(genes, "search", effort=0.1, threads=1).gene_table()
        taxa, share, z = (column(table, name) for name in ("taxa", "share", "z"))
        is_among_lowest = [np.argsort(np.argsort(x)) < BAD_GENES for x in (share, z)]
        found.append([is_bad, taxa >= 12, z < BAD_Z, *is_among_lowest])
    is_bad, is_large, is_flagged, by_share, by_z = np.hstack(found)
    row = {
        "false_alarms_small": is_flagged[~is_bad & ~is_large].mean(),
        "false_alarms_large": is_flagged[~is_bad & is_large].mean(),
    }
    if mixed:
        row |= {
            "power_small": is_flagged[is_bad & ~is_large].mean(),
            "power_large": is_flagged[is_bad & is_large].mean(),
            "bad_among_lowest_share": is_bad[by_share].mean(),
            "bad_among_lowest_z": is_bad[by_z].mean(),
        }
    record.add(planted="loci", data=conflict, tips_mixed=mixed, **row)


def rogues(record, seeds, conflict, moved):
    found = []
    for seed in seeds:
        genes, random = clean_genes(HEIGHTS[conflict], seed), np.random.default_rng(seed)
        planted = [f"t{number + 1}" for number in random.permutation(TAXA)[: ROGUES * bool(moved)]]
        for taxon in planted:
            for gene in np.flatnonzero(random.random(GENES) < moved):
                genes[gene] = with_taxon_moved(genes[gene], taxon, random)
        result = gq.infer(genes, "search", effort=0.1, threads=1)
        share = column(result.taxon_table(), "share")
        is_lowest = np.argsort(np.argsort(share)) < ROGUES
        found.append(
            [np.isin(result.taxa, planted), share < np.median(share) - ROGUE_GAP, is_lowest]
        )
    is_rogue, is_flagged, is_lowest = np.hstack(found)
    row = {"false_alarms": is_flagged[~is_rogue].mean()}
    if moved:
        row |= {"power": is_flagged[is_rogue].mean(), "among_lowest": is_lowest[is_rogue].mean()}
    record.add(planted="rogues", data=conflict, genes_moved=moved, **row)


if __name__ == "__main__":
    first, count = (*map(int, sys.argv[1:]), *(100, 30)[len(sys.argv) - 1 :])
    record, seeds = Record("outliers"), range(first, first + count)
    for simulation in (bad_loci, rogues):
        for conflict in HEIGHTS:
            for share in (0, 0.3, 1):
                simulation(record, seeds, conflict, share)
