"""Tab-separated tables that a spreadsheet opens without taking a name for a formula."""

from collections.abc import Iterable, Sequence

from ..model.tree import number_text

Rows = tuple[Sequence[str], Sequence[Sequence[object]]]  # a header, and the cells under it


def names_cell(names: Iterable[str]) -> str:
    """A name is put in single quotes, as in Newick, if it holds a comma, a quote or a tab, or if
    it starts as a formula does."""

    def written(name: str) -> str:
        plain = name[0] not in "=+-@" and not any(mark in name for mark in ",'\"\t")
        return name if plain else "'" + name.replace("'", "''") + "'"

    return ",".join(map(written, names))


def _cell(value: object) -> str:
    if value is None:
        return "NA"
    text = number_text(value) if isinstance(value, float) else str(value)
    return '"' + text.replace('"', '""') + '"' if "\t" in text or '"' in text else text


def tsv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join("\t".join(map(_cell, row)) + "\n" for row in (header, *rows))
