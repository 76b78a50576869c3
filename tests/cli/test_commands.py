import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gpuquartet as gq
from examples import ROOT
from gpuquartet.diagnostics import cases, doctor
from gpuquartet.methods import METHODS

GENES = ROOT / "examples" / "simulated_genes.nwk"
PROGRAM = [sys.executable, "-m", "gpuquartet"]
REPORT = {"schema", "method", "backend", "taxa", "tree", "score", "total_weight", "upper_bound"}
REPORT |= {"optimal", "optimal_trees", "rounding", "splits", "seconds"}


def test_infer_score_and_quartets_agree(command):
    code, out, err = command(
        "infer", GENES, "--json", "r.json", "--table", "t.tsv", "--ties", "ties.json"
    )
    report = json.loads(Path("r.json").read_text())
    assert (
        code == 0
        and out == report["tree"] + "\n"
        and "proved optimal" in err
        and report.keys() >= REPORT
    )
    assert (report["schema"], report["optimal"], report["upper_bound"]) == (
        1,
        True,
        report["score"],
    )
    header, *rows = Path("t.tsv").read_text().splitlines()
    assert header.startswith(
        "taxa\tq1\tq2\tq3\tf1\tf2\tf3\tpp1\tpp2\tpp3\tgenes\tlength\tpolytomy_p"
    )
    assert len(rows) == len(report["splits"]) == len(report["taxa"]) - 3
    assert json.loads(Path("ties.json").read_text())["count"] == report["optimal_trees"] == 1

    Path("trees.nwk").write_text(out + f"({','.join(report['taxa'])});")
    assert command("quartets", GENES, "-o", "q.txt", "--quiet") == (0, "", "")
    for source in (GENES, "q.txt"):
        scores = json.loads(command("score", source, "--tree", "trees.nwk", "--json", "-")[1])
        assert [tree["score"] for tree in scores["trees"]] == [report["score"], 0]
        assert scores["score"] == report["score"]
    assert (
        command("score", GENES, "--tree", "trees.nwk")[1]
        .splitlines()[1]
        .startswith(f"1\t{report['score']}\t")
    )


@pytest.mark.parametrize("method", METHODS)
def test_every_method_from_an_alignment(command, method):
    shape = ["--taxa", 7, "--branch-length", 0.08, "--save-tree", "model.nwk"]
    assert command("simulate", "alignment", *shape, "--sites", 5000, "-o", "a.fasta")[0] == 0
    extra = {
        "constrained": ["--splits", "model.nwk"],
        "qstar": ["--qstar", "q.txt", "--complete-with", "nj"],
    }
    code, out, _ = command(
        "infer",
        "a.fasta",
        "-m",
        method,
        "--outgroup",
        "t1",
        "--table",
        "t.tsv",
        "--json",
        "r.json",
        *extra.get(method, []),
    )
    assert code == 0 and gq.read(out)[0].is_binary
    assert (
        method == "geometric" or gq.read(out)[0] == gq.read("model.nwk")[0]
    )  # it is not consistent
    assert method != "qstar" or len(gq.read("q.txt")) == 35


def test_distances_splits_and_individuals(command):
    command("simulate", "tree", "--taxa", 6, "--branch-length", 0.1, "-o", "model.nwk")
    command(
        "simulate",
        "alignment",
        "--tree",
        "model.nwk",
        "--sites",
        3000,
        "--model",
        "kimura",
        "-o",
        "a.fa",
    )
    assert command("distances", "a.fa", "--model", "kimura", "-o", "d.phy")[0] == 0
    assert gq.read("d.phy").matrix == pytest.approx(gq.distances("a.fa", "kimura").matrix)
    code, out, err = command(
        "splits", "d.phy", "--min-weight", 0.02, "--table", "s.tsv", "--plot", "s.png"
    )
    assert code == 0 and "nsplits=9" in out and "9 splits, fit" in err
    assert len(Path("s.tsv").read_text().splitlines()) == 10
    command(
        "simulate",
        "genes",
        "--tree",
        "model.nwk",
        "--genes",
        900,
        "--individuals",
        2,
        "--save-map",
        "map",
        "-o",
        "g",
    )
    assert gq.read(command("infer", "g", "--map", "map")[1])[0] == gq.read("model.nwk")[0]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["absent.nwk"], 2, "cannot read absent.nwk"),
        ([GENES, "-o", "no/folder"], 2, "cannot write no/folder"),
        ([GENES, "-o", GENES], 2, "already an input"),
        ([GENES, "--plot", "tree.gif"], 2, "end it in .svg"),
        ([GENES, "--outgroup", "nobody"], 2, "not among the taxa"),
        ([GENES, "--anchor", "t1"], 2, "--anchor is for anchored-buneman"),
        ([GENES, "--model", "p"], 2, "for alignments"),
        ([GENES, "--threads", "0"], 2, "number of threads"),
        ([GENES, "--tie", "2"], 2, "from 1 to 1"),
        ([GENES, "-m", "short-quartet"], 2, "takes distances"),
        ([GENES, "-m", "naive"], 3, "fit no one tree"),
        ([GENES, "-m", "subset-dp"], 4, "at most 28 taxa"),
        ([GENES, "--max-memory", "1M"], 4, "raise --max-memory"),
    ],
)
def test_refusals_write_nothing(command, arguments, code, message):
    found, out, err = command("infer", *arguments, "--json", "report.json")
    assert (found, out) == (code, "") and message in err and not os.listdir()


def test_the_summary_suggests_no_output_that_was_written(command):
    Path("g.nwk").write_text("((a,b),(c,d),e);((a,b),(c,e),d);")
    assert command("infer", "g.nwk")[2].count("next: --t") == 2
    assert "next:" not in command("infer", "g.nwk", "--table", "t.tsv", "--ties", "t.json")[2]


def test_an_outgroup_may_be_repeated_and_end_in_a_comma(command):
    whole = command("infer", GENES, "--outgroup", "t2,t30")[:2]
    assert command("infer", GENES, "--outgroup", "t2,", "--outgroup", "t30")[:2] == whole


def test_the_readme_prints_what_it_shows(command):
    Path("examples").symlink_to(ROOT / "examples")
    readme = (ROOT / "README.md").read_text()
    lines = [line.split() for line in readme.splitlines() if line.startswith("gpuquartet ")]
    runs = [command(*words[1:]) for words in lines if "--plot" in words]
    assert [code for code, _, _ in runs] == [0, 0, 0] and len(list(Path().glob("*.png"))) == 3
    shown = readme.split("```text\n")[1].split("```")[0].splitlines()
    assert shown and set(shown) <= set(runs[0][2].splitlines())


def test_standard_input_and_a_closed_pipe():
    done = subprocess.run(
        [*PROGRAM, "infer", "-", "--quiet"],
        input="(é,b,(c,d));".encode(),
        capture_output=True,
        env=os.environ | {"LC_ALL": "C"},
    )
    assert done.stdout.decode().startswith("(é,b,(c,d)") and not done.stderr
    process = subprocess.Popen(
        [*PROGRAM, "quartets", GENES], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_full_disk_keeps_the_old_file(tmp_path):
    (path := tmp_path / "out").write_text("old")

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    done = subprocess.run(
        [*PROGRAM, "quartets", GENES, "-o", path],
        preexec_fn=small_files,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "cannot write" in done.stderr
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["out"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*PROGRAM, "infer", GENES], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2 and done.stderr.endswith("No space left on device\n")


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_file(tmp_path, sent):
    line = [*PROGRAM, "infer", GENES, "--bootstrap", "1000000", "-o", tmp_path / "tree"]
    process = subprocess.Popen(
        line,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert b"bootstrap" in process.stderr.read(12)  # the progress bar shows that it is at work
    process.send_signal(sent)
    assert process.communicate()[1].endswith(b"interrupted\n") and process.returncode == 130
    assert not os.listdir(tmp_path)


def test_the_main_job_imports_no_heavy_library():
    script = f"import sys, gpuquartet as gq; gq.infer({str(GENES)!r}, backend='cpu')"
    script += "; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert (
        not {"scipy", "matplotlib", "tqdm", "distributed", "cupy"} & set(done.stdout.split())
        and not done.stderr
    )


def test_doctor(command, monkeypatch, plug_in):
    monkeypatch.setattr(doctor, "CASES", {"tally": cases.CASES["tally"]._replace(timing_size=20)})
    plug_in()
    code, out, _ = command("doctor")
    assert code == 0 and out.count("tally_table") == 2 and "cuda: works" in out
    plug_in(run=lambda *launch: None)
    monkeypatch.setattr(doctor, "_examine_proof", lambda *_: True)
    code, out, _ = command("doctor")
    assert code == 1 and out.count("WRONG") == 1
