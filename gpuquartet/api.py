"""The public functions."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal, Unpack, overload

from .analysis import Analysis, checked_source, notes_on
from .backend import Workload
from .errors import InputError
from .evidence.base import Source
from .evidence.kinds import WeighOptions, source_of
from .evidence.tables import quartet_pieces
from .findings import Answer
from .io.name_lists import Names
from .limits import check_whole
from .methods import METHODS, MethodOptions, check_min_weight, method_options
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
        threads=options.get("threads"),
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
    fast_bootstrap: int | None = None,
    gene_replicates: Path | None = None,
    time_limit: float | None = None,
    effort: float = 1,
    checkpoint: Path | None = None,
    **options: Unpack[InferOptions],
) -> Result:
    """Build a tree. The default method gives the best tree, with a proof or a bound.

    Args:
        data: Gene trees, sites, weighted quartets or distances: a path, a list of paths, what
            `read` gives, Newick strings, or trees, matrices and frames of other libraries.
        method: "optimal"; "search", which skips the proof; or "subset-dp", "constrained",
            "two-thirds", "geometric", "puzzling" or "nj". The conservative methods return only
            well-supported branches: "buneman", "anchored-buneman", "refined-buneman", "c-tree",
            "qstar", "naive" and "short-quartet".
        outgroup: One or more names to root the tree on.
        lengths: The unit of branch lengths from gene trees: "coalescent" or "substitutions".
        gene_length: The sites in a gene, for lengths in substitutions; by default 1,000.
        bootstrap: How many replicates to draw over genes or sites. Their shares label the tree.
        fast_bootstrap: The same, but each takes the best tree from a pool of splits, unproved.
        gene_replicates: A folder, an archive or a list of files with each gene's own bootstrap
            trees. The replicates are then made of those; by default as many as all have, up to 100.
        time_limit: After so many seconds, give the best tree so far.
        effort: Multiplies the limits on the work of search and proof.
        checkpoint: A file in which progress is saved, and from which a run resumes.

    Keywords for reading, as for `read`:
        format, files, distance_column, map, map_columns, species_pattern, families, min_support,
        support_scale, support_field, keep, exclude, min_taxa, min_length.

    Keywords for weighing quartets:
        weighting: For gene trees: "none" (the default), "support", "length", "hybrid" or "span".
        model: For sites: "caster-site" or "xxyy", which is the default for a VCF. An alignment may
            also take "parsimony", and by default takes a model of `distances`.
        heterozygotes: Under a model of sites: "both" alleles count (the default), or "missing".
        window_size: The positions in a window of `Result.windows`; by default 10,000 or more.
        max_distance: Caps the distances from an alignment, saturated ones too.
        parsimony_replicates: Bootstrap replicates for each quartet; by default 1,000.
        heterozygotes: For sites: "both" (the default), where each allele counts half, or "missing".
        window_size: For sites: the width of the windows of `result.windows()`.

    Keywords for running:
        backend: "auto" (the default), "cuda", "cpu" or "numpy".
        threads: For the CPU; by default all cores.
        max_memory: In bytes or as "8G"; by default what is free.
        seed: For random choices; by default 0.
        scheduler: A Dask client or a scheduler's address, whose workers share the work.
        progress: Show progress on standard error.

    Keywords of single methods, which the others refuse:
        constraint: A tree whose branches must all be kept. It may have polytomies and lack taxa.
        tie: Which of the tied best trees to give, from 1.
        rivals: Whether to seek the best tree without each branch; see `Result.rival_table`.
        top: How many of the best trees to rank; see `Result.top_trees`.
        compare: Whether to test the constraint's tree against the best tree, gene by gene.
        splits, max_degree, objective, unresolved, fans: For "constrained": the allowed splits; the
            most branches at a node (3); "quartets" or "splits" as what to maximise; what an
            unresolved quartet earns (0 or 1/3); and weights of unresolved quartets.
        min_confidence, separation: For "geometric": ignore quartets below the first, and keep
            inner products below 1 minus the second.
        replicates: For "puzzling": how many random orders; by default 1,000.
        min_weight: For the conservative methods: drop lighter branches.
        anchor: For "anchored-buneman": the taxon; by default the first.
        cleaning: For "c-tree": score each quartet 1 or -1.
        complete_with: For "qstar": add the compatible branches of a tree, or of "nj".

    Returns:
        A `Result`. `tree` is the tree, `optimal` says whether it is proved the best, `branches` has
        the support, and `notes` says whatever was skipped or guessed.

    Raises:
        InputError: The data or an option is wrong.
        LimitError: The work is past a limit or the memory budget.
        NoTreeError: The method has no tree for these data.
        BackendError: The backend or the cluster is unavailable.

    >>> genes = ["((a,b),c,(d,e));", "((a,b),d,(c,e));", "((a,c),b,(d,e));"]
    >>> result = gq.infer(genes, outgroup="e")
    >>> result.score, result.optimal
    (11, True)
    >>> result.tree == gq.read("((a,b),c,(d,e));")[0]
    True
    """
    own = method_options(method, take_out(options, options.keys() - Options.__annotations__))
    check_whole("the number of bootstrap replicates", bootstrap, 1)
    data, given = take_data(data, options), dict(options)
    source, chosen, notes = take_source(data, options), METHODS[method], list[str]()
    analysis = Analysis(source, method, options, outgroup, lengths, gene_length)
    if bootstrap and source.units is None:
        raise InputError("`bootstrap` draws genes or sites, so it needs gene trees or an alignment")
    if fast_bootstrap is not None:
        _check_fast_bootstrap(source, method, fast_bootstrap, bool(bootstrap or gene_replicates))
    if own.get("compare"):
        _check_units(source, "compare")
    if own:
        from .given import READERS

        own |= {key: READERS[key](own[key], data, notes) for key in own if key in READERS}
    of_genes = None
    if gene_replicates is not None:
        from .solve.own_replicates import own_replicates

        memory = options.get("max_memory")
        of_genes = own_replicates(source, gene_replicates, bootstrap, memory, notes)
        bootstrap = of_genes.number

    def work(job: Job) -> Result:
        job.notes += notes
        if checkpoint is not None:
            settings = [source.taxa, method, job.seed, *_stored_settings(given | own)]
            job.checkpoint = Checkpoint(checkpoint, fingerprint_of(settings, source.fingerprint()))
        answer, evidence = chosen.answer(job, source, **own)
        _save(job)

        def resample(tree: Tree) -> Measure | None:
            if not (number := bootstrap or fast_bootstrap):
                return None
            from .methods import replicating
            from .solve.resampling import drawn_replicates

            if fast_bootstrap and evidence:
                return replicating.fast_bootstrap(job, own, evidence, number, tree)
            replicates = of_genes or drawn_replicates(source, job.seed, number)
            try:
                return replicating.bootstrap(job, method, own, replicates, tree)
            finally:
                _save(job)

        return analysis.result(job, evidence, answer, resample)

    workload = chosen.workload(source.cost, 1 + (bootstrap or 0))
    return run_job(work, options, time_limit, effort, workload=workload)


def _check_units(source: Source, option: str) -> None:
    if not source.sums_over_units:
        raise InputError(
            f"`{option}` needs a score that is a sum over genes or blocks of sites, which "
            f"{source.description} cannot give" + "; use `bootstrap`" * bool(source.units)
        )


def _check_fast_bootstrap(source: Source, method: str, replicates: int, has_other: bool) -> None:
    check_whole("the number of bootstrap replicates", replicates, 1)
    if has_other:
        raise InputError("`fast_bootstrap` fills the same column as any other bootstrap; give one")
    if method not in ("optimal", "search", "subset-dp"):
        raise InputError(f"`fast_bootstrap` is for optimal, search and subset-dp, not {method}")
    _check_units(source, "fast_bootstrap")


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
    compare: bool = False,
    outgroup: str | list[str] | None = None,
    lengths: str = "coalescent",
    gene_length: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Score one or more trees, binary or not, and give their branches support.

    Args:
        data: As for `infer`.
        tree: A `Tree`, a path or Newick, with one tree or several. Trees and data are pruned to the
            taxa that they all share, with a warning.
        unresolved: The share of its weight that an unresolved quartet earns: 0 or 1/3.
        compare: Whether to test each tree against the best of them, gene by gene.
        outgroup, lengths, gene_length: As for `infer`.
        options: The keywords of `infer` for reading, weighing and running.

    Returns:
        The first tree's `Result`, whose `trees` holds the results of all.

    >>> genes = ["((a,b),(c,d));"] * 3 + ["((a,c),(b,d));"]
    >>> [each.percent for each in gq.score(genes, "((a,b),(c,d)); ((a,c),(b,d));").trees]
    [75.0, 25.0]
    """
    from .given import on_common_taxa
    from .methods.scoring import scored, unresolved_share

    share, notes = unresolved_share(unresolved), list[str]()
    data, trees = on_common_taxa(tree, take_data(data, options), notes)
    source = take_source(data, options)
    analysis = Analysis(source, "score", options, outgroup, lengths, gene_length)
    if compare:
        _check_units(source, "compare")
        if len(trees) < 2:
            raise InputError("`compare` needs at least two trees")

    def work(job: Job) -> Result:
        job.notes += notes
        evidence = source.evidence(job)
        each = zip(trees, scored(job, evidence, trees, share), strict=True)
        first, *rest = (Answer(tree=tree, scores=scores) for tree, scores in each)
        if compare:
            from .methods.comparing import compare_given

            first = replace(first, comparison=compare_given(job, evidence, trees, share))
        others = [analysis.result(job, evidence, answer) for answer in rest]
        return analysis.result(job, evidence, first, others=others)

    cost = source.cost
    seconds = cost.setup + len(trees) * (cost.score or METHODS["search"].seconds(cost))
    return run_job(work, options, workload=Workload(seconds, cost.float64))


def split_decomposition(data: Any, *, min_weight: float = 0, **options: Unpack[Options]) -> Result:
    """The split decomposition of Bandelt and Dress, which shows conflict as a network.

    Args:
        data: As for `infer`.
        min_weight: Drop lighter splits.
        options: The keywords of `infer` for reading, weighing and running.

    Returns:
        A `Result` with no tree. `splits` has the splits with their isolation indices, `fit` the
        percentage of the distances that they explain, and `nexus()` a file for SplitsTree.

    >>> square = [[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]]
    >>> network = gq.split_decomposition(gq.Distances(square, "abcd"))
    >>> [split["weight"] for split in network.splits], network.fit
    ([1.0, 1.0], 100.0)
    """
    from .methods.conservative import split_network

    check_min_weight(min_weight)
    source = take_source(data, options)

    def work(job: Job) -> Result:
        evidence = source.evidence(job)
        with job.monitor.stage("splits"):
            answer = split_network(job, evidence, min_weight)
        return Analysis(source, "splits", options).result(job, evidence, answer)

    seconds = METHODS["search"].workload(source.cost).seconds
    return run_job(work, options, workload=Workload(seconds, float64=1))


def distances(
    data: Any,
    model: str | None = None,
    *,
    max_distance: float | None = None,
    keep: Names | None = None,
    exclude: Names | None = None,
    **options: Unpack[RunOptions],
) -> Distances:
    """The distances between the sequences of an alignment.

    Args:
        data: An alignment: a path, an `Alignment`, or a mapping of names to sequences.
        model: "p", "cavender-farris", "jukes-cantor", "kimura" or "kimura-protein". By default it
            goes by the kind of sequence.
        max_distance: Caps the distances, saturated ones too.
        keep, exclude: As for `read`.
        options: The keywords of `infer` for running.

    Returns:
        `Distances`, with `taxa` and `matrix`.

    >>> gq.distances({"a": "ACGT", "b": "ACGA"}, "p").matrix.tolist()
    [[0.0, 0.25], [0.25, 0.0]]
    """
    from .io.pruning import pruned

    data = pruned(take_data(data, options, "alignment"), keep, exclude, None)
    source = source_of(data, model=model, max_distance=max_distance)

    def work(job: Job) -> Distances:
        found = source.distances(job)
        found.notes = tuple(dict.fromkeys([*source.input_notes, *job.notes]))
        return found

    return run_job(work, options, workload=Workload(source.cost.setup))


@overload
def quartets(data: Any, *, concordance: Literal[True], **options: Unpack[Options]) -> str: ...


@overload
def quartets(data: Any, **options: Unpack[Options]) -> QuartetWeights: ...


def quartets(
    data: Any, *, concordance: bool = False, **options: Unpack[Options]
) -> QuartetWeights | str:
    """The weighted quartets of any input, or those that a single `Tree` displays.

    Args:
        data: As for `infer`, or a `Tree`.
        concordance: Give the table of concordance factors that SNaQ reads, as the text of a CSV.
        options: The keywords of `infer` for reading, weighing and running.

    Returns:
        `QuartetWeights`, or that text. They are held in memory; the command streams them.

    >>> list(gq.quartets("((a,b),(c,d)); ((a,b),(c,d)); ((a,c),(b,d));").items())
    [(('a', 'b', 'c', 'd'), 2), (('a', 'c', 'b', 'd'), 1)]
    >>> gq.quartets("((a,b),(c,d)); ((a,c),(b,d));", concordance=True).split()
    ['t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes', 'a,b,c,d,0.5,0.5,0.0,2']
    """
    from .io.concordance import CONCORDANCE_HEADER, concordance_text

    held: list[QuartetWeights] = []

    def hold(job: Job, piece: QuartetWeights) -> None:
        size = 32 * sum(len(each.ranks) for each in (*held, piece))
        job.backend.require(size, "the list of quartets", "use the command", on_host=True)
        held.append(piece)

    list_quartets(source := take_source(data, options), options, hold)
    if not concordance:
        return QuartetWeights.joined(held)
    for note in notes_on_factors(source):
        warnings.warn(note.removeprefix(Caution("")), stacklevel=2)
    return CONCORDANCE_HEADER + "".join(map(concordance_text, held))


def notes_on_factors(source: Source) -> list[str]:
    """SNaQ takes concordance factors for shares of genes."""
    if source.counts_each_gene_once:
        return []
    return [
        Caution(
            "here a quartet's weight is no plain count of genes, as SNaQ assumes: the factors are "
            "shares of weight, and ngenes is the sum of the three weights"
        )
    ]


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

    return run_job(work, options, workload=METHODS["search"].workload(source.cost))
