"""The errors that gpuquartet raises, each with the exit code that the command gives it."""


class Error(Exception):
    """Base class of every error that gpuquartet raises on purpose."""

    exit_code = 2
    result: object = None  # where a step failed after the tree was found, the result until then


class InputError(Error):
    """Bad input or usage, or an output that cannot be written."""


class BackendError(Error):
    """A backend, a cluster or an optional library is unavailable or has failed."""


class NoTreeError(Error):
    """The method has no tree for this input."""

    exit_code = 3


class LimitError(Error):
    """The work is past a stated limit or the memory budget."""

    exit_code = 4
