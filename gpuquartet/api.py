"""The public functions."""

from collections.abc import Callable, Iterable
from typing import Any, Unpack

from .analysis import Analysis, checked_source, notes_on
from .errors import InputError
from .evidence.base import Source
from .evidence.kinds import WeighOptions, source_of
from .evidence.tables import quartet_pieces
from .findings import Answer
from .given import READERS, on_common_taxa
from .limits import check_whole
from .methods import METHODS, MethodOptions, check_min_weight, method_options
from .methods.scoring import scored, unresolved_share
from .model.dataset import Dataset
from .model.distances import Distances
from .model.quartets import QuartetWeights
from .model.sites import SITE_MODELS
from .model.tree import Tree
from .reading import ReadOptions, load
from .result import Result
from .run.checkpoint import Checkpoint, fingerprint_of
from .run.job import Job
from .run.opening import RunOptions, run_job
from .solve.resampling import drawn_replicates
from .storage import Path
from .support.branches import Measure
from .wording import Caution


class Options(ReadOptions, WeighOptions, RunOptions, total=False):
    """The keywords that say how to read, how to weigh quartets and how to run."""


class InferOptions(Options, MethodOptions, total=False):
    """Those, and the keywords of single methods."""


def take_out(options: Any, keys: Iterable[str]) -> Any:
    """Removes these keys from the options, and gives those that were there."""
    return {key: options.pop(key) for key in keys if key in options}


def take_data(data: Any, options: Any, prefer: str | None = None) -> Dataset:
    """Takes the keywords for reading out of the options."""
    if model := options.get("model"):
        prefer = "sites" if model in SITE_MODELS else "alignment"
    return load(
        data,
        prefer,
        max_memory=options.get("max_memory"),
        **take_out(options, ReadOptions.__annotations__),
    )


def take_source(data: Any, options: Any) -> Source:
    """Leaves in the options only the keywords for running."""
    return checked_source(take_data(data, options), take_out(options, WeighOptions.__annotations__))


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
    **options: Unpack[InferOptions],
) -> Result:
    """Build a tree. The default method gives the best tree, with a proof or a bound."""
    own = method_options(method, take_out(options, options.keys() - Options.__annotations__))
    check_whole("the number of bootstrap replicates", bootstrap, 1)
    data, given = take_data(data, options), dict(options)
    source, chosen, notes = take_source(data, options), METHODS[method], list[str]()
    analysis = Analysis(source, method, options, outgroup, lengths, gene_length)
    if bootstrap and source.units is None:
        raise InputError("`bootstrap` draws genes or sites, so it needs gene trees or an alignment")
    own |= {key: READERS[key](own[key], data, notes) for key in own if key in READERS}

    def work(job: Job) -> Result:
        job.notes += notes
        if checkpoint is not None:
            settings = [source.taxa, method, job.seed, *_stored_settings(given | own)]
            job.checkpoint = Checkpoint(checkpoint, fingerprint_of(settings, source.fingerprint()))
        answer, evidence = chosen.answer(job, source, **own)
        _save(job)

        def resample(tree: Tree) -> Measure | None:
            if not bootstrap:
                return None
            from .methods import replicating

            replicates = drawn_replicates(source, job.seed, bootstrap)
            try:
                return replicating.bootstrap(job, method, own, replicates, tree)
            finally:
                _save(job)

        return analysis.result(job, evidence, answer, resample)

    seconds = (1 + (bootstrap or 0)) * (source.cost.setup + chosen.seconds(source.cost))
    return run_job(work, options, time_limit, effort, seconds=seconds)


def _save(job: Job) -> None:
    job.checkpoint.save()
    job.notes += [f"resumed from {job.checkpoint.path}"] * job.checkpoint.resumed
    if job.checkpoint.failure:
        job.notes.append(Caution(f"the checkpoint is out of date: {job.checkpoint.failure}"))


def _stored_settings(options: dict[str, Any]) -> list[object]:
    """For a checkpoint's fingerprint. A constraint is the same however it was written."""
    settings = list(map(options.get, ("model", "max_distance", "parsimony_replicates", "anchor")))
    if tree := options.get("constraint"):
        settings.append([list(tree.taxa), [f"{cluster:x}" for cluster in sorted(tree.clusters)]])
    return settings


def score(
    data: Any,
    tree: Any,
    *,
    unresolved: float | str = 0,
    outgroup: str | list[str] | None = None,
    lengths: str = "coalescent",
    gene_length: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Score one or more trees, binary or not. The result is the first's; `trees` holds them all.

    An unresolved quartet earns `unresolved` of its weight: 0 or 1/3.
    """
    share, notes = unresolved_share(unresolved), list[str]()
    data, trees = on_common_taxa(tree, take_data(data, options), notes)
    source = take_source(data, options)
    analysis = Analysis(source, "score", options, outgroup, lengths, gene_length)

    def work(job: Job) -> Result:
        job.notes += notes
        evidence = source.evidence(job)
        each = zip(trees, scored(job, evidence, trees, share), strict=True)
        first, *rest = (Answer(tree=tree, scores=scores) for tree, scores in each)
        others = [analysis.result(job, evidence, answer) for answer in rest]
        return analysis.result(job, evidence, first, others=others)

    cost = source.cost
    seconds = cost.setup + len(trees) * (cost.score or METHODS["search"].seconds(cost))
    return run_job(work, options, seconds=seconds)


def split_decomposition(data: Any, *, min_weight: float = 0, **options: Unpack[Options]) -> Result:
    """Bandelt and Dress's d-splits with their isolation indices, and from distances the fit."""
    from .methods.conservative import split_network

    check_min_weight(min_weight)
    source = take_source(data, options)

    def work(job: Job) -> Result:
        evidence = source.evidence(job)
        with job.monitor.stage("splits"):
            answer = split_network(job, evidence, min_weight)
        return Analysis(source, "splits", options).result(job, evidence, answer)

    return run_job(work, options, seconds=_seconds_for_all_quartets(source))


def _seconds_for_all_quartets(source: Source) -> float:
    return source.cost.setup + METHODS["search"].seconds(source.cost)


def distances(
    data: Any,
    model: str | None = None,
    *,
    max_distance: float | None = None,
    **options: Unpack[RunOptions],
) -> Distances:
    """From an alignment, under p, cavender-farris, jukes-cantor, kimura or kimura-protein."""
    source = source_of(
        take_data(data, options, "alignment"), model=model, max_distance=max_distance
    )

    def work(job: Job) -> Distances:
        found = source.distances(job)
        found.notes = tuple(dict.fromkeys([*source.input_notes, *job.notes]))
        return found

    return run_job(work, options, seconds=source.cost.setup)


def quartets(data: Any, **options: Unpack[Options]) -> QuartetWeights:
    """The weighted quartets of any input, or those that a single `Tree` displays."""
    held: list[QuartetWeights] = []

    def hold(job: Job, piece: QuartetWeights) -> None:
        size = 32 * sum(len(each.ranks) for each in (*held, piece))
        job.backend.require(size, "the list of quartets", "use the command", on_host=True)
        held.append(piece)

    list_quartets(take_source(data, options), options, hold)
    return QuartetWeights.joined(held)


def list_quartets(
    source: Source, options: RunOptions, take: Callable[[Job, QuartetWeights], object]
) -> list[str]:
    """Hands over the quartets in pieces of ascending rank, and gives the notes of the run.

    What was handed over may be in a pipe already, so a run that starts again on the CPU skips it.
    """
    taken = 0

    def work(job: Job) -> list[str]:
        nonlocal taken
        job.notes += notes_on(source)
        seen = 0
        with job.monitor.stage("quartets"):
            for piece in quartet_pieces(job, source.evidence(job)):
                new = slice(max(taken - seen, 0), None)
                ranks, weights = piece.ranks[new], piece.weights[:, new]
                take(job, QuartetWeights.from_ranks(piece.taxa, ranks, weights, piece.scale))
                seen, taken = seen + len(piece.ranks), taken + len(ranks)
        return job.notes

    return run_job(work, options, seconds=_seconds_for_all_quartets(source))
