"""Wrong branches under `span`, beside `hybrid` and the peers on PATH.

    python bench/span.py [s100 | simulated] [TOOL ...]

S100 is read from a clone of github.com/RuneBlaze/wastrid-extra-data, at commit 7e83605, in the data
folder or where S100 names it. Each of replicates 26 to 50 gives three of its seven conditions, in
rotation. wASTRAL, which is slowest, takes only the first of the three, as does `hybrid`. The peers'
trees are kept in bench/results/span/, and are not made again. QUICK=1 takes ours from a short
search with no proof, in a fifth of the time.
"""

import os
import shutil
import sys
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import FOLDER, RESULTS, Record, timed

import gpuquartet as gq

S100 = Path(os.environ.get("S100") or FOLDER / "wastrid-extra-data") / "s100_missing_data"
CONDITIONS = ("p0.2", "p0.4", "p0.6", "p0.8", "clade.p0.2", "clade.p0.4", "clade.p0.6")
OURS = {"method": "search", "effort": 0.1} if os.environ.get("QUICK") else {}
WEIGHTINGS = ("span", "hybrid")
PEERS = {
    "tree-qmc": {"abayes": ["--hybrid", "--bayes"], "percent": ["--hybrid", "--bootstrap"]},
    "wastral": {"abayes": ["-B", "-t", 1], "percent": ["-S", "-t", 1]},
}


class Problem(NamedTuple):
    condition: str
    replicate: int
    genes: str
    true: gq.Tree
    scale: str
    is_for_all: bool = True

    def read(self):
        return gq.read(self.genes, support_scale=self.scale)

    def errors(self, tree):
        """The two differ only for a tree with polytomies, as TREE-QMC gives on sparse genes."""
        found, true = tree.on_taxa(self.true.taxa).clusters, self.true.clusters
        return {"missed": len(true - found), "false": len(found - true)}


def s100(replicates=range(26, 51), steps=(0, 2, 4)):
    if not S100.is_dir():
        sys.exit(f"{S100} is missing; see the top of bench/span.py")
    for step in steps:
        for replicate in replicates:
            folder, condition = S100 / f"{replicate:02}", CONDITIONS[(replicate + step) % 7]
            genes = (folder / f"g200.{condition}.tre").read_text().replace(")/", ")")
            true = gq.read(folder / "s_tree.trees")[0]
            yield Problem(condition, replicate, genes, true, "abayes", step == 0)


def simulated(seeds=range(1000, 1012)):
    """Yule trees of 50 taxa, 2, 5 or 10 coalescent units tall, and genes as if from 200 sites."""
    for condition, count, missing in (("complete", 100, 0), ("patchy", 200, 0.6)):
        for seed in seeds:
            species = gq.simulate.model_tree(50, height=(2, 5, 10)[seed % 3], seed=seed)
            genes = gq.simulate.gene_trees(species, count, missing=missing, sites=200, seed=seed)
            yield Problem(condition, seed, "\n".join(genes) + "\n", species.tree, "percent")


def peer_tree(peer, problem):
    kept = RESULTS / "span" / f"{problem.replicate}.{problem.condition}.{peer}.nwk"
    if not kept.exists() and shutil.which(peer):
        with tempfile.TemporaryDirectory() as folder:
            genes, tree = Path(folder) / "genes.tre", Path(folder) / "tree.nwk"
            genes.write_text(problem.genes)
            timed([peer, *PEERS[peer][problem.scale], "-i", genes, "-o", tree])
            kept.parent.mkdir(exist_ok=True)
            shutil.copy(tree, kept)
    return gq.read(kept)[0] if kept.exists() else None


def tree_of(tool, problem):
    if tool in ("wastral", "hybrid") and not problem.is_for_all:
        return None
    if tool in PEERS:
        return peer_tree(tool, problem)
    return gq.infer(problem.read(), weighting=tool, max_memory="4G", threads=1, **OURS).tree


def paired(one, other):
    """Of counts by (condition, replicate). A replicate's files share a species tree, so the
    standard error is over replicates."""
    files, by_replicate = sorted(one.keys() & other.keys()), defaultdict(list)
    for file in files:
        by_replicate[file[1]].append(one[file] - other[file])
    sums, sizes = (np.array([*map(f, by_replicate.values())]) for f in (sum, len))
    mean, count = sums.sum() / len(files), len(sums)
    error = np.sqrt(((sums - mean * sizes) ** 2).sum() * count / max(count - 1, 1)) / len(files)
    totals = "/".join(str(sum(own[file] for file in files)) for own in (one, other))
    return {"files": len(files), "wrong": totals, "difference": f"{mean:+.2f}±{error:.2f}"}


def compare(record, problems, tools):
    wrong = defaultdict(dict)
    for problem, tool in product(problems, tools):
        if (tree := tree_of(tool, problem)) is not None:
            condition, replicate, errors = *problem[:2], problem.errors(tree)
            record.add(condition=condition, replicate=replicate, tool=tool, **errors)
            for kind, count in errors.items():
                wrong[tool, kind][condition, replicate] = count
    span = wrong["span", "missed"]
    for condition in ["all", *sorted({condition for condition, _ in span})]:
        own = {file: count for file, count in span.items() if condition in ("all", file[0])}
        for (tool, kind), other in wrong.items():
            if tool != "span" and own.keys() & other.keys():
                record.add(condition=condition, span_against=tool, kind=kind, **paired(own, other))


if __name__ == "__main__":
    sets, words = {"s100": s100, "simulated": simulated}, sys.argv[1:]
    for name in [word for word in words if word in sets] or sets:
        tools = [word for word in words if word not in sets] or [*WEIGHTINGS, *PEERS]
        compare(Record(f"span_{name}"), sets[name](), tools)
