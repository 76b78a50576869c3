"""Tables of concordance factors, as BUCKy, PhyloNetworks and SNPs2CF write them.

A quartet's weight is its factor, times the number of genes where a column has that.
"""

import re

from ..errors import InputError
from ..model.quartets import QuartetWeights
from ..model.ranks import PAIRINGS
from ..model.taxa import some_names
from .quartets import Collector
from .spreadsheet import Row, plain_number, table_rows
from .text import Text

CF_COLUMN = re.compile(r"CF[._ ]?12[._|]?34", re.IGNORECASE)
_WANTED = ["t1", "t2", "t3", "t4", "CF12_34", "CF13_24", "CF14_23"]
_MISSING = {"", "na", "nan", "n/a", "#n/a", "missing"}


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


def read_concordance_factors(text: Text) -> QuartetWeights:
    (line, header), body = _header_and_body(text)
    titles = list(map(_usual_title, header))
    for title in _WANTED:
        if titles.count(title) != 1:
            text.fail_at_line(line, f"the header must have one column {title}")
    columns = [titles.index(title) for title in _WANTED]
    counts = [i for i, title in enumerate(titles) if title == "ngenes"]
    for at in sorted(counts, key=lambda i: header[i].lower() != "ngenes")[:1]:
        if any("".join(cells[at : at + 1]).lower() not in _MISSING for _, cells in body):
            columns.append(at)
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
    if unused:
        quartets.notes += (f"columns of {text.name} that are not used: {some_names(unused)}",)
    if skipped:
        quartets.notes += (
            f"skipped rows of {text.name} with no factors, at line {some_names(skipped)}",
        )
    if lost := [name for name in named if name not in quartets.taxa]:
        quartets.notes += (f"warning: left out {some_names(lost)}, for which no row has factors",)
    return quartets
