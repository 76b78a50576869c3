"""Tables of concordance factors, as BUCKy, PhyloNetworks and SNPs2CF write them.

A quartet's weight is its factor, times the number of genes where a column has that.

For example:

    t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes
    a,b,c,d,0.8,0.1,0.1,50
"""

import csv
import re
from io import StringIO

import numpy as np

from ..errors import InputError
from ..model.quartets import QuartetWeights
from ..model.ranks import PAIRINGS, unrank
from ..model.taxa import some_names
from ..patterns import regex
from ..wording import Caution
from .distance_matrix import are_numbers, numbers
from .matrix_margins import without_total
from .quartets import CF_COLUMN, Collector
from .spreadsheet import Row, plain_number, table_rows
from .text import Text

_WANTED = ["t1", "t2", "t3", "t4", "CF12_34", "CF13_24", "CF14_23"]
CONCORDANCE_HEADER = ",".join([*_WANTED, "ngenes"]) + "\n"
_MISSING = {"", "na", "nan", "n/a", "#n/a", "missing"}
_MAYBE_A_COUNT = regex(r"(?i)n|.*(?:count|weight|total|genes|trees|loci|sites|snps).*")
_SAMPLED = 1000


def _usual_title(title: str) -> str:
    plain = re.sub(r"[._| ]", "", title.lower())
    if match := re.fullmatch(r"(?:t|tx|taxon|taxa|tip|sp|species)([1-4])", plain):
        return f"t{match[1]}"
    if match := re.fullmatch(r"(?:obs)?cf(\d\d)(\d\d)", plain):
        return f"CF{match[1]}_{match[2]}"
    return (
        "ngenes"
        if re.fullmatch(r"(?:n|no|num|number)?(?:of)?(?:genes?|loci|snps)", plain)
        else title
    )


def _header_and_body(text: Text) -> tuple[Row, list[Row]]:
    rows = table_rows(text)[0]
    start = next(
        (i for i, (_, cells) in enumerate(rows) if any(map(CF_COLUMN.search, cells))), None
    )
    if start is None:
        raise InputError(f"{text.name} has no header with the column CF12_34")
    line, header = rows[start]
    body = [row for row in rows[start + 1 :] if row[1] != header]  # tables may have been joined
    if all(len(cells) == len(header) + 1 and cells[0].isdigit() for _, cells in body):
        header = ["", *header]  # R numbers the rows, and gives that column no title
    return (line, header), body


def _are_counts(body: list[Row], factors: list[int], genes: int) -> bool:
    """Whether the three factors add up to the number of genes, and not to 1 or 100."""
    rows = [cells for _, cells in body[:_SAMPLED] if len(cells) > max(*factors, genes)]
    cells = [row[column] for row in rows for column in (*factors, genes)]
    if not (cells and are_numbers(cells)):
        return False
    values = numbers(cells).reshape(-1, 4)
    values = values[np.isfinite(values).all(axis=1)]
    sums = values[:, :3].sum(axis=1)
    return len(set(values[:, 3])) > 1 and np.allclose(sums, values[:, 3], rtol=0.01)


def _count_column(
    header: list[str], body: list[Row], wanted: list[int]
) -> tuple[list[int], list[str]]:
    """The column with the number of genes, if one is used, and the doubts about that."""
    filled = [
        at
        for at in range(len(header))
        if at not in wanted
        and any("".join(cells[at : at + 1]).lower() not in _MISSING for _, cells in body)
    ]
    counts = [at for at in filled if _usual_title(header[at]) == "ngenes"]
    sure = [at for at in counts if header[at].lower() == "ngenes"]
    chosen = (sure or counts)[:1]
    if chosen and _are_counts(body, wanted[4:], chosen[0]):
        return [], [f"has factors that add up to {header[chosen[0]]}, so they are taken as counts"]
    rivals = sure or counts or [at for at in filled if _MAYBE_A_COUNT.fullmatch(header[at])]
    if not (titles := [header[at] for at in rivals if at not in chosen]):
        return chosen, []
    return chosen, [
        f"has {some_names(titles)}, which could be the number of genes and is not used; the column "
        "that is headed ngenes multiplies the factors"
    ]


def read_concordance_factors(text: Text) -> QuartetWeights:
    (line, header), body = _header_and_body(text)
    body, totals = without_total(text.name, body)
    titles = list(map(_usual_title, header))
    for title in _WANTED:
        if titles.count(title) != 1:
            text.fail_at_line(line, f"the header must have one column {title}")
    columns = [titles.index(title) for title in _WANTED]
    count_column, doubts = _count_column(header, body, columns)
    columns += count_column
    collector, skipped = Collector(text), []
    named: dict[str, None] = {}
    for line, cells in body:
        if not max(columns[:4]) < len(cells) <= len(header):
            text.fail_at_line(line, f"the row has {len(cells)} cells and the header {len(header)}")
        values = [cells[column] if column < len(cells) else "" for column in columns]
        times = plain_number(values[7]) if len(values) > 7 else "1"
        absent = [value.lower() in _MISSING for value in values[4:7]]
        if all(absent) or (any(absent) and re.fullmatch(r"0(?:\.0*)?", times)):
            skipped.append(str(line))
            named |= dict.fromkeys(values[:4])
            continue
        for pairing, factor in zip(PAIRINGS, values[4:7], strict=True):
            collector.add(line, tuple(values[i] for i in pairing), plain_number(factor), times)
    quartets = collector.result()
    # The limits of credibility intervals go without saying.
    unused = [
        title
        for i, title in enumerate(header)
        if title and i not in columns and not re.search(r"(?i)CF.*(?:lo|hi)", title)
    ]
    if len(columns) > 7:
        quartets.notes += (f"each factor of {text.name} is multiplied by {header[columns[7]]}",)
    quartets.notes += tuple(Caution(f"{text.name} {doubt}") for doubt in doubts)
    quartets.notes += tuple(totals)
    if unused:
        quartets.notes += (f"columns of {text.name} that are not used: {some_names(unused)}",)
    if skipped:
        quartets.notes += (
            f"skipped rows of {text.name} with no factors, at line {some_names(skipped)}",
        )
    if lost := [name for name in named if name not in quartets.taxa]:
        quartets.notes += (Caution(f"left out {some_names(lost)}, for which no row has factors"),)
    return quartets


def concordance_text(quartets: QuartetWeights) -> str:
    """A row for each four taxa that have weight, with all the digits that give the weights back."""
    held = quartets.weights.any(axis=0)
    weights, names = quartets.weights[:, held], np.array(quartets.taxa, dtype=object)
    totals, sets = weights.sum(axis=0), np.stack(unrank(np, quartets.ranks[held], len(names)))
    genes = {total: quartets.scale.value(total) for total in np.unique(totals).tolist()}
    columns = *names[sets], *(weights / totals).tolist(), map(genes.get, totals.tolist())
    csv.writer(text := StringIO(), lineterminator="\n").writerows(zip(*columns, strict=True))
    return text.getvalue()
