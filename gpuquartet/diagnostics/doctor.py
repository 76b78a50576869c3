"""The report of `gpuquartet doctor`."""

import platform
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from .. import __version__, api, simulate
from ..backend import BACKENDS, Backend, host_backend_name, open_backend
from ..backend.cuda import CudaBackend
from ..backend.memory import format_size
from ..errors import BackendError, Error, LimitError
from ..reading import read
from . import inputs
from .cases import CASES, Case, Run
from .measure import agree, fill_of_launches, kernel_seconds

Say = Callable[[str], None]
CHECK_SIZES = (4, 13)  # for every type variant; the usual one is also checked as it is timed
SECONDS_FOR_A_SIZE = 1.0  # a case whose input takes longer to make and run grows no further
TIMED_GENES, FEWEST_TIMED_TAXA, MOST_TIMED_TAXA = 500, 80, 200


class _Trial(NamedTuple):
    size: int
    run: Run
    work: dict[str, tuple[float, str]]
    fill: dict[str, float]


def examine(say: Say) -> bool:
    """Whether every available backend is right."""
    say(f"gpuquartet {__version__}, Python {platform.python_version()}, {platform.platform()}")
    backends = []
    for name in BACKENDS:
        try:
            backends.append(backend := open_backend(name))
        except BackendError as error:
            say(f"{name}: {str(error).removeprefix(f'the {name} backend is ')}")
        else:
            room = f"{format_size(backend.room())} to use"
            say(f"{name}: works ({'; '.join([backend.describe(), room, *backend.passed_over])})")
    sound = [backend for backend in backends if _examine_backend(backend, say)]
    right = _time_inference([backend for backend in sound if backend.has_kernels], say)
    right &= len(sound) == len(backends)
    say("\nevery available backend is right" if right else "\nFAILED: please report this output")
    return right


def _examine_backend(backend: Backend, say: Say) -> bool:
    cases = CASES.values() if backend.has_kernels else ()
    say(f"\n{backend.name}:{' each kernel against its reference' * bool(cases)}")
    return all(
        [*(_examine_case(backend, case, say) for case in cases), _examine_proof(backend, say)]
    )


def _trial(backend: Backend, case: Case, size: int) -> _Trial:
    run, work = case.prepare(size, case.variants[0], True)
    with backend.clear_errors():
        fill = fill_of_launches(backend, run)
    return _Trial(size, run, work, {name: fill[name] for name in work})


def _grown(backend: Backend, case: Case, trial: _Trial) -> _Trial:
    """With more taxa, while that brings its kernels nearer to filling the device."""
    with suppress(LimitError):
        while min(trial.fill.values()) < 1:
            started = time.perf_counter()
            larger = _trial(backend, case, trial.size + max(2, trial.size // 7))
            if sum(larger.fill.values()) <= sum(trial.fill.values()):
                break
            trial = larger
            if time.perf_counter() - started > SECONDS_FOR_A_SIZE:
                break
    return trial


def _examine_case(backend: Backend, case: Case, say: Say) -> bool:
    usual = case.variants[0]
    kernels = ", ".join(case.prepare(CHECK_SIZES[-1], usual, False)[1])

    def is_right(run: Run, size: int, variant: str, judge: Backend) -> bool:
        with backend.clear_errors():
            if not (same := agree(run(backend), run(judge))):
                say(f"  {kernels:<24} WRONG for {size} taxa of type {variant}")
        return same

    try:
        for size in CHECK_SIZES:
            for variant in case.variants:
                if not is_right(case.prepare(size, variant, False)[0], size, variant, Backend()):
                    return False
        trial, judge = _trial(backend, case, case.timing_size), Backend()
        # The references are too slow for what fills a GPU, so the CPU's kernels judge that.
        if backend.name == "cuda" and host_backend_name() == "cpu":
            trial, judge = _grown(backend, case, trial), open_backend("cpu")
        if not is_right(trial.run, trial.size, usual, judge):
            return False
        with backend.clear_errors():
            seconds = kernel_seconds(backend, trial.run)
    except Error as error:
        say(f"  {kernels:<24} FAILED: {error}")
        return False
    for name, (amount, unit) in trial.work.items():
        rate, fill = amount / seconds[name], trial.fill[name]
        shortfall = f", which fill {fill:.0%} of the device" * (fill < 1)
        say(f"  {name:<24} right  {rate:8.2e} {unit}/s, {trial.size} taxa{shortfall}")
    return True


def _examine_proof(backend: Backend, say: Say) -> bool:
    """Two exact methods that share no step must find the same tree."""
    genes = inputs.gene_trees(12, 40)
    try:
        proved, exact = (
            api.infer(genes, m, backend=backend.name) for m in ("optimal", "subset-dp")
        )
    except Error as error:
        say(f"  {'a whole proof':<24} FAILED: {error}")
        return False
    right = proved.tree == exact.tree and proved.optimal_trees == exact.optimal_trees
    verdict = f"right  {sum(proved.seconds.values()):.2f} s, 12 taxa" if right else "WRONG"
    say(f"  {'a whole proof':<24} {verdict}")
    return right


def _time_inference(backends: list[Backend], say: Say) -> bool:
    """The same input on each backend, and larger where there is a large GPU to feed."""
    if not backends:
        return True
    taxa = FEWEST_TIMED_TAXA
    if isinstance(first := backends[0], CudaBackend):
        taxa = min(max(taxa, 2 * first.multiprocessors), MOST_TIMED_TAXA)
    genes = read(simulate.gene_trees(simulate.model_tree(taxa), TIMED_GENES))
    say(f"\na whole inference from {TIMED_GENES} gene trees of {taxa} taxa")
    answers = set()
    for backend in backends:
        try:
            # A GPU's first run compiles whatever kernels this input adds.
            for _ in range(1 + (backend.name == "cuda")):
                started = time.perf_counter()
                result = api.infer(genes, backend=backend.name)
                seconds = time.perf_counter() - started
        except Error as error:
            say(f"  {backend.name:<6} FAILED: {error}")
            return False
        answers.add(result.score)
        stages = ", ".join(f"{stage} {spent:.2f}" for stage, spent in result.seconds.items())
        claim = "proved optimal" if result.optimal else "not proved"
        say(f"  {backend.name:<6} {seconds:6.2f} s, score {result.score:,}, {claim} ({stages})")
    if len(answers) > 1:
        say("  WRONG: the scores differ")
    return len(answers) == 1
