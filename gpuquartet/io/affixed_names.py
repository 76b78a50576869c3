"""A map whose names have more words than those of the samples, or fewer.

Maps name haplotypes (`S1_A`) or put a species first (`A_californica_333849`), and a VCF may name
its samples by their files (`bams/S1.sorted.bam`).
"""

from collections.abc import Collection, Iterable

from ..patterns import regex

_MARKS = regex(r"([-_. /|:#]+)")
_MOST_WORDS = 16


def _within(longer: Iterable[str], shorter: Collection[str]) -> dict[str, str]:
    """For each longer name, the one longest run of its words that is a shorter name, if any."""
    found = {}
    for name in longer:
        parts = _MARKS.split(name, _MOST_WORDS)
        runs = {
            "".join(parts[first : last + 1])
            for first in range(0, len(parts), 2)
            for last in range(first, len(parts), 2)
        }
        held = sorted((run for run in runs if run and run in shorter), key=len)
        if held and all(run in held[-1] for run in held):
            found[name] = held[-1]
    return found


def affixed_samples(names: Collection[str], samples: Collection[str]) -> dict[str, list[str]]:
    """The samples that each name of the map stands for, if that settles most of the samples."""
    shortened = {name: [sample] for name, sample in _within(names, set(samples)).items()}
    lengthened: dict[str, list[str]] = {}
    for sample, name in _within(samples, set(names)).items():
        lengthened.setdefault(name, []).append(sample)

    def settled(meant: dict[str, list[str]]) -> int:
        return len(set().union(*meant.values()))

    best = max(shortened, lengthened, key=settled)
    return best if 2 * settled(best) > len(samples) else {}
