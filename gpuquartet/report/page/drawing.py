"""The tree as the page's script takes it."""

from typing import Any

from ...model.taxa import cluster_of, lowest
from .. import summary
from .panel import panel
from .subject import Subject


def tree_data(subject: Subject) -> dict[str, Any]:
    tree, marks = subject.tree, _marks(subject)
    numbers = {cluster: number for number, cluster in enumerate(subject.rows)}
    nodes = [
        {
            "parent": parent,
            "name": tree.taxa[lowest(clade)] if clade.bit_count() == 1 else None,
            "length": tree.length_above(clade),
            "branch": numbers.get(cluster_of(clade, len(tree.taxa))),
        }
        for clade, parent in zip(*tree.nodes, strict=True)
    ]
    branches = [
        panel(subject, cluster)
        | {"label": tree.labels.get(cluster, 1)}
        | {kind: True for kind, (_, clusters) in marks.items() if cluster in clusters}
        for cluster in numbers
    ]
    return {
        "nodes": nodes,
        "branches": branches,
        "marks": {kind: f"{words} ({len(own):,})" for kind, (words, own) in marks.items() if own},
        "hasAllLengths": subject.found.lengths.to_scale,
        "opening": _opening(subject),
    }


def _marks(subject: Subject) -> dict[str, tuple[str, set[int]]]:
    claim, marks = subject.found.answer.claim, {}
    if judged := summary.judged(subject.found):
        weak = {cluster for cluster, value in judged.values.items() if value < judged.strong}
        marks["weak"] = f"{judged.name} below {judged.strong}", weak
    marks["given"] = "given in the proof", set((claim and claim.given) or ())
    marked = {cluster for cluster, test in subject.tests.items() if test.marked}
    return marks | {"flow": ("not explained by lineage sorting", marked)}


def _opening(subject: Subject) -> dict[str, Any]:
    """The branch that the panel shows before any click."""
    if judged := summary.judged(subject.found):
        weakest = min(judged.values, key=lambda cluster: (judged.values[cluster], cluster))
        return {"node": subject.places[weakest], "heading": "The weakest branch"}
    return {"node": next((subject.places[cluster] for cluster in subject.rows), 1)}


def caption(subject: Subject) -> str:
    labels, lengths = subject.found.labels, subject.found.lengths
    parts = [] if subject.tree.outgroup else ["The tree is unrooted, and drawn from any node."]
    if labels.name and labels.values:
        parts.append(f"Numbers are {labels.name}s below 1, shown where they fit.")
    if lengths.meaning and lengths.values:
        unmeasured = "" if lengths.to_scale else "; a branch with none is drawn as 0"
        parts.append(f"To scale, lengths are {lengths.meaning}{unmeasured}.")
    return " ".join(parts)
