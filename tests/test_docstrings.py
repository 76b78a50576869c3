"""`help()` must be enough to use the library, so what it shows is checked and run."""

import doctest
import inspect
import pkgutil
import re
import textwrap
from importlib import import_module
from pathlib import Path
from typing import Unpack, get_origin

import pytest

import gpuquartet as gq
from gpuquartet.api import InferOptions
from gpuquartet.methods import METHODS

PUBLIC = [
    getattr(module, name)
    for module in (gq, gq.bounds, gq.clusters, gq.simulate)
    for name in module.__all__
]
FUNCTIONS = [each for each in PUBLIC if inspect.isfunction(each)]
MODULES = {
    module.name: Path(module.module_finder.find_spec(module.name).origin).read_text("utf-8")
    for module in pkgutil.walk_packages(gq.__path__, "gpuquartet.")
    if ".kernels" not in module.name
}
SHOWN_FORMATS = {
    "alignments": gq.Alignment,
    "concordance": gq.QuartetWeights,
    "distance_pairs": gq.Distances,
    "distance_tables": gq.Distances,
    "distances": gq.Distances,
    "gene_trees": gq.GeneTrees,
    "nexus_alignment": gq.Alignment,
    "phylip_alignment": gq.Alignment,
}


def described(function):
    """The names that start the entries of a docstring."""
    entries = re.findall(r"^ {4}((?:\w+, )*\w+): ", inspect.getdoc(function), re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_public_function_tells_its_parameters_and_result_and_has_an_example(function):
    parameters = inspect.signature(function).parameters
    assert set(parameters) - {"options"} <= described(function)
    assert "Returns:" in function.__doc__
    assert re.search(rf">>> .*\b{function.__name__}\(", function.__doc__)
    assert all(each.annotation is not each.empty for each in parameters.values())
    if "options" in parameters:
        assert get_origin(parameters["options"].annotation) is Unpack


def test_the_help_of_infer_has_every_keyword_and_method():
    for_reading = set(re.findall(r"\w+", gq.infer.__doc__)) & described(gq.read)
    assert set(InferOptions.__annotations__) <= described(gq.infer) | for_reading
    assert set(METHODS) <= set(re.findall(r'"([\w-]+)"', gq.infer.__doc__))


@pytest.mark.parametrize("name", [name for name, text in MODULES.items() if ">>> " in text])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(import_module(name), extraglobs={"gq": gq})
    assert (failed, tried) == (0, MODULES[name].count(">>> "))


@pytest.mark.parametrize(("reader", "kind"), SHOWN_FORMATS.items())
def test_the_format_that_a_reader_shows_is_read(reader, kind, tmp_path):
    shown = import_module(f"gpuquartet.io.{reader}").__doc__.rpartition(":\n\n")[2]
    (tmp_path / "shown").write_text(textwrap.dedent(shown))
    assert isinstance(gq.read(tmp_path / "shown"), kind)
