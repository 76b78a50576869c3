"""The cases of kernels/support."""

import numpy as np

from ...backend import Array, Backend
from ...model.branch_groups import BranchGroups
from ...model.forest import Forest
from ...ops.support.family_paths import family_paths
from ...ops.support.quartet_paths import QuartetPaths
from .. import inputs
from .register import Run, Work, case


@case(300)
def quartet_paths(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    genes = inputs.gene_trees(n, 64 if timed else 17 if n < 40 else 3)
    shapes = genes.forest
    # Eighths add exactly, in whatever order.
    lengths = np.random.default_rng(n).integers(40, size=len(shapes.tip)) / 8
    genes = genes.with_forest(Forest(shapes.depth, shapes.tip, length=lengths))
    around = BranchGroups(inputs.random_tree(n))
    arcs = np.array([np.roll(found[0], turn, axis=0) for turn, found in enumerate(around.queries)])

    def run(backend: Backend) -> list[Array]:
        paths = QuartetPaths(backend, genes)
        paths.arrange(around.order)
        return [paths.path_sums(arcs)]

    return run, {"sum_quartet_paths": (len(arcs) * len(genes), "quadripartition-genes")}


@case(100)
def paths_in_families(n: int, variant: str, timed: bool) -> tuple[Run, Work]:
    shapes = inputs.gene_trees(n + n // 2, 64 if timed else 17 if n < 20 else 2).forest
    random, tips = np.random.default_rng(n), np.where(shapes.tip < 0, -1, shapes.tip % n)
    # Halves and eighths add exactly, in whatever order.
    forest = Forest(shapes.depth, tips, length=random.integers(40, size=len(tips)) / 8)
    is_duplication = (random.random(len(tips)) < 0.15) & (shapes.children == 2)
    groups = random.permuted(np.tile(np.arange(n) % 4, (n if timed else 12, 1)), axis=1)

    def run(backend: Backend) -> list[Array]:
        return [family_paths(backend, forest, is_duplication, groups)]

    return run, {"sum_family_paths": (len(groups) * len(forest), "quadripartition-genes")}
