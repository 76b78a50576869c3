"""Runs the stand-in device's launches in the checked build; see checked/threads.h."""

import hashlib
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from stand_in import run_on_cpu

from examples import ROOT
from gpuquartet.backend import signature

FLAGS = {
    "thread": ["-fsanitize=thread"],
    "address": ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
}
HEADERS = [
    ROOT / "tests/checked/threads.h",
    ROOT / "kernels/cpu/entry.h",
    *sorted(ROOT.glob("kernels/*.cuh")),
]
ENVIRONMENT = {
    "TSAN_OPTIONS": "halt_on_error=1 atexit_sleep_ms=0",
    "ASAN_OPTIONS": "detect_leaks=0",
}
# Of a long launch. Its last blocks have the longest rows, and those between are like the blocks of
# the shorter launches that smaller sizes make. EVERY_BLOCK=1 leaves none out.
FIRST_BLOCKS, LAST_BLOCKS = 64, 160


class SanitizerReport(AssertionError):
    pass


@cache
def program(name, text, variants, sanitizer):
    teams = range(2 if sanitizer == "thread" else 1)
    source, table = f'#define CHECKED_TEAMS {len(teams)}\n#include "threads.h"\n', []
    for team in teams:
        source += f"namespace team{team} {{\n"
        source += "".join(f'#include "{header}"\n' for header in signature.HEADERS)
        for variant in variants:
            source += f"namespace with_{variant} {{\ntypedef {variant} T;\n{text}\n"
            source += (
                f"void entry(i64 first, const i64* cells) {{ call({name}, first, 0, cells); }}"
            )
            source += "\n}\n"
        source += "}\n"
    for variant in variants:
        entries = ", ".join(f"team{team}::with_{variant}::entry" for team in teams)
        table.append(f'{{"{variant}", team0::with_{variant}::THREADS, {{{entries}}}}}')
    source += f"const Variant variants[] = {{{', '.join(table)}}};\n"
    source += "int main(int argc, char** argv) { return run(variants, argc, argv); }\n"
    digest = hashlib.sha256((source + "".join(map(Path.read_text, HEADERS))).encode()).hexdigest()
    path = ROOT / "build" / "checked" / f"{name}-{sanitizer}-{digest[:12]}"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = f"{path}.{os.getpid()}"
        includes = [f"-I{ROOT / 'kernels'}", f"-I{ROOT / 'tests/checked'}"]
        compiler = [
            os.environ.get("CXX", "c++"),
            "-std=c++17",
            "-Og",
            "-g1",
            "-pthread",
            *FLAGS[sanitizer],
        ]
        subprocess.run(
            [*compiler, *includes, "-xc++", "-", "-o", draft], input=source.encode(), check=True
        )
        os.replace(draft, path)
    return path


def runner(sanitizer, edit=lambda text: text):
    """`edit` changes a kernel's text, to show that the sanitizers catch the change."""

    def run(kernel, variant, first_block, blocks, values):
        path = program(kernel.name, edit(kernel.text), tuple(kernel.variants), sanitizer)
        skipped = (
            0 if os.environ.get("EVERY_BLOCK") else max(0, blocks - FIRST_BLOCKS - LAST_BLOCKS)
        )
        if skipped:
            run_on_cpu(kernel, variant, first_block + FIRST_BLOCKS, skipped, values)
        with tempfile.TemporaryDirectory() as folder:
            words = []
            for number, value in enumerate(values):
                if isinstance(value, np.memmap):
                    words.append(f"@{value.filename}")
                elif isinstance(value, np.ndarray):
                    words.append(f"{folder}/{number}")
                    value.tofile(words[-1])
                else:
                    words.append(f"={int.from_bytes(value.tobytes(), 'little', signed=True)}")
            # The sanitizers' fixed shadow addresses clash with newer kernels' randomised layouts.
            grid = map(str, (first_block, blocks, FIRST_BLOCKS, skipped))
            line = ["setarch", "-R", path, variant, *grid, *words]
            done = subprocess.run(
                line, env=os.environ | ENVIRONMENT, capture_output=True, text=True, timeout=600
            )
            if done.returncode:
                raise SanitizerReport(f"{kernel.name}: {done.stderr[:4000]}")
            for parameter, value, word in zip(kernel.parameters, values, words, strict=True):
                if parameter.written and not word.startswith("@"):
                    value[...] = np.fromfile(word, value.dtype).reshape(value.shape)

    return run
