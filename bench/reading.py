"""How fast gene trees are read, and in how much memory.

python bench/reading.py [FILE ...]

By default the files are birds363 with its genes repeated to 12,700: plain, compressed, and with a
comment in every tree, which takes the general parser.
"""

import gzip
import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path

from common import CORES, Record, find_data, timed

GENES = 12_700
READ = """
import resource, sys, time
from gpuquartet.reading import load
before, wall, cpu = resource.getrusage(0).ru_maxrss, time.perf_counter(), time.process_time()
genes = load(sys.argv[1], threads=int(sys.argv[2]))
print(time.perf_counter() - wall, time.process_time() - cpu, before, len(genes.forest.tip))
"""


def text_size(path):
    if path.suffix != ".gz":
        return path.stat().st_size
    with gzip.open(path) as file:
        return file.seek(0, 2)


def measure(record, path):
    size = text_size(path)
    for threads in sorted({1, CORES}):
        run = timed([sys.executable, "-c", READ, path, threads])
        wall, cpu, kilobytes_before, nodes = map(float, run.output.split())
        record.add(
            file=path.name,
            threads=threads,
            megabytes_per_second=size / 1e6 / wall,
            cpu_seconds=cpu,
            bytes_per_node=1024 * (1024 * run.megabytes - kilobytes_before) / nodes,
        )


def usual_files(folder):
    trees = gzip.decompress(find_data("birds363_b10k_control").read_bytes()).splitlines(True)
    text = b"".join(islice(cycle(trees), GENES))
    forms = {
        "birds.tre": text,
        "birds.tre.gz": gzip.compress(text, 1),
        "comments.tre": text.replace(b";", b"[x];"),
    }
    for name, data in forms.items():
        (folder / name).write_bytes(data)
    return [folder / name for name in forms]


if __name__ == "__main__":
    record = Record("reading")
    with tempfile.TemporaryDirectory() as folder:
        for path in list(map(Path, sys.argv[1:])) or usual_files(Path(folder)):
            measure(record, path)
