"""Kernel sources and their signatures, which drive and guard every launcher."""

import os
import re
import sys
from collections.abc import Mapping
from functools import cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

HEADERS = ("portable.cuh", "ranks.cuh", "scores.cuh", "arcs.cuh")
DTYPES: dict[str, Any] = {
    "u8": np.dtype(np.uint8),
    "i16": np.dtype(np.int16),
    "i32": np.dtype(np.int32),
    "u32": np.dtype(np.uint32),
    "i64": np.dtype(np.int64),
    "f32": np.dtype(np.float32),
    "f64": np.dtype(np.float64),
}
_PARAMETER = re.compile(r"\b(?:(In|Out)\((\w+),((?:[^()]|\([^()]*\))*)\)|(\w+))\s+(\w+)\s*[,)]")
_CONSTANT = re.compile(r"constexpr i32 (\w+) = (?:MANY_LANES \? )?(\d+)\b")
_IN_SHAPES = {"_": None} | {f"choose{k}": lambda n, k=k: comb(n, k) for k in (2, 3, 4)}


class Parameter(NamedTuple):
    name: str
    type: str
    shape: str | None  # an expression, or None for a scalar
    written: bool


@cache
def kernel_folder() -> str:
    """Where the build put the sources; an editable install keeps them apart from the Python."""
    folders = sys.modules["gpuquartet"].__path__
    places = [os.path.join(folder, "kernels") for folder in folders]
    places.append(os.path.join(folders[0], os.pardir, "kernels"))
    return next(filter(os.path.isdir, places), places[0])


@cache
def _files() -> dict[str, str]:
    """By name: a clone keeps the kernels in groups, and an install in one folder."""
    found = os.walk(kernel_folder())
    return {file: os.path.join(folder, file) for folder, _, files in found for file in files}


@cache
def _text_of(file: str) -> str:
    with open(_files()[file], encoding="utf-8") as source:
        return source.read()


def _constants_in(text: str) -> dict[str, int]:
    return {key: int(value) for key, value in _CONSTANT.findall(text)}


@cache
def _header_constants() -> dict[str, int]:
    return _constants_in("\n".join(map(_text_of, HEADERS)))


def kernel_names() -> list[str]:
    return sorted(file[:-3] for file in _files() if file.endswith(".cu"))


def _fits(shape: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    return len(shape) == len(wanted) and all(
        size in (None, actual) for size, actual in zip(wanted, shape, strict=True)
    )


class Kernel:
    """One `.cu` file. `constants` are its `constexpr i32` values as a GPU build sees them."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.text = _text_of(f"{name}.cu")
        listed = re.search(r"\nVARIANTS\((.*)\)", f"\n{self.text}")
        self.variants = listed[1].replace(" ", "").split(",") if listed else ["void"]
        self.constants = _header_constants() | _constants_in(self.text)
        start = self.text.index(f"KERNEL({name},") + len(f"KERNEL({name},")
        self.parameters = [
            Parameter(
                argument,
                element or scalar,
                f"({shape},)" if kind else None,
                kind == "Out",
            )
            for kind, element, shape, scalar, argument in _PARAMETER.findall(
                self.text[start : self.text.index("{", start)]
            )
        ]
        self._names = {parameter.name for parameter in self.parameters}
        self._scope = _IN_SHAPES | self.constants
        shapes = ",".join(str(parameter.shape) for parameter in self.parameters)
        self._shapes = compile(f"({shapes},)", name, "eval")

    def source(self, variant: str) -> str:
        """The headers are joined in, since CuPy's cache would not notice a change to them."""
        return "\n".join([*map(_text_of, HEADERS), f"typedef {variant} T;", self.text])

    def bind(self, arguments: Mapping[str, Any], array_type: type) -> tuple[str, list[Any]]:
        """Check the arguments, and give the type variant and the values in order.

        Neither CuPy nor C checks anything, so a mistake here would corrupt memory silently.
        """
        if arguments.keys() != self._names:
            raise TypeError(f"{self.name} takes {[p.name for p in self.parameters]}")
        shapes = eval(self._shapes, self._scope, arguments)  # from the kernel's own source
        variant = "void"
        values = []
        for (name, element, _, _), wanted in zip(self.parameters, shapes, strict=True):
            value = arguments[name]
            if wanted is None:
                values.append(
                    DTYPES[element].type(value if element == "f64" else value.__index__())
                )
                continue
            if not isinstance(value, array_type):
                raise TypeError(f"{self.name}: {name} is not an array of this backend")
            array: Any = value
            dtype, shape = array.dtype, array.shape
            if element == "T" and variant == "void":
                variant = next((v for v in self.variants if DTYPES[v] == dtype), "void")
            if dtype != DTYPES.get(variant if element == "T" else element, np.void):
                raise TypeError(f"{self.name}: {name} cannot be {dtype}")
            if shape != wanted and not _fits(shape, wanted):
                raise TypeError(f"{self.name}: {name} has shape {shape}, not {wanted}")
            if not array.flags.c_contiguous:
                raise TypeError(f"{self.name}: {name} is not contiguous")
            values.append(array)
        return variant, values


@cache
def kernel(name: str) -> Kernel:
    return Kernel(name)
