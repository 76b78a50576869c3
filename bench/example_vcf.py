"""Makes examples/simulated_chromosomes.vcf.gz and its map.

python bench/example_vcf.py
"""

import gzip
import tempfile
from pathlib import Path

from common import ROOT
from site_simulation import Design, Species

if __name__ == "__main__":
    species, examples = Species(Design(8, 0.0002, branch=0.5), 3), ROOT / "examples"
    with tempfile.TemporaryDirectory() as folder:
        species_of = species.write_vcf(path := Path(folder) / "snps.vcf", 3, 500_000, 2, 5000)
        text = path.read_bytes()
    (examples / "simulated_chromosomes.vcf.gz").write_bytes(gzip.compress(text, mtime=0))
    (examples / "simulated_chromosomes.map").write_text(
        "".join(map("{}\t{}\n".format, species_of, species_of.values()))
    )
    print(species.tree)
