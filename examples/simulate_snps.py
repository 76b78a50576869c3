"""Writes simulated_snps.vcf.gz: one diploid of each species, at unlinked loci of 300 sites."""

import gzip
from io import StringIO
from pathlib import Path

import gpuquartet as gq
from gpuquartet.io.newick import parse_model_tree
from gpuquartet.io.text import read_text

HERE = Path(__file__).parent
LOCI, SITES, SUBSTITUTIONS_IN_A_COALESCENT_UNIT = 300, 300, 0.001

species = parse_model_tree(read_text(HERE / "simulated_species_tree.nwk"))
header = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *species.taxa]
lines = ["##fileformat=VCFv4.2", "\t".join(header)]
for locus, gene in enumerate(gq.simulate.gene_trees(species, LOCI, individuals=2, seed=3), 1):
    tree = parse_model_tree(read_text(StringIO(gene)))
    rates = [SUBSTITUTIONS_IN_A_COALESCENT_UNIT]
    rows = gq.simulate.alignment(tree, SITES, edge_rates=rates, seed=locus).sequences()
    copies = [rows[f"{name}_{copy}"] for name in species.taxa for copy in (1, 2)]
    for position, bases in enumerate(zip(*copies, strict=True), 1):
        reference, *others = alleles = list(dict.fromkeys(bases))
        if others:
            numbers = [alleles.index(base) for base in bases]
            calls = [f"{a}/{b}" for a, b in zip(numbers[::2], numbers[1::2], strict=True)]
            site = f"locus{locus}\t{position}\t.\t{reference}\t{','.join(others)}\t.\tPASS\t.\tGT"
            lines.append("\t".join([site, *calls]))
text = "\n".join(lines) + "\n"
(HERE / "simulated_snps.vcf.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
