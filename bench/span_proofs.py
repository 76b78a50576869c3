"""What is proved under `span` and under `hybrid`, in how much CPU time, and with what rounding.

    python bench/span_proofs.py [NAME | SHAPE:TAXA:GENES ...]

A name is as in peers.py. The other form is simulated, with genes as if from 300 sites. Rounding is
set beside the median cost of moving a tip across one fork.
"""

import sys
import time

import numpy as np
from common import Record, find_data

import gpuquartet as gq
from gpuquartet.backend import open_backend
from gpuquartet.evidence.kinds import source_of
from gpuquartet.model.branch_groups import BranchGroups

DEFAULT = """bees_nomiinae.tre mammals37_song_support hillieae42 birds48 laurels52 dipsacales64
tinamous71 ozfrogs101 plants103 palicourea112 skinks122 sim201 methylobacterium213 birds363
rosids375 caterpillar:100:200 caterpillar:200:200 caterpillar:1000:30 yule:200:200 yule:3000:100"""


def genes_of(name):
    if ":" not in name:
        return gq.read(find_data(name))
    shape, taxa, genes = (int(word) if word.isdigit() else word for word in name.split(":"))
    height = 10 if shape == "yule" else taxa / 2
    species = gq.simulate.model_tree(taxa, shape, height=height)
    return gq.read(gq.simulate.gene_trees(species, genes, sites=300, rate=0.1 / height))


def costs_of_moving_tips(genes, weighting, tree):
    evidence, around = source_of(genes, weighting=weighting), BranchGroups(tree)
    counter, arcs = evidence.counter(open_backend("cpu")), np.concatenate(around.queries)
    counter.arrange(around.order)
    weights = counter.count(arcs[arcs[:, :, 1].min(axis=1) == 1]) * float(evidence.unit)
    return weights[:, 0] - weights[:, 1:].max(axis=1)


def measured(genes, weighting):
    started = time.process_time()
    result = gq.infer(genes, weighting=weighting, max_memory="4G", threads=1)
    seconds = time.process_time() - started
    cost = np.median(costs_of_moving_tips(genes, weighting, result.tree))
    shown = {"given": len(result.proved_given), "rounding": result.rounding}
    return {"seconds": seconds, **shown, "of_a_move": result.rounding / cost}


if __name__ == "__main__":
    record = Record("span_proofs")
    measured(genes_of("yule:30:10"), "span")  # so that no run pays for the imports
    for name in sys.argv[1:] or DEFAULT.split():
        hybrid, span = (measured(genes_of(name), weighting) for weighting in ("hybrid", "span"))
        record.add(data=name, weighting="hybrid", **hybrid)
        record.add(data=name, weighting="span", **span, ratio=span["seconds"] / hybrid["seconds"])
