"""Compiles as `cupy.RawModule` does, with the options that CuPy adds, but without a GPU."""

import io
import os
import re
from contextlib import suppress
from typing import NamedTuple
from unittest.mock import patch

from gpuquartet.backend.cuda import NVRTC_OPTIONS


class Compiled(NamedTuple):
    code: bytes
    log: str  # with what ptxas says of registers, spills and shared memory
    options: tuple[str, ...]  # all that NVRTC was given


class _NothingToLoadInto(Exception):
    pass


def compile_through_cupy(source, architecture, options=NVRTC_OPTIONS, *, to_ptx=False):
    """CuPy asks the device only for its architecture, and to load the result."""
    from cupy._core import core
    from cupy.cuda import compiler

    log, given, loaded = io.StringIO(), [], []
    run_nvrtc = compiler._NVRTCProgram.compile
    choose_target = compiler._get_arch_for_options_for_nvrtc.__wrapped__

    class Module:
        def _set_mapping(self, names):
            assert not names

        def load(self, code):
            loaded.append(code)
            raise _NothingToLoadInto

    def recording(program, options, log_stream=None):
        given.append(options)
        return run_nvrtc(program, options, log_stream)

    with (
        patch.dict(os.environ, CUPY_CACHE_IN_MEMORY="1"),
        patch.object(compiler, "_use_ptx", to_ptx),
        patch.object(compiler, "_get_arch", lambda: str(architecture)),
        patch.object(compiler, "_get_arch_for_options_for_nvrtc", choose_target),
        patch.object(compiler._NVRTCProgram, "compile", recording),
        patch.object(compiler.function, "Module", Module),
        suppress(_NothingToLoadInto),
    ):
        core.compile_with_cache(
            source, (*options, "--ptxas-options=-v"), prepend_cupy_headers=False, log_stream=log
        )
    return Compiled(loaded[0], log.getvalue(), given[-1])


def computes_in_float64(source):
    """Whether a GPU's float64 units do any of the work. Loads, stores and copies need none."""
    ptx = compile_through_cupy(source, 80, to_ptx=True).code.decode()
    operations = re.findall(r"^\s+(?:@\S+ )?(\w+)\S*\.f64\b", ptx, re.MULTILINE)
    return not {"ld", "st", "mov", "selp"}.issuperset(operations)
