"""Wrong branches from simulated sites: both models, our distances, and caster-site if on PATH.

python bench/accuracy.py sites [REPLICATES]
"""

import shutil
import tempfile
from collections import Counter
from pathlib import Path

import site_peer
from common import Record
from site_simulation import Design, Species, concatenated, write_phylip

import gpuquartet as gq

TAXA, LOCI, LENGTH, FIRST_SEED = 16, 150, 1000, 1000
DESIGNS = {
    "shallow": Design(TAXA, 0.004, lineage_spread=0.1),
    "deep": Design(TAXA, 0.15, lineage_spread=0.3),
    "patchy": Design(TAXA, 0.05, locus_shape=1, absent=0.3),
    "long-branched": Design(TAXA, 0.3, lineage_spread=1.2),
}


def trees_of(species, folder):
    loci = list(species.loci(LOCI, LENGTH))
    write_phylip(path := folder / "loci.phy", loci)
    sites, (names, rows) = gq.read(path), concatenated(species.names, loci)
    for model in ("caster-site", "xxyy"):
        yield model, gq.infer(sites, model=model).tree
    alignment = gq.Alignment(zip(names, (row.tobytes().decode() for row in rows), strict=True))
    yield "distances", gq.infer(alignment, max_distance=5).tree
    if shutil.which(site_peer.PEER):
        site_peer.search(["-f", "phylip", "-i", path], folder / "peer.nwk", threads=1)
        yield "CASTER", gq.read(folder / "peer.nwk")[0]


def main(replicates=8):
    record = Record("site_accuracy")
    for name, design in DESIGNS.items():
        wrong = Counter()
        for seed in range(FIRST_SEED, FIRST_SEED + replicates):
            species = Species(design, seed)
            with tempfile.TemporaryDirectory() as folder:
                for tool, tree in trees_of(species, Path(folder)):
                    found = tree.on_taxa(species.tree.taxa)
                    wrong[tool] += len(found.clusters - species.tree.clusters)
        record.add(data=name, branches=replicates * (TAXA - 3), **wrong)
