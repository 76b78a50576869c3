"""Rivals, the best trees, the fast bootstrap and the paired tests.

python bench/rivals.py rivals            exact losses, and the time beside a plain run's
python bench/rivals.py fast              the time of 1,000 fast replicates
python bench/rivals.py shares [N]        their shares beside those of N full ones (default 1,000)
python bench/rivals.py tests [N]         false alarms and power, on N data sets a row (default 200)
"""

import csv
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

from common import Record, find_data, ours

import gpuquartet as gq
from gpuquartet.backend import open_backend
from gpuquartet.evidence.kinds import source_of
from gpuquartet.io.newick import parse_model_tree
from gpuquartet.io.text import read_text
from gpuquartet.methods.comparing import compare_constrained, compare_given
from gpuquartet.run.job import Job
from gpuquartet.solve.solver import exact_tree

SETS = ("mammals37_song.", "birds48", "laurels52", "plants103", "ozfrogs101")
REPEATS, GENES, ALPHA = 3, 100, 0.05
WRONG, TRUE, THIRD = "(((a,b),d),c)", "(((a,b),c),d)", "((a,b),(c,d))"
TREES = [gq.infer(f"({half},((e,f),(g,h)));").tree for half in (WRONG, TRUE, THIRD)]


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file, delimiter="\t"))


def beside_plain(path, *flags):
    plain, other = (ours("infer", path, *own, repeats=REPEATS)[0].seconds for own in ((), flags))
    return {"plain": plain, "seconds": other, "ratio": other / plain}


def rivals(record):
    for name in SETS:
        with tempfile.TemporaryDirectory() as folder:
            table, rival, top = (Path(folder) / file for file in ("table", "rivals", "top"))
            flags = ("--table", table, "--rivals", rival, "--top", 100, "--top-trees", top)
            times = beside_plain(find_data(name), *flags)
            is_weak = [float(row["pp1"]) < 0.95 for row in rows_of(table)]
            is_exact = [row["loss_at_least"] == row["loss"] != "NA" for row in rows_of(rival)]
            record.add(
                data=name,
                branches=len(is_exact),
                exact=sum(is_exact),
                weak=sum(is_weak),
                weak_exact=sum(map(min, is_weak, is_exact)),
                proved_ranks=sum(row["proved_among"] == "all" for row in rows_of(top)),
                **times,
            )


def fast(record):
    for name in SETS:
        record.add(data=name, **beside_plain(find_data(name), "--fast-bootstrap", 1000))


def shares(record, replicates=1000):
    for name in SETS[-2:]:
        genes = gq.read(find_data(name))
        pooled = gq.infer(genes, fast_bootstrap=replicates).bootstrap.values
        full = gq.infer(genes, bootstrap=replicates)
        errors = [abs(share - pooled[cluster]) for cluster, share in full.bootstrap.values.items()]
        record.add(data=name, largest_error=max(errors), full=full.notes[-1])


def data_sets(tested, others, count):
    """The branch to a, b and c has the first length, and the other inner ones the second."""
    text = (
        f"((((a:1,b:1):{others},c:1):{tested},d:1):{others},"
        f"((e:1,f:1):{others},(g:1,h:1):{others}):{others});"
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "species.nwk").write_text(text)
        model = parse_model_tree(read_text(path))
    genes = gq.read(gq.simulate.gene_trees(model, GENES * count, seed=1))
    return [genes[first : first + GENES] for first in range(0, len(genes), GENES)]


def contrasts(job, genes, way):
    """As `compare=True` gives them, without the rest of an analysis."""
    evidence = source_of(genes).evidence(job)
    wrong, *others = (tree.on_taxa(genes.taxa) for tree in TREES)
    if way == "constraint":  # which is binary, and so its own best tree
        best = exact_tree(job, evidence).tree
        return compare_constrained(job, evidence, wrong, wrong, best).contrasts
    trees = [wrong, *others[: 1 if way == "two trees" else 2]]
    return compare_given(job, evidence, trees, Fraction(0)).contrasts


def tests(record, count=200):
    """With no branch, a rejection of any tree is a false alarm. With one, that of the first, which
    is wrong by one swap, is a success."""
    job = Job(open_backend("cpu", threads=1))
    for tested, others in ((0, 0.5), (0, 0), (0.4, 0.5)):
        sets = data_sets(tested, others, count)
        for way in ("two trees", "three trees", "constraint"):
            judged = [contrasts(job, genes, way)[: 1 if tested else None] for genes in sets]
            rejected = {
                key: sum(any(getattr(x, key) < ALPHA for x in own) for own in judged) / count
                for key in ("p", "p_adjusted")
            }
            record.add(branch=tested, other_branches=others, compared=way, **rejected)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rivals, fast, shares, tests)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](Record(f"rivals_{sys.argv[1]}"), *map(int, sys.argv[2:]))
