"""Delimited tables as R, pandas and spreadsheets save them."""

import csv
import re
import shlex
from collections.abc import Sequence
from itertools import dropwhile

from ..patterns import regex
from .text import Text

Row = tuple[int, list[str]]  # with its line number
_DECIMAL = regex(r"\d*[.,]\d+")
_THOUSANDS = regex(r"[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = regex(r"\s*#(?:[\s#]|[^\t,;]*$)|```\w*\s*$")  # Mash's header has #query
_GROUPED = regex(r"\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+")


def table_rows(text: Text) -> tuple[list[Row], list[Row]]:
    """The rows from the first that has several cells, and those above it, such as a title.

    Comments, empty rows, empty columns at the left and trailing empty cells are left out.
    """
    lines = [line for line in text.lines() if not _COMMENT.match(line[1])]
    sample = [line for _, line in lines[:20]]
    delimiter = max("\t;,|", key=lambda mark: sum(mark in line for line in sample))
    if 2 * sum(delimiter in line for line in sample) <= len(sample):
        delimiter = " "
    rows: list[Row] = []
    above: list[Row] = []
    for number, line in lines:
        try:
            if '"' not in line:
                cells = line.split(None if delimiter == " " else delimiter)
            elif delimiter == " ":
                cells = shlex.split(line)
            else:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except (csv.Error, ValueError) as error:
            text.fail_at_line(number, f"this is not a row of a table ({error})")
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        filled = len(cells) - cells.count("")
        if filled > 1 or (filled and rows):
            rows.append((number, cells))
        elif filled:
            above.append((number, cells))
    margin = min(
        (len(cells) - len(list(dropwhile("".__eq__, cells))) for _, cells in rows), default=0
    )
    if margin:
        rows, above = (
            [(n, cells[margin:] or cells) for n, cells in part] for part in (rows, above)
        )
    return _without_grouping(text, rows, delimiter), above


def is_serial(cells: Sequence[str]) -> bool:
    """Whether these are the numbers that R and pandas give to rows and columns without names."""
    found = [cell.lstrip("VX[,").rstrip("],") for cell in cells]
    return any(found == [str(i) for i in range(first, first + len(cells))] for first in (0, 1))


def _without_grouping(text: Text, rows: list[Row], delimiter: str) -> list[Row]:
    """1,200 and 1.200 are thousands where the table's other numbers have the other decimal mark."""
    if not re.search(r'"[\d.]+,\d' if delimiter == "," else r"\d,\d", text.content):
        return rows
    numbers = {cell for _, cells in rows for cell in cells if _DECIMAL.fullmatch(cell)}
    doubtful = set(filter(_THOUSANDS.fullmatch, numbers))
    marks = {mark for mark in ".," if any(mark in cell for cell in numbers - doubtful)}
    for line, cells in rows:
        for i, cell in enumerate(cells):
            if cell in doubtful and cell[-4] not in marks:
                if not marks:
                    text.fail_at_line(line, f"cannot tell whether {cell} has decimals or thousands")
                cells[i] = cell.replace(cell[-4], "")
    return rows


def plain_number(cell: str) -> str:
    """With a decimal point, whichever mark the spreadsheet used."""
    if "," not in cell:
        return cell
    if _GROUPED.fullmatch(cell):
        cell = cell.replace("," if cell.index(",") < cell.index(".") else ".", "")
    return cell.replace(",", ".")
