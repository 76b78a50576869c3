"""The bootstrap: the same method again, on units of the data that are drawn with replacement."""

from collections import Counter
from collections.abc import Callable

from ..backend import Backend
from ..errors import InputError, NoTreeError
from ..evidence.base import Source
from ..model.tree import Tree
from ..run.job import Job
from ..support.branches import Measure

STRONG_BOOTSTRAP = 0.7
TreeBuilder = Callable[[Job, Source], Tree]


def _replicate(
    backend: Backend, shared: tuple[TreeBuilder, Source, int, float], number: int
) -> frozenset[int] | None:
    build, source, seed, effort = shared
    job = Job(backend, seed, effort)
    drawn = source.resampled(job.random(3, number))
    try:
        with backend.monitor.nested():
            return build(job, drawn).clusters
    except NoTreeError:
        return None
    except InputError as error:
        raise InputError(f"in bootstrap replicate {number + 1}: {error}") from None


def bootstrap_shares(
    job: Job, build: TreeBuilder, source: Source, replicates: int, tree: Tree
) -> Measure | None:
    """The share of the replicates whose tree has each branch; one with no tree has no branch."""
    held: Counter[int] = Counter()
    done = failed = 0
    with job.monitor.stage("bootstrap"), job.monitor.until_time_limit():
        shared = (build, source, job.seed, job.effort)
        for clusters in job.map(_replicate, shared, range(replicates)):
            held.update(clusters or ())
            done, failed = done + 1, failed + (clusters is None)
            job.monitor.tick(done / replicates)
    note = f"{done:,} of {replicates:,} bootstrap replicates over {source.units}"
    job.notes.append(note + (f", of which {failed:,} had no tree" if failed else ""))
    shares = {cluster: held[cluster] / max(done, 1) for cluster in tree.clusters}
    return Measure("bootstrap share", shares, STRONG_BOOTSTRAP) if done else None
