"""Weighted quartets, in lists. A repeated quartet adds up, and a missing weight is 1.

Newick:  `((A,B),(C,D)); 12.5`, one to a line.
QMC:     `A,B|C,D:12.5`, parted by white space.
Tables of concordance factors have a module of their own.
"""

import re
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from ..errors import InputError
from ..model.quartets import EXACT, QuartetWeights, checked_weight
from ..model.taxa import checked_taxa
from ..model.tree import quoted
from ..patterns import regex
from .nexus import unquoted
from .text import Text

_NAME = r"""\s*+('[^']*+(?:''[^']*+)*+'|"[^"]*+"|[^(),;:\[\]]++)\s*+"""
_PAIR = rf"\s*+\({_NAME},{_NAME}\)\s*+"
NEWICK_QUARTET = regex(rf"\s*+\({_PAIR},{_PAIR}\)\s*+;\s*+([^\s(\[]*+)\s*+")
_FAN = regex(rf"\s*+\({_NAME},{_NAME},{_NAME},{_NAME}\)\s*+;\s*+(\S*+)\s*+")
CF_COLUMN = regex(r"CF[._ ]?12[._| ]?34", re.IGNORECASE)  # of concordance factors
QMC_QUARTET = regex(r"([^\s,(]++),([^\s,|]++\|[^\s,]++),([^\s,:]++)(?::(\S++))?")


class Collector:
    """Names and weights repeat, so each distinct one is checked once."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.taxa: dict[str, int] = {}
        self.rows: list[int] = []
        self.choices: list[int] = []
        self._taxon: dict[str, int] = {}
        self._choice: dict[tuple[str, str], int] = {}
        self._weights: list[Decimal] = []

    def add(self, line: int, names: tuple[str, ...], weight: str, times: str = "1") -> None:
        try:
            row = [self._taxon[name] for name in names]
        except KeyError:
            row = [self._new_taxon(line, name) for name in names]
        if len(set(row)) < 4:
            self.text.fail_at_line(line, f"a taxon is repeated in the quartet {', '.join(names)}")
        self.rows += row
        if (weight, times) not in self._choice:
            self._choice[weight, times] = len(self._weights)
            try:
                self._weights.append(EXACT.multiply(checked_weight(weight), checked_weight(times)))
            except InputError as error:
                self.text.fail_at_line(line, str(error))
        self.choices.append(self._choice[weight, times])

    def _new_taxon(self, line: int, written: str) -> int:
        if not (name := unquoted(written.strip())):
            self.text.fail_at_line(line, "a taxon has no name")
        return self._taxon.setdefault(written, self.taxa.setdefault(name, len(self.taxa)))

    def result(self) -> QuartetWeights:
        if not self.rows:
            raise InputError(f"{self.text.name} holds no quartet")
        return QuartetWeights.from_rows(
            checked_taxa(self.taxa), self.rows, self._weights, self.choices
        )


def read_newick_quartets(text: Text) -> QuartetWeights:
    collector, titles = Collector(text), []
    for number, line in text.uncommented():
        if not collector.rows and "(" not in line:
            titles.append(f"skipped line {number} of {text.name} as a title")
            continue
        if not (match := NEWICK_QUARTET.fullmatch(line)):
            text.fail_at_line(number, f"expected `((A,B),(C,D)); weight`, not {line[:60]!r}")
        collector.add(number, match.groups()[:4], match[5] or "1")
    quartets = collector.result()
    quartets.notes = tuple(titles[:3])
    if not re.search(r";[ \t]*[\d.]", text.content):
        quartets.notes += (
            f"read {text.name} as quartets of weight 1; `format='genetrees'` reads gene trees",
        )
    return quartets


def read_fans(text: Text) -> list[tuple[tuple[str, ...], str]]:
    """Weights of unresolved quartets, as lines `(A,B,C,D); 12.5`."""
    fans = []
    for number, line in text.uncommented():
        if not (match := _FAN.fullmatch(line)):
            text.fail_at_line(number, f"expected `(A,B,C,D); weight`, not {line[:60]!r}")
        Collector(text).add(number, match.groups()[:4], match[5] or "1")
        fans.append((tuple(unquoted(name.strip()) for name in match.groups()[:4]), match[5] or "1"))
    return fans


def read_qmc(text: Text) -> QuartetWeights:
    entries: list[tuple[int, str, str, str, str]] = []
    for number, line in text.uncommented():
        for word in line.split():
            if not (match := QMC_QUARTET.fullmatch(word)):
                text.fail_at_line(number, f"expected `A,B|C,D:weight`, not {word[:60]!r}")
            entries.append((number, match[1], match[2], match[3], match[4] or "1"))
    outer = {name for entry in entries for name in (entry[1], entry[3])}
    collector = Collector(text)
    for number, a, middle, d, weight in entries:
        parts = middle.split("|")
        if len(parts) > 2:  # a name holds a bar; names that stand alone elsewhere tell where
            cuts = [
                ["|".join(parts[:i]), "|".join(parts[i:])] for i in range(1, min(len(parts), 20))
            ]
            known = [sum(name in outer for name in cut) for cut in cuts]
            if known.count(max(known)) > 1:
                text.fail_at_line(
                    number, f"cannot tell where {middle!r} parts; use Newick quartets"
                )
            parts = cuts[known.index(max(known))]
        collector.add(number, (a, *parts, d), weight)
    return collector.result()


def quartet_lines(quartets: QuartetWeights) -> Iterator[str]:
    """In the Newick format, which wQFM and TREE-QMC read."""
    names = [quoted(name) for name in quartets.taxa]
    wxyz, units = quartets.listed()
    unit = quartets.scale.unit
    weights = {
        value: f"{EXACT.divide(value * unit.numerator, unit.denominator).normalize(EXACT):f}"
        if not quartets.scale.rounding
        else repr(quartets.scale.value(value))
        for value in np.unique(units).tolist()
    }
    for w, x, y, z, value in zip(*wxyz.tolist(), units.tolist(), strict=True):
        yield f"(({names[w]},{names[x]}),({names[y]},{names[z]})); {weights[value]}\n"
