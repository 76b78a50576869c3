"""The public functions."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Unpack

from .backend.job import Job
from .errors import InputError
from .evidence.kinds import Conversion
from .evidence.sequences import PARSIMONY, Sequences
from .evidence.tables import quartet_pieces
from .io.detect import Data
from .limits import check_whole
from .methods import method_named
from .methods.analysis import Analysis, bootstrap_shares, check_resampling, open_checkpoint
from .methods.finishing import finished, rooted, with_bootstrap, with_support
from .methods.jobs import RunOptions, open_job, run_job
from .methods.scoring import scored, unresolved_share
from .model.alignment import Alignment
from .model.distances import Distances
from .model.quartets import QuartetWeights
from .model.tree import outgroup_mask
from .reading import ReadOptions, checked_input, load, notes_on, on_common_taxa
from .result import Result
from .storage import Path


class Options(RunOptions, ReadOptions, total=False):
    """The keywords that say how to run and how to read."""


def _taken(options: Any, kind: type) -> Any:
    """Takes the keys of a TypedDict out of the options."""
    return {key: options.pop(key) for key in kind.__annotations__ if key in options}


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
    trees, and NumPy, CuPy, pandas and scikit-bio matrices. `options` are the method's own, those
    of `read`, and `backend`, `threads`, `max_memory`, `seed`, `scheduler` and `progress`. Each
    keyword is the command's flag of the same name; docs/reference.md lists them.
    """
    run, reading = _taken(options, RunOptions), _taken(options, ReadOptions)
    method_named(method, options)
    check_whole("the number of bootstrap replicates", bootstrap, 1)
    data = checked_input(data, model, **reading)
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
        result = with_support(job, result, evidence)
        if bootstrap and result.tree:
            shares = bootstrap_shares(job, analysis, source, result.tree, bootstrap)
            result = with_bootstrap(result, shares)
        result = rooted(job, result, outgroup)
        return finished(job, result, method, data, evidence, weighting, notes_on(data))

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
    **options: Unpack[Options],
) -> Result:
    """Score one or more trees, binary or not. The result is the first's; `trees` holds them all.

    An unresolved quartet earns `unresolved` of its weight: 0 or 1/3.
    """
    share = unresolved_share(unresolved)
    data = checked_input(data, model, **_taken(options, ReadOptions))
    data, trees = on_common_taxa(data, tree)
    if outgroup is not None:
        outgroup_mask(data.taxa, outgroup)
    notes = notes_on(data)
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)

    def work(job: Job) -> Result:
        evidence = conversion.source(data).evidence(job)
        with job.monitor.stage("score"):
            tallies, scale = evidence.tallies(job, trees), evidence.scale
        results = []
        for each, tally in zip(trees, tallies, strict=True):
            result = with_support(job, scored(each, tally, scale, share), evidence)
            result = rooted(job, result, outgroup)
            results.append(finished(job, result, "score", data, evidence, weighting, notes))
        return replace(results[0], trees=results, notes=results[-1].notes)

    return run_job(work, options)


def split_decomposition(
    data: Any,
    *,
    min_weight: float = 0,
    model: str | None = None,
    max_distance: float | None = None,
    parsimony_replicates: int | None = None,
    weighting: str = "none",
    **options: Unpack[Options],
) -> Result:
    """Bandelt and Dress's d-splits with their isolation indices, and from distances the fit."""
    from .methods.conservative import split_network

    if not min_weight >= 0:
        raise InputError(f"the minimum weight must be 0 or more, not {min_weight}")
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)
    data = checked_input(data, model, **_taken(options, ReadOptions))

    def work(job: Job) -> Result:
        evidence = conversion.source(data).evidence(job)
        with job.monitor.stage("splits"):
            result = split_network(job, evidence, min_weight)
        return finished(job, result, "splits", data, evidence, weighting, notes_on(data))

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
    **options: Unpack[Options],
) -> QuartetWeights:
    """The weighted quartets of any input, or those that a single `Tree` displays."""
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)
    data = checked_input(data, model, **_taken(options, ReadOptions))
    with listing_quartets(data, conversion, options) as (job, pieces):
        held = []
        for piece in pieces:
            held.append(piece)
            size = 32 * sum(len(piece.ranks) for piece in held)
            job.backend.require(size, "the list of quartets", "use the command", on_host=True)
        return QuartetWeights.joined(held)


@contextmanager
def listing_quartets(
    data: Data, conversion: Conversion, options: RunOptions
) -> Iterator[tuple[Job, Iterator[QuartetWeights]]]:
    with open_job(options) as job, job.monitor.stage("quartets"):
        job.notes += notes_on(data)
        yield job, quartet_pieces(job, conversion.source(data).evidence(job))
