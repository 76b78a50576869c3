"""The summary, the table and the report of a test of gene flow."""

from collections.abc import Iterator
from dataclasses import asdict
from math import isnan
from typing import Any

from ..backend import Array
from ..flow.branches import BranchTest
from ..flow.findings import FlowFindings
from ..io.tsv import Rows, names_cell
from ..model.taxa import some_names
from ..wording import counted
from . import record

SETS_SHOWN = 3
_OF_A_TRIO = ("P1", "P2", "P3", "Dstatistic", "Z-score", "p-value", "f4-ratio")
_OF_BLOBS = "the tree written is the tree of blobs: the species tree without those branches"


def branches(found: FlowFindings) -> list[BranchTest]:
    """In the order of the rows of `infer`'s table."""
    tests = found.tests.by_cluster
    return [tests[cluster] for cluster in record.smallest_first(found.tree.taxa, tests)]


def quartet_text(names: tuple[str, ...]) -> str:
    return f"{names_cell(names[:2])}|{names_cell(names[2:])}"


def branch_rows(found: FlowFindings) -> Rows:
    rows = [
        (
            *(names_cell(test.taxa), test.z, test.p, quartet_text(test.quartet)),
            *(test.n1, test.n2, test.n3, test.excess, int(test.marked)),
        )
        for test in branches(found)
    ]
    return ("taxa", "z", "p", "quartet", "n1", "n2", "n3", "excess", "marked"), rows


def _known(values: Array) -> list[float | None]:
    """To the seven digits that the sums have."""
    return [None if isnan(value) else float(f"{value:.7g}") for value in values.tolist()]


def trio_rows(found: FlowFindings) -> Rows:
    trios, names = found.counted_trios, [names_cell([name]) for name in found.tree.taxa]
    columns = [
        *([names[taxon] for taxon in column] for column in trios.taxa.T.tolist()),
        *map(_known, (trios.d, trios.z, trios.p, trios.f4_ratio, *trios.patterns.T)),
    ]
    return (*_OF_A_TRIO, "BBAA", "ABBA", "BABA"), list(zip(*columns, strict=True))


def f_branch_rows(found: FlowFindings) -> Rows:
    tree = found.species_tree
    ingroup = [taxon for taxon in range(len(tree.taxa)) if not tree.outgroup >> taxon & 1]
    rows = [
        [names_cell(tree.names_in(clade)), *_known(values[ingroup])]
        for clade, values in found.f_branch_by_clade.items()
    ]
    return ["taxa", *(names_cell([tree.taxa[taxon]]) for taxon in ingroup)], rows


def report(found: FlowFindings) -> dict[str, Any]:
    run = found.species.run
    return {
        "schema": record.SCHEMA,
        "tree": found.tree.newick(),
        "species_tree": found.species_tree.newick(),
        "taxa": list(run.taxa),
        **run.input_keys,
        "alpha": found.alpha,
        "draws": found.draws,
        "threshold": found.tests.threshold,
        "sets": found.tests.sets,
        "exhaustive": found.tests.panel is None,
        "branches": [
            asdict(test) | {"taxa": [*test.taxa], "quartet": [*test.quartet], "excess": test.excess}
            for test in branches(found)
        ],
        "backend": run.backend,
        "notes": list(run.notes),
        "seconds": {stage: round(seconds, 6) for stage, seconds in run.seconds.items()},
        **record.provenance(run),
    }


def summary_lines(found: FlowFindings) -> list[str]:
    run = found.species.run
    return [
        f"read {run.input_was}",
        _species_tree(found),
        coverage(found),
        *verdict(found),
        *[_OF_BLOBS] * any(test.marked for test in found.tests.by_cluster.values()),
        *run.notes,
        f"took {sum(run.seconds.values()):.2f} s on the {run.backend} backend",
    ]


def _species_tree(found: FlowFindings) -> str:
    if (claim := found.species.answer.claim) is None:
        return "the species tree is the one given"
    return "the species tree is " + (
        "proved optimal" if claim.optimal else "the best that was found, as by `infer`"
    )


def coverage(found: FlowFindings) -> str:
    tests = found.tests
    against = f"against {counted(found.draws, 'draw')} of signs for {found.voters}"
    if tests.panel is None:
        return f"tested all {counted(tests.sets, 'set')} of four taxa that it resolves, {against}"
    return (
        f"tested a sample of {counted(tests.sets, 'set')} of four taxa, those of {tests.panel} "
        f"taxa around each branch, {against}; a higher `effort` tests more, or all"
    )


def verdict(found: FlowFindings) -> Iterator[str]:
    tests = sorted(branches(found), key=lambda test: -test.z)
    marked = [test for test in tests if test.marked]
    level = f"p <= {found.alpha:g}, which needs z above {found.tests.threshold:.2f}"
    of_all = f"of {counted(len(tests), 'branch', 'branches')}"
    if not marked:
        yield f"none {of_all} is marked ({level}); that does not rule out gene flow"
        yield from (f"nearest: {_described(test)}" for test in tests[:1])
        return
    verb = "is" if len(marked) == 1 else "are"
    yield f"{len(marked):,} {of_all} {verb} not explained by lineage sorting ({level})"
    by_set = {frozenset(test.quartet): test for test in reversed(marked)}
    for test in sorted(by_set.values(), key=lambda test: -test.z)[:SETS_SHOWN]:
        yield f"  {_described(test)}"
    yield "gene flow gives such an excess, but so do biased gene trees or sites, and paralogs"


def weights_text(test: BranchTest) -> list[str]:
    return [
        f"{weight:,.0f}" if isinstance(weight, int) or abs(weight) >= 100 else f"{weight:.3g}"
        for weight in (test.n1, test.n2, test.n3)
    ]


def _described(test: BranchTest) -> str:
    n1, n2, n3 = weights_text(test)
    return (
        f"{quartet_text(test.quartet)} weighs {n1} and its rivals {n2} and {n3}, an excess of "
        f"{test.excess:.1%} (z {test.z:.2f}, p {test.p:.3g}), across the branch to "
        + some_names(test.taxa, 3)
    )
