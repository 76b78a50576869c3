"""bench/download.py, run against a server on the loopback interface."""

import gzip
import hashlib
import io
import json
import os
import re
import socket
import subprocess
import sys
import threading
import tomllib
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest

from examples import ROOT

FIRST, SECOND = b"((1_ant,2_bee),3_ant,4_cat);\n", b"((1_ant:1,5_dog:2)90:1,2_bee,4_cat);\n"
MAP = b"1_ant ant\n2_bee bee\n3_ant ant\n4_cat cat\n5_dog dog\n"


def digest(content):
    return hashlib.sha256(content).hexdigest()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


SERVED = {
    "trees/first one.nwk": FIRST,
    "second.nwk": SECOND,
    "packed.gz": gzip.compress(SECOND),
    "loci.zip": zipped({"b.tre": SECOND, "run.log": b"done", "a.tre": FIRST}),
}


def source(*paths, **more):
    sums = {f"sources.{json.dumps(path)}": digest(SERVED[path]) for path in paths}
    return {"repository": "some/study", "commit": "abc", **sums, **more}


ENTRIES = {
    "data/plain.tre": source("trees/first one.nwk"),
    "data/packed.tre.gz": source("packed.gz"),
    "studies/joined.tre.gz": source(
        "trees/first one.nwk", "second.nwk", built=digest(FIRST + SECOND)
    ),
    "studies/unzipped.tre": source("loci.zip", members="*.tre", built=digest(FIRST + SECOND)),
    "studies/joined.map": {
        "tips_of": "studies/joined.tre.gz",
        "species": ".*_(.*)",
        "built": digest(MAP),
    },
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = unquote(self.path).removeprefix("/some/study/abc/")
        self.server.asked.append(path)
        if (content := self.server.files.get(path)) is None:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(content[:5] if path in self.server.cut_short else content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.files, running.asked, running.cut_short = dict(SERVED), [], set()
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "downloads"


@pytest.fixture
def download(server, folder, tmp_path):
    def run(*names, entries=ENTRIES, port=server.server_port):
        lines = []
        for name, entry in entries.items():
            lines += [f'["{name}"]', *(f"{key} = '{value}'" for key, value in entry.items())]
        (listing := tmp_path / "data.toml").write_text("\n".join(lines))
        # -S leaves out site-packages, so only the standard library can be imported.
        line = [sys.executable, "-S", ROOT / "bench" / "download.py", "--list", listing, *names]
        return subprocess.run(
            [*line, "--base-url", f"http://127.0.0.1:{port}/"],
            env=os.environ | {"GPUQUARTET_DATA": str(folder), "no_proxy": "*"},
            capture_output=True,
            text=True,
        )

    return run


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def test_every_conversion_gives_its_content(download, folder):
    assert download().returncode == 0
    assert files_in(folder) == set(ENTRIES)
    assert (folder / "data/plain.tre").read_bytes() == FIRST
    assert (folder / "data/packed.tre.gz").read_bytes() == SERVED["packed.gz"]
    assert gzip.decompress((folder / "studies/joined.tre.gz").read_bytes()) == FIRST + SECOND
    assert (folder / "studies/unzipped.tre").read_bytes() == FIRST + SECOND
    assert (folder / "studies/joined.map").read_bytes() == MAP


def test_only_missing_and_damaged_files_are_asked_for(download, server, folder):
    download()
    server.asked.clear()
    assert "0 written, 5 already there, 0 still missing" in download().stdout
    assert not server.asked
    (folder / "studies/unzipped.tre").unlink()
    damaged = folder / "studies/joined.tre.gz"
    damaged.write_bytes((whole := damaged.read_bytes())[:20])
    assert "replaced the damaged studies/joined.tre.gz" in download().stdout
    assert server.asked == ["trees/first one.nwk", "second.nwk", "loci.zip"]
    assert damaged.read_bytes() == whole


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda server: server.files.pop("second.nwk"), "answered 404"),
        (lambda server: server.files.update({"second.nwk": FIRST}), "has the SHA-256"),
        (lambda server: server.cut_short.add("second.nwk"), "broke off"),
    ],
    ids=["absent", "changed", "cut short"],
)
def test_a_bad_source_is_named_and_costs_only_its_own_files(download, server, folder, fault, cause):
    fault(server)
    done = download()
    assert done.returncode == 1
    assert re.search(rf"failed: studies/joined.tre.gz: http://\S+/second.nwk {cause}", done.stderr)
    assert "failed: studies/joined.map: it is made from studies/joined.tre.gz" in done.stderr
    assert files_in(folder) == {name for name in ENTRIES if "joined" not in name}


def test_a_conversion_with_another_result_is_not_written(download, folder):
    done = download(entries={"a.tre": source("loci.zip", members="a*", built=digest(SECOND))})
    assert done.returncode == 1 and "the file built from the sources has" in done.stderr
    assert not files_in(folder)


def test_a_failed_write_leaves_nothing_behind(download, folder):
    (folder / "data/plain.tre").mkdir(parents=True)
    done = download("plain")
    assert done.returncode == 1 and "failed: data/plain.tre" in done.stderr
    assert not files_in(folder)


def test_a_server_that_refuses_ends_the_run_at_once(download):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        done = download(port=not_listening.getsockname()[1])
    assert done.returncode == 1 and done.stderr.count("cannot reach 127.0.0.1") == 1
    assert "5 still missing" in done.stdout


def test_names_choose_files(download, folder):
    done = download("plain", "absent")
    assert done.returncode == 2 and "'absent'" in done.stderr
    assert download("plain", "joined").returncode == 0
    assert files_in(folder) == {"data/plain.tre", "studies/joined.tre.gz", "studies/joined.map"}


def test_the_real_list_pins_every_source_and_puts_maps_after_their_trees():
    entries = tomllib.loads((ROOT / "bench" / "data.toml").read_text())
    for place, entry in enumerate(entries.values()):
        if "tips_of" in entry:
            assert entry["tips_of"] in list(entries)[:place]
        else:
            assert re.fullmatch("[0-9a-f]{40}", entry["commit"])
            assert all(re.fullmatch("[0-9a-f]{64}", sha) for sha in entry["sources"].values())
        assert ("built" in entry) == ("members" in entry or len(entry.get("sources", ())) != 1)
