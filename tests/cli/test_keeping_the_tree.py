"""Once there is a tree, nothing that fails afterwards loses it."""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import gpuquartet as gq
from examples import ROOT

GENES = ROOT / "examples" / "simulated_genes.nwk"
PROGRAM = [sys.executable, "-m", "gpuquartet"]


@pytest.fixture(scope="module")
def newick():
    return gq.infer(GENES).tree.newick() + "\n"


def on_a_full_disk(folder, most_bytes, *flags):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    line = [*PROGRAM, "infer", GENES, *flags]
    return subprocess.run(line, preexec_fn=limit, cwd=folder, capture_output=True, text=True)


def test_a_checkpoint_that_cannot_be_saved_is_a_warning(tmp_path, newick):
    done = on_a_full_disk(tmp_path, 1000, "--checkpoint", "saved", "--quiet")
    assert (done.returncode, done.stdout, os.listdir(tmp_path)) == (0, newick, [])
    assert "warning: the checkpoint is out of date: cannot write saved" in done.stderr


def test_a_side_file_that_fails_costs_no_other(tmp_path, newick):
    flags = ["-o", "tree", "--json", "report", "--ties", "/dev/stdout"]
    done = on_a_full_disk(tmp_path, len(newick), *flags)
    assert done.returncode == 2 and "cannot write report" in done.stderr
    assert os.listdir(tmp_path) == ["tree"] and (tmp_path / "tree").read_text() == newick
    assert json.loads(done.stdout)["count"] == 1 and "proved optimal" in done.stderr


def test_a_tree_whose_file_fails_is_printed(tmp_path, newick):
    done = on_a_full_disk(tmp_path, 10, "-o", "tree")
    assert (done.returncode, done.stdout) == (2, newick) and "cannot write tree" in done.stderr
    done = on_a_full_disk(tmp_path, 10, "-o", "tree", "--json", "-")
    assert newick in done.stderr and json.loads(done.stdout)["optimal"]


@pytest.mark.parametrize(("error", "code"), [(MemoryError, 4), (RuntimeError("no font"), 2)])
def test_a_plot_that_fails(command, monkeypatch, newick, error, code):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(Figure, "savefig", fail)
    found, out, err = command("infer", GENES, "--plot", "x.png", "--ties", "ties")
    assert (found, out, os.listdir()) == (code, newick, ["ties"])
    assert ("no font" if code == 2 else "memory while writing x.png") in err


def test_a_step_that_fails_after_the_tree(command):
    Path("genes").write_text("((a:1,b:1):1,c:1,d:1,e:1);")
    code, out, err = command("infer", "genes", "-m", "buneman", "--lengths", "substitutions")
    assert code == 2 and "fully resolved" in err and "a later step failed" in err
    with pytest.raises(gq.InputError) as raised:
        gq.infer("genes", "buneman", lengths="substitutions")
    assert out == f"{raised.value.result.tree}\n"


def test_a_closed_pipe_does_not_lose_the_files(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    line = [*PROGRAM, "infer", GENES, "--quiet", "--json", tmp_path / "report"]
    assert subprocess.run(line, stdout=writing).returncode == 141
    os.close(writing)
    assert json.loads((tmp_path / "report").read_text())["optimal"]


def test_without_standard_error_the_summary_is_dropped(newick):
    line = [*PROGRAM, "infer", GENES]
    done = subprocess.run(line, preexec_fn=lambda: os.close(2), stdout=subprocess.PIPE, text=True)
    assert (done.returncode, done.stdout) == (0, newick)


def test_score_writes_trees_under_the_name_of_a_tree(command, newick):
    for name in ("scored.NWK", "scored.tsv"):
        assert command("score", GENES, "--tree", newick, "-o", name)[0] == 0
    assert Path("scored.NWK").read_text() == newick
    assert Path("scored.tsv").read_text().startswith("tree\tscore\t")


def test_an_outgroup_that_is_no_clade_gets_the_smallest_side_that_holds_it():
    result = gq.infer("((o1,(o2,o3)),((a,b),(c,d)));", outgroup=["o1", "o2"])
    assert result.tree.newick() == result.tree.rooted(["o1", "o2", "o3"]).newick()
    assert "which also has o3" in result.summary()


def test_a_tie_that_rests_on_rounding_says_so():
    genes = "[&W 0.7] ((a,b),c,d,e);[&W 1e-10] ((a,b),c,(d,e));"
    assert "3 trees tie once the weights are rounded" in gq.infer(genes).summary()
    assert "3 trees tie\n" in gq.infer("((a,b),c,d,e);").summary()


def test_a_control_character_in_a_name_leaves_the_picture_valid(tmp_path):
    for analyse in (gq.infer, gq.split_decomposition):
        analyse({("a\fb", "c", "d\x01", "e"): 1}).plot(tmp_path / "x.svg")
        assert "a b" in {node.text for node in ElementTree.parse(tmp_path / "x.svg").iter()}


def test_a_png_takes_the_resolution_that_the_budget_allows(tmp_path, monkeypatch):
    result = gq.infer(gq.simulate.model_tree(60, "caterpillar").newick())
    monkeypatch.setattr("gpuquartet.backend.Backend.room", lambda _: 3 << 20)
    result.plot(tmp_path / "x.png")
    assert 1 << 20 < imread(tmp_path / "x.png").size < 3 << 20
    monkeypatch.setattr("gpuquartet.backend.Backend.room", lambda _: 1 << 20)
    with pytest.raises(gq.LimitError, match="the plot needs"):
        result.plot(tmp_path / "x.png")
