"""What a result is annotated with, beside the peers that are on PATH.

    python bench/annotations.py [lengths] [polytomy]

`lengths` compares --lengths substitutions with `astral4 -C -c TREE --root X`, and `polytomy` the
column polytomy_p with `astral3 -q TREE -t 10`. Both programs are given the same tree.
"""

import gzip
import re
import shutil
import sys
import tempfile
from io import StringIO
from pathlib import Path

from Bio import Phylo
from common import DATA, Record, timed

import gpuquartet as gq

STUDIES = DATA.parent / "studies" / "genetrees"
WITH_LENGTHS = (
    STUDIES / "mammals37_song_support.tre",
    STUDIES / "hillieae42.tre.gz",
    STUDIES / "dipsacales64_dna.tre",
    STUDIES / "ozfrogs101.tre.gz",
    DATA / "genetrees" / "plants103_1kp.tre",
    DATA / "genetrees" / "rosids375.tre",
)
FOR_THE_TEST = ("mammals37_song", "laurels52_bs10", "bees_nomiinae", "prokaryotes72")


def clades_by_side(newick, root):
    """Each node but the root, by the names on its branch's side without the taxon `root`."""
    tree = Phylo.read(StringIO(newick), "newick")
    names = frozenset(tip.name for tip in tree.get_terminals())
    for clade in list(tree.find_clades())[1:]:
        side = frozenset(tip.name for tip in clade.get_terminals())
        yield names - side if root in side else side, clade


def lengths_by_side(newick, root):
    lengths = {}
    for side, clade in clades_by_side(newick, root):
        lengths[side] = lengths.get(side, 0) + clade.branch_length
    return lengths


def peer_output(command, path, tree):
    """The command gets the gene trees in place of GENES, and the bare tree in place of TREE."""
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, name) for name in ("GENES", "TREE")}
        text = path.read_bytes()
        files["GENES"].write_bytes(gzip.decompress(text) if path.suffix == ".gz" else text)
        files["TREE"].write_text(re.sub(r"(?<=\))[^,();]+|:[^,();]+", "", tree.newick()) + "\n")
        return timed([files.get(word, word) for word in command])


def lengths(record):
    for path in WITH_LENGTHS if shutil.which("astral4") else ():
        genes = gq.read(path)
        root = genes.taxa[0]
        result = gq.infer(genes, "search", outgroup=root, lengths="substitutions")
        peer = peer_output(
            ["astral4", "-C", "-c", "TREE", "--root", root, "GENES"], path, result.tree
        )
        ours, theirs = (lengths_by_side(text, root) for text in (result.tree.newick(), peer.output))
        record.add(
            data=path.name.partition(".")[0],
            branches=len(ours),
            largest_relative_difference=max(abs(ours[s] / theirs[s] - 1) for s in theirs),
            seconds=result.seconds["lengths"],
            astral4_seconds=peer.seconds,
        )


def polytomy(record):
    """ASTRAL-III prints five decimals."""
    for name in FOR_THE_TEST if shutil.which("astral3") else ():
        path = DATA / "genetrees" / f"{name}.tre"
        result = gq.infer(path, "search")
        peer = peer_output(["astral3", "-i", "GENES", "-q", "TREE", "-t", "10"], path, result.tree)
        theirs = {
            side: clade.confidence
            for side, clade in clades_by_side(peer.output, result.taxa[0])
            if clade.confidence is not None
        }
        differences, untested = [], 0
        for branch in result.branches:
            side = frozenset(branch.taxa)
            p = theirs.get(side, theirs.get(frozenset(result.taxa) - side))
            if p is None and branch.polytomy_p is None:
                untested += 1
            else:
                differences.append(abs(p - branch.polytomy_p))
        record.add(
            data=name,
            tested=len(differences),
            untested_by_both=untested,
            largest_difference=max(differences),
        )


if __name__ == "__main__":
    comparisons = {"lengths": lengths, "polytomy": polytomy}
    for name in sys.argv[1:] or comparisons:
        comparisons[name](Record(name))
