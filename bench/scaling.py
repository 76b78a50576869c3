"""Growth with taxa and genes, and peak memory against the budget and under a hard cap."""

import tempfile
from pathlib import Path

from common import DATA, Record, ours

import gpuquartet as gq

BUDGETS = (
    ("genes200x1000", 1200),
    ("genes200x1000", 500),
    ("prokaryotes108", 300),
    ("genes1000x200", 300),
    ("rosids375", 200),
)


def main(folder):
    record = Record("scaling")
    genes, model = folder / "genes.nwk", folder / "model.nwk"
    for n, count in ((500, 100), (5000, 100), (500, 1000)):
        species = gq.simulate.model_tree(n, height=10)
        model.write_text(species.newick())
        genes.write_text("\n".join(gq.simulate.gene_trees(species, count)))
        run, report = ours("infer", genes, "--backend", "cpu", "--max-memory", "4G")
        lead = report["score"] - ours("score", genes, "--tree", model)[1]["score"]
        record.add(
            taxa=n,
            genes=count,
            seconds=run.seconds,
            megabytes=run.megabytes,
            score=report["score"],
            above_model_tree=lead,
        )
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
                optimal=report["optimal"],
                score=report["score"],
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
