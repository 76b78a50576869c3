"""The papers' experiments, run again.

    python bench/papers.py [berry-gascuel] [ben-dor] [erdos] [dnadist] [astral-map]

The last two compare with `phylip dnadist` and with `astral3 -a`, if those are on PATH.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from common import DATA, Record

import gpuquartet as gq
from gpuquartet import simulate

CPU = {"backend": "cpu"}
SLOW, MEDIUM, FAST = 0.02, 0.1, 0.2


def berry_gascuel(record, data_sets=400):
    """Table 1. The paper does not say how its Poisson model sets branch lengths; here they are
    those of a pure-birth process, scaled to the stated height."""
    conditions = {
        "slow": (SLOW, {}),
        "medium": (MEDIUM, {}),
        "fast": (FAST, {}),
        "fast/slow by edge": (1, {"edge_rates": [SLOW, FAST]}),
        "fast/slow by site": (1, {"site_rates": [SLOW, FAST]}),
    }
    for name, (height, rates) in conditions.items():
        for sites in (300, 1000):
            methods = {
                "nj": {"method": "nj"},
                "qstar": {"method": "qstar"},
                "qstar_min_weight": {"method": "qstar", "min_weight": 0.1 / sites},
                "buneman_min_weight": {"method": "buneman", "min_weight": 0.1 / sites},
            }
            edges = Counter()
            for seed in range(data_sets):
                model = simulate.model_tree(10, height=height, seed=seed)
                sequences = simulate.alignment(model, sites, "kimura", ts_tv=2, seed=seed, **rates)
                distances, true = gq.distances(sequences, "kimura", **CPU), model.tree.splits()
                for label, options in methods.items():
                    found = gq.infer(distances, **options, **CPU).tree.splits()
                    edges.update({f"wrong_{label}": len(found - true), f"in_{label}": len(found)})
                # Uncorrected distances keep the ties of the counts.
                found = gq.infer(sequences, "qstar", model="p", **CPU).tree.splits()
                edges.update(wrong_uncorrected=len(found - true), in_uncorrected=len(found))
            percents = {key: 100 * count / (7 * data_sets) for key, count in edges.items()}
            record.add(rates=name, sites=sites, **percents)


def ben_dor(record):
    """Percentages of the total weight, with compensation for unresolved quartets."""
    files = {
        "alignments/mammals30_protein.nex": {"model": "parsimony"},
        "alignments/vertebrates17_iqtree.phy": {"model": "parsimony"},
        "quartets/amniotes16_aa.wqrts": {},
        "quartets/arabidopsis30_CF.csv": {},
        "genetrees/mammals37_song.tre": {},
        "genetrees/birds48_contracted.tre": {},
        "genetrees/plants103_1kp.tre": {},
    }
    for file, options in files.items():
        data = gq.quartets(DATA / file, **options) if options else gq.read(DATA / file)
        row = {}
        for method in ("puzzling", "geometric", "optimal"):
            started = time.perf_counter()
            few = {"replicates": 50} if method == "puzzling" and len(data.taxa) > 100 else {}
            result = gq.infer(data, method, **few, **CPU)
            row |= {
                method: round(result.percent_compensated, 2),
                f"{method}_seconds": time.perf_counter() - started,
            }
        apart = gq.infer(data, "geometric", separation=0.25, **CPU)
        row["geometric_separated"] = round(apart.percent, 2)
        record.add(data=Path(file).stem, **row, proved=result.optimal)


def erdos(record, trials=20):
    """How often the whole tree comes back, under Cavender-Farris with branches of 0.1."""
    for shape in ("balanced", "caterpillar"):
        for sites in (250, 1000, 4000, 16_000, 64_000):
            recovered = dict.fromkeys(("short-quartet", "naive", "nj"), 0)
            for seed in range(trials):
                model = simulate.model_tree(32, shape, branch_length=0.1, seed=seed)
                sequences = simulate.alignment(model, sites, "cavender-farris", seed=seed)
                for method in recovered:
                    # The cap is the largest finite distance that so many sites can give.
                    cap = {} if method == "short-quartet" else {"max_distance": np.log(sites) / 2}
                    try:
                        recovered[method] += (
                            gq.infer(sequences, method, **cap, **CPU).tree == model.tree
                        )
                    except gq.NoTreeError:
                        continue
            record.add(shape=shape, sites=sites, trials=trials, **recovered)
    model = simulate.model_tree(1000, "caterpillar", branch_length=0.1)
    sequences, started = simulate.alignment(model, 10_000, "cavender-farris"), time.perf_counter()
    found = gq.infer(sequences, "short-quartet", **CPU).tree
    record.add(
        shape="caterpillar",
        taxa=1000,
        sites=10_000,
        recovered=found == model.tree,
        seconds=time.perf_counter() - started,
    )


def dnadist(record):
    """Jukes-Cantor is the one model that is the same: dnadist's Kimura fixes the ts/tv ratio."""
    for file in (
        ("primates14_phylip.phy", "vertebrates17_iqtree.phy") if shutil.which("phylip") else ()
    ):
        sequences = gq.read(DATA / "alignments" / file).sequences()
        rows = [f"{f't{i}':<10}{row}\n" for i, row in enumerate(sequences.values())]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "infile").write_text(f"{len(rows)} {len(rows[0]) - 11}\n{''.join(rows)}")
            subprocess.run(
                ["phylip", "dnadist"],
                input=b"D\nD\nY\n",
                cwd=folder,
                capture_output=True,
                check=True,
            )
            theirs = gq.read(Path(folder, "outfile")).matrix
        record.add(
            data=file,
            largest_difference=float(np.abs(theirs - gq.distances(sequences).matrix).max()),
        )


def astral_map(record):
    for seed in range(3) if shutil.which("astral3") else ():
        model = simulate.model_tree(15, height=2, seed=seed)
        with tempfile.TemporaryDirectory() as folder:
            genes, species = Path(folder, "genes"), Path(folder, "map")
            genes.write_text(
                "\n".join(simulate.gene_trees(model, 60, individuals=3, missing=0.1, seed=seed))
            )
            species.write_text("".join(f"{t}:{t}_1,{t}_2,{t}_3\n" for t in model.taxa))
            run = subprocess.run(
                ["astral3", "-i", genes, "-a", species], capture_output=True, text=True, check=True
            )
            result = gq.infer(gq.read(genes, map=species))
        record.add(
            seed=seed, same_tree=gq.read(run.stdout)[0] == result.tree, proved=result.optimal
        )


if __name__ == "__main__":
    experiments = {
        f.__name__.replace("_", "-"): f
        for f in (berry_gascuel, ben_dor, erdos, dnadist, astral_map)
    }
    for name in sys.argv[1:] or experiments:
        experiments[name](Record(name))
