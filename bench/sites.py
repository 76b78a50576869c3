"""Trees from sites: whole processes on real and simulated data, and caster-site if it is on PATH.

    python bench/sites.py PART [NAME ...]

scores   Runs each real set as it is. The peer scores our tree, to compare with our own score and
         with that of its own tree in SOURCES.tsv, beside the data.
speed    Our time and the peer's, which is stopped once it has taken PATIENCE times as long; by
         default, as soon as it has missed the set's target.
scale    50 taxa by 10 and 100 million sites, or by so many million as the names say, under 4G.
support  How often a branch with a given support is true, from linked SNPs and from loci.

Simulated inputs are kept in the folder of temporary files, since making them takes longer.
"""

import csv
import json
import os
import shutil
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import site_peer
from common import DATA, Record, ours, timed
from site_simulation import Design, Species, write_phylip

import gpuquartet as gq
from gpuquartet.backend.cpu import CpuBackend

REAL = DATA.parent / "sites"
KEPT = Path(tempfile.gettempdir()) / "gpuquartet-bench"
PATIENCE = float(os.environ.get("PATIENCE", 0))
HAS_PEER = shutil.which(site_peer.PEER)
MEMORY = ("--max-memory", "4G")
# How many times faster than the peer each is meant to be.
TARGETS = {"marsupials": 100, "simulated60": 100, "cichlids": 30, "kingfishers": 1, "small": 1}


def simulated(name, design, loci, length):
    if not (path := KEPT / name).exists():
        KEPT.mkdir(exist_ok=True)
        draft = path.with_name("draft-" + name)
        write_phylip(draft, Species(design, 1).loci(loci, length))
        draft.rename(path)
    return path


def as_run(row, folder):
    """The input and its flags, for a row of SOURCES.tsv."""
    path, run = REAL / row["file"], row["run"].split()
    if run[0] == "first":
        with tarfile.open(path) as archive:
            members = [member for member in archive if member.isfile()]
            members.sort(key=lambda member: member.name if "name" in run else "")
            archive.extractall(path := folder / "loci", members[: int(run[1])], filter="data")
    return path, {"map": REAL / run[2]} if run[0] == "populations" else {}


def scores(record, names):
    with open(REAL / "SOURCES.tsv") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    for row in rows:
        if names and row["file"].split(".")[0] not in names:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            path, reading = as_run(row, folder := Path(scratch))
            flags = [path, "--model", "caster-site", *MEMORY]
            flags += [word for map in reading.values() for word in ("--map", map)]
            run, report = ours("infer", *flags)
            facts = {"seconds": run.seconds, "given": len(report["proved_given"])}
            if HAS_PEER and row["caster_site_score"] != "not run":
                facts |= peer_scores(row, gq.read(path, format="sites", **reading), report, folder)
            record.add(data=row["file"], run=row["run"][:11], **facts)


def peer_scores(row, sites, report, folder):
    """The peer adds a constant for pairs of one species, so it equals ours only with none."""
    flags, tree = site_peer.converted(sites, folder), report["tree"]
    is_diploid, facts = row["run"].split()[0] in ("diploid", "populations"), {}
    of_ours = site_peer.score([*flags, "--ambiguity", int(is_diploid)], tree, folder)
    if not sites.has_individuals:
        own = gq.score(sites, tree, model="caster-site", heterozygotes="missing").score
        peer = site_peer.score(flags, tree, folder) if is_diploid else of_ours
        facts = {"without_heterozygotes": f"{own:.6g}", "as_peer_has_it": f"{peer:.6g}"}
    is_no_lower = of_ours >= float(row["caster_site_score"])
    return facts | {
        "our_tree": f"{of_ours:.6g}",
        "its_own": row["caster_site_score"],
        "no_lower": is_no_lower,
    }


def timed_input(name):
    if name == "simulated60":
        return simulated("60x1M.phy", Design(60, 0.05, gaps=0.05), 1000, 1000)
    if name == "small":
        return simulated("20x10k.phy", Design(20, 0.05), 10, 1000)
    return next(path for path in REAL.glob(f"{name}.*") if path.suffix in (".gz", ".xz"))


def speed(record, names):
    for name in names or TARGETS:
        path = timed_input(name)
        own = ours("infer", path, "--model", "caster-site", *MEMORY, repeats=5)[0]
        record.add(data=name, tool="gpuquartet", seconds=own.seconds, megabytes=own.megabytes)
        if HAS_PEER:
            with tempfile.TemporaryDirectory() as scratch:
                sites, folder = gq.read(path, format="sites"), Path(scratch)
                flags = site_peer.converted(sites, folder)
                flags += ["--ambiguity", int(sites.origin == "variants")]
                limit = (PATIENCE or max(TARGETS.get(name, 1), 10)) * own.seconds
                run = site_peer.search(flags, folder / "tree.nwk", limit)
            ratio = run.seconds / own.seconds
            record.add(
                data=name,
                tool="caster-site",
                seconds=run.seconds,
                finished=run.finished,
                ratio=ratio,
            )


def shares_of_a_run(path):
    """Prints how the time of one whole run divides. It is called in a process of its own."""
    in_kernels, launch = [], CpuBackend._run

    def timed_launch(*arguments):
        started = time.perf_counter()
        launch(*arguments)
        in_kernels.append(time.perf_counter() - started)

    started, CpuBackend._run = time.perf_counter(), timed_launch
    sites = gq.read(path, max_memory="4G")
    reading, before = time.perf_counter() - started, len(in_kernels)
    result = gq.infer(sites, max_memory="4G", backend="cpu")
    whole, kernels = time.perf_counter() - started, sum(in_kernels[before:])
    shares = {"reading": reading / whole, "kernels": kernels / whole}
    print(json.dumps({"optimal": result.optimal, **shares, "other": 1 - sum(shares.values())}))


def scale(record, names):
    for millions in map(int, names or (10, 100)):
        path = simulated(f"50x{millions}M.phy.gz", Design(50, 0.05), 50 * millions, 20_000)
        run = timed([sys.executable, __file__, "shares", path])
        record.add(
            million_sites=millions,
            seconds=run.seconds,
            for_a_million=run.seconds / millions,
            megabytes=run.megabytes,
            **json.loads(run.output),
        )


def supported_branches(name, seed, path):
    """Each branch's support, and whether it is true. Branches are short, so that many are not."""
    species, options = Species(Design(8, 0.00005 if name != "loci" else 0.05, branch=0.1), seed), {}
    if name == "loci":
        write_phylip(path, species.loci(100, 500))
    else:
        recombination = {"snps": 2e-7, "linked-snps": 1e-8, "barely-recombining": 1e-9}[name]
        options["map"] = species.write_vcf(path, 2, 500_000, 1, 500, recombination)
    tree = gq.infer(path, threads=1, **options).tree
    true = species.tree.on_taxa(tree.taxa).clusters
    return [(tree.labels[cluster], cluster in true) for cluster in tree.clusters]


def support(record, names):
    for name in names or ("loci", "snps", "linked-snps", "barely-recombining"):
        with tempfile.TemporaryDirectory() as scratch:
            found = [
                supported_branches(name, seed, Path(scratch) / "in")
                for seed in (range(1, 61) if name == "loci" else range(101, 131))
            ]
        values, is_true = np.concatenate(found).T
        for low, high in ((0, 0.7), (0.7, 0.95), (0.95, 1.01)):
            held = is_true[(low <= values) & (values < high)]
            record.add(data=name, support_from=low, branches=len(held), true=int(held.sum()))


if __name__ == "__main__" and sys.argv[1:2] == ["shares"]:
    shares_of_a_run(sys.argv[2])
elif __name__ == "__main__":
    parts = {part.__name__: part for part in (scores, speed, scale, support)}
    if sys.argv[1:2] not in ([name] for name in parts):
        raise SystemExit(__doc__)
    parts[sys.argv[1]](Record(f"sites_{sys.argv[1]}"), sys.argv[2:])
