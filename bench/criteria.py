"""Whether our weighted and family scores are the peers' own.

`wastral -C -c` scores our tree, on sets whose trees are unrooted and have one-field labels. For
families, `astral-pro3 -T` gives its rooting, which is among the best and so is kept here.
"""

import re
import subprocess
import tempfile
from pathlib import Path

from common import CORES, Record, find_data, plain_copy

import gpuquartet as gq

WEIGHTED = {"mammals37_song_support": "-S", "ozfrogs101": "-S", "s100_01_p0.6": "-B"}
MODES = {"hybrid": 1, "support": 2, "length": 3}
FAMILIES = ("yeasts27", "andropogoneae28", "fungi16")


def peer_score(*command):
    done = subprocess.run([*map(str, command), "-t", str(CORES)], capture_output=True, text=True)
    return float(re.findall(r"Score: (\S+)", done.stderr)[-1])


def weighted(record, name, folder):
    genes, tree = plain_copy(find_data(name), folder), folder / "tree.nwk"
    for weighting, mode in MODES.items():
        result = gq.infer(genes, weighting=weighting)
        tree.write_text(gq.Tree(result.taxa, result.tree.clusters).newick() + "\n")
        theirs = peer_score(
            "wastral", "-i", genes, "-C", "-c", tree, "--mode", mode, WEIGHTED[name]
        )
        difference = abs(theirs / result.score - 1)
        record.add(data=name, weighting=weighting, score=repr(theirs), difference=difference)


def families(record, name, folder):
    path = find_data(name)
    genes, rooted, tree = plain_copy(path, folder), folder / "rooted.nwk", folder / "tree.nwk"
    mapping = path.with_name(path.name.split(".")[0] + ".map")
    species = ["-a", mapping] if mapping.exists() else []
    # With some seeds the peer takes a root of three children for a duplication; so, binary trees.
    for source, target in ((genes, binary := folder / "binary.nwk"), (binary, rooted)):
        subprocess.run(
            ["astral-pro3", "-T", "-i", source, "-o", target, *species], capture_output=True
        )
        target.write_text(target.read_text().replace(")D", ")"))
    result = gq.infer(rooted, families=True, map=mapping if species else None)
    tree.write_text(gq.Tree(result.taxa, result.tree.clusters).newick() + "\n")
    theirs = peer_score("astral-pro3", "-i", binary, "-C", "-c", tree, *species)
    record.add(data=name, ours=result.score, theirs=int(theirs), optimal=result.optimal)


if __name__ == "__main__":
    record = Record("criteria")
    for compare, names in ((families, FAMILIES), (weighted, WEIGHTED)):
        for name in names:
            with tempfile.TemporaryDirectory() as folder:
                compare(record, name, Path(folder))
