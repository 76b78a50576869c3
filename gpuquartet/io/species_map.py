"""Which individuals belong to which species.

Every line of a file has the same one of three forms: `species:a,b`, `species 2 a b` or
`individual species`. In the last, a tab or a comma may part the two, so that names can hold spaces.
"""

import re
from collections.abc import Iterable

from ..errors import InputError
from ..model.taxa import some_names
from .nexus import unquoted
from .text import Text


def _listed(line: str) -> tuple[str, list[str]] | None:
    species, colon, individuals = line.partition(":")
    return (species, individuals.rstrip(", \t").split(",")) if colon else None


def _counted(line: str) -> tuple[str, list[str]] | None:
    species, *rest = line.split()
    return (species, rest[1:]) if rest[1:] and rest[0] == str(len(rest) - 1) else None


def _paired(line: str) -> tuple[str, list[str]] | None:
    for mark in ("\t", ",", ";", None):
        cells = [cell for cell in line.split(mark) if cell.strip()]
        if len(cells) == 2:
            return cells[1], cells[:1]
    return None


def read_species_map(text: Text) -> dict[str, str]:
    lines = [(number, line) for number, line in text.lines() if not line.lstrip().startswith("#")]
    form = max((_listed, _counted, _paired), key=lambda f: sum(bool(f(line)) for _, line in lines))
    species_of: dict[str, str] = {}
    for number, line in lines:
        if not (entry := form(line)):
            text.fail_at_line(
                number, "expected `species:a,b`, `species 2 a b` or `individual species` throughout"
            )
        species, *individuals = (unquoted(name.strip()) for name in (entry[0], *entry[1]))
        if not (species and all(individuals)):
            text.fail_at_line(number, "a name is empty")
        for individual in individuals:
            if species_of.setdefault(individual, species) != species:
                text.fail_at_line(
                    number, f"{individual} is in both {species_of[individual]} and {species}"
                )
    return species_of


def species_by_pattern(pattern: str, tips: Iterable[str]) -> dict[str, str]:
    """Each tip's species is the first group of the pattern, matched to its whole name."""
    example = "such as '([^_]+)_.*' for the text before the first underscore"
    try:
        expression = re.compile(pattern)
    except (re.error, OverflowError, TypeError) as error:
        raise InputError(f"--species-pattern {pattern} is no regular expression: {error}") from None
    if not expression.groups:
        raise InputError(f"--species-pattern needs a group in parentheses, {example}")
    species_of = {tip: match[1] if (match := expression.fullmatch(tip)) else "" for tip in tips}
    if unmatched := [tip for tip, species in species_of.items() if not species]:
        raise InputError(
            f"--species-pattern {pattern} finds no species in {some_names(unmatched, 3)}; it must "
            f"match each whole name, {example}"
        )
    return species_of
