"""The main job beside its peers: whole processes, on the same cores.

    python bench/peers.py [NAME[:hybrid | :families] ...]

A name is a file, or the start of one's name in the data folders. Peers are found on PATH, and one
that is absent is left out. A peer is stopped at PATIENCE times our time, by default 12, when it has
lost. The trees of those that finish are scored by `gpuquartet score`.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from common import CORES, Record, find_data, ours, plain_copy, timed

PEERS = {
    "": {"tree-qmc": [], "astral3": [], "astral4": ["-t", CORES]},
    "hybrid": {"tree-qmc": ["--hybrid", "--bootstrap"], "wastral": ["-t", CORES]},
    "families": {"astral-pro3": ["-t", CORES]},
}
OUR_FLAGS = {"": [], "hybrid": ["--weighting", "hybrid"], "families": ["--families"]}
DEFAULT = """mammals37_song.tre birds48 plants103 prokaryotes108 genes200x1000 palicourea112
rosids375 birds363 genes1000x200 plants1178 ozfrogs101:hybrid skinks122:hybrid plants103:hybrid
yeasts27:families andropogoneae28:families fungi16:families"""
PATIENCE = float(os.environ.get("PATIENCE", 12))
REPEATS = int(os.environ.get("REPEATS", 3))


def compare(record, entry, folder):
    name, _, kind = entry.partition(":")
    path = find_data(name)
    genes, tree = plain_copy(path, folder), folder / "tree.nwk"
    flags, species = [*OUR_FLAGS[kind], "--max-memory", "4G", "--backend", "cpu"], []
    if (
        kind == "families"
        and (mapping := path.with_name(path.name.split(".")[0] + ".map")).exists()
    ):
        flags, species = [*flags, "--map", mapping], ["-a", mapping]
    own, report = ours("infer", genes, *flags, repeats=REPEATS)
    given = report["proved_given"]
    record.add(
        data=entry,
        tool="gpuquartet",
        seconds=own.seconds,
        megabytes=own.megabytes,
        score=repr(report["score"]),
        optimal=report["optimal"],
        given=given and len(given),
    )
    for peer, options in PEERS[kind].items():
        if PATIENCE and shutil.which(peer):
            tree.unlink(missing_ok=True)
            run = timed([peer, "-i", genes, "-o", tree, *options, *species], PATIENCE * own.seconds)
            score = (
                ours("score", genes, "--tree", tree, *flags)[1]["score"] if run.finished else None
            )
            record.add(
                data=entry,
                tool=peer,
                seconds=run.seconds,
                finished=run.finished,
                ratio=run.seconds / own.seconds,
                score=repr(score),
            )


if __name__ == "__main__":
    record = Record("peers")
    for entry in sys.argv[1:] or DEFAULT.split():
        with tempfile.TemporaryDirectory() as folder:
            compare(record, entry, Path(folder))
