"""What a result is annotated with, beside the peers that are on PATH.

    python bench/annotations.py [lengths] [polytomy] [concordance] [families]

`lengths` compares --lengths substitutions with `astral4 -C -c TREE --root X`, and `polytomy` the
column polytomy_p with `astral3 -q TREE -t 10`. `concordance` compares the counts of genes with
`iqtree2 -t TREE --gcf`, and `families` their lengths with `astral-pro3 -C -c TREE --root X`.
Both programs are given the same tree.
"""

import csv
import gzip
import re
import shutil
import sys
import tempfile
import time
from io import StringIO
from pathlib import Path

from Bio import Phylo
from common import DATA, Record, find_data, plain_copy, timed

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
FOR_CONCORDANCE = ("hillieae42", "laurels52_bs10", "ozfrogs101", "plants103_1kp")
FAMILIES = ("fungi16", "yeasts27", "andropogoneae28")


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


def bare_newick(tree):
    return re.sub(r"(?<=\))[^,();]+|:[^,();]+", "", tree.newick()) + "\n"


def peer_output(command, path, tree):
    """The command gets the gene trees in place of GENES, and the bare tree in place of TREE."""
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, name) for name in ("GENES", "TREE")}
        text = path.read_bytes()
        files["GENES"].write_bytes(gzip.decompress(text) if path.suffix == ".gz" else text)
        files["TREE"].write_text(bare_newick(tree))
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


def iqtree_counts(path, tree):
    """By the side of each branch that lacks the first taxon."""
    with tempfile.TemporaryDirectory() as folder:
        (given := Path(folder, "tree")).write_text(bare_newick(tree))
        peer = timed(["iqtree2", "-t", given, "--gcf", plain_copy(path, folder), "-T", "1"])
        lines = Path(folder, "tree.cf.stat").read_text().splitlines()
        numbered = Path(folder, "tree.cf.branch").read_text()
    rows = csv.DictReader((line for line in lines if line[0] != "#"), delimiter="\t")
    by_id = {row["ID"]: [int(row[x]) for x in ("gN", "gCF_N", "gDF1_N", "gDF2_N")] for row in rows}
    sides = clades_by_side(numbered, tree.taxa[0])
    return {s: by_id[str(int(c.confidence))] for s, c in sides if c.confidence}, peer.seconds


def concordance(record):
    """IQ-TREE does not say which rival is which, so the two are compared as a pair."""
    for name in FOR_CONCORDANCE if shutil.which("iqtree2") else ():
        result, started = gq.infer(path := find_data(name), "search"), time.perf_counter()
        ours, seconds = result.concordance, time.perf_counter() - started
        theirs, peer_seconds = iqtree_counts(path, result.tree)
        pairs = [(list(own), theirs[frozenset(result.tree.names_in(c))]) for c, own in ours.items()]
        record.add(
            data=path.name.partition(".")[0],
            branches=len(pairs),
            equal=sum(a[:2] == b[:2] and sorted(a[2:]) == sorted(b[2:]) for a, b in pairs),
            seconds=seconds,
            iqtree_seconds=peer_seconds,
        )


def families(record):
    """ASTRAL-Pro3 breaks ties between roots at random, so we are given the trees that it rooted.
    It first makes them binary, since it may take a root of three children for a duplication. It
    draws the outgroup's length at random too."""
    for name in FAMILIES if shutil.which("astral-pro3") else ():
        path = find_data(name)
        species = next(path.parent.glob(f"{name}*.map"), None)
        first = gq.infer(path, "search", families=True, map=species)
        tree, root = first.tree, first.taxa[0]
        command = ["astral-pro3", *(["-a", species] if species else []), "--root", root]
        with tempfile.TemporaryDirectory() as folder:
            binary = Path(folder, "binary.tre")
            binary.write_text(peer_output([*command, "-T", "GENES"], path, tree).output)
            rooted = peer_output([*command, "-T", "GENES"], binary, tree).output
            peer = peer_output([*command, "-C", "-c", "TREE", "GENES"], binary, tree)
        options = {"families": True, "map": species, "outgroup": root, "lengths": "substitutions"}
        result = gq.score(StringIO(rooted), tree, **options)
        ours, theirs = (lengths_by_side(text, root) for text in (result.tree.newick(), peer.output))
        differences = {side: abs(ours[side] / theirs[side] - 1) for side in theirs}
        record.add(
            data=name,
            outgroup_difference=differences.pop(frozenset(tree.taxa) - {root}),
            other_branches=len(differences),
            largest_relative_difference=max(differences.values()),
            seconds=result.seconds["lengths"],
            astral_pro3_seconds=peer.seconds,
        )


if __name__ == "__main__":
    comparisons = {
        "lengths": lengths,
        "polytomy": polytomy,
        "concordance": concordance,
        "families": families,
    }
    for name in sys.argv[1:] or comparisons:
        comparisons[name](Record(name))
