"""Prints every requirement of the package and its extra `all`, pinned to its lowest version."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
names = extras["all"][0].partition("[")[2].rstrip("]").split(",")
for requirement in project["dependencies"] + [each for name in names for each in extras[name]]:
    print(requirement.partition(";")[0].replace(">=", "=="))
