"""Literal definitions of weighted quartets and of gene families, and seeded trees for them.

A tree is a `Node`. Tips are named t1, t2, ... with an optional _number; taxa count from 0.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from math import exp, prod
from random import Random

from definitions import quartet


@dataclass(eq=False)
class Node:
    name: str = ""
    children: list = field(default_factory=list)
    support: float = 1
    length: float = 0

    def newick(self):
        inner = ",".join(child.newick() for child in self.children)
        return (f"({inner}){self.support}" if inner else self.name) + f":{self.length}"

    def paths(self):
        """From this node to each tip."""
        if not self.children:
            return [[self]]
        return [[self, *path] for child in self.children for path in child.paths()]

    @property
    def species(self):
        return {int(path[-1].name[1:].split("_")[0]) - 1 for path in self.paths()}


def random_tree(names, random, polytomies=0.2, root_degree=3):
    """Neighbours in the list tend to join, so that trees agree a little."""

    def node(**parts):
        support = random.choice([0, 1, round(random.random(), 2), round(random.random(), 2)])
        return Node(**parts, support=support, length=round(random.expovariate(5), 3))

    nodes = [node(name=name) for name in names]
    while len(nodes) > root_degree:
        if random.random() < 0.3:
            nodes.insert(random.randrange(len(nodes)), nodes.pop())
        size = min(2 + (random.random() < polytomies), len(nodes) - root_degree + 1)
        at = random.randrange(len(nodes) - size + 1)
        nodes[at : at + size] = [node(children=nodes[at : at + size])]
    return Node(children=nodes)


def random_genes(n, count, seed, individuals=1, **shape):
    """The first has every tip."""
    random = Random(f"{n} {seed}")
    tips = [f"t{i}_{j}" for i in range(1, n + 1) for j in range(individuals)]
    tips = [tip.removesuffix("_0") for tip in tips]
    return [
        random_tree([t for t in tips if not gene or random.random() < 0.85], random, **shape)
        for gene in range(count)
    ]


def random_families(n, count, seed, **shape):
    """Runs of species come again, as after a duplication."""
    random, families = Random(f"{n} {seed}"), []
    for number in range(count):
        tips = [f"t{i}" for i in range(1, n + 1) if not number or random.random() < 0.85]
        for _ in range(random.randrange(4)):
            start = random.randrange(len(tips))
            tips[start:start] = tips[start : start + random.randint(1, 4)]
        families.append(random_tree(tips, random, **shape))
    return families


def text_of(trees):
    return "".join(f"{tree.newick()};\n" for tree in trees)


def weighted_quartets(trees, weighting, gene_weights=None):
    """wASTRAL's weights, and span's, of unrooted trees. A branch is known by the node below it."""
    weights = Counter()
    for tree, factor in zip(trees, gene_weights or [1] * len(trees), strict=True):
        for w, x, y, z in combinations(tree.paths(), 4):
            for paths in ((w, x, y, z), (w, y, x, z), (w, z, x, y)):
                taxa = [min(path[-1].species) for path in paths]
                a, b, c, d = map(set, paths)
                legs, middle = (a ^ b) | (c ^ d), (a ^ c) & (b ^ d)
                if len(set(taxa)) == 4 and not (a ^ b) & (c ^ d) and middle:
                    support = 1 - prod(1 - node.support for node in middle)
                    length = exp(-sum(node.length for node in legs))
                    span = sum(bool(node.children) for node in legs | middle)
                    weights[quartet(*taxa)] += (
                        factor
                        * {
                            "none": 1,
                            "support": support,
                            "length": length,
                            "hybrid": support * length,
                            "span": support * length * 0.75**span,
                        }[weighting]
                    )
    return +weights


def is_speciation(node):
    return sum(len(child.species) for child in node.children) == len(node.species)


def duplication_cost(node):
    if not node.children:
        return 0
    own = 0 if is_speciation(node) else 3
    if own and len(node.children) == 2:
        one, other = (child.species for child in node.children)
        own = 1 if one == other else 2 if one < other or other < one else 3
    return own + sum(map(duplication_cost, node.children))


def all_rootings(tree):
    """On each branch of an unrooted tree."""
    neighbours = {}
    for path in tree.paths():
        for above, below in pairwise(path):
            neighbours.setdefault(above, {})[below] = neighbours.setdefault(below, {})[above] = 1

    def hung(node, above):
        children = [hung(other, node) for other in neighbours[node] if other is not above]
        return Node(node.name, children, node.support, node.length)

    below_root = dict.fromkeys((p[i], p[i - 1]) for p in tree.paths() for i in range(1, len(p)))
    return [Node(children=[hung(one, other), hung(other, one)]) for one, other in below_root]


def with_copies_grouped(node):
    """At a polytomy, children that are linked by shared species go below one duplication."""
    groups = []
    for child in map(with_copies_grouped, node.children):
        linked = [group for group in groups if any(child.species & c.species for c in group)]
        groups = [g for g in groups if g not in linked] + [[child, *(c for g in linked for c in g)]]
    if len(groups) == 1:
        return Node(children=groups[0])
    return Node(node.name, [g[0] if len(g) == 1 else Node(children=g) for g in groups])


def family_quartets(rooted_trees):
    """ASTRAL-Pro's classes: four species, and the lowest common ancestor of three of their tips."""
    classes = set()
    for tree in map(with_copies_grouped, rooted_trees):
        speciations = {node for path in tree.paths() for node in path if is_speciation(node)}
        for paths in combinations(tree.paths(), 4):
            common = [
                [x for x, y, z in zip(*three, strict=False) if x is y is z]
                for three in combinations(paths, 3)
            ]
            if len(set().union(*(path[-1].species for path in paths))) < 4 or any(
                ancestors[-1] not in speciations for ancestors in common
            ):
                continue
            w, x, y, z = paths
            for order in ((w, x, y, z), (w, y, x, z), (w, z, x, y)):
                a, b, c, d = map(set, order)
                if not (a ^ b) & (c ^ d) and (a ^ c) & (b ^ d):
                    taxa = (min(path[-1].species) for path in order)
                    classes.add((quartet(*taxa), max(common, key=len)[-1]))
    return Counter(shown for shown, _ in classes)
