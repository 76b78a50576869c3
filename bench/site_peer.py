"""caster-site, which is found on PATH, and inputs in the one form that it reads."""

import re

import numpy as np
from common import CORES, timed
from site_simulation import write_phylip

PEER = "caster-site"
LETTER_OF_CALL = np.frombuffer(b"-AGRCMS-TWK-Y---", dtype=np.uint8)


def converted(sites, folder):
    """The peer's flags for these sites, written as PHYLIP. A heterozygote is its IUPAC code."""
    calls, first = np.zeros((len(sites.samples), len(sites)), dtype=np.uint8), 0
    for batch in sites.batches:
        for row, sample in enumerate(batch.sample_of_row):
            calls[sample, first : first + batch.sites] |= (
                batch.calls[row // 2] >> 4 * (row % 2) & 15
            )
        first += batch.sites
    held = np.flatnonzero(sites.taxon_of_sample >= 0)
    names = [sites.taxa[taxon] for taxon in sites.taxon_of_sample[held]]
    cuts = sites.locus_starts[1:-1] if sites.origin == "loci" else []
    loci = ((names, rows) for rows in np.split(LETTER_OF_CALL[calls[held]], cuts, axis=1))
    write_phylip(path := folder / "peer.phy", loci)
    return ["-f", "phylip", "-i", path]


def search(flags, tree, limit=3600, threads=CORES):
    return timed([PEER, "-t", threads, *flags, "-o", tree], limit)


def score(flags, tree, folder):
    """Its `Normalized score` of a tree, to six digits."""
    (shape := folder / "shape.nwk").write_text(re.sub(r"(?<=\))[^,();]+|:[^,();]+", "", str(tree)))
    line = [PEER, *flags, "-C", "-c", shape, "-o", folder / "scored.nwk"]
    log = timed(["sh", "-c", '"$@" 2>&1', "sh", *line]).output
    return float(re.findall(r"Normalized score: (\S+)", log)[-1])
