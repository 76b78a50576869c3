"""A maximum agreement subtree of all the trees in a decomposition table, without listing them.

Root the trees at the subtree's first taxon. An agreement subtree is then built from the rooted
triples and the fans that all the trees share (Bryant 1997), and the table gives those directly.
"""

import numpy as np

from ..backend import Array
from ..model.decomposition import Decomposition
from ..model.taxa import membership


def agreement_taxa(trees: Decomposition) -> list[int]:
    """A largest set of taxa on which all the trees have the same shape."""
    n, best = trees.n, list(range(min(3, trees.n)))
    if trees.count == 1:
        return list(range(n))
    for root in range(n):
        if n - root <= len(best):
            break
        rooted = trees.relabelled([(taxon - root) % n for taxon in range(n)])
        found = [root, *(root + taxon for taxon in _RootedAgreement(rooted, n - root).largest())]
        best = max(best, sorted(found), key=len)
    return best


class _RootedAgreement:
    """Over the taxa 1 to m - 1."""

    def __init__(self, trees: Decomposition, m: int) -> None:
        # Whether c lies below the meeting of a and b in some tree, and in every tree.
        self.sometimes = np.zeros((m, m, m), dtype=bool)
        self.always = np.ones((m, m, m), dtype=bool)
        for cluster, row in trees.rows.items():
            inside = membership([cluster], trees.n)[0, :m]
            parted = np.zeros((m, m), dtype=bool)
            for parts in row:
                part_of = membership(parts, trees.n)[:, :m].argmax(axis=0)
                parted |= part_of[:, None] != part_of
            parted &= inside[:, None] & inside
            self.sometimes[parted] |= inside
            self.always[parted] &= inside
        self.sometimes[:, 0] = True  # the root is in no subtree
        self.sometimes[range(m), range(m), range(m)] = True
        self.size = np.eye(m, dtype=np.int64)  # of the largest subtree whose top parts a from b
        self.extra: dict[tuple[int, int], list[int]] = {}
        a, b = np.triu_indices(m - 1, 1)
        reach = self.sometimes[a + 1, b + 1].sum(axis=1)
        for level in np.unique(
            reach
        ):  # a triple ax|b makes the reach of (a, x) less than of (a, b)
            self._solve(a[reach == level] + 1, b[reach == level] + 1, trees.has_polytomies)

    def _sides(self, a: Array | int, b: Array | int) -> Array:
        """For each x, the size of the subtree of (a, x) if all the trees have ax|b."""
        return self.size[a] * ~self.sometimes[a, :, b]

    def _solve(self, a: Array, b: Array, with_fans: bool) -> None:
        sizes = self._sides(a, b).max(axis=1) + self._sides(b, a).max(axis=1)
        if with_fans:
            for i, (one, other) in enumerate(zip(a.tolist(), b.tolist(), strict=True)):
                weight, self.extra[one, other] = self._heaviest_fan(one, other)
                sizes[i] += weight
        self.size[a, b] = self.size[b, a] = sizes

    def _heaviest_fan(self, a: int, b: int) -> tuple[int, list[int]]:
        """Further children of the top: a clique, whose size the degree bounds."""
        fan = self.always[a] & self.always[a].T & self.always[:, :, a]  # of a with two others
        fan[a] = fan[:, a] = fan[0] = fan[:, 0] = False
        np.fill_diagonal(fan, False)
        weights = {c: int(self._sides(c, a).max()) for c in np.flatnonzero(fan[b]).tolist()}
        best: tuple[int, list[int]] = (0, [])
        stack = [(0, best[1], list(weights))]
        while stack:
            weight, chosen, open_to = stack.pop()
            best = max(best, (weight, chosen))
            if weight + sum(weights[c] for c in open_to) > best[0]:
                c, *others = open_to
                stack.append((weight, chosen, others))
                stack.append((weight + weights[c], [*chosen, c], [x for x in others if fan[c, x]]))
        return best

    def largest(self) -> list[int]:
        taxa = []
        stack = [divmod(int(self.size.argmax()), len(self.size))]
        while stack:
            a, b = sorted(stack.pop())
            if a == b:
                taxa.append(a)
                continue
            for own, other in ((a, b), (b, a), *((c, a) for c in self.extra.get((a, b), ()))):
                stack.append((own, int(self._sides(own, other).argmax())))
        return taxa
