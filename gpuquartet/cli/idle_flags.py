"""Flags that are accepted, and that the rest of the command line leaves with nothing to do."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..report.plot.look import CHOICES
from ..wording import Caution

_SEARCHES = ("optimal", "search")


def _conditions(options: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], bool, str]]:
    """Some flags, whether they are idle, and when that is."""
    method, backend = options.get("method", "optimal"), options.get("backend", "auto")
    weighs_support = options.get("weighting") in ("support", "hybrid", "span")
    uses_support = "min_support" in options or weighs_support
    yield (
        ("support_scale", "support_field"),
        not uses_support,
        "without --min-support, or --weighting support, hybrid or span",
    )
    yield (*CHOICES, "italic", "title"), "plot" not in options, "without --plot"
    yield ("effort",), method not in _SEARCHES, f"on {method}"
    resamples = "bootstrap" in options or "gene_replicates" in options
    yield ("time_limit",), method not in _SEARCHES and not resamples, f"on {method}"
    saves_nothing = method in ("nj", "geometric", "short-quartet") and not resamples
    yield ("checkpoint",), saves_nothing, f"on {method}"
    yield ("threads",), backend not in ("auto", "cpu", "cuda"), f"on the {backend} backend"
    yield ("max_distance",), options.get("model") == "parsimony", "with --model parsimony"
    has_windows = "windows" in options or "window_plot" in options
    yield ("window_size",), not has_windows, "without --windows or --window-plot"
    yield ("fans",), options.get("objective") == "splits", "on the tree with --objective splits"


def idle_flag_warnings(options: Mapping[str, Any]) -> Iterator[str]:
    for flags, is_idle, when in _conditions(options):
        for flag in flags:
            if is_idle and flag in options:
                yield Caution(f"--{flag.replace('_', '-')} has no effect {when}")
