"""Rough seconds on two cores, from sizes alone. They decide only whether a GPU is worth starting.

The rates are those of docs/benchmarks.md, to within a few times.
"""

from math import comb

from ..evidence.kinds import Conversion
from ..evidence.sequences import PARSIMONY
from ..io.detect import Data
from ..model.alignment import Alignment
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights

_CUBIC_FROM_DISTANCES = ("buneman", "anchored-buneman", "refined-buneman", "short-quartet")


def estimated_seconds(data: Data, conversion: Conversion, task: str, runs: int = 1) -> float:
    """Of a method or a command. `runs` counts bootstrap replicates too, or the trees scored."""
    n = len(data.taxa)
    sets, seconds = comb(n, 4), 0.0
    has_distances = not isinstance(data, GeneTrees | QuartetWeights)
    if isinstance(data, Alignment):
        has_distances = conversion.model != PARSIMONY
        replicates = conversion.parsimony_replicates or 1000
        sites = data.states.shape[1]
        seconds = 1e-10 * n * n * sites if has_distances else 1e-8 * sets * (sites + replicates)
    if task == "distances":
        return seconds
    if isinstance(data, GeneTrees):
        is_plain = conversion.weighting == "none" and not data.families
        if task in ("score", "nj"):
            return runs * (2e-6 if is_plain else 1e-5) * len(data.forest.depth)
        tips = n if data.families else len(data.tips)
        seconds = (2e-11 if is_plain else 5e-10) * comb(tips, 4) * len(data)
    if task == "nj" or (has_distances and task in _CUBIC_FROM_DISTANCES):
        seconds += 1e-9 * n**3
    elif task == "subset-dp":
        seconds += 1e-10 * 3.0 ** min(n, 40)
    else:
        seconds += (4e-6 if task == "puzzling" else 5e-8) * sets
    return runs * seconds
