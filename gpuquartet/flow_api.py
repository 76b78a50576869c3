"""The public test of gene flow, and its result."""

from functools import partial
from numbers import Real
from typing import Any, Unpack

from .analysis import Analysis, outgroup_in
from .api import Options, take_data, take_source
from .backend import Workload
from .errors import InputError
from .evidence.base import Evidence, Source
from .findings import Answer
from .flow.branches import FEW_VOTERS, BranchTest, tested_branches
from .flow.findings import FlowFindings
from .flow.trios import Trios, trios_of
from .given import on_common_taxa
from .io.tsv import Table, tsv
from .limits import check_whole
from .methods import METHODS
from .model.tree import Tree
from .report import gene_flow as words
from .report.plot import figure_writer
from .run.job import Job
from .run.opening import run_job
from .storage import Path, Writer, check_writable, write_file
from .wording import Caution, counted

MOST_DRAWS = 10**6


class GeneFlow(FlowFindings):
    """What `gene_flow` returns. `tree` is the tree of blobs."""

    @property
    def branches(self) -> list[BranchTest]:
        """A test for each internal branch of the species tree."""
        return words.branches(self)

    @property
    def notes(self) -> list[str]:
        return self.species.run.notes

    def summary(self) -> str:
        """The outcome in a few plain lines."""
        return "\n".join(words.summary_lines(self))

    def report(self) -> dict[str, Any]:
        """What `--json` writes."""
        return words.report(self)

    def table(self) -> Table:
        """What `--table` writes: each branch's worst set of four taxa."""
        return tsv(*words.branch_rows(self))

    def trios(self) -> Table:
        """What `--trios` writes: D and the f4-ratio of every trio. For sites with an outgroup."""
        return tsv(*words.trio_rows(self))

    def f_branch(self) -> Table:
        """What `--f-branch` writes: each branch's excess of alleles shared with each taxon."""
        return tsv(*words.f_branch_rows(self))

    def plot(self, path: Path) -> None:
        """Draw the species tree with its blobs, as SVG, PNG or PDF by the path's extension."""
        writer = picture_writer(self, path)
        check_writable(path)
        write_file(path, writer)

    def html(self, path: Path) -> None:
        """Write the report that `--html` writes: one file that opens with no network.

        Args:
            path: The file to write. Nothing is returned.

        >>> gq.gene_flow("((a,b),c,d); ((a,c),b,d); ((a,b),c,d);").html("report.html")
        """
        from .report.page import page

        check_writable(path)
        write_file(
            path, lambda file: file.write(page(self.species, self).encode("utf-8", "replace"))
        )

    def __repr__(self) -> str:
        return f"<GeneFlow: {'; '.join(words.summary_lines(self)[:4])}>"


def picture_writer(found: FlowFindings, path: Path) -> Writer:
    def figure() -> Any:
        from .report.plot.blobs import blobs_figure

        return blobs_figure(found)

    return figure_writer(found.species.run, figure, path)


def gene_flow(
    data: Any,
    tree: Any = None,
    *,
    alpha: float = 0.05,
    draws: int = 999,
    outgroup: str | list[str] | None = None,
    effort: float = 1,
    **options: Unpack[Options],
) -> GeneFlow:
    """Find the branches of a species tree that lineage sorting does not explain.

    Args:
        data: Gene trees or sites, as for `infer`.
        tree: The species tree, which is inferred if none is given.
        alpha: The chance of marking any branch when there is no gene flow.
        draws: The number of random draws behind each p.
        outgroup: One or more names to root on. Sites then have `trios()` and `f_branch()`.
        effort: Multiplies the work past which sets of taxa are sampled.
        options: The keywords of `infer` for reading, weighing and running.

    Returns:
        A `GeneFlow`, with the tree of blobs as `tree` and the test of each branch in `branches`.

    >>> genes = ["((a,b),(c,d));"] * 60 + ["((a,c),(b,d));"] * 35 + ["((a,d),(b,c));"] * 5
    >>> (branch,) = gq.gene_flow(genes).branches
    >>> branch.n1, branch.n2, branch.n3, round(branch.z, 2), branch.marked
    (60, 35, 5, 4.74, True)
    """
    _check_level(alpha, draws)
    notes, data, given = list[str](), take_data(data, options), None
    if tree is not None:
        data, (given, *others) = on_common_taxa(tree, data, notes)
        if others:
            raise InputError(f"`tree` must be one tree, not {1 + len(others):,}")
    source, method = take_source(data, options), METHODS["optimal"]
    source.check_voters()
    if outgroup is None and (outgroup := named_outgroup(source)):
        notes.append(f"the taxon named {outgroup} is taken as the outgroup")
    analysis = Analysis(source, "optimal" if given is None else "score", options, outgroup)

    def work(job: Job) -> GeneFlow:
        job.notes += notes
        answer, evidence = (
            method.answer(job, source) if given is None else (Answer(tree=given), None)
        )
        evidence = evidence or source.evidence(job)
        assert answer.tree is not None
        job.notes += _notes_on(answer.tree)
        with job.monitor.stage("gene flow"):
            voters = evidence.voters(job, answer.tree)
            tests = tested_branches(job, voters, answer.tree, alpha, draws)
        if voters.count < FEW_VOTERS:
            job.notes.append(Caution(f"so few {voters.many} keep z low, and may hide a signal"))
        species = analysis.result(job, None, answer)
        assert species.tree is not None
        count_trios = partial(run_job, partial(_trios, evidence, species.tree), analysis.later(job))
        return GeneFlow(
            species=species,
            count_trios=why_no_trios(source, outgroup, species.tree) or count_trios,
            tests=tests,
            alpha=alpha,
            draws=draws,
            voters=counted(voters.count, voters.one, voters.many),
        )

    seconds = source.cost.setup + 3 * method.seconds(source.cost)
    return run_job(work, options, effort=effort, workload=Workload(seconds, source.cost.float64))


def named_outgroup(source: Source) -> str | None:
    """Dsuite's maps name it so."""
    return "Outgroup" if source.has_trios and "Outgroup" in source.taxa else None


def why_no_trios(
    source: Source, outgroup: str | list[str] | None, rooted: Tree | None = None
) -> str | None:
    start = "`trios` and `f_branch` need"
    if not source.has_trios:
        return f"{start} sites, such as a VCF or alignments"
    if outgroup is None:
        return f"{start} an `outgroup`"
    side = outgroup_in(source, outgroup)
    if len(source.taxa) - side.bit_count() < 3:
        return f"{start} three taxa beside the outgroup"
    if rooted and rooted.outgroup != side:
        return f"{start} an outgroup that is a clade of the tree; name fewer taxa, or give a `tree`"
    return None


def _trios(evidence: Evidence, tree: Tree, job: Job) -> Trios:
    with job.monitor.stage("trios"):
        return trios_of(job, evidence.voters(job, tree), tree)


def _check_level(alpha: float, draws: int) -> None:
    check_whole("the number of draws", draws, 1, MOST_DRAWS)
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise InputError(f"`alpha` must be above 0 and below 1, not {alpha}")
    if 1 / (1 + draws) > alpha:
        raise InputError(
            f"with {counted(draws, 'draw')} no p is as low as {alpha:g}; raise `draws` or `alpha`"
        )


def _notes_on(tree: Tree) -> list[str]:
    if tree.is_binary:
        return []
    return [Caution("the given tree has polytomies; sets that it leaves unresolved are not tested")]
