"""Writes the benchmarks' simulated inputs into the data folder, where they are absent.

They follow the same models as the files behind the published figures, but are other random draws.
"""

from common import DATA
from conservative import noisy_metric
from download import write_whole

import gpuquartet as gq
from gpuquartet.io.distances import phylip_lines


def genes(taxa, count, height):
    species = gq.simulate.model_tree(taxa, height=height)
    return "".join(f"{tree}\n" for tree in gq.simulate.gene_trees(species, count))


TEXTS = {
    "genes200x1000.tre": lambda: genes(200, 1000, height=5),
    "genes1000x200.tre": lambda: genes(1000, 200, height=10),
    "metric400.phy": lambda: "".join(phylip_lines(noisy_metric(400))),
}

if __name__ == "__main__":
    for name, text in TEXTS.items():
        if (path := DATA / "simulated" / name).exists():
            print("kept", path)
        else:
            write_whole(path, text().encode())
            print("wrote", path)
