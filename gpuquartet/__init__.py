"""Evolutionary trees from quartets, with a proof that the tree is the best.

The names in `__all__` are public, with the members that docs/reference.md lists. Nothing else is.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BackendError, Error, InputError, LimitError, NoTreeError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import bounds, clusters, simulate
    from .api import distances, infer, quartets, score, split_decomposition
    from .flow.branches import BranchTest
    from .flow_api import GeneFlow, gene_flow
    from .io.tsv import Table
    from .model.alignment import Alignment
    from .model.distances import Distances
    from .model.gene_trees import GeneTrees
    from .model.quartets import QuartetWeights
    from .model.sites import Sites
    from .model.tree import Tree
    from .reading import read
    from .result import Result
    from .support.branches import Branch
    from .support.tree_set import TreeSet

__all__ = [
    "Alignment",
    "BackendError",
    "Branch",
    "BranchTest",
    "Distances",
    "Error",
    "GeneFlow",
    "GeneTrees",
    "InputError",
    "LimitError",
    "NoTreeError",
    "QuartetWeights",
    "Result",
    "Sites",
    "Table",
    "Tree",
    "TreeSet",
    "bounds",
    "clusters",
    "distances",
    "gene_flow",
    "infer",
    "quartets",
    "read",
    "score",
    "simulate",
    "split_decomposition",
]
# Names load on first use, so that the command can set NumPy's threads before NumPy starts.
_HOMES = {
    "Alignment": "model.alignment",
    "Branch": "support.branches",
    "BranchTest": "flow.branches",
    "Distances": "model.distances",
    "GeneFlow": "flow_api",
    "GeneTrees": "model.gene_trees",
    "QuartetWeights": "model.quartets",
    "Result": "result",
    "Sites": "model.sites",
    "Table": "io.tsv",
    "Tree": "model.tree",
    "TreeSet": "support.tree_set",
    "gene_flow": "flow_api",
    "read": "reading",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gpuquartet' has no attribute {name!r}")
    if name in ("bounds", "clusters", "simulate"):
        return import_module(f".{name}", __name__)
    return getattr(import_module(f".{_HOMES.get(name, 'api')}", __name__), name)


def __dir__() -> list[str]:
    return __all__
