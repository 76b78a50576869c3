"""Solving again on one table: from a given first tree, and without a given branch."""

import pytest
from definitions import binary_trees, score

from examples import as_data, evidence_of, names, random_weights, splits_of, tree_of
from gpuquartet.backend import open_backend
from gpuquartet.model.tree import Tree
from gpuquartet.run.job import Job
from gpuquartet.search import rounds
from gpuquartet.solve import solver

N = 7


def solver_for(weights):
    return solver.Solver(Job(open_backend("cpu")), evidence_of(as_data(weights, N)))


@pytest.mark.parametrize("kind", ["clear", "noisy", "sparse"])
@pytest.mark.parametrize("clades", [None, 5])
def test_the_best_tree_without_a_branch_equals_enumeration(only_regions, kind, clades):
    if clades:
        only_regions(clades, on_table=kind == "noisy")
    for seed in range(2):
        weights = random_weights(N, kind, seed)
        scores = {tree: score(tree, N, weights) for tree in binary_trees(N)}
        solving = solver_for(weights)
        best = solving.solve().tree
        for side in splits_of(best):
            found = solving.solve(without=[names(N)[taxon] for taxon in side], first=best)
            given = splits_of(Tree(found.tree.taxa, found.given))
            allowed = {t: x for t, x in scores.items() if side not in t and given <= t}
            assert allowed[splits_of(found.tree)] == max(allowed.values())
            assert clades or not given


def test_the_table_is_built_once_and_the_first_tree_is_used(monkeypatch):
    solving = solver_for(random_weights(N, "noisy", 0))
    best = solving.solve().tree
    monkeypatch.delattr(solver, "build_table")
    monkeypatch.delattr(rounds, "neighbour_joining")
    first = tree_of(binary_trees(N)[0], N)
    assert solving.solve(first=first).tree == best != first
