"""The public functions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Unpack

from .backend.job import Job
from .errors import InputError
from .evidence.base import Evidence
from .evidence.kinds import Conversion
from .evidence.sequences import PARSIMONY, Sequences
from .evidence.tables import quartet_pieces
from .limits import check_whole
from .methods import method_named
from .methods.analysis import Analysis, bootstrap_shares, check_resampling, open_checkpoint
from .methods.jobs import RunOptions, open_job, run_job
from .methods.scoring import scored, unresolved_share
from .model.alignment import Alignment
from .model.distances import Distances
from .model.quartets import QuartetWeights
from .model.tree import outgroup_mask
from .reading import checked_input, load, notes_on, on_common_taxa
from .result import Result
from .storage import Path
from .support.branches import branch_support


def _finished(job: Job, result: Result, method: str, notes: list[str]) -> Result:
    result.method, result.backend = method, job.backend.name
    result.notes, result.seconds = notes + job.notes, job.monitor.seconds
    return result


def _annotate(job: Job, result: Result, evidence: Evidence | None) -> None:
    """Support goes on the branches of a tree that has no numbers of its own."""
    tree = result.tree
    if tree is None or evidence is None:
        return
    with job.monitor.stage("support"):
        branches = result._branches = branch_support(job.backend, evidence, tree)
    if branches is not None and not tree.labels and not tree.lengths:
        for cluster, branch in branches.items():
            tree.labels[cluster] = (branch.posteriors or branch.shares)[0]
            if branch.length is not None:
                tree.lengths[cluster] = branch.length
        result._labels_are = "local posteriors" if evidence.genes is not None else "quartet shares"


def _root(job: Job, result: Result, outgroup: str | list[str] | None) -> None:
    """An outgroup that is not a clade must not cost the result, so its first name stands in."""
    if outgroup is not None and result.tree is not None:
        try:
            result.tree = result.tree.rooted(outgroup)
        except InputError as error:
            job.notes.append(
                f"warning: {error} from the other taxa, so the root is at {outgroup[0]}"
            )
            result.tree = result.tree.rooted(outgroup[0])


def infer(
    data: Any,
    method: str = "optimal",
    *,
    outgroup: str | list[str] | None = None,
    bootstrap: int | None = None,
    time_limit: float | None = None,
    effort: float = 1,
    checkpoint: Path | None = None,
    model: str | None = None,
    max_distance: float | None = None,
    parsimony_replicates: int | None = None,
    weighting: str = "none",
    **options: Any,
) -> Result:
    """Build a tree. The default method gives the best tree, with a proof or a bound.

    `data` is what `read` returns or takes: also Newick strings, DendroPy, Biopython and scikit-bio
    trees, and NumPy, CuPy, pandas and scikit-bio matrices. `options` are the method's own, and
    `backend`, `threads`, `max_memory`, `seed`, `scheduler` and `progress`. Each keyword is the
    command's flag of the same name; docs/reference.md lists them.
    """
    run: Any = {key: options.pop(key) for key in RunOptions.__annotations__ if key in options}
    method_named(method, options)
    check_whole("the number of bootstrap replicates", bootstrap, 1)
    data = checked_input(data, model)
    if outgroup is not None:
        outgroup_mask(data.taxa, outgroup)
    source = Conversion(model, max_distance, parsimony_replicates, weighting).source(data)
    if bootstrap:
        check_resampling(source)
    analysis = Analysis(method, options)

    def work(job: Job) -> Result:
        if checkpoint is not None:
            settings = (
                method,
                job.seed,
                model,
                max_distance,
                parsimony_replicates,
                options.get("anchor"),
            )
            job.checkpoint = open_checkpoint(checkpoint, source, *settings)
        result, evidence = analysis.run(job, source)
        if job.checkpoint.resumed:
            job.notes.append(f"resumed from {checkpoint}")
        job.checkpoint.save()
        _annotate(job, result, evidence)
        if bootstrap and result.tree:
            result._bootstrap = bootstrap_shares(job, analysis, source, result.tree, bootstrap)
            if result._bootstrap is not None:
                result.tree.labels, result._labels_are = dict(result._bootstrap), "bootstrap shares"
        _root(job, result, outgroup)
        return _finished(job, result, method, notes_on(data))

    return run_job(work, run, time_limit, effort)


def score(
    data: Any,
    tree: Any,
    *,
    unresolved: float | str = 0,
    outgroup: str | list[str] | None = None,
    model: str | None = None,
    max_distance: float | None = None,
    parsimony_replicates: int | None = None,
    weighting: str = "none",
    **options: Unpack[RunOptions],
) -> Result:
    """Score one or more trees, binary or not. The result is the first's; `trees` holds them all.

    An unresolved quartet earns `unresolved` of its weight: 0 or 1/3.
    """
    share, data = unresolved_share(unresolved), checked_input(data, model)
    data, trees = on_common_taxa(data, tree)
    if outgroup is not None:
        outgroup_mask(data.taxa, outgroup)
    notes = notes_on(data)
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)

    def work(job: Job) -> Result:
        evidence = conversion.source(data).evidence(job)
        with job.monitor.stage("score"):
            tallies, scale = evidence.tallies(job, trees), evidence.scale
        results = [scored(t, tally, scale, share) for t, tally in zip(trees, tallies, strict=True)]
        for result in results:
            _annotate(job, result, evidence)
            _root(job, result, outgroup)
            _finished(job, result, "score", notes)
        results[0].trees = results
        return results[0]

    return run_job(work, options)


def split_decomposition(
    data: Any,
    *,
    min_weight: float = 0,
    model: str | None = None,
    max_distance: float | None = None,
    parsimony_replicates: int | None = None,
    weighting: str = "none",
    **options: Unpack[RunOptions],
) -> Result:
    """Bandelt and Dress's d-splits with their isolation indices, and from distances the fit."""
    from .methods.conservative import split_network

    if not min_weight >= 0:
        raise InputError(f"the minimum weight must be 0 or more, not {min_weight}")
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)
    data = checked_input(data, model)

    def work(job: Job) -> Result:
        evidence = conversion.source(data).evidence(job)
        with job.monitor.stage("splits"):
            result = split_network(job, evidence, min_weight)
        return _finished(job, result, "splits", notes_on(data))

    return run_job(work, options)


def distances(
    data: Any,
    model: str | None = None,
    *,
    max_distance: float | None = None,
    **options: Unpack[RunOptions],
) -> Distances:
    """From an alignment, under p, cavender-farris, jukes-cantor, kimura or kimura-protein."""
    data = load(data, prefer="alignment")
    if not isinstance(data, Alignment | Distances) or model == PARSIMONY:
        raise InputError("distances come from an alignment, under a model of distances")
    source = Conversion(model, max_distance).source(data)
    with open_job(options) as job:
        if isinstance(source, Sequences):
            return source.distances(job)
    assert isinstance(data, Distances)
    return data


def quartets(
    data: Any,
    *,
    model: str | None = None,
    max_distance: float | None = None,
    parsimony_replicates: int | None = None,
    weighting: str = "none",
    **options: Unpack[RunOptions],
) -> QuartetWeights:
    """The weighted quartets of any input, or those that a single `Tree` displays."""
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)
    with listing_quartets(data, conversion, options) as (
        job,
        pieces,
    ):
        held = []
        for piece in pieces:
            held.append(piece)
            size = 32 * sum(len(piece.ranks) for piece in held)
            job.backend.require(size, "the list of quartets", "use the command", on_host=True)
        return QuartetWeights.joined(held)


@contextmanager
def listing_quartets(
    source: Any, conversion: Conversion, options: RunOptions
) -> Iterator[tuple[Job, Iterator[QuartetWeights]]]:
    data = checked_input(source, conversion.model)
    with open_job(options) as job, job.monitor.stage("quartets"):
        job.notes += notes_on(data)
        yield job, quartet_pieces(job, conversion.source(data).evidence(job))
