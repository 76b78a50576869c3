"""One analysis: checked data, a method's answer, and what every tree then gains."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from .errors import Error, InputError
from .evidence.base import Evidence, Source
from .evidence.kinds import WeighOptions, source_of
from .evidence.places import tables_of
from .evidence.screening import spelling_remarks
from .findings import Answer, Run
from .io.splits import name_warnings
from .limits import check_whole
from .methods import METHODS
from .model.dataset import Dataset
from .model.taxa import Taxa, check_taxon_count, some_names
from .model.tree import Tree, outgroup_mask, outgroup_names, outgroup_notes
from .result import Result
from .run.job import Job, Outcome
from .run.opening import RunOptions, run_job
from .support.branches import Measure
from .wording import Caution

LENGTHS = ("coalescent", "substitutions")


def checked_source(data: Dataset, options: WeighOptions) -> Source:
    if len(data.taxa) < 4:
        what = "pruning leaves" if data.left_out else "the input has"
        raise InputError(f"quartets need at least four taxa, and {what} {len(data.taxa)}")
    source = source_of(data, **options)
    for warning in source.urgent_warnings():
        warnings.warn(warning, stacklevel=4)
    check_taxon_count(len(data.taxa))
    return source


def outgroup_in(source: Source, outgroup: str | list[str], order: Taxa = ()) -> int:
    """Its taxa that were not pruned from the data, as a mask in the source's order or another."""
    names = outgroup_names((*source.taxa, *source.left_out), outgroup)
    left = [name for name in names if name not in source.left_out]
    if names and not left:
        raise InputError(f"the outgroup {some_names(names)} is pruned from the data")
    return outgroup_mask(order or source.taxa, left)


def notes_on(source: Source) -> list[str]:
    return [*source.input_notes, *spelling_remarks(source.taxa), *source.remarks()]


@dataclass(frozen=True)
class Analysis:
    """`method` may also be a command, such as score."""

    source: Source
    method: str
    options: RunOptions
    outgroup: str | list[str] | None = None
    lengths: str = "coalescent"
    gene_length: int | None = None

    def __post_init__(self) -> None:
        if self.outgroup is not None:
            outgroup_in(self.source, self.outgroup)
        if self.lengths not in LENGTHS:
            raise InputError(f"unknown lengths {self.lengths!r}; choose {' or '.join(LENGTHS)}")
        check_whole("the gene length", self.gene_length, 1)
        if self.lengths == "substitutions":
            self.source.check_substitutions()
        elif self.gene_length is not None:
            raise InputError("`gene_length` is for `lengths='substitutions'`")

    def result(
        self,
        job: Job,
        evidence: Evidence | None,
        answer: Answer,
        bootstrap: Callable[[Tree], Measure | None] | None = None,
        others: Sequence[Result] | None = None,
    ) -> Result:
        """A step that fails hands on the result until then, so that the tree is not lost."""
        parts: dict[str, Any] = {"answer": answer, "others": others}
        job.notes += name_warnings(self.source.taxa, splits=answer.tree is None)
        try:
            with job.backend.clear_errors():
                if tree := answer.tree:
                    parts["outgroup"] = side = self._root(job, tree)
                    rooted = Tree(tree.taxa, tree.clusters, outgroup=side)
                    parts |= self._counted_later(job, rooted)
                    with job.monitor.stage("support"):
                        parts["support"] = evidence and evidence.support(job, tree)
                    if self.lengths == "substitutions":
                        parts["substitutions"] = self.source.substitutions(
                            job, rooted, self.gene_length
                        )
                    parts["bootstrap"] = bootstrap and bootstrap(tree)
        except Error as error:
            error.result = Result(run=self._run(job, evidence), **parts)
            raise
        return Result(run=self._run(job, evidence), **parts)

    def _root(self, job: Job, tree: Tree) -> int:
        """An outgroup that is no clade must not cost the result."""
        if self.outgroup is None:
            return 0
        wanted = outgroup_in(self.source, self.outgroup, tree.taxa)
        everything = (1 << len(tree.taxa)) - 1
        sides = (side for clade in tree.nodes[0][1:] for side in (clade, everything ^ clade))
        side = min((s for s in sides if s & wanted == wanted), key=lambda s: (s.bit_count(), s))
        job.notes += outgroup_notes(tree.taxa, self.outgroup)
        if side != wanted:
            job.notes.append(
                Caution(
                    "the outgroup is not a clade of this tree; the root is on the smallest group "
                    f"that holds it all, which also has {some_names(tree.names_in(side ^ wanted))}"
                )
            )
        return side

    def later(self, job: Job) -> RunOptions:
        """Under `auto`, a GPU that fails in a table must not cost it either."""
        was_chosen = job.backend.name == "cuda" and self.options.get("backend", "auto") == "auto"
        backend = "auto" if was_chosen else job.backend.name
        return self.options | {"backend": backend, "scheduler": None}

    def _counted_later(self, job: Job, tree: Tree) -> dict[str, Any]:
        here = self.later(job)
        tables, genes = tables_of(self.source), self.source.concordance()
        return {
            "tables": {name: partial(_counted, own, tree, here) for name, own in tables.items()},
            "count_genes": genes and partial(_counted, genes, tree, here),
            "on_data": partial(_on_data, self.source, tree, here),
        }

    @cached_property
    def _notes(self) -> list[str]:
        return notes_on(self.source)

    def _run(self, job: Job, evidence: Evidence | None) -> Run:
        source, method = self.source, METHODS.get(self.method)
        return Run(
            source.taxa,
            self.method,
            job.backend.name,
            job.backend.max_memory,
            source.description,
            method.summary if method else "",
            evidence.criterion if evidence else "",
            list(source.advice()),
            source.report_keys,
            list(dict.fromkeys([*self._notes, *job.notes])),
            job.monitor.seconds,
            job.seed,
            source.settings,
            source.urgent_warnings,
        )


def _counted(count: Callable[[Job, Tree], Outcome], tree: Tree, options: RunOptions) -> Outcome:
    return run_job(lambda job: count(job, tree), options)


def _on_data(
    source: Source, tree: Tree, options: RunOptions, work: Callable[[Source, Job, Tree], Outcome]
) -> Outcome:
    return _counted(partial(work, source), tree, options)
