"""The subset DP on random weights, and beside `astral3 -x` if that is on PATH."""

import shutil
import tempfile
from itertools import combinations
from pathlib import Path

import numpy as np
from common import Record, ours, timed

import gpuquartet as gq


def random_quartets(n, decimals):
    random = np.random.default_rng(n)
    for a, b, c, d in combinations(range(n), 4):
        for w, x, y, z in ((a, b, c, d), (a, c, b, d), (a, d, b, c)):
            yield f"((t{w},t{x}),(t{y},t{z})); {100 * random.random():.{decimals}f}\n"


def main(folder):
    record, path = Record("subset_dp"), folder / "input"
    for n, decimals in ((15, 0), (16, 0), (20, 0), (22, 0), (22, 9), (24, 0)):
        path.write_text("".join(random_quartets(n, decimals)))
        runs = [ours("infer", path, "-m", "subset-dp", "--backend", "cpu") for _ in range(3)]
        run, report = sorted(runs, key=lambda pair: pair[1]["seconds"]["subset-dp"])[1]
        rate = 3 ** (n - 1) / 2 / report["seconds"]["subset-dp"]
        record.add(taxa=n, decimals=decimals, process_seconds=run.seconds, partitions_a_second=rate)
    for n in (13, 14, 15) if shutil.which("astral3") else ():
        path.write_text("\n".join(gq.simulate.gene_trees(gq.simulate.model_tree(n, height=2), 100)))
        own, report = ours("infer", path, "-m", "subset-dp", "--backend", "cpu")
        peer = timed(["astral3", "-x", "-i", path, "-o", folder / "tree"])
        assert ours("score", path, "--tree", folder / "tree")[1]["score"] == report["score"]
        record.add(
            taxa=n, genes=100, process_seconds=own.seconds, astral_exact_seconds=peer.seconds
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
