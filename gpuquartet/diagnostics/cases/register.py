"""What a case is, and the list that the groups add theirs to."""

from collections.abc import Callable
from typing import NamedTuple

from ...backend import Array, Backend

Run = Callable[[Backend], list[Array]]  # the results, on the host
Work = dict[str, tuple[float, str]]  # by kernel, an amount and its unit
TABLES = ("i16", "u8", "i32", "i64")
SIGNED = ("i16", "i32", "i64")
SCORES = ("f64", *TABLES)


class Case(NamedTuple):
    # From a number of taxa, a type variant, and whether to make enough work to be timed.
    prepare: Callable[[int, str, bool], tuple[Run, Work]]
    variants: tuple[str, ...]  # the usual one first
    timing_size: int


CASES: dict[str, Case] = {}


def case(timing_size: int, variants: tuple[str, ...] = ("void",)) -> Callable[..., None]:
    def register(prepare: Callable[[int, str, bool], tuple[Run, Work]]) -> None:
        CASES[prepare.__name__] = Case(prepare, variants, timing_size)

    return register
