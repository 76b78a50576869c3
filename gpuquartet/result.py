"""What an analysis returns, and the report, tables and pictures made from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, BinaryIO

from .errors import InputError
from .io.tsv import names_cell, tsv
from .model.quartets import QuartetWeights
from .model.splits import Splits
from .model.taxa import Taxa, members_of, smaller_side
from .model.tree import Tree
from .plot import can_plot, plot_format, save
from .storage import Path, write_files
from .support.branches import Branch

if TYPE_CHECKING:
    from .support.tree_set import TreeSet

SCHEMA = 1
MOST_TAXA_IN_A_NOTEBOOK = 300
_OF_A_TREE = ("score", "total_weight", "percent", "percent_compensated", "percent_satisfied")
_OF_A_RUN = ("upper_bound", "optimal", "optimal_trees", "rounding", "used_table", "proof_tried")
_BRANCH_COLUMNS = (
    "taxa",
    "q1",
    "q2",
    "q3",
    "f1",
    "f2",
    "f3",
    "pp1",
    "pp2",
    "pp3",
    "genes",
    "length",
)


@dataclass(repr=False, eq=False, kw_only=True)
class Result:
    """docs/reference.md defines the fields. One that does not apply is None."""

    taxa: Taxa
    method: str = ""
    backend: str = ""
    tree: Tree | None = None
    score: int | float | None = None
    total_weight: int | float | None = None
    percent: float | None = None
    percent_compensated: float | None = None
    percent_satisfied: float | None = None
    upper_bound: int | float | None = None
    optimal: bool | None = None
    optimal_trees: int | None = None
    rounding: float | None = None
    used_table: bool | None = None
    proof_tried: bool | None = None
    split_weight: float | None = None
    fit: float | None = None
    given: frozenset[int] | None = None  # the clusters of `proved_given`
    required: frozenset[int] = frozenset()  # the clusters that a constraint asks for
    constrained: bool = False
    ties: "TreeSet | None" = None
    candidates: "TreeSet | None" = None
    trees: "list[Result] | None" = None
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    _network: Splits | None = None
    _branches: dict[int, Branch] | None = None
    _bootstrap: dict[int, float] | None = None
    _labels_are: str = ""
    _qstar: Tree | None = None

    def _names(self, side: int) -> list[str]:
        return [self.taxa[taxon] for taxon in members_of(smaller_side(side, len(self.taxa)))]

    def _weights(self) -> dict[int, float | None]:
        if self._network is not None:
            return dict(self._network.weights)
        assert self.tree is not None
        order = Splits(
            self.taxa, dict.fromkeys([*self.tree.clusters, *self.tree.lengths], 0)
        ).weights
        return {cluster: self.tree.lengths.get(cluster) for cluster in order}

    @property
    def splits(self) -> list[dict[str, Any]]:
        """Each as `{"taxa": the smaller side, "weight": w}`, and `"bootstrap"` after one."""
        return [
            {"taxa": self._names(cluster), "weight": weight}
            | ({} if self._bootstrap is None else {"bootstrap": self._bootstrap.get(cluster, 1.0)})
            for cluster, weight in self._weights().items()
        ]

    @property
    def branches(self) -> list[Branch] | None:
        """The support of each internal branch, from gene trees or weighted quartets."""
        return None if self._branches is None else list(self._branches.values())

    def qstar(self) -> QuartetWeights:
        """For the method qstar, the set Q*: the quartets of its tree before any completion."""
        return QuartetWeights.joined(list(self._qstar_pieces()))

    def _qstar_pieces(self) -> Iterator[QuartetWeights]:
        from .conservative.qstar import displayed_quartets

        if self._qstar is None:
            raise InputError("only the method qstar gives the set Q*")
        return displayed_quartets(self._qstar)

    def _scores(self) -> dict[str, Any]:
        return {"tree": self.tree and self.tree.newick()} | {
            key: getattr(self, key) for key in _OF_A_TREE
        }

    def report(self) -> dict[str, Any]:
        """What `--json` writes."""
        return {
            "schema": SCHEMA,
            "method": self.method,
            "backend": self.backend,
            "taxa": list(self.taxa),
            **self._scores(),
            **{key: getattr(self, key) for key in (*_OF_A_RUN, "split_weight", "fit")},
            "candidate_trees": self.candidates and self.candidates.count,
            "splits": self.splits,
            "trees": self.trees and [result._scores() for result in self.trees],
            "notes": self.notes,
            "seconds": {stage: round(seconds, 6) for stage, seconds in self.seconds.items()},
        }

    def table(self) -> str:
        """What `--table` writes: the branches with their support, or the splits of a network."""
        if self.tree is None:
            return tsv(
                ("taxa", "weight"), [(names_cell(s["taxa"]), s["weight"]) for s in self.splits]
            )
        rows: list[Sequence[object]] = []
        for cluster in self._weights():
            if cluster in self.tree.clusters:
                values: list[float | None] = [*[None] * 10, self.tree.lengths.get(cluster)]
                if branch := (self._branches or {}).get(cluster):
                    values = [
                        *branch.shares,
                        *branch.frequencies,
                        *(branch.posteriors or [None] * 3),
                    ]
                    values += [branch.genes, branch.length]
                values += [self._bootstrap[cluster]] if self._bootstrap else []
                rows.append([names_cell(self._names(cluster)), *values])
        return tsv(_BRANCH_COLUMNS + ("bootstrap",) * bool(self._bootstrap), rows)

    def _score_table(self) -> str:
        rows = [
            [number, *(scores[key] for key in (*_OF_A_TREE, "tree"))]
            for number, scores in enumerate(self.report()["trees"], 1)
        ]
        return tsv(("tree", *_OF_A_TREE, "newick"), rows)

    def nexus(self) -> str:
        """The splits of a network, as SplitsTree reads them."""
        from .io.splits import nexus_lines

        if self._network is None:
            raise InputError("only the result of split_decomposition is written as NEXUS")
        return "".join(nexus_lines(self._network, self.fit))

    def plot(self, path: Path) -> None:
        """Draw the tree or the network as SVG, PNG or PDF, by the path's extension."""
        extension = plot_format(path)
        write_files({path: lambda file: self._draw(file, extension)})

    def _draw(self, file: BinaryIO, extension: str) -> None:
        from .plot.networks import network_figure
        from .plot.trees import tree_figure

        if self.tree is not None:
            title = self.method + (f"; numbers are {self._labels_are}" if self._labels_are else "")
            figure = tree_figure(self.tree, self._branches or {}, title)
        else:
            assert self._network is not None
            fit = "" if self.fit is None else f", fit {self.fit:.1f}%"
            figure = network_figure(self._network, f"split decomposition{fit}")
        save(figure, file, extension)

    def summary(self) -> str:
        """The outcome in a few plain lines."""
        lines = [f"{self.method} on {len(self.taxa):,} taxa"]
        if self.score is not None:
            total = _shown(self.total_weight or 0)
            lines.append(f"score {_shown(self.score)} of {total} ({self.percent:.2f}%)")
        if self.optimal:
            ties = {None: "", 1: "; no other tree ties"}.get(self.optimal_trees)
            lines.append(
                "proved optimal" + (f"; {self.optimal_trees:,} trees tie" if ties is None else ties)
            )
        elif self.upper_bound is not None and self.score is not None and self.trees is None:
            gap = self.upper_bound - self.score
            lines.append(
                f"not proved optimal: no tree scores above {_shown(self.upper_bound)}, a gap of "
                f"{_shown(gap)} ({100 * gap / (self.upper_bound or 1):.3g}%)"
            )
        if self.rounding:
            lines.append(
                f"weights were rounded, so scores and claims hold to within {self.rounding:.3g}"
            )
        if self.candidates and self.ties:
            lines.append(
                f"{self.ties.count:,} of the {self.candidates.count:,} allowed trees score best"
            )
        if self.tree is not None and not self.tree.is_binary:
            lines.append(
                f"{len(self.tree.clusters):,} of {len(self.taxa) - 3:,} possible internal branches"
            )
        if self._network is not None:
            fit = "" if self.fit is None else f", fit {self.fit:.2f}%"
            lines.append(f"{len(self._network.weights):,} splits{fit}")
        if self.used_table is not None:
            held = "held the" if self.used_table else "used no"
            lines.append(
                f"{held} table of all quartets; tried {'a' if self.proof_tried else 'no'} proof"
            )
        lines.append(f"backend {self.backend}, {sum(self.seconds.values()):.2f} s")
        return "\n".join(lines + self.notes)

    def __repr__(self) -> str:
        return f"<Result: {'; '.join(self.summary().splitlines()[:3])}>"

    def _repr_html_(self) -> str:
        """For notebooks: the picture, or the Newick without Matplotlib or with very many taxa."""
        from html import escape
        from io import BytesIO

        picture = f"<pre>{escape(str(self.tree or ''))}</pre>"
        if can_plot() and len(self.taxa) <= MOST_TAXA_IN_A_NOTEBOOK:
            self._draw(drawn := BytesIO(), "svg")
            picture = "<svg" + drawn.getvalue().decode().partition("<svg")[2]
        return f"<pre>{escape(self.summary())}</pre>{picture}"


def _shown(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:,.12g}"
