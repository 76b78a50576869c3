"""Each kernel's throughput on each available backend, over a range of sizes, as JSON and a plot.

A result is checked before it is timed: against the reference where that takes seconds at most, and
at larger sizes against the kernel built for the baseline instruction set, on one thread.

    python bench/kernels.py [CASE ...]
"""

import json
import subprocess
import sys
import tempfile
import time
from math import comb

from common import CORES, DATA, RESULTS, ROOT, Record
from matplotlib.figure import Figure

import gpuquartet as gq
from gpuquartet.backend import BACKENDS, Backend, open_backend
from gpuquartet.backend.cpu import CpuBackend
from gpuquartet.diagnostics.cases import CASES
from gpuquartet.diagnostics.measure import agree, kernel_seconds
from gpuquartet.ops.counting.count_quartets import QuartetCounter

# For each unit of work, the least that a kernel must use of the resource that bounds it.
NEEDS = {
    "triplet_bits": ("additions", 3),  # six 16-bit operations
    "count_quartets": ("popcounts", 3 / 64),
    "weigh_quartets": ("additions", 24),  # six products and six sums of doubles
    "count_folded": ("additions", 3),
    "four_point": ("bytes", 12),
    "tally_table": ("bytes", 6),
    "survey_table": ("bytes", 6),
    "level_table": ("bytes", 12),
    "find_excess": ("bytes", 6),
    "fold_table": ("bytes", 6),
    "triple_sums": ("bytes", 6),
    "divide_clusters": ("bytes", 64 * 4),  # a cache line for each part's last node and score
    "extend_splits": ("bytes", 2),
    "propose_shifts": ("bytes", 64 * 4 * 8),  # a cache line for each read of the first tries
    "apply_shifts": ("bytes", 64 * 3),
    "subset_layer": ("additions", 5),
    "subset_ties": ("bytes", 8),
    "internode_sums": ("additions", 8),
    "meeting_depths": ("additions", 8),  # one scattered addition takes a whole vector's turn
    "clade_spans": ("bytes", 32),
    "single_linkage": ("bytes", 8),
    "buneman_indices": ("additions", 4),  # two 64-bit operations
    "chain_minima": ("additions", 4),
    "anchored_support": ("additions", 12),
    "puzzling_votes": ("bytes", 1),
    "unpack_calls": ("bytes", 1.5),
    "scan_sites": ("additions", 16),  # eight 32-bit operations, and about thirty on bytes
    "compare_rows": ("popcounts", 5 / 64),  # with heterozygotes
    "site_masses": ("bytes", 5),
    "site_terms": ("bytes", 8),
    "weigh_sites": ("additions", 2),  # a product and a sum
    "sum_sites": ("additions", 200),  # of which half make 24 sums of 64-bit products
}


def machine_limits():
    with tempfile.TemporaryDirectory() as folder:
        source = ROOT / "bench" / "machine_limits.cpp"
        subprocess.run(
            ["c++", "-O3", "-march=native", "-pthread", source, "-o", f"{folder}/limits"],
            check=True,
        )
        return json.loads(subprocess.check_output([f"{folder}/limits", str(CORES)]))


def available_backends():
    for name in BACKENDS:
        try:
            yield open_backend(name)
        except gq.BackendError as error:
            print(error)


def plain_kernels():
    backend = CpuBackend(threads=1)
    backend.level = "baseline"
    return backend


def measure(record, limits, backends, label, run, work, expected, reference_seconds=None):
    for backend in backends:
        if backend.has_kernels:
            if not agree(run(backend), expected):
                raise SystemExit(f"{backend.name} is wrong on {', '.join(work)} at {label}")
            seconds = kernel_seconds(backend, run)
        elif reference_seconds:
            seconds = dict.fromkeys(work, reference_seconds)  # the reference does them all at once
        else:
            continue
        for name, (amount, unit) in work.items():
            rate, bound = amount / seconds[name], {}
            if backend.name == "cpu" and name in NEEDS:
                resource, need = NEEDS[name]
                bound = {"limit_of": resource, "share_of_limit": rate * need / limits[resource]}
            record.add(
                kernel=name, backend=backend.name, **label, rate=float(rate), unit=unit, **bound
            )


def counting_published(path):
    genes = gq.read(path)
    n = len(genes.taxa)

    def run(backend):
        table = backend.xp.zeros((3, comb(n, 4)), dtype=backend.xp.int16)
        table += 0  # so that the pages exist before the clock starts
        counter = QuartetCounter(backend, genes)
        for words in counter.chunks():
            counter.load(words)
            counter.add_to(table, range(n))
        return [backend.to_host(table)[:, ::101].copy()]

    return run, {
        "triplet_bits": (comb(n, 3) * len(genes), "triplet-genes"),
        "count_quartets": (comb(n, 4) * len(genes), "quartet-genes"),
    }


def plot(rows):
    names = list(dict.fromkeys(row["kernel"] for row in rows))
    figure = Figure(figsize=(16, 2.6 * -(-len(names) // 5)), layout="constrained")
    for number, name in enumerate(names):
        axes = figure.add_subplot(-(-len(names) // 5), 5, number + 1)
        for colour, backend in enumerate(BACKENDS):
            own = [row for row in rows if (row["kernel"], row["backend"]) == (name, backend)]
            if own:
                axes.semilogy(
                    [r["taxa"] for r in own],
                    [r["rate"] for r in own],
                    f"C{colour}o-",
                    label=backend,
                )
                axes.set(title=name, xlabel="taxa", ylabel=f"{own[0]['unit']} / s")
            if own and "share_of_limit" in own[0]:
                axes.axhline(
                    own[0]["rate"] / own[0]["share_of_limit"],
                    color="grey",
                    ls="--",
                    label="CPU limit",
                )
        axes.legend(fontsize=7)
    figure.savefig(RESULTS / "kernels.png")


def main(names):
    record, limits, backends = Record("kernels"), machine_limits(), list(available_backends())
    record.add(**limits)
    for name in names or CASES:
        case = CASES[name]
        sizes = (
            (15, 19, 22)
            if name == "subsets"
            else [int(case.timing_size * x) for x in (0.5, 1, 1.5)]
        )
        for n in sizes:
            run, work = case.prepare(n, case.variants[0], True)
            started = time.perf_counter()
            expected = run(Backend() if n <= case.timing_size else plain_kernels())
            reference_seconds = (time.perf_counter() - started) * (n <= case.timing_size)
            measure(record, limits, backends, {"taxa": n}, run, work, expected, reference_seconds)
    plot(record.rows[1:])
    if (path := DATA / "simulated" / "genes200x1000.tre").exists() and "counting" in (
        names or CASES
    ):
        run, work = counting_published(path)
        measure(record, limits, backends, {"data": path.stem}, run, work, run(plain_kernels()))


if __name__ == "__main__":
    main(sys.argv[1:])
