"""The report of `gpuquartet doctor`."""

import platform
from collections.abc import Callable

from .. import __version__, api
from ..backend import BACKENDS, Backend, open_backend
from ..backend.memory import format_size
from ..errors import BackendError, Error
from . import inputs
from .cases import CASES, Case
from .measure import agree, kernel_seconds

CHECK_SIZES = (4, 13)  # for every type variant; the usual one is also checked as it is timed


def examine(say: Callable[[str], None]) -> bool:
    """Whether every available backend is right."""
    say(f"gpuquartet {__version__}, Python {platform.python_version()}, {platform.platform()}")
    backends = []
    for name in BACKENDS:
        try:
            backends.append(backend := open_backend(name))
        except BackendError as error:
            say(f"{name}: {str(error).removeprefix(f'the {name} backend is ')}")
        else:
            say(f"{name}: works ({backend.describe()}; {format_size(backend.room())} to use)")
    right = True
    for backend in backends:
        say(
            f"\n{backend.name}: each kernel against its reference"
            if backend.has_kernels
            else "\nnumpy:"
        )
        for case in CASES.values() if backend.has_kernels else ():
            right &= _examine_case(backend, case, say)
        right &= _examine_proof(backend, say)
    say("\nevery available backend is right" if right else "\nFAILED: please report this output")
    return right


def _examine_case(backend: Backend, case: Case, say: Callable[[str], None]) -> bool:
    trials = [(size, variant) for size in CHECK_SIZES for variant in case.variants]
    run, work = case.prepare(case.timing_size, case.variants[0], True)
    try:
        with backend.clear_errors():
            for size, variant in [*trials, (case.timing_size, case.variants[0])]:
                checked = run if size == case.timing_size else case.prepare(size, variant, False)[0]
                if not agree(checked(backend), checked(Backend())):
                    say(f"  {', '.join(work):<24} WRONG for {size} taxa of type {variant}")
                    return False
            seconds = kernel_seconds(backend, run)
    except Error as error:
        say(f"  {', '.join(work):<24} FAILED: {error}")
        return False
    for name, (amount, unit) in work.items():
        say(f"  {name:<24} right  {amount / seconds[name]:8.2e} {unit}/s, {case.timing_size} taxa")
    return True


def _examine_proof(backend: Backend, say: Callable[[str], None]) -> bool:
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
    say(f"  {'a whole proof':<24} {'right' if right else 'WRONG'}")
    return right
