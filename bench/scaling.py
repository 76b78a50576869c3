"""Growth with taxa and genes, and peak memory against the budget and under a hard cap.

python bench/scaling.py [growth] [genes] [budgets]
"""

import sys
import tempfile
from pathlib import Path

from common import DATA, Record, find_data, ours, plain_copy

import gpuquartet as gq

SIZES = (
    (1000, 350, "none", "8G"),
    (3000, 350, "none", "8G"),
    (10_000, 350, "none", "8G"),
    (1000, 200, "hybrid", "4G"),
)
BUDGETS = (
    ("genes200x1000", 1200),
    ("genes200x1000", 500),
    ("prokaryotes108", 300),
    ("genes1000x200", 300),
    ("rosids375", 200),
)


def claim(report):
    given = report["proved_given"]
    return {"score": report["score"], "given": None if given is None else len(given)}


def growth(record, folder):
    genes, model = folder / "genes.nwk", folder / "model.nwk"
    for n, count, weighting, budget in SIZES:
        species = gq.simulate.model_tree(n, height=10)
        model.write_text(species.newick())
        sites = None if weighting == "none" else 500
        genes.write_text("\n".join(gq.simulate.gene_trees(species, count, sites=sites)))
        flags = ["--weighting", weighting, "--backend", "cpu", "--max-memory", budget]
        run, report = ours("infer", genes, *flags)
        record.add(
            taxa=n,
            genes=count,
            weighting=weighting,
            seconds=run.seconds,
            megabytes=run.megabytes,
            above_model_tree=report["score"]
            - ours("score", genes, "--tree", model, *flags)[1]["score"],
            **claim(report),
        )


def genes(record, folder):
    """The birds' genes repeated, and distinct simulated ones, at up to the size of their study."""
    path, species = folder / "many.nwk", gq.simulate.model_tree(363, height=10)
    for source, count in (("birds363", 12_700), ("simulated", 12_700), ("simulated", 63_000)):
        if source == "simulated":
            path.write_text("\n".join(gq.simulate.gene_trees(species, count)))
        else:
            path.write_text(plain_copy(find_data(source), folder).read_text() * 20)
        run, report = ours("infer", path, "--backend", "cpu", "--max-memory", "8G")
        figures = {"seconds": run.seconds, "megabytes": run.megabytes, **claim(report)}
        record.add(data=source, genes=count, **figures)


def budgets(record, folder):
    for name, megabytes in BUDGETS:
        (path,) = DATA.glob(f"*/{name}.tre")
        for capped in (False, True):
            # Under the cap the command is told nothing, and must find the limit itself.
            budget = [] if capped else ["--max-memory", f"{megabytes}M"]
            cap = capped * (megabytes + 200) << 20  # address space also holds libraries and stacks
            run, report = ours("infer", path, "--backend", "cpu", *budget, address_space=cap)
            assert run.megabytes <= (cap >> 20 or megabytes)
            record.add(
                data=name,
                limit=cap >> 20 or megabytes,
                hard_cap=capped,
                megabytes=run.megabytes,
                **claim(report),
            )


if __name__ == "__main__":
    record = Record("scaling")
    for part in (growth, genes, budgets):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                part(record, Path(folder))
