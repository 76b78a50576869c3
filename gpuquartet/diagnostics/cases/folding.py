"""The cases of kernels/folding."""

from math import comb

import numpy as np

from ...backend import Array, Backend
from ...ops.device_trees import DeviceTrees
from ...ops.folding.count_folded import FoldedCounter
from .. import inputs
from .register import Run, Work, case


@case(120, ("i64", "i32"))
def regions(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    """Single taxa and up to three large groups. As i32 it is in two pieces, with 64-bit lanes."""
    count, is_wide = 448 if timed else 35 if n < 20 else 3, variant == "i32"
    forest = inputs.gene_trees(n, count).forest
    n = int(forest.tip.max()) + 1
    groups = max(4, n // 2 if timed or n < 40 else 13)
    group_of = np.random.default_rng(0).permutation(n)
    group_of = np.where(group_of < groups, group_of, groups - 1 - group_of % 3)
    pieces = [range(groups - 2), range(groups - 2, groups)] if is_wide else [range(groups)]

    def run(backend: Backend) -> list[Array]:
        counter = FoldedCounter(backend, DeviceTrees(forest, np.arange(n)), group_of, np.ones(n))
        if not timed:
            counter.forks_in_a_chunk = 2 * n  # so that a few genes make several
            counter.most_for_32_bits *= not is_wide
        xp, dtype = backend.xp, backend.xp.int32 if is_wide else backend.xp.int64
        tables = [xp.zeros((3, comb(r.stop, 4) - comb(r.start, 4)), dtype=dtype) for r in pieces]
        for table, last_groups in zip(tables, pieces, strict=True):
            for genes in (range(1), range(1, count)):
                counter.add_to(table, genes, last_groups)
        return [backend.to_host(table) for table in tables]

    nodes = len(forest.tip)
    return run, {
        "collapse_clades": (nodes, "nodes"),
        "group_masses": (nodes / 2 * groups, "fork-groups"),
        "count_folded": ((comb(groups, 4) - comb(groups - 3, 4)) * count, "quartet-genes"),
    }
