"""Delimited tables as R, pandas and spreadsheets save them."""

import csv
import re
import shlex

from .text import Text

Row = tuple[int, list[str]]  # with its line number
_GROUPED = re.compile(r"\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+")


def table_rows(text: Text) -> list[Row]:
    """From the header on, without empty rows and trailing empty cells.

    Lines above the header that hold one cell (a title, `sep=;` or a comment) are passed over.
    """
    lines = text.lines()
    sample = [line for _, line in lines[:20]]
    delimiter = max("\t;,|", key=lambda mark: sum(mark in line for line in sample))
    if 2 * sum(delimiter in line for line in sample) <= len(sample):
        delimiter = " "
    rows: list[Row] = []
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
    return rows


def plain_number(cell: str) -> str:
    """With a decimal point, whichever mark the spreadsheet used."""
    if "," not in cell:
        return cell
    if _GROUPED.fullmatch(cell):
        cell = cell.replace("," if cell.index(",") < cell.index(".") else ".", "")
    return cell.replace(",", ".")
