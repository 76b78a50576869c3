"""Each method's name, input, options and function. A function is imported when it is asked for."""

from collections.abc import Callable, Mapping
from importlib import import_module
from math import comb
from typing import Any, NamedTuple, TypedDict

from ..backend import Workload
from ..errors import InputError
from ..evidence.base import Cost, Evidence, Source
from ..findings import Answer
from ..limits import check_whole
from ..model.tree import Tree
from ..run.job import Job

MOST_RANKED = 10_000


class MethodOptions(TypedDict, total=False):
    """The keywords of single methods. Trees and splits may be paths or objects."""

    constraint: Any
    tie: int | None
    rivals: bool | None
    top: int | None
    compare: bool | None
    splits: Any
    max_degree: int | None
    objective: str | None
    unresolved: float | str | None
    fans: Any
    min_confidence: float | None
    separation: float | None
    replicates: int | None
    min_weight: float | None
    anchor: str | None
    cleaning: bool | None
    complete_with: Any


def _on_a_table(cost: Cost) -> float:
    return cost.table + 5e-8 * comb(cost.n, 4)


def _by_scanning(cost: Cost) -> float:
    return cost.scan or _on_a_table(cost)


class Method(NamedTuple):
    function: str  # module.name in this package; it takes a Job, evidence and the options
    summary: str
    options: tuple[str, ...] = ()
    # Rough, and on two cores. They decide only whether a GPU is worth starting.
    seconds: Callable[[Cost], float] = _on_a_table
    needs_distances: bool = False

    def workload(self, cost: Cost, runs: float = 1) -> Workload:
        scans_distances = self.seconds is _by_scanning and cost.scan
        seconds = runs * (cost.setup + self.seconds(cost))
        return Workload(seconds, 1 if scans_distances else cost.float64)

    def answer(self, job: Job, source: Source, **options: Any) -> tuple[Answer, Evidence | None]:
        """Also gives the evidence that the function was handed, if it takes any."""
        module, name = self.function.split(".")
        function = getattr(import_module(f"{__name__}.{module}"), name)
        evidence = None if self.needs_distances else source.evidence(job)
        with job.monitor.stage(name.replace("_", "-")):
            return function(job, evidence or source, **options), evidence

    def tree(self, job: Job, source: Source, **options: Any) -> Tree:
        tree = self.answer(job, source, **options)[0].tree
        assert tree is not None
        return tree


METHODS = {
    "optimal": Method(
        "optimal.optimal",
        "the best binary tree found, with a proof or a bound",
        ("tie", "constraint", "rivals", "top", "compare"),
    ),
    "search": Method("optimal.search", "the same search, with no proof", ("constraint", "compare")),
    "subset-dp": Method(
        "optimal.subset_dp",
        "exact, over all subsets of up to 28 taxa",
        ("tie", "rivals", "top"),
        lambda cost: 1e-10 * 3.0 ** min(cost.n, 40),
    ),
    "constrained": Method(
        "constrained.constrained",
        "the best tree from a given set of splits",
        ("splits", "max_degree", "objective", "unresolved", "fans", "tie"),
    ),
    "two-thirds": Method(
        "constrained.two_thirds", "the best tree that has no lightest quartet", ("tie",)
    ),
    "geometric": Method(
        "heuristic.geometric",
        "semidefinite embedding and clustering",
        ("min_confidence", "separation"),
    ),
    "puzzling": Method(
        "heuristic.puzzling",
        "quartet puzzling, majority consensus",
        ("replicates",),
        lambda cost: cost.table + 4e-6 * comb(cost.n, 4),
    ),
    "buneman": Method(
        "conservative.buneman",
        "branches that every quartet supports",
        ("min_weight",),
        _by_scanning,
    ),
    "anchored-buneman": Method(
        "conservative.anchored_buneman",
        "branches that one taxon's quartets support",
        ("anchor", "min_weight"),
        _by_scanning,
    ),
    "refined-buneman": Method(
        "conservative.refined_buneman",
        "branches whose n - 3 worst quartets are good on average",
        ("min_weight",),
        _by_scanning,
    ),
    "c-tree": Method(
        "conservative.c_tree", "the most resolved of the Buneman family", ("cleaning", "min_weight")
    ),
    "qstar": Method(
        "conservative.qstar",
        "the largest tree-like set of dominant quartets",
        ("complete_with", "min_weight"),
    ),
    "naive": Method(
        "conservative.naive", "the tree with exactly the dominant quartets, if there is one"
    ),
    "short-quartet": Method(
        "conservative.short_quartet",
        "from quartets of close taxa, verified",
        (),
        _by_scanning,
        True,
    ),
    "nj": Method(
        "heuristic.nj", "neighbour joining", (), lambda cost: cost.score + 1e-9 * cost.n**3
    ),
}


def method_options(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked, and without those that are None, which asks for the default."""
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose {', '.join(METHODS)}")
    known = MethodOptions.__annotations__
    options = {key: value for key, value in given.items() if value is not None or key not in known}
    for option in options:
        if option not in METHODS[name].options:
            takers = [other for other, method in METHODS.items() if option in method.options]
            raise InputError(
                f"`{option}` is for {', '.join(takers)}, not {name}"
                if takers
                else f"unknown option {option!r}"
            )
    check_min_weight(options.get("min_weight", 0))
    check_whole("the number of replicates", options.get("replicates"), 1)
    check_whole("`top`", options.get("top"), 1, MOST_RANKED)
    if options.get("compare") and "constraint" not in options:
        raise InputError("`compare` tests a `constraint`; to compare trees, give them to score")
    return options


def check_min_weight(min_weight: float) -> None:
    if not min_weight >= 0:
        raise InputError(f"the minimum weight must be 0 or more, not {min_weight}")
