"""Whether local posteriors and coalescent lengths are as sound under `span` as under `hybrid`.

    python bench/span_calibration.py

Each set's tree is found under `span`, and its branches then get support from either weighting.
S100 is as in span.py, but from the replicates that are for tuning.
"""

from collections import defaultdict

import numpy as np
from common import Record
from span import Problem, s100

import gpuquartet as gq
from gpuquartet.backend import open_backend
from gpuquartet.evidence.kinds import source_of
from gpuquartet.model.branch_groups import BranchGroups
from gpuquartet.support.posterior import coalescent_lengths, local_posteriors

BACKEND = open_backend("cpu")


def simulated(sites, missing):
    for seed in range(45):
        species = gq.simulate.model_tree(50, height=(2, 5, 10)[seed % 3], seed=seed)
        genes = gq.simulate.gene_trees(species, 100, missing=missing, sites=sites, seed=seed)
        yield Problem("", seed, "\n".join(genes), species.tree, "percent"), true_lengths(species)


def true_lengths(species):
    """By the names on either side. The root's two branches are one."""
    below = [frozenset()] * len(species.parents)
    for name, leaf in zip(species.taxa, species.leaves, strict=True):
        below[leaf] = frozenset([name])
    lengths = defaultdict(float)
    for node in range(len(below) - 1, 0, -1):
        below[species.parents[node]] |= below[node]
        for side in (below[node], frozenset(species.taxa) - below[node]):
            lengths[side] += species.lengths[node]
    return lengths


def branch_rows(problem, lengths):
    """By weighting, for each branch: if it is true, its posterior, and its two lengths."""
    genes = problem.read()
    tree = gq.infer(genes, "search", weighting="span", effort=0.1, threads=1).tree
    around, true = BranchGroups(tree), problem.true.on_taxa(tree.taxa).clusters
    is_true = [end.cluster in true for end in around.ends]
    known = [lengths.get(frozenset(tree.names_in(end.cluster)), np.nan) for end in around.ends]
    for weighting in ("hybrid", "span"):
        votes = source_of(genes, weighting=weighting).frequencies(BACKEND, around)
        columns = is_true, local_posteriors(votes)[:, 0], coalescent_lengths(votes), known
        yield weighting, np.column_stack([*columns, votes.sum(axis=1)])


def summary(rows):
    is_true, posterior, length, known, votes = rows.T
    strong = posterior >= 0.95
    figures = {
        "brier": np.mean((posterior - is_true) ** 2),
        "strong": int(strong.sum()),
        "strong_and_wrong": int((1 - is_true[strong]).sum()),
        "weak_posterior": posterior[~strong].mean(),
        "weak_true": is_true[~strong].mean(),
        "votes": np.median(votes),
    }
    if (measurable := (known > 0.1) & (known < 2)).any():
        ratios = length[measurable] / known[measurable]
        figures |= {"length_ratio": np.median(ratios), "length_error": np.median(abs(ratios - 1))}
    return figures


if __name__ == "__main__":
    record = Record("span_calibration")
    for name, problems in (
        ("nearly true genes", simulated(10**6, 0)),
        ("200 sites", simulated(200, 0)),
        ("200 sites, half missing", simulated(200, 0.5)),
        ("S100", ((problem, {}) for problem in s100(range(1, 26), [0]))),
    ):
        rows = defaultdict(list)
        for problem, lengths in problems:
            for weighting, own in branch_rows(problem, lengths):
                rows[weighting].append(own)
        for weighting, parts in rows.items():
            record.add(data=name, votes_of=weighting, **summary(np.concatenate(parts)))
