"""Seeded simulation of model trees, sequences and gene trees."""

from ..model.model_tree import ModelTree
from .coalescent import gene_trees
from .sequences import alignment
from .trees import model_tree

__all__ = ["ModelTree", "alignment", "gene_trees", "model_tree"]
