"""Wrong branches on the simulated S100 benchmark, for each weighting and each peer on PATH.

    python bench/accuracy.py [TOOL ...]
    python bench/accuracy.py sites [REPLICATES]

A tool is a weighting or a peer. Our rows also say how many branches the proof is given. The second
form compares trees from simulated sites instead; see site_accuracy.py.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from common import CORES, DATA, Record, ours, timed

import gpuquartet as gq

WEIGHTINGS = ("none", "support", "length", "hybrid")
PEERS = {
    "wastral": ["wastral", "-B", "-t", CORES],
    "tree-qmc-hybrid": ["tree-qmc", "--hybrid", "--bayes"],
    "astral4": ["astral4", "-t", CORES],
    "astral3": ["astral3"],
    "tree-qmc": ["tree-qmc"],
}


def measure(record, tool, genes, true, tree):
    tree.unlink(missing_ok=True)  # TREE-QMC does not overwrite
    if tool in WEIGHTINGS:
        report = ours("infer", genes, "--weighting", tool, "--max-memory", "4G", "-o", tree)[1]
        facts = {"given": len(report["proved_given"])}
    else:
        timed([*PEERS[tool], "-i", genes, "-o", tree])
        facts = {}
    found = gq.read(tree)[0].on_taxa(true.taxa)
    weighting = {"wastral": "hybrid", "tree-qmc-hybrid": "hybrid"}.get(tool, tool)
    score = gq.score(genes, found, weighting=weighting if weighting in WEIGHTINGS else "none").score
    wrong = len(found.clusters - true.clusters)
    record.add(data=genes.stem, tool=tool, wrong=wrong, score=repr(score), **facts)
    return wrong / len(true.clusters)


if __name__ == "__main__" and sys.argv[1:2] == ["sites"]:
    import site_accuracy

    site_accuracy.main(*map(int, sys.argv[2:]))
elif __name__ == "__main__":
    record, folder = Record("accuracy"), DATA.parent / "studies" / "benchmark"
    sets = [
        (genes, gq.read(true)[0])
        for true in sorted(folder.glob("*_true.tre"))
        for genes in sorted(folder.glob(true.name.replace("true.tre", "*p0*")))
    ]
    for tool in sys.argv[1:] or [*WEIGHTINGS, *PEERS]:
        if tool in WEIGHTINGS or shutil.which(PEERS[tool][0]):
            with tempfile.TemporaryDirectory() as scratch:
                shares = [measure(record, tool, *pair, Path(scratch) / "tree") for pair in sets]
            record.add(tool=tool, percent_wrong=100 * sum(shares) / len(shares))
