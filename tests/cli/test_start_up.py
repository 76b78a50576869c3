"""A plain run loads little, since loading is most of its time."""

import re
import subprocess
import sys

import pytest

import gpuquartet as gq
from examples import messy_genes
from gpuquartet.patterns import regex

LIBRARIES = "cupy distributed array_api_compat matplotlib pandas scipy tqdm psutil numpy.ma"
STANDARD = "subprocess shutil logging"
OWN = """backend.cuda diagnostics flow_api given heuristics report.page report.annotated simulate
solve.resampling conservative.qstar evidence.kinds.sites evidence.kinds.weighted_genes"""
SQUARE = "4\na 0 1 3 3\nb 1 0 3 3\nc 3 3 0 1\nd 3 3 1 0\n"
SCRIPT = """import sys
from gpuquartet.cli import main
assert main(sys.argv[1:]) == 0
print(*sys.modules)"""


def loaded(folder, text, *flags):
    (folder / "input").write_text(text)
    words = "infer", "input", "-o", "tree", "--json", "report", "--quiet", *flags
    line = [sys.executable, "-c", SCRIPT, *words]
    names = subprocess.check_output(line, cwd=folder, text=True).split()
    return {name.removeprefix("gpuquartet.") for name in names}


def test_gene_trees_load_nothing_that_they_do_not_need(tmp_path):
    modules = loaded(tmp_path, "".join(f"{gene}\n" for gene in messy_genes(9, 30, 0)))
    assert "solve.solver" in modules
    assert not modules & {*LIBRARIES.split(), *STANDARD.split(), *OWN.split(), "conservative"}


def test_weighted_gene_trees_load_no_heavy_library(tmp_path):
    genes = gq.simulate.gene_trees(gq.simulate.model_tree(9), 30, sites=200)
    modules = loaded(tmp_path, "".join(f"{gene}\n" for gene in genes), "--weighting", "hybrid")
    assert "evidence.kinds.weighted_genes" in modules
    assert not modules & {*LIBRARIES.split(), *STANDARD.split()}


def test_the_buneman_tree_loads_no_search_and_no_proof(tmp_path):
    modules = loaded(tmp_path, SQUARE, "--method", "buneman")
    assert "conservative.buneman" in modules
    unneeded = "solve", "search", "evidence.gene_evidence", "numpy.random"
    assert not modules & {*LIBRARIES.split(), *STANDARD.split(), *OWN.split(), *unneeded}


def test_the_quick_exit_keeps_the_code_the_output_and_what_libraries_do_at_exit():
    script = """import atexit, sys
from gpuquartet.cli import command, commands
def run(options):
    atexit.register(print, "at exit")
    print("buffered")
    return 3
commands.COMMANDS["doctor"] = run
sys.exit(command())"""
    done = subprocess.run([sys.executable, "-c", script, "doctor"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (3, "buffered\nat exit\n", "")


def test_a_pattern_is_compiled_only_when_it_is_used():
    assert regex("a(b)", re.IGNORECASE).search("xAB")[1] == "B"
    faulty = regex("(")
    assert faulty.pattern == "("
    with pytest.raises(re.error):
        faulty.match("")
