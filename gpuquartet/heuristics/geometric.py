"""The geometric method of Ben-Dor et al., section 4: a semidefinite embedding, then clustering."""

from math import comb

import numpy as np

from ..backend import Array
from ..errors import BackendError, InputError, LimitError
from ..evidence.base import Evidence
from ..evidence.tables import quartet_pieces
from ..model.ranks import PAIRINGS, unrank
from ..model.tree import Tree
from ..run.job import Job

MAX_TAXA = 400
ACCURACY = 1e-5
TIE_BREAK = 0.01  # well above the solver's error, and small beside the distances
MOST_ITERATIONS = 20_000


def geometric_tree(job: Job, evidence: Evidence, min_confidence: float, separation: float) -> Tree:
    n = len(evidence.taxa)
    if not 0 <= min_confidence <= 1 or not 0 <= separation <= 1:
        raise InputError("the minimum confidence and the separation must lie between 0 and 1")
    if n > MAX_TAXA:
        raise LimitError(
            f"geometric takes at most {MAX_TAXA} taxa, not {n:,}; use `method='search'`"
        )
    with job.monitor.stage("count"):
        objective = pair_coefficients(job, evidence, min_confidence)
    with job.monitor.stage("embed"):
        products = embedding(objective, separation)
    # At the optimum many pairs are equally close: on one point, or at the least separation. Among
    # those, the pair that the quartets draw together most is joined first.
    products += TIE_BREAK * objective / (np.abs(objective).max() or 1)
    return Tree(evidence.taxa, centre_of_mass_clusters(products))


def pair_coefficients(job: Job, evidence: Evidence, min_confidence: float) -> Array:
    """What each inner product counts for: a quartet draws its pairs together and the rest apart.

    A quartet's confidence is its weight as a share of the greatest total on any four taxa.
    """
    n, least = len(evidence.taxa), 0.0
    if min_confidence:
        totals = (
            piece.weights.sum(axis=0).max(initial=0) for piece in quartet_pieces(job, evidence)
        )
        least = min_confidence * max(totals) * (1 - 1e-12)
    sums = np.zeros(n * n)
    for piece in quartet_pieces(job, evidence):
        taxa = unrank(np, piece.ranks, n)
        weights = piece.weights * (piece.weights >= least)
        for (w, x, y, z), centred in zip(PAIRINGS, 3 * weights - weights.sum(axis=0), strict=True):
            for pair in (taxa[w] * n + taxa[x], taxa[y] * n + taxa[z]):
                sums += np.bincount(pair, centred / 2, n * n)
    return sums.reshape(n, n) + sums.reshape(n, n).T


def embedding(objective: Array, separation: float) -> Array:
    """Inner products of unit vectors, none above 1 - separation, that maximise the objective."""
    try:
        import scs
    except ImportError as error:
        raise BackendError("geometric needs SCS; install gpuquartet's extra geometric") from error
    from scipy import sparse

    n, pairs = len(objective), comb(len(objective), 2)
    # SCS takes a symmetric matrix as its lower triangle by columns, times sqrt 2 off the diagonal.
    column, row = np.triu_indices(n)
    off = np.flatnonzero(row != column)
    in_cone = sparse.csc_matrix(
        (np.full(pairs, -np.sqrt(2)), (off, range(pairs))), (len(row), pairs)
    )
    gains = objective[row[off], column[off]]
    problem = {
        "A": sparse.vstack([sparse.identity(pairs), in_cone], format="csc"),
        "b": np.concatenate([np.full(pairs, 1.0 - separation), row == column]),
        "c": -gains / (np.abs(gains).max() or 1),
    }
    settings = {"eps_abs": ACCURACY, "eps_rel": ACCURACY, "max_iters": MOST_ITERATIONS}
    solution = scs.solve(problem, {"l": pairs, "s": [n]}, verbose=False, **settings)
    if solution["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
    if solution["info"]["status_val"] not in (scs.SOLVED, scs.SOLVED_INACCURATE):
        raise BackendError(f"the semidefinite solver ended as {solution['info']['status']}")
    products = np.eye(n)
    products[row[off], column[off]] = products[column[off], row[off]] = solution["x"]
    return products


def centre_of_mass_clusters(products: Array) -> list[int]:
    """Join the two closest points into their centre of mass until three are left."""
    products = products.copy()
    masks = [1 << taxon for taxon in range(len(products))]
    clusters = []
    while len(masks) > 3:
        squared = products.diagonal()[:, None] + products.diagonal() - 2 * products
        np.fill_diagonal(squared, np.inf)
        one, other = sorted(divmod(int(squared.argmin()), len(masks)))
        share = masks[one].bit_count() / (masks[one] | masks[other]).bit_count()
        products[one] = share * products[one] + (1 - share) * products[other]
        products[:, one] = share * products[:, one] + (1 - share) * products[:, other]
        products = np.delete(np.delete(products, other, axis=0), other, axis=1)
        masks[one] |= masks.pop(other)
        clusters.append(masks[one])
    return clusters
