"""Peak memory on inputs whose shape could make it outgrow them.

python bench/memory.py [by_gene] [sparse] [families]
"""

import random
import re
import sys
import tempfile
from pathlib import Path

from common import Record, ours

import gpuquartet as gq

PATTERN = ("--species-pattern", "([^_]+)_.*")


def random_newick(names, draw):
    clades = list(names)
    while len(clades) > 3:
        pair = [clades.pop(draw.randrange(len(clades))) for _ in range(2)]
        clades.append(f"({pair[0]},{pair[1]})")
    return f"({','.join(clades)});\n"


def measure(record, case, *arguments, budget=None):
    flags = ["--max-memory", f"{budget}M"] if budget else []
    run, report = ours(*arguments, "--backend", "cpu", *flags)
    record.add(
        case=case,
        budget=budget,
        megabytes=run.megabytes,
        seconds=run.seconds,
        score=report["score"],
    )
    assert not budget or run.megabytes <= budget
    return report["score"]


def by_gene(record, folder):
    """1,000 genes of 50 species, with plain names and with a name for each tip."""
    species = gq.simulate.model_tree(50, height=10)
    trees = list(gq.simulate.gene_trees(species, 1000, sites=500))
    plain, named, model = (folder / name for name in ("plain.nwk", "named.nwk", "model.nwk"))
    model.write_text(species.newick())
    plain.write_text("\n".join(trees))
    named.write_text(
        "\n".join(re.sub(r"(?<=[(,])(\w+)", rf"\1_g{i}", tree) for i, tree in enumerate(trees))
    )
    for case, command, *flags in (
        ("infer", "infer"),
        ("hybrid", "infer", "--weighting", "hybrid"),
        ("buneman", "infer", "--method", "buneman"),
        ("lengths", "infer", "--lengths", "substitutions", "--gene-table", folder / "genes.tsv"),
        ("score", "score", "--tree", model),
    ):
        expected = measure(record, f"{case}, plain names", command, plain, *flags)
        assert measure(record, f"{case}, by gene", command, named, *flags, *PATTERN) == expected


def sparse(record, folder):
    """Genes of 5 taxa, drawn from 2,000."""
    draw, taxa = random.Random(0), [f"t{i}" for i in range(2000)]
    (model := folder / "model.nwk").write_text(random_newick(taxa, draw))
    for count in (20_000, 60_000):
        trees = (random_newick(draw.sample(taxa, 5), draw) for _ in range(count))
        (genes := folder / f"{count}.nwk").write_text("".join(trees))
        measure(record, f"score, {count} genes", "score", genes, "--tree", model, budget=200)
    measure(record, f"infer, {count} genes", "infer", genes, "--time-limit", "20", budget=200)


def families(record, folder):
    """500 families of 1,500 tips, on 30 species."""
    draw, taxa = random.Random(0), [f"t{i}" for i in range(30)]
    trees = (random_newick(draw.choices(taxa, k=1500), draw) for _ in range(500))
    (genes := folder / "families.nwk").write_text("".join(trees))
    measure(record, "500 families", "infer", genes, "--families", budget=300)


if __name__ == "__main__":
    record = Record("memory")
    for part in (by_gene, sparse, families):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                part(record, Path(folder))
