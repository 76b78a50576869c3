"""The command: arguments in, text out."""

import atexit
import gc
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress

from ..errors import Error, LimitError
from ..wording import Caution
from .messages import tell

INTERRUPTED, CLOSED_PIPE = 130, 141  # as shells report those signals
OBJECTS_BETWEEN_COLLECTIONS = 100_000  # more than later imports make


def command() -> int:
    """The whole of a process, whose exit code the result is. Other callers use `main`."""
    codes: list[int] = []
    atexit.register(_exit_at_once, codes)  # before any library's, so that it runs after them
    codes.append(main())
    return codes[0]


def _exit_at_once(codes: list[int]) -> None:
    """Freeing every module, as Python would now, is a twentieth of a small run."""
    with suppress(OSError, ValueError):
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        if codes:
            os._exit(codes[0])


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrix products here are small, and idle BLAS threads spin on the kernels' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    try:
        gc.disable()  # collecting while modules load only slows the start
        from ..backend.memory import reuse_freed_memory
        from .arguments import parse_arguments
        from .commands import COMMANDS

        reuse_freed_memory()
        gc.freeze()
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()
        options = parse_arguments(arguments)
        words = sys.argv[1:] if arguments is None else arguments
        options["command_line"] = shlex.join(["gpuquartet", *words])
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(Caution(f"{message}"))
            return COMMANDS[options.pop("command")](options) or 0
    except Error as error:
        tell(f"gpuquartet: {error}")
        return error.exit_code
    except MemoryError:
        tell("gpuquartet: ran out of memory; use smaller input or a machine with more")
        return LimitError.exit_code
    except KeyboardInterrupt:
        tell("gpuquartet: interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return CLOSED_PIPE
