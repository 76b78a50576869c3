"""From the cells of any format to distances: shapes, missing triangles, and identities."""

from collections.abc import Callable, Sequence

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..model.distances import Distances
from ..wording import Caution
from .spreadsheet import plain_number
from .text import Text

Shape = Callable[[int, int], range]  # the columns that a row has, of n
SHAPES: dict[tuple[str, bool], Shape] = {  # by triangle, and whether it has the diagonal
    ("BOTH", True): lambda row, n: range(n),
    ("LOWER", True): lambda row, n: range(row + 1),
    ("LOWER", False): lambda row, n: range(row),
    ("UPPER", True): lambda row, n: range(row, n),
    ("UPPER", False): lambda row, n: range(row + 1, n),
}
_MISSING = {"", "?", "-", "--", "---", "*", "na", "n/a", "#n/a", "nan", "n/c"}
_SETS_SAMPLED = 2000
_LONG_ROW = 100


def numbers(cells: Sequence[str]) -> Array:
    """A missing value is NaN. Raises ValueError with the cell that is neither that nor a number."""
    try:
        return np.array(cells, dtype=np.float64)
    except ValueError:
        values = []
        for cell in cells:
            try:
                values.append(np.nan if cell.lower() in _MISSING else float(plain_number(cell)))
            except ValueError:
                raise ValueError(repr(cell[:40])) from None
        return np.array(values)


def long_row(line: str, count: int) -> Array | None:
    """Twice as fast as `numbers`, for a line of just so many plain ones. Otherwise None."""
    if count < _LONG_ROW or not line.strip():
        return None
    try:
        values = np.loadtxt([line], comments=None, ndmin=1)
    except ValueError:
        return None
    return values if values.shape == (count,) else None


def are_numbers(cells: Sequence[str]) -> bool:
    try:
        numbers(cells)
    except ValueError:
        return False
    return "_" not in "".join(cells)  # which Python allows in a number


def laid_out(rows: Sequence[Array], shape: Shape) -> Array:
    """The square matrix, NaN where the shape has no cell."""
    matrix = np.full((len(rows), len(rows)), np.nan)
    for row, values in enumerate(rows):
        columns = shape(row, len(rows))
        matrix[row, columns.start : columns.stop] = values
    return matrix


def _similarity_lean(matrix: Array) -> float:
    """From -1 for a tree's distances to 1 for its similarities. Of the three sums over pairings of
    four taxa, distances have the two largest equal, and similarities the two smallest."""
    sets = np.random.default_rng(0).integers(len(matrix), size=(_SETS_SAMPLED, 4))
    a, b, c, d = sets[(np.diff(np.sort(sets)) > 0).all(axis=1)].T
    sums = [
        matrix[w, x] + matrix[y, z] for w, x, y, z in ((a, b, c, d), (a, c, b, d), (a, d, b, c))
    ]
    lower, upper = np.nansum(np.diff(np.sort(sums, axis=0), axis=0), axis=1)
    return float((upper - lower) / (upper + lower)) if upper + lower > 1e-9 else 0


def _identity_top(text: Text, matrix: Array, literal: bool, notes: list[str]) -> float | None:
    """100 or 1, if the values are identities that reach that."""
    diagonal, values = matrix.diagonal(), matrix[~np.eye(len(matrix), dtype=bool)]
    values = values[~np.isnan(values)]
    if not len(values) or not 0 < values.max() <= 100 or not values.min() >= 0:
        return None
    top = 1 if values.max() <= 1 and not diagonal[0] > 1 else 100
    found = f"the values of {text.name} look like {'percent ' * (top == 100)}identities"
    if np.allclose(diagonal, top, rtol=1e-4):
        notes.append(Caution(f"{found}, with {top} on the diagonal; using {top} - x as distances"))
        return top
    if literal or not np.isnan(diagonal).all() or values.min() < top / 2:
        return None
    lean, as_ani = _similarity_lean(matrix), top == 100 and values.min() >= 70
    if as_ani and lean > 1 / 3:
        notes.append(
            Caution(
                f"{found}; using {top} - x as distances "
                "(`format='distances'` takes them as they are)"
            )
        )
        return top
    if lean > (-1 / 3 if as_ani else 1 / 3):
        notes.append(
            Caution(f"{found}, and are read as distances; if they are identities, give {top} - x")
        )
    return None


def _titled_top(text: Text, matrix: Array, title: str, notes: list[str]) -> float:
    top = 1 if np.nanmax(matrix) <= 1 else 100
    notes.append(
        Caution(
            f"{title} in {text.name} holds identities; using {top} - x as distances "
            "(`format='distances'` takes them as they are)"
        )
    )
    return top


def finished(
    text: Text, names: Sequence[str], matrix: Array, literal: bool, identity_title: str = ""
) -> Distances:
    """A triangle that is absent or all zeros mirrors the other. Unless the values are to be taken
    `literal`ly, identities are also told from their title, or from their range where there is no
    diagonal."""
    notes = []
    below = np.tri(len(names), k=-1, dtype=bool)
    for triangle, side in ((below, "lower"), (below.T, "upper")):
        values, mirrored = matrix[triangle], matrix.T[triangle]
        if len(values) > 1 and not values.any() and (mirrored > 0).any():
            notes.append(f"the {side} triangle of {text.name} is all zeros, so the other is used")
        elif not np.isnan(values).all():
            continue
        matrix[triangle] = mirrored
    top: float | None
    if identity_title and not literal and np.nanmax(matrix) <= 100:
        top = _titled_top(text, matrix, identity_title, notes)
    else:
        top = _identity_top(text, matrix, literal, notes)
    if top:
        matrix = np.round(top - (matrix + matrix.T) / 2, 12)  # ANI differs a little by direction
        np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), posinf=np.inf))
    try:
        distances = Distances(matrix, names)
    except InputError as error:
        raise InputError(f"{text.name}: {error}") from None
    distances.notes = tuple(notes)
    return distances
