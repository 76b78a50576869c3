"""Long rows of a matrix take a faster way, which must read what the slow one reads."""

import numpy as np
import pytest

from gpuquartet.io.distance_matrix import long_row, numbers

PLAIN = [repr(x) for x in np.random.default_rng(0).lognormal(0, 30, 119).tolist()]


@pytest.mark.parametrize("space", [" ", "\t", " \t ", "\u00a0"])
@pytest.mark.parametrize("cell", ["1", "-0", "1E-3", ".5", "+2.", "nan", "inf"])
def test_plain_numbers_are_read_alike(space, cell):
    cells = [*PLAIN, cell]
    assert long_row(space + space.join(cells), 120).tobytes() == numbers(cells).tobytes()


@pytest.mark.parametrize("end", ["", "1 2", "?", "0,5", "1 #", '"1"', "0x10", "1d3"])
def test_anything_else_is_left_to_the_slow_way(end):
    assert long_row(" ".join([*PLAIN, end]), 120) is None
    assert long_row(" ", 120) is None
