"""Whether span's factor would serve gene families. Wrong branches on simulated ones.

    python bench/span_families.py

`families=True` counts a class of quartets once, and the members of a class span different numbers
of branches. So the factor is tried on the single-copy pieces that are left when each family is cut
at its duplications, as in DISCO. The pieces have no support or lengths.
"""

from collections import defaultdict
from itertools import count
from random import Random

from common import Record
from span import paired

import gpuquartet as gq
from gpuquartet.evidence.kinds import source_of
from gpuquartet.io.newick import parse_model_tree
from gpuquartet.io.text import Text


def locus_tree(species, rate, random):
    """Copies are duplicated and lost at the same rate. Gives Newick text, and the tips' number."""
    children, copies = defaultdict(list), count()
    for node, parent in enumerate(species.parents):
        children[parent].append(node)
    name_of = dict(zip(species.leaves, species.taxa, strict=True))

    def descend(node, left):
        """The text of what survives, and the length of its branch; or None."""
        wait = min(random.expovariate(2 * rate), left)
        if wait < left:
            below = [descend(node, left - wait) for _ in range(random.choice((0, 2)))]
        elif node in name_of:
            return f"{name_of[node]}_{next(copies)}", left
        else:
            below = [descend(child, species.lengths[child]) for child in children[node]]
        if len(below := [found for found in below if found]) < 2:
            return (below[0][0], below[0][1] + wait) if below else None
        return f"({','.join(f'{text}:{length}' for text, length in below)})", wait

    return f"{(descend(0, 0) or [''])[0]};", next(copies)


def families(species, rate, seed, wanted=100):
    """Each locus tree holds a coalescent gene tree, as if estimated from 200 sites."""
    random, found = Random(seed), []
    while len(found) < wanted:
        text, tips = locus_tree(species, rate, random)
        if tips >= 4:
            locus = parse_model_tree(Text("a locus", text))
            found += gq.simulate.gene_trees(locus, 1, sites=200, seed=random.randrange(10**9))
    return gq.read(found, families=True, species_pattern=r"(t\d+)_\d+")


def pieces(genes):
    forest = source_of(genes).starting_trees()

    def text(node):
        if forest.tip[node] >= 0:
            return genes.taxa[forest.tip[node]]
        below = [x for x in range(node + 1, forest.end[node]) if forest.parent[x] == node]
        return f"({','.join(map(text, below))})"

    return gq.read([f"{text(root)};" for root in forest.roots[:-1]])


if __name__ == "__main__":
    record = Record("span_families")
    for events in (0.5, 2):  # duplications on a way from the root to a tip
        wrong = defaultdict(dict)
        for seed in range(12):
            height = (2, 5, 10)[seed % 3]
            species = gq.simulate.model_tree(50, height=height, seed=seed)
            whole = families(species, events / height, seed)
            cut = pieces(whole)
            for name, genes, weighting in (
                ("families", whole, "none"),
                ("pieces", cut, "none"),
                ("span", cut, "span"),
            ):
                tree = gq.infer(genes, "search", weighting=weighting, effort=0.1, threads=1).tree
                true = species.tree
                wrong[name][events, seed] = len(tree.on_taxa(true.taxa).clusters - true.clusters)
        for name in ("families", "pieces"):
            record.add(duplications=events, span_against=name, **paired(wrong["span"], wrong[name]))
