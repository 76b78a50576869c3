"""Paths that name a descriptor, as a shell sets it up."""

import json
import os
import subprocess
import sys

import pytest

import gpuquartet as gq
from gpuquartet.storage import check_writable, write_file


def write_tree(file):
    file.write(b"tree\n")


@pytest.mark.parametrize(("path", "stream"), [("/dev/stdout", "stdout"), ("/dev/stderr", "stderr")])
def test_the_command_adds_to_a_log(tmp_path, path, stream):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    line = [sys.executable, "-m", "gpuquartet", "simulate", "tree", "--taxa", "4", "-o", path]
    with log.open("a") as opened:
        subprocess.run(line, check=True, **{stream: opened})
        opened.write("later\n")
    earlier, tree, later = log.read_text().splitlines()
    assert (earlier, later) == ("earlier", "later") and tree.count(",") == 3


def test_two_outputs_add_to_one_log(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    line = [sys.executable, "-m", "gpuquartet", "infer", "-", "--quiet"]
    line += ["-o", "/dev/stdout", "--json", "/dev/stderr"]
    with log.open("a") as opened:
        subprocess.run(line, input=b"((a,b),(c,d));", stdout=opened, stderr=opened, check=True)
    earlier, tree, report = log.read_text().splitlines()
    assert earlier == "earlier" and json.loads(report)["tree"] == tree


@pytest.mark.parametrize("mode", ["ab", "wb"])
@pytest.mark.parametrize(
    "form",
    ["/dev/fd/{}", "/proc/self/fd/{}", "/proc/thread-self/fd/{}", "/dev/../dev/fd//{}", "link"],
)
def test_a_descriptor_keeps_its_file_and_its_place(tmp_path, form, mode):
    log = tmp_path / "log"
    with log.open(mode, buffering=0) as opened:
        path = form.format(opened.fileno())
        if form == "link":
            (tmp_path / "inner").symlink_to(f"/dev/fd/{opened.fileno()}")
            (path := tmp_path / "outer").symlink_to("inner")
        opened.write(b"earlier\n")
        check_writable(path)
        write_file(path, write_tree)
        opened.write(b"later\n")
    assert log.read_text() == "earlier\ntree\nlater\n"


def test_another_process_keeps_its_log(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    with (
        log.open("a") as opened,
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=opened) as other,
    ):
        write_file(f"/proc/{other.pid}/fd/1", write_tree)
        other.communicate(b"later\n")
    assert log.read_text() == "earlier\ntree\nlater\n"


def test_a_descriptor_that_is_closed_or_for_reading_is_refused(tmp_path):
    (source := tmp_path / "input").write_text("data")
    with source.open() as opened:
        for number in (opened.fileno(), 987):
            with pytest.raises(gq.InputError, match=f"cannot write /dev/fd/{number}"):
                check_writable(f"/dev/fd/{number}")
    assert source.read_text() == "data"


def test_the_next_run_removes_the_draft_of_a_killed_one(tmp_path):
    script = "import os, sys; from gpuquartet.storage import write_file\n"
    script += "write_file(sys.argv[1], lambda file: os.kill(os.getpid(), 9))"
    for name in ("own", "live", "old"):
        before = set(tmp_path.iterdir())
        assert subprocess.run([sys.executable, "-c", script, tmp_path / name]).returncode == -9
        (draft,) = set(tmp_path.iterdir()) - before
        if name == "old":
            os.utime(draft, (0, 0))
        elif name == "live":
            live = draft
    gq.infer("((a,b),(c,d));", checkpoint=tmp_path / "own")
    assert set(tmp_path.iterdir()) == {live, tmp_path / "own"}
