"""Checkpoints and clusters must change nothing about the result."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import threading

import numpy as np
import pytest
from gene_definitions import random_families, random_genes, text_of
from site_definitions import random_sites

import gpuquartet as gq
from examples import ROOT, messy_genes
from gpuquartet.evidence import site_scan, site_weights
from gpuquartet.ops.counting import weigh_quartets
from gpuquartet.proof import by_regions
from gpuquartet.run import checkpoint
from gpuquartet.solve import solver

FIXTURES = ROOT / "tests" / "fixtures"


def outcome(result):
    return result.report() | {"seconds": None, "notes": None}


@pytest.mark.parametrize(
    ("method", "n", "count", "sections"),
    [
        ("optimal", 24, 500, {"count", "search"}),
        ("search", 90, 4, {"search"}),
        ("subset-dp", 12, 9, {"subsets"}),
    ],
)
def test_every_saved_state_resumes_to_the_same_result(
    monkeypatch, tmp_path, method, n, count, sections
):
    genes, saved, write = messy_genes(n, count, 1), [], checkpoint.write_file

    def keep(path, writer):
        write(path, writer)
        saved.append(shutil.copy(path, tmp_path / str(len(saved))))

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(checkpoint, "write_file", keep)
        whole = gq.infer(genes, method, checkpoint=tmp_path / "run")
    assert outcome(whole) == outcome(gq.infer(genes, method)) and len(saved) > 3
    assert {key.split(".")[0] for key in np.load(saved[-1]) if "." in key} == sections
    for path in saved:
        resumed = gq.infer(genes, method, checkpoint=path)
        assert outcome(resumed) == outcome(whole) and "resumed" in resumed.notes[-1]


def of_each_kind(n):
    """The data, with the options that it needs."""
    reading = {"species_pattern": r"(t\d+).*", "support_scale": "share"}
    individuals = gq.read(text_of(random_genes(n, 70, 0, individuals=2)), **reading)
    families = gq.read(text_of(random_families(n, 9, 0)), families=True)
    return {
        "individuals": (individuals, {}),
        "weighted": (individuals, {"weighting": "hybrid"}),
        "families": (families, {}),
        "constraint": (families, {"constraint": "((t1,t5),t2,t6);"}),
    }


def by_regions_alone(monkeypatch):
    monkeypatch.setattr(solver, "FALLBACK_TAXA", 0)
    monkeypatch.setattr(solver, "SECONDS_FOR_A_PROOF", 1e-12)
    monkeypatch.setattr(solver, "prefers_table", lambda *_: False)
    monkeypatch.setattr(by_regions, "FEWEST_CLADES", 7)
    monkeypatch.setattr(by_regions, "MOST_CLADES", 7)


@pytest.mark.parametrize("kind", ["individuals", "weighted", "families", "constraint"])
@pytest.mark.parametrize("section", ["count", "regions"])
def test_each_kind_of_evidence_resumes(monkeypatch, tmp_path, kind, section):
    (data, options), saved, write = of_each_kind(12)[kind], [], checkpoint.write_file
    monkeypatch.setattr(weigh_quartets, "LEAST_BATCH_BYTES", 3000 if "families" in kind else 50_000)
    if section == "regions":
        by_regions_alone(monkeypatch)

    def keep(path, writer):
        write(path, writer)
        saved.append(shutil.copy(path, tmp_path / str(len(saved))))

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(checkpoint, "write_file", keep)
        whole = gq.infer(data, checkpoint=tmp_path / "run", **options)
    assert sum(any(key.startswith(section) for key in np.load(path)) for path in saved) > 2
    for path in saved[:: 1 + len(saved) // 4]:
        assert outcome(gq.infer(data, checkpoint=path, **options)) == outcome(whole)
    monkeypatch.setattr(by_regions, "settle", None)  # no region may be proved again
    assert outcome(gq.infer(data, checkpoint=saved[-1], **options)) == outcome(whole)
    with pytest.raises(gq.InputError, match="other input or options"):
        other = {"constraint": "((t1,t2),t3,t4);"} if "weighting" not in options else {}
        gq.infer(data, checkpoint=saved[-1], **other)


def test_a_killed_process_resumes(tmp_path):
    genes, path = ROOT / "examples" / "simulated_genes.nwk", tmp_path / "run"
    script = f"""import os, gpuquartet as gq
from gpuquartet.run import checkpoint
checkpoint.SECONDS_BETWEEN_SAVES, write = 0, checkpoint.write_file
checkpoint.write_file = lambda *how: (write(*how), os.kill(os.getpid(), 9))
gq.infer({str(genes)!r}, checkpoint={str(path)!r})"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    resumed = gq.infer(genes, checkpoint=path)
    assert outcome(resumed) == outcome(gq.infer(genes)) and "resumed" in resumed.notes[-1]


def test_other_input_other_formats_and_other_files_are_refused_and_kept(tmp_path):
    genes, path = messy_genes(8, 5, 0), tmp_path / "run"
    gq.infer(genes, checkpoint=path)
    whole = path.read_bytes()
    for data, options in (
        (messy_genes(8, 5, 1), {}),
        (genes, {"seed": 1}),
        (genes, {"method": "search"}),
    ):
        with pytest.raises(gq.InputError, match="other input or options"):
            gq.infer(data, checkpoint=path, **options)
    np.savez(tmp_path / "newer.npz", format=2)
    for content, message in (
        (whole[:-40], "not a whole"),
        (b"notes", "not a whole"),
        ((tmp_path / "newer.npz").read_bytes(), "format 2"),
    ):
        path.write_bytes(content)
        with pytest.raises(gq.InputError, match=message):
            gq.infer(genes, checkpoint=path)
        assert path.read_bytes() == content


@pytest.mark.parametrize("method", ["optimal", "subset-dp"])
def test_checkpoints_of_format_1_still_open(tmp_path, method):
    genes = FIXTURES / "simulated_genes12.nwk"
    resumed = gq.infer(
        genes, method, checkpoint=shutil.copy(FIXTURES / f"format1_{method}.checkpoint", tmp_path)
    )
    assert outcome(resumed) == outcome(gq.infer(genes, method)) and "resumed" in resumed.notes[-1]


def test_runs_that_0ad77c5_left_half_done_end_as_they_did_then(tmp_path, monkeypatch):
    """The archive has model-written inputs, that release's checkpoints, and its results."""
    with tarfile.open(FIXTURES / "format1_0ad77c5.tar.xz") as archive:
        for member in archive:
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    runs = json.loads((tmp_path / "runs.json").read_text())
    assert len(runs) == 13
    for name, run in runs.items():
        with monkeypatch.context() as patch:
            if name.endswith("regions"):
                by_regions_alone(patch)
            path = tmp_path / f"{name}.checkpoint"
            resumed = gq.infer(tmp_path / run["input"], checkpoint=path, **run["options"])
        assert "resumed" in resumed.notes[-1] and resumed.tree == gq.read(run["tree"])[0], name
        for key in ("score", "optimal", "proved_given"):
            assert getattr(resumed, key) == run[key], name


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(
            **settings,
            silence_logs=50,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
        ) as local,
        distributed.Client(local) as client,
    ):
        yield client


def test_a_cluster_gives_the_local_result(cluster):
    address, genes = cluster.scheduler.address, messy_genes(26, 12, 3)
    model = gq.simulate.model_tree(9, branch_length=0.02)
    for data, options in (
        (genes, {}),
        (genes, {"method": "search"}),
        (messy_genes(70, 3, 0), {"method": "search"}),
        (messy_genes(7, 9, 0, individuals=2), {"bootstrap": 6}),
        (gq.simulate.alignment(model, 100), {"method": "nj", "bootstrap": 6}),
    ):
        assert outcome(gq.infer(data, scheduler=address, **options)) == outcome(
            gq.infer(data, **options)
        )
    for data, tree in ((genes, gq.infer(genes).tree), (model.distances(), model.tree)):
        assert outcome(gq.score(data, tree, scheduler=address)) == outcome(gq.score(data, tree))
    assert sum(cluster.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 30


@pytest.mark.parametrize("kind", ["weighted", "families", "constraint"])
def test_a_cluster_shares_regions_and_each_kind_of_evidence(cluster, monkeypatch, kind):
    (data, options), address = of_each_kind(12)[kind], cluster.scheduler.address
    for replicates in (2, None):
        local = gq.infer(data, bootstrap=replicates, **options)
        shared = gq.infer(data, bootstrap=replicates, scheduler=address, **options)
        assert outcome(shared) == outcome(local)
        by_regions_alone(monkeypatch)
    assert len(shared.proved_given) > 1


def test_a_worker_killed_mid_run(cluster):
    genes, killed, done = messy_genes(20, 10, 5), [], threading.Event()

    def kill_a_busy_worker():
        while not killed and not done.wait(0.02):
            states = cluster.run(
                lambda dask_worker: (
                    os.getpid(),
                    [str(task.key) for task in dask_worker.state.executing],
                )
            )
            for process, keys in states.values():
                if not killed and any(key.startswith("_run") for key in keys):
                    os.kill(process, signal.SIGKILL)
                    killed.append(process)

    (killer := threading.Thread(target=kill_a_busy_worker)).start()
    try:
        shared = gq.infer(genes, "search", bootstrap=24, scheduler=cluster.scheduler.address)
    finally:
        done.set()
        killer.join()
    assert killed and outcome(shared) == outcome(gq.infer(genes, "search", bootstrap=24))


@pytest.mark.parametrize("model", ["caster-site", "xxyy"])
def test_workers_share_the_sites(cluster, monkeypatch, model):
    monkeypatch.setattr(site_scan, "CALLS_IN_A_PART", 1)
    monkeypatch.setattr(site_weights, "LEAST_STEP_BYTES", 1)
    sites = random_sites(np.random.default_rng(0), 12, individuals=5, length=400)
    alone = gq.infer(sites, model=model)
    shared = gq.infer(sites, model=model, scheduler=cluster.scheduler.address)
    assert (outcome(shared), shared.table()) == (outcome(alone), alone.table())
