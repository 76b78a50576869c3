"""The page's tables, each row with the node that a click on it shows."""

from collections.abc import Sequence
from math import isfinite
from numbers import Real
from typing import Any

from ...errors import Error
from ...io.tsv import Rows, names_cell
from ...model.taxa import some_names
from ...wording import Caution
from ..record import smaller_names
from ..tables import counted_rows, score_rows
from .subject import Subject

MOST_TAXA_TO_MOVE = 150  # the table of taxa takes a time that grows as their cube
_LEFT_OUT = ("f1", "f2", "f3", "pp2", "pp3", "group_a", "group_b", "group_c", "group_d", "clade")
_ABOUT = {
    "Branches": "Each internal branch, named by its smaller side. q1 is its share of the quartets, "
    "and q2 and q3 are its rivals'. Click a row to see the branch, or a heading to sort.",
    "Genes": "How well each gene or locus agrees with the tree.",
    "Taxa": "Each taxon's second-best place, and the score that a move there would lose. "
    "A z below 2 says that the data do not choose between the two places.",
    "Trees": "The trees that were scored. The page shows the first.",
}


def tables_data(subject: Subject, notes: list[str]) -> list[dict[str, Any]]:
    """A table that fails does not cost the page, and adds to the `notes`."""
    found, tree = subject.found, subject.tree
    support = found.labels.values
    order = sorted(subject.rows, key=lambda cluster: support.get(cluster, 0))
    tables = [_table("Branches", _branch_rows(subject, order), [subject.places[x] for x in order])]
    wanted = {"Genes": "gene_table"} if "gene_table" in found.tables else {}
    if tree.is_binary and len(tree.taxa) <= MOST_TAXA_TO_MOVE:
        wanted["Taxa"] = "taxon_table"
    tips = {
        names_cell(tree.names_in(clade)): place
        for place, clade in enumerate(tree.nodes[0])
        if clade.bit_count() == 1
    }
    for title, name in wanted.items():
        try:
            header, rows = counted_rows(found, name)
        except Error as error:
            notes.append(Caution(f"the table of {title.lower()} is left out: {error}"))
            continue
        nodes = [tips.get(str(row[0])) if title == "Taxa" else None for row in rows]
        tables.append(_table(title, (header, rows), nodes))
    if found.others:
        header, rows = score_rows(found)
        tables.append(
            _table("Trees", (header[:-1], [row[:-1] for row in rows]), [None] * len(rows))
        )
    return tables


def _branch_rows(subject: Subject, clusters: list[int]) -> Rows:
    records = [_branch_record(subject, cluster) for cluster in clusters]
    keys = dict.fromkeys(key for record in records for key in record)
    header = [key for key in keys if key not in _LEFT_OUT]
    return header, [[record.get(key) for key in header] for record in records]


def _branch_record(subject: Subject, cluster: int) -> dict[str, Any]:
    names = smaller_names(subject.tree.taxa, cluster)
    record: dict[str, Any] = {"taxa": some_names(names, 3), "size": len(names)}
    record |= {key: value for key, value in subject.rows[cluster].items() if key != "taxa"}
    if rival := (subject.found.rivals or {}).get(cluster):
        record |= {"rival_loss": rival.loss, "rival_z": rival.z}
    if test := subject.tests.get(cluster):
        record |= {"flow_z": test.z, "flow_p": test.p}
    return record


def _table(title: str, table: Rows, nodes: Sequence[int | None]) -> dict[str, Any]:
    """Without the columns that have no value at all."""
    header, rows = table
    kept = [i for i in range(len(header)) if not rows or any(row[i] is not None for row in rows)]
    return {
        "title": title,
        "about": _ABOUT[title],
        "header": [header[i] for i in kept],
        "rows": [
            {"cells": [_cell(row[i]) for i in kept], "node": node}
            for row, node in zip(rows, nodes, strict=True)
        ],
    }


def _cell(value: object) -> object:
    """JSON has no infinity, and no NumPy numbers."""
    if not isinstance(value, Real) or isinstance(value, int):
        return value
    return float(value) if isfinite(value) else None
