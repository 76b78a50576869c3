"""The conservative methods: beside SplitsTree4, their growth, and their largest inputs.

The peer is a command `splitstree4-method buneman|splits FILE` on PATH. It must run SplitsTree4's
class BunemanTree or SplitDecomposition on a square PHYLIP file, and print one line with a tab in it
for each split.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from common import DATA, Record, ours, timed

import gpuquartet as gq
from gpuquartet.io.distances import phylip_lines

GROWTH = {
    "anchored-buneman": (500, 1000, 2000),
    "buneman": (500, 1000, 2000),
    "refined-buneman": (250, 500, 2000),
    "qstar": (200, 400, 800),
    "splits": (200, 400, 800),
    "c-tree": (50, 100, 200),
}


def noisy_metric(n):
    """A random tree metric with branches of about 0.03, and uniform noise of 0.003."""
    tree, random = gq.simulate.model_tree(n, seed=1), np.random.default_rng(n)
    tree.lengths = random.exponential(0.03, len(tree.lengths)).tolist()
    noise = np.triu(random.uniform(-0.003, 0.003, (n, n)), 1)
    return gq.Distances(
        np.maximum(tree.distances().matrix + noise + noise.T, 0).round(6), tree.taxa
    )


def run(method, path, repeats=1):
    words = ["splits", path] if method == "splits" else ["infer", path, "-m", method]
    return ours(*words, "--backend", "cpu", repeats=repeats)


def main(folder):
    record, metric = Record("conservative"), DATA / "simulated" / "metric400.phy"
    for method in ("buneman", "splits") if shutil.which("splitstree4-method") else ():
        own, report = run(method, metric, repeats=5)
        peer = timed(["splitstree4-method", method, metric])
        assert peer.output.count("\t") == len(report["splits"])
        record.add(
            method=method,
            data=metric.name,
            seconds=own.seconds,
            splitstree4=peer.seconds,
            ratio=peer.seconds / own.seconds,
        )
    for method in ("buneman", "refined-buneman"):
        own, _ = run(method, DATA / "alignments" / "dna1566_M3703.phy")
        record.add(
            method=method, data="dna1566_M3703", seconds=own.seconds, megabytes=own.megabytes
        )
    for method, sizes in GROWTH.items():
        working = []
        for n in sizes:
            if not (path := folder / f"{n}.phy").exists():
                path.write_text("".join(phylip_lines(noisy_metric(n))))
            own, report = run(method, path)
            working.append(
                sum(x for stage, x in report["seconds"].items() if stage not in ("read", "setup"))
            )
            record.add(
                method=method,
                taxa=n,
                seconds=own.seconds,
                megabytes=own.megabytes,
                method_seconds=working[-1],
            )
        record.add(
            method=method,
            exponent=float(np.log(working[-1] / working[-2]) / np.log(sizes[-1] / sizes[-2])),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
