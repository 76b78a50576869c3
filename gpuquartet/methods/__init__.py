"""Each method's name, input, options and function. A function is imported when it is asked for."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from ..errors import InputError
from ..limits import check_whole


class Method(NamedTuple):
    function: str  # module.name in this package; it takes a Job, the data and the options
    summary: str
    options: tuple[str, ...] = ()
    needs_distances: bool = False

    def load(self) -> Callable[..., Any]:
        module, name = self.function.split(".")
        function: Callable[..., Any] = getattr(import_module(f"{__name__}.{module}"), name)
        return function


METHODS = {
    "optimal": Method(
        "optimal.optimal",
        "the best binary tree found, with a proof or a bound",
        ("tie", "constraint"),
    ),
    "search": Method("optimal.search", "the same search, with no proof", ("constraint",)),
    "subset-dp": Method("optimal.subset_dp", "exact, over all subsets of up to 28 taxa", ("tie",)),
    "constrained": Method(
        "constrained.constrained",
        "the best tree from the splits in --splits",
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
        "heuristic.puzzling", "quartet puzzling, majority consensus", ("replicates",)
    ),
    "buneman": Method(
        "conservative.buneman", "branches that every quartet supports", ("min_weight",)
    ),
    "anchored-buneman": Method(
        "conservative.anchored",
        "branches that one taxon's quartets support",
        ("anchor", "min_weight"),
    ),
    "refined-buneman": Method(
        "conservative.refined",
        "branches whose n - 3 worst quartets are good on average",
        ("min_weight",),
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
        "conservative.short_quartet", "from quartets of close taxa, verified", (), True
    ),
    "nj": Method("heuristic.nj", "neighbour joining"),
}


def method_options(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked, and without those that are None, which asks for the default."""
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose {', '.join(METHODS)}")
    known = {option for method in METHODS.values() for option in method.options}
    options = {key: value for key, value in given.items() if value is not None or key not in known}
    for option in options:
        if option not in METHODS[name].options:
            takers = [other for other, method in METHODS.items() if option in method.options]
            flag = f"--{option.replace('_', '-')}"
            raise InputError(
                f"{flag} is for {', '.join(takers)}, not {name}"
                if takers
                else f"unknown option {option!r}"
            )
    check_min_weight(options.get("min_weight", 0))
    check_whole("the number of replicates", options.get("replicates"), 1)
    return options


def check_min_weight(min_weight: float) -> None:
    if not min_weight >= 0:
        raise InputError(f"the minimum weight must be 0 or more, not {min_weight}")
