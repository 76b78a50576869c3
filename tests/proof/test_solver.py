"""Solving again on one table, from a given first tree."""

from definitions import binary_trees

from examples import as_data, evidence_of, random_weights, tree_of
from gpuquartet.backend import open_backend
from gpuquartet.run.job import Job
from gpuquartet.search import rounds
from gpuquartet.solve import solver

N = 7


def solver_for(weights):
    return solver.Solver(Job(open_backend("cpu")), evidence_of(as_data(weights, N)))


def test_the_table_is_built_once_and_the_first_tree_is_used(monkeypatch):
    solving = solver_for(random_weights(N, "noisy", 0))
    best = solving.solve().tree
    monkeypatch.delattr(solver, "build_table")
    monkeypatch.delattr(rounds, "joined_in_rounds")
    first = tree_of(binary_trees(N)[0], N)
    assert solving.solve(first=first).tree == best != first
