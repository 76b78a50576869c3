"""The main job beside ASTRAL-IV, ASTRAL-III and TREE-QMC: whole processes, on the same cores.

The peers are the commands astral4, astral3 and tree-qmc on PATH; one that is absent is left out.
Their trees are scored by `gpuquartet score`. Where scores are compared, a peer is stopped after
PEER_LIMIT seconds, by default an hour. There the heaviest quartets are also summed, which
bounds what any peer could reach. On a file of gene trees, scores are always compared.

    python bench/peers.py [NAME | FILE ...]
"""

import os
import shutil
import sys
import tempfile
from math import comb
from pathlib import Path

import numpy as np
from common import CORES, DATA, Record, ours, timed

import gpuquartet as gq
from gpuquartet.backend import open_backend
from gpuquartet.evidence.gene_counts import GeneCounts
from gpuquartet.ops.counting.count_quartets import QuartetCounter
from gpuquartet.ops.counting.tally import tally_table

PEERS = {"tree-qmc": [], "astral3": [], "astral4": ["-t", CORES]}
FOR_SPEED = (
    "mammals37_song",
    "birds48_contracted",
    "plants103_1kp",
    "prokaryotes108",
    "sim201",
    "genes200x1000",
)
FOR_SCORE = ("rosids375", "genes1000x200")
PATIENCE = 12  # where only speed is compared, a peer is stopped at so many times our time
SHORTEST_LIMIT, LONGEST_LIMIT = 20, float(os.environ.get("PEER_LIMIT", 3600))


def heaviest_quartets(path):
    """A last taxon at a time. Where one chunk holds all the genes, it is loaded only once.

    For 1,000 taxa and 200 genes that takes 16 GB; with less it is very slow.
    """
    genes, backend = gq.read(path), open_backend("cpu")
    backend.host_budget *= 2  # the counter takes half, and little else is held here
    n, counter = len(genes.taxa), QuartetCounter(backend, genes)
    chunks, loaded, heaviest = list(counter.chunks()), None, 0
    storage = np.empty(3 * comb(n - 1, 3), dtype=GeneCounts(genes).plan.dtype)
    for last in range(3, n):
        piece = storage[: 3 * comb(last, 3)].reshape(3, -1)
        piece[:] = 0
        for words in chunks:
            if words != loaded:
                counter.load(loaded := words)
            counter.add_to(piece, range(last, last + 1))
        star = np.zeros((n, n), dtype=np.int16)
        heaviest += tally_table(backend, piece, star, range(last, last + 1)).heaviest
    return heaviest


def compare(record, name):
    (genes,) = DATA.glob(f"*/{name}.tre") if name in FOR_SPEED + FOR_SCORE else [Path(name)]
    for_score = name not in FOR_SPEED
    budget = ["--max-memory", "4G"] if for_score else []
    own, report = ours("infer", genes, "--backend", "cpu", *budget, repeats=3)
    facts = {key: report[key] for key in ("score", "optimal", "upper_bound")}
    record.add(data=name, tool="gpuquartet", seconds=own.seconds, megabytes=own.megabytes, **facts)
    limit = LONGEST_LIMIT if for_score else max(SHORTEST_LIMIT, PATIENCE * own.seconds)
    for peer, options in PEERS.items():
        if not shutil.which(peer):
            continue
        with tempfile.TemporaryDirectory() as folder:
            tree = Path(folder) / "tree.nwk"
            run = timed([peer, "-i", genes, "-o", tree, *options], limit)
            score = ours("score", genes, "--tree", tree)[1]["score"] if run.finished else None
        ratio = run.seconds / own.seconds
        record.add(
            data=name,
            tool=peer,
            seconds=run.seconds,
            finished=run.finished,
            ratio=ratio,
            score=score,
        )
    if for_score:
        bound = heaviest_quartets(genes)
        record.add(data=name, heaviest=bound, percent_above=100 * (bound / report["score"] - 1))


if __name__ == "__main__":
    record = Record("peers")
    for name in sys.argv[1:] or FOR_SPEED + FOR_SCORE:
        compare(record, name)
