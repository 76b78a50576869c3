"""What an analysis returns. `report/` and `plot/` make text and pictures of it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .methods.jobs import RunOptions, run_job
from .model.gene_trees import GeneTrees
from .model.quartets import QuartetWeights
from .model.splits import Splits
from .model.taxa import Taxa
from .model.tree import Tree
from .plot import notebook_html, plot_writer
from .report import record, tables
from .report.summary import summary_lines
from .storage import Path, check_writable, write_file
from .support.branches import Branch

if TYPE_CHECKING:
    from .support.tree_set import TreeSet


@dataclass(repr=False, eq=False, kw_only=True)
class Result:
    """docs/reference.md defines the public fields. One that does not apply is None."""

    taxa: Taxa
    method: str = ""
    backend: str = ""
    weighting: str | None = None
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
    ties: "TreeSet | None" = None
    candidates: "TreeSet | None" = None
    trees: "list[Result] | None" = None
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    # The rest is not public. A branch is known by its cluster, as in Tree.
    given: frozenset[int] | None = None  # the branches of `proved_given`
    required: frozenset[int] = frozenset()  # the branches that a constraint asks for
    assumed: frozenset[int] = frozenset()  # the given branches that go beyond a constraint
    constrained: bool = False
    network: Splits | None = None
    qstar_tree: Tree | None = None  # before any completion
    support: dict[int, Branch] | None = None
    bootstrap: dict[int, float] | None = None
    input_was: str = ""  # this and the next three are words for a reader
    criterion: str = ""
    labels_are: str = ""
    lengths_are: str = ""
    unused_weighting: str | None = None  # that the labels of unweighted gene trees allow
    in_substitutions: bool = False  # the unit of the tree's lengths
    genes: GeneTrees | None = None  # with the next, what `gene_table` needs
    run_options: RunOptions = field(default_factory=RunOptions)

    @property
    def gene_trees(self) -> int | None:
        """How many were read."""
        return None if self.genes is None else len(self.genes)

    @property
    def splits(self) -> list[dict[str, Any]]:
        """Each as `{"taxa": the smaller side, "weight": w}`, and `"bootstrap"` after one."""
        return record.splits(self)

    @property
    def proved_given(self) -> list[list[str]] | None:
        """No binary tree that has all these branches scores more. Each is its smaller side."""
        return record.proved_given(self)

    @property
    def branches(self) -> list[Branch] | None:
        """The support of each internal branch, from gene trees or weighted quartets."""
        return None if self.support is None else list(self.support.values())

    def qstar(self) -> QuartetWeights:
        """For the method qstar, the set Q*: the quartets of its tree before any completion."""
        from .conservative.qstar import displayed_quartets

        if self.qstar_tree is None:
            raise InputError("only the method qstar gives the set Q*")
        return QuartetWeights.joined(list(displayed_quartets(self.qstar_tree)))

    def summary(self) -> str:
        """The outcome in a few plain lines."""
        return "\n".join(summary_lines(self))

    def report(self) -> dict[str, Any]:
        """What `--json` writes."""
        return record.report(self)

    def table(self) -> str:
        """What `--table` writes: the branches with their support, or the splits of a network."""
        return tables.split_table(self) if self.tree is None else tables.branch_table(self)

    def gene_table(self) -> str:
        """What `--gene-table` writes: how well each gene tree agrees with the tree.

        It is counted at each call, where the analysis ran.
        """
        from .support.gene_agreement import gene_agreement

        genes, tree = self.genes, self.tree
        if genes is None or tree is None:
            raise InputError("a table of genes needs gene trees as input, and a tree as result")
        # Under `auto`, a GPU that fails here must not cost the result either.
        was_chosen = self.backend == "cuda" and self.run_options.get("backend", "auto") == "auto"
        backend = "auto" if was_chosen else self.backend
        here = self.run_options | {"backend": backend, "scheduler": None}
        counts = run_job(lambda job: gene_agreement(job.backend, genes, tree), here)
        return tables.gene_table(genes, counts)

    def nexus(self) -> str:
        """The splits of a network, as SplitsTree reads them."""
        from .io.splits import nexus_lines

        if self.network is None:
            raise InputError("only the result of split_decomposition is written as NEXUS")
        return "".join(nexus_lines(self.network, self.fit))

    def plot(self, path: Path) -> None:
        """Draw the tree or the network as SVG, PNG or PDF, by the path's extension."""
        check_writable(path)
        write_file(path, plot_writer(self, path))

    def __repr__(self) -> str:
        return f"<Result: {'; '.join(summary_lines(self)[:4])}>"

    def _repr_html_(self) -> str:
        return notebook_html(self)
