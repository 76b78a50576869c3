"""The public functions."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Unpack

from .backend.job import Job
from .errors import Error, InputError
from .evidence.kinds import Conversion
from .evidence.sequences import PARSIMONY, Sequences
from .evidence.tables import quartet_pieces
from .io.detect import Data
from .limits import check_whole
from .methods import METHODS, check_min_weight, method_options
from .methods.analysis import Analysis, bootstrap_shares, check_resampling, open_checkpoint
from .methods.duration import estimated_seconds
from .methods.finishing import Presentation, run_account, with_bootstrap, with_support
from .methods.jobs import RunOptions, run_job
from .methods.scoring import scored, unresolved_share
from .model.alignment import Alignment
from .model.distances import Distances
from .model.quartets import QuartetWeights
from .model.tree import Tree
from .reading import ReadOptions, checked_input, given_constraint, load, notes_on, on_common_taxa
from .result import Result
from .storage import Path


class Options(RunOptions, ReadOptions, total=False):
    """The keywords that say how to run and how to read."""


def take_out(options: Any, keys: Iterable[str]) -> Any:
    """Removes these keys from the options, and gives those that were there."""
    return {key: options.pop(key) for key in keys if key in options}


def take_reading(options: Any) -> ReadOptions:
    reading: ReadOptions = take_out(options, ReadOptions.__annotations__)
    return reading


def infer(
    data: Any,
    method: str = "optimal",
    *,
    outgroup: str | list[str] | None = None,
    lengths: str = "coalescent",
    gene_length: int | None = None,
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
    run, reading = take_out(options, RunOptions.__annotations__), take_reading(options)
    options = method_options(method, options)
    check_whole("the number of bootstrap replicates", bootstrap, 1)
    data = checked_input(data, model, **reading)
    presentation = Presentation(outgroup, lengths, gene_length)
    presentation.check(data)
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)
    source = conversion.source(data)
    if bootstrap:
        check_resampling(source)
    settings: list[object] = [model, max_distance, parsimony_replicates, options.get("anchor")]
    if "constraint" in options:
        options["constraint"] = given_constraint(options["constraint"], data.taxa)
        settings.append(_shape_of(options["constraint"]))
    analysis = Analysis(method, options)

    def work(job: Job) -> Result:
        if checkpoint is not None:
            job.checkpoint = open_checkpoint(checkpoint, source, method, job.seed, *settings)
        result, evidence = analysis.run(job, source)
        if job.checkpoint.resumed:
            job.notes.append(f"resumed from {checkpoint}")
        job.checkpoint.save()
        if job.checkpoint.failure:
            job.notes.append(f"warning: the checkpoint is out of date: {job.checkpoint.failure}")
        if "min_weight" in METHODS[method].options and not options.get("cleaning"):
            from .methods.conservative import warn_of_tiny_weights

            warn_of_tiny_weights(job, result, data, evidence)
        try:
            with job.backend.clear_errors():
                result = presentation.rooted(job, result)
                result = with_support(job, result, evidence)
                result = presentation.measured(job, result, data)
                if bootstrap and result.tree:
                    shares = bootstrap_shares(job, analysis, source, result.tree, bootstrap)
                    result = with_bootstrap(result, shares)
        except Error as error:
            error.result = replace(
                result, **run_account(job, method, data, evidence, weighting, run)
            )
            raise
        return replace(result, **run_account(job, method, data, evidence, weighting, run))

    seconds = estimated_seconds(data, conversion, method, 1 + (bootstrap or 0))
    return run_job(work, run, time_limit, effort, seconds=seconds)


def _shape_of(constraint: Tree) -> list[list[str]]:
    """For a checkpoint's digest: the same however the tree was written."""
    return [list(constraint.taxa), [f"{cluster:x}" for cluster in sorted(constraint.clusters)]]


def score(
    data: Any,
    tree: Any,
    *,
    unresolved: float | str = 0,
    outgroup: str | list[str] | None = None,
    lengths: str = "coalescent",
    gene_length: int | None = None,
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
    data = checked_input(data, model, **take_reading(options))
    data, trees = on_common_taxa(data, tree)
    presentation = Presentation(outgroup, lengths, gene_length)
    presentation.check(data)
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)

    def work(job: Job) -> Result:
        evidence = conversion.source(data).evidence(job)
        with job.monitor.stage("score"):
            tallies, scale = evidence.tallies(job, trees), evidence.scale
        results = []
        for each, tally in zip(trees, tallies, strict=True):
            result = with_support(job, scored(each, tally, scale, share), evidence)
            results.append(presentation.measured(job, presentation.rooted(job, result), data))
        account = run_account(job, "score", data, evidence, weighting, options)
        results = [replace(result, **account) for result in results]
        return replace(results[0], trees=results)

    return run_job(work, options, seconds=estimated_seconds(data, conversion, "score", len(trees)))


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
    from .methods.conservative import split_network, warn_of_tiny_weights

    check_min_weight(min_weight)
    conversion = Conversion(model, max_distance, parsimony_replicates, weighting)
    data = checked_input(data, model, **take_reading(options))

    def work(job: Job) -> Result:
        evidence = conversion.source(data).evidence(job)
        with job.monitor.stage("splits"):
            result = split_network(job, evidence, min_weight)
        warn_of_tiny_weights(job, result, data, evidence)
        return replace(result, **run_account(job, "splits", data, evidence, weighting, options))

    return run_job(work, options, seconds=estimated_seconds(data, conversion, "splits"))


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
    conversion = Conversion(model, max_distance)
    source = conversion.source(data)

    def work(job: Job) -> Distances:
        if isinstance(data, Distances):
            return data
        assert isinstance(source, Sequences)
        found = source.distances(job)
        found.notes = tuple(job.notes)
        return found

    return run_job(work, options, seconds=estimated_seconds(data, conversion, "distances"))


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
    data = checked_input(data, model, **take_reading(options))
    held: list[QuartetWeights] = []

    def hold(job: Job, piece: QuartetWeights) -> None:
        size = 32 * sum(len(each.ranks) for each in (*held, piece))
        job.backend.require(size, "the list of quartets", "use the command", on_host=True)
        held.append(piece)

    list_quartets(data, conversion, options, hold)
    return QuartetWeights.joined(held)


def list_quartets(
    data: Data,
    conversion: Conversion,
    options: RunOptions,
    take: Callable[[Job, QuartetWeights], object],
) -> list[str]:
    """Hands over the quartets in pieces of ascending rank, and gives the notes of the run.

    What was handed over may be in a pipe already, so a run that starts again on the CPU skips it.
    """
    taken = 0

    def work(job: Job) -> list[str]:
        nonlocal taken
        job.notes += notes_on(data)
        seen = 0
        with job.monitor.stage("quartets"):
            for piece in quartet_pieces(job, conversion.source(data).evidence(job)):
                new = slice(max(taken - seen, 0), None)
                ranks, weights = piece.ranks[new], piece.weights[:, new]
                take(job, QuartetWeights.from_ranks(piece.taxa, ranks, weights, piece.scale))
                seen, taken = seen + len(piece.ranks), taken + len(ranks)
        return job.notes

    return run_job(work, options, seconds=estimated_seconds(data, conversion, "quartets"))
