"""Other weights that are consistent as `span` is, on the data that are for tuning.

    python bench/span_variants.py [s100 | real] [VARIANT ...]

On S100, as in span.py, it counts wrong branches. Real sets have no true tree. There it counts the
branches that trees from 30 genes lose, of the `hybrid` tree of the other half of the genes.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from common import Record, find_data
from span import paired, s100

import gpuquartet as gq
from gpuquartet.backend import open_backend
from gpuquartet.evidence.kinds.weighted_genes import SPAN_FACTOR, WeightedGenes
from gpuquartet.io.support import with_fixed_scale
from gpuquartet.run.job import Job
from gpuquartet.solve.solver import Solver

REAL = "mammals37_song_support hillieae42 dipsacales64 tinamous71 ozfrogs101 plants103 skinks122"


class Variant(NamedTuple):
    legs: float = SPAN_FACTOR
    middle: float = SPAN_FACTOR
    length_power: float = 1
    support_power: float = 1
    size_power: float = 0  # of a gene's number of tips, as its weight


VARIANTS = {
    "span": Variant(),
    "hybrid": Variant(1, 1),
    "middle-0.5": Variant(middle=0.5),
    "support-squared": Variant(support_power=2),
    "small-genes-more": Variant(size_power=-1),
}


def tree_under(variant, genes):
    class Varied(WeightedGenes):
        @cached_property
        def trees(self):
            trees = super().trees
            of_lengths = trees.decay / trees.middle_decay(slice(None))
            return replace(
                trees,
                support=trees.support**variant.support_power,
                decay=of_lengths**variant.length_power * variant.legs**trees.is_spanned,
                gene_weights=trees.tips**variant.size_power,
                span_factor=variant.middle,
            )

    job = Job(open_backend("cpu"), effort=0.1)
    return Solver(job, Varied(genes, "span")).solve(prove=False).tree


def s100_trials():
    for problem in s100(range(1, 26), [0]):
        yield (problem.condition, problem.replicate), problem.read(), problem.true


def real_trials(most=3, size=30):
    for name in REAL.split():
        genes = with_fixed_scale(gq.read(find_data(name)))
        order = np.random.default_rng(0).permutation(len(genes))
        half = len(order) // 2
        reference = tree_under(VARIANTS["hybrid"], genes.picked(order[half:][:400]))
        for number in range(min(most, half // size)):
            yield (number, name), genes.picked(order[number * size :][:size]), reference


if __name__ == "__main__":
    sets, words = {"s100": s100_trials, "real": real_trials}, sys.argv[1:]
    chosen = [word for word in words if word not in sets] or [*VARIANTS][2:]
    for name in [word for word in words if word in sets] or sets:
        record, wrong = Record(f"span_variants_{name}"), defaultdict(dict)
        for trial, genes, true in sets[name]():
            for variant in ("span", *chosen):
                found = tree_under(VARIANTS[variant], genes).on_taxa(true.taxa)
                wrong[variant][trial] = len(true.clusters - found.clusters)
        for variant in chosen:
            record.add(data=name, variant=variant, **paired(wrong[variant], wrong["span"]))
        for real in REAL.split() if name == "real" else ():
            lost = {v: sum(x for t, x in own.items() if t[1] == real) for v, own in wrong.items()}
            record.add(data=real, **lost)
