"""The package's structure, as docs/developing.md gives it."""

import ast
import re
from graphlib import TopologicalSorter

from examples import ROOT
from gpuquartet.evidence.kinds import KINDS

PACKAGE = ROOT / "gpuquartet"
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    """Wherever the import stands, so also within functions and for types alone."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert "gpuquartet" not in ast.unparse(node), f"{module} must import relatively"
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*module.split(".")[: -node.level], *filter(None, [node.module])]
            for alias in node.names:
                places = (
                    [*base, alias.name],
                    [*base, alias.name, "__init__"],
                    base,
                    [*base, "__init__"],
                )
                yield next(name for place in places if (name := ".".join(place)) in MODULES)


def test_there_is_no_circle_of_imports():
    order = TopologicalSorter({module: set(imported_by(module)) for module in MODULES})
    assert len(list(order.static_order())) == len(MODULES)


def test_imports_point_down_the_documented_layers():
    section = (ROOT / "docs" / "developing.md").read_text().split("## Layers")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| (`.*?) \|", section)
    depth = {
        part: number
        for number, row in enumerate(rows)
        for part in re.findall(r"`(\w+)(?:/|\.py)`", row)
    }
    parts = {module.split(".")[0] for module in MODULES} - {"__init__", "__main__"}
    assert parts == depth.keys()
    for module in MODULES:
        for other in imported_by(module):
            own, used = module.split(".")[0], other.split(".")[0]
            if own != used and {own, used} <= parts:
                assert depth[own] < depth[used], f"{module} imports {other}"


def test_few_places_ask_what_the_data_are():
    kinds = {kind.__name__ for kind in KINDS} | {
        node.name
        for module, tree in MODULES.items()
        for node in tree.body
        if module.startswith("evidence.kinds.") and isinstance(node, ast.ClassDef)
    }
    asking = [
        module
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "isinstance"
        and kinds & set(re.findall(r"\w+", ast.unparse(node.args[1])))
    ]
    asking.append("evidence.kinds")  # whose one test is of every kind in turn
    assert len(asking) <= 12 and len(set(asking)) <= 4, asking


def test_only_the_command_spells_flags_and_only_a_caution_warns():
    flags = set(re.findall(r"--[a-z][a-z-]+", (PACKAGE / "cli" / "flags.py").read_text()))
    for module, tree in MODULES.items():
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and id(node) not in docstrings:
                spelled = flags.intersection(re.findall(r"--[a-z-]+", str(node.value)))
                assert module == "wording" or not str(node.value).startswith("warning:"), module
                assert not spelled or module.startswith("cli."), f"{module}: {node.value}"
