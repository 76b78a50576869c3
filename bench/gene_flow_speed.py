"""The time of `gene-flow` against `infer` and Dsuite, and its trios against Dsuite's."""

import argparse
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
from common import DATA, Record, find_data, ours, timed

SITES = DATA.parent / "sites"
# The species of the cichlids' samples, as the tutorial that has the VCF gives them.
CICHLIDS = """
Outgroup:IZA1,IZC5 altfas:AUE7,AXD5 telvit:JBD5,JBD6 neobri:JUH9,JUI1 neocan:LJC9,LJD1
neochi:KHA7,KHA9 neocra:IVE8,IVF1 neogra:JWH1,JWH2 neohel:JWG8,JWG9 neomar:JWH3,JWH4
neooli:JWH5,JWH6 neopul:ISA6,ISB3 neosav:ISA8,IYA4 neowal:KFD2,KFD4
"""


def genes(record):
    for name, flags in (("bees_nomiinae", []), ("plants103", []), ("plants103", ["span"])):
        given = [find_data(name), *["--weighting"] * len(flags), *flags]
        (plain, _), (tested, report) = (ours(c, *given, repeats=3) for c in ("infer", "gene-flow"))
        record.add(
            data=" ".join([name, *flags]),
            sets=report["sets"],
            marked=sum(branch["marked"] for branch in report["branches"]),
            infer=plain.seconds,
            gene_flow=tested.seconds,
            ratio=tested.seconds / plain.seconds,
        )


def columns(path):
    """By trio: D, Z, p, the f4-ratio, BBAA, ABBA and BABA."""
    rows = [line.split("\t") for line in Path(path).read_text().splitlines()[1:]]
    return {tuple(row[:3]): [float(cell) for cell in row[3:]] for row in rows}


def trios(record, folder, flags):
    maps = {
        "kingfishers": (SITES / "kingfishers.popmap.tsv").read_text(),
        "cichlids": re.sub(r"(\w+):(\w+),(\w+)\s", r"\2\t\1\n\3\t\1\n", CICHLIDS.lstrip()),
    }
    for name, species in maps.items():
        vcf = SITES / f"{name}.vcf.gz"
        sets, tree, table = (folder / file for file in ("sets.txt", "tree.nwk", "trios.tsv"))
        sets.write_text(species)
        mine, report = ours("gene-flow", vcf, "--map", sets, "--trios", table, repeats=3)
        tree.write_text(report["species_tree"] + "\n")
        peer = timed(["Dsuite", "Dtrios", *flags, "-t", tree, "-o", folder / name, vcf, sets])
        own, theirs = columns(table), columns(folder / f"{name}_tree.txt")
        assert own.keys() == theirs.keys()
        own, theirs = (np.array([each[trio] for trio in own]) for each in (own, theirs))
        record.add(
            data=name,
            trios=len(own),
            ours=mine.seconds,
            dsuite=peer.seconds,
            lead=peer.seconds / mine.seconds,
            greatest_difference_in_d=float(np.abs(own[:, 0] - theirs[:, 0]).max()),
            greatest_share_in_sums=float(np.abs(own[:, -3:] / theirs[:, -3:] - 1).max()),
            median_ratio_of_z=float(np.median(own[:, 1] / theirs[:, 1])),
            median_ratio_of_f4=None if flags else float(np.median(own[:, 3] / theirs[:, 3])),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-f4-ratio", action="store_true", help="for Dsuite, which it speeds up")
    flags = ["--no-f4-ratio"] * parser.parse_args().no_f4_ratio
    genes(record := Record("gene_flow_speed"))
    if shutil.which("Dsuite"):
        with tempfile.TemporaryDirectory() as folder:
            trios(record, Path(folder), flags)
