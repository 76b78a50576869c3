"""The commands of the two walk-throughs run, and print what their pages show."""

import re
import shlex
import subprocess
import sys

from examples import ROOT

BLOCKS = re.compile(r"```(sh|text)\n(.*?)```", re.DOTALL)


def walk_through(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    program = f'gpuquartet() {{ {shlex.quote(sys.executable)} -m gpuquartet "$@"; }}\n'
    printed, text = [], (ROOT / "docs" / page).read_text()
    for kind, block in BLOCKS.findall(text):
        if kind == "text":
            assert [line for line in block.splitlines() if line not in printed] == []
            continue
        done = subprocess.run(
            ["sh", "-ec", program + block], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert all(line in text for line in done.stderr.splitlines() if "warning" in line)
        printed = (done.stdout + done.stderr).splitlines()
    assert (tmp_path / "species.png").read_bytes().startswith(b"\x89PNG")


def test_from_a_vcf(tmp_path):
    walk_through("sites.md", tmp_path)
    assert (tmp_path / "windows.png").read_bytes().startswith(b"\x89PNG")


def test_from_gene_trees(tmp_path):
    walk_through("walk-through.md", tmp_path)
    assert (tmp_path / "rival_species.nwk").read_text() != (tmp_path / "species.nwk").read_text()
