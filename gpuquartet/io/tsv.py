"""Tab-separated tables that a spreadsheet opens without taking a name for a formula."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

from ..errors import BackendError
from ..model.tree import number_text
from ..patterns import regex

Rows = tuple[Sequence[str], Sequence[Sequence[object]]]  # a header, and the cells under it
_IN_A_CELL = regex(r"(?:'((?:[^']|'')*)')?([^,]*)(?:,|$)")


class Table(str):
    """The text of a tab-separated table, which also keeps its values."""

    rows: Rows

    def to_pandas(self) -> Any:
        """The table as a pandas `DataFrame`. It takes no parameters.

        Names are text even where they look like numbers, numbers have all their digits, and a
        column of counts with missing values is `Int64`.

        >>> frame = gq.infer("((a,b),c,d); ((a,c),b,d); ((a,b),c,d);").table().to_pandas()
        >>> frame.loc[0, "taxa"], str(frame["q1"].dtype), str(frame["concordant"].dtype)
        ('c,d', 'float64', 'int64')
        """
        try:
            import pandas
        except ImportError:
            raise BackendError("`to_pandas` needs pandas, which is not installed") from None
        header, rows = self.rows
        columns = [[row[place] for row in rows] for place in range(len(header))]
        series = [pandas.Series(column, dtype=_dtype(column)) for column in columns]
        return pandas.concat(series, axis=1).set_axis(list(header), axis=1)


def _dtype(column: Sequence[object]) -> str | None:
    """None leaves it to pandas: for text, and for whole numbers, which may pass 64 bits."""
    known = [value for value in column if value is not None]
    if known and all(isinstance(value, Integral) for value in known):
        fits = all(abs(int(value)) < 2**63 for value in known if isinstance(value, Integral))
        return "Int64" if fits and len(known) < len(column) else None
    return "float64" if all(isinstance(value, Real) for value in known) else None


@lru_cache(maxsize=1 << 15)
def _written(name: str) -> str:
    plain = name[0] not in "=+-@" and not any(mark in name for mark in ",'\"\t")
    return name if plain else "'" + name.replace("'", "''") + "'"


def names_cell(names: Iterable[str]) -> str:
    """A name is put in single quotes, as in Newick, if it holds a comma, a quote or a tab, or if
    it starts as a formula does."""

    return ",".join(map(_written, names))


def names_in_cell(cell: str) -> list[str]:
    if "'" not in cell:
        return list(filter(None, cell.split(",")))
    parts = _IN_A_CELL.findall(cell)
    return [name for quoted, plain in parts if (name := quoted.replace("''", "'") + plain)]


def _cell(value: object) -> str:
    if value is None:
        return "NA"
    text = number_text(value) if isinstance(value, float) else str(value)
    return '"' + text.replace('"', '""') + '"' if "\t" in text or '"' in text else text


def tsv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    held = list(rows)
    table = Table("".join("\t".join(map(_cell, row)) + "\n" for row in (header, *held)))
    table.rows = header, held
    return table
