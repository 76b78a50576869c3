"""Whether a card should finish a job before the CPU, by peak rates from published specifications.

No rate here has been measured, and both sides are taken to come equally near their peak.
"""

import math
from typing import NamedTuple

from ..wording import counted
from .driver import Card

SECONDS_TO_START = 2.0  # CuPy and the device
# Operations a second, of a core with two AVX2 units at 3 GHz.
CORE_RATE, CORE_FLOAT64_RATE = 48e9, 24e9
INTEGER_LANES = 64  # of a multiprocessor; some have more


class Workload(NamedTuple):
    seconds: float = math.inf  # estimated, on two cores
    float64: float = 0  # the share of them in which a GPU would compute in float64


LONG = Workload()


def _float32_lanes(card: Card) -> int:
    return 64 if card.major == 7 or (card.major, card.minor) in ((6, 0), (8, 0)) else 128


def worth_in_cores(card: Card, float64: float) -> float:
    cycles = card.multiprocessors * card.kilohertz * 1e3
    plain = cycles * INTEGER_LANES / CORE_RATE
    double = cycles * _float32_lanes(card) / card.float64_slowdown / CORE_FLOAT64_RATE
    return 1 / ((1 - float64) / plain + float64 / double)


def why_not_on(card: Card, workload: Workload, cores: int) -> str | None:
    worth = worth_in_cores(card, workload.float64)
    if 2 * workload.seconds * (1 / cores - 1 / worth) > SECONDS_TO_START:
        return None
    if worth > cores:
        return f"on {counted(cores, 'core')} the job should be too short to win back a GPU's start"
    slow = f", whose float64 has 1/{card.float64_slowdown} of its float32 rate,"
    return (
        f"by its specifications the card{slow * (workload.float64 > 0)} should do this job like "
        f"{counted(round(worth), 'core')}, and the run has {cores}"
    )
