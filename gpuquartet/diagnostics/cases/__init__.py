"""A case for each kernel: an input of any size, a run of it, and the work that the run does.

The tests fail when a kernel or a type variant has no case, so a new kernel is compiled for GPUs,
run under the sanitizers and reported by `doctor` as soon as it passes them.
"""

# Importing the groups fills CASES.
from . import conservative, counting, flow, folding, proof, search, sites, subsets, support, trees  # noqa: F401
from .register import CASES, Case, Run

__all__ = ["CASES", "Case", "Run"]
