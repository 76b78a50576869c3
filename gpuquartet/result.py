"""The public face of an analysis's findings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .findings import Findings
from .io.splits import nexus_lines
from .io.tsv import Table, tsv
from .model.quartets import QuartetWeights
from .model.taxa import Taxa
from .model.tree import Tree
from .report import alternatives, record, tables
from .report.plot import notebook_html, plotted, window_plot_writer
from .report.plot.look import Look
from .report.summary import summary_lines
from .storage import Path, check_writable, write_file
from .support.branches import Branch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .support.tree_set import TreeSet


class Result(Findings):
    """What `infer`, `score` and `split_decomposition` return.

    Each key of the report is an attribute, and is None where it does not apply.

    >>> result = gq.infer("((a,b),c,d); ((a,c),b,d); ((a,b),c,d);")
    >>> result.score, result.report()["total_weight"], result.branches[0].frequencies[0]
    (2, 3, 2.0)
    >>> result.table().split()[:4], result.gene_table().split()[:2]
    (['taxa', 'q1', 'q2', 'q3'], ['gene', 'taxa'])
    >>> "proved" in result.summary()
    True
    """

    others: "Sequence[Result] | None"
    taxa: Taxa
    method: str
    backend: str
    gene_trees: int | None
    weighting: str | None
    score: int | float | None
    total_weight: int | float | None
    percent: float | None
    percent_compensated: float | None
    percent_satisfied: float | None
    upper_bound: int | float | None
    optimal: bool | None
    optimal_trees: int | None
    rounding: float | None
    used_table: bool | None
    proof_tried: bool | None
    split_weight: float | None
    fit: float | None
    notes: list[str]
    seconds: dict[str, float]
    seed: int

    def __getattr__(self, name: str) -> Any:
        if name not in Result.__annotations__:
            raise AttributeError(f"a Result has no attribute {name!r}")
        return record.plain_keys(self)[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *Result.__annotations__]

    @property
    def splits(self) -> list[dict[str, Any]]:
        """Each as `{"taxa": the smaller side, "weight": w}`, and `"bootstrap"` after one."""
        return record.splits(self)

    @property
    def proved_given(self) -> list[list[str]] | None:
        """No binary tree that has all these branches scores more. Each is its smaller side."""
        return record.proved_given(self)

    @property
    def trees(self) -> "list[Result] | None":
        """After `score`, the result for each tree."""
        return None if self.others is None else [self, *self.others]

    @property
    def branches(self) -> list[Branch] | None:
        """The support of each internal branch, unless the input was distances."""
        return None if self.support is None else list(self.support.branches.values())

    @property
    def ties(self) -> "TreeSet | None":
        """The trees that reach the best score, where they are known."""
        return self.answer.ties

    @property
    def candidates(self) -> "TreeSet | None":
        """The trees among which the method `constrained` or `two-thirds` chose."""
        return self.answer.candidates

    def qstar(self) -> QuartetWeights:
        """For the method qstar, the set Q*: the quartets of its tree before any completion."""
        from .conservative.qstar import displayed_quartets

        if self.answer.qstar_tree is None:
            raise InputError("only the method qstar gives the set Q*")
        return QuartetWeights.joined(list(displayed_quartets(self.answer.qstar_tree)))

    def summary(self) -> str:
        """The outcome in a few plain lines."""
        return "\n".join(summary_lines(self))

    def report(self) -> dict[str, Any]:
        """What `--json` writes."""
        return record.report(self) | {"branches": tables.reported_branches(self)}

    def table(self) -> Table:
        """What `--table` writes: the branches with their support, or the splits of a network."""
        return tsv(*(tables.split_rows if self.tree is None else tables.branch_rows)(self))

    def gene_table(self) -> Table:
        """What `--gene-table` writes: how well each gene tree agrees with the tree.

        It is counted at each call, where the analysis ran.
        """
        return tsv(*tables.counted_rows(self, "gene_table"))

    def branch_genes(self) -> Table:
        """What `--branch-genes` writes: the genes that have each branch, and each of its rivals.

        >>> import gpuquartet as gq
        >>> gq.infer("((a,b),c,d);((a,c),b,d);((a,b),c,d);").branch_genes().split()[4:]
        ['c,d', '1,3', '2']
        """
        return tsv(*tables.counted_rows(self, "branch_genes"))

    def taxon_table(self) -> Table:
        """What `--taxon-table` writes: how firm each taxon's place is, and its second-best place.

        >>> import gpuquartet as gq
        >>> gq.infer("((a,b),c,d);((a,c),b,d);((a,b),c,d);").taxon_table().split()[7:13]
        ['a', '3', '0.6666666667', 'c', '1', '1']
        """
        return tsv(*tables.counted_rows(self, "taxon_table"))

    def windows(self) -> Table:
        """What `--windows` writes: each branch's three sums in each window of the sites.

        It is counted at each call, in windows of the `window_size` that the analysis was given.

        >>> import gpuquartet as gq
        >>> sites = gq.Alignment({"a": "AAA", "b": "AAC", "c": "CCA", "d": "CCC"})
        >>> gq.infer(sites, model="xxyy").windows().split()[7:]
        ['alignment', '1', '3', 'c,d', '2', '1', '0']
        """
        return tsv(*tables.counted_rows(self, "windows"))

    def window_plot(self, path: Path) -> None:
        """Draw those sums along the genome as SVG, PNG or PDF, by the path's extension."""
        writer = window_plot_writer(self, path)
        check_writable(path)
        write_file(path, writer)

    def rival_table(self) -> Table:
        """After `rivals=True`, what `--rivals` writes: the best tree without each branch.

        >>> import gpuquartet as gq
        >>> genes = "((a,b),c,d);" * 3 + "((a,c),b,d);"
        >>> gq.infer(genes, rivals=True).rival_table().split()[6:]
        ['c,d', '2', '2', '1', '(a,(b,d),c);', 'all']
        """
        return tsv(*alternatives.rival_rows(self))

    def top_trees(self) -> list[Tree]:
        """After `top=K`, the best trees in order.

        >>> import gpuquartet as gq
        >>> genes = "((a,b),c,d);" * 3 + "((a,c),b,d);"
        >>> [tree.newick() for tree in gq.infer(genes, top=2).top_trees()]
        ['(a,b,(c,d));', '(a,(b,d),c);']
        """
        return alternatives.top_trees(self)

    def top_table(self) -> Table:
        """After `top=K`, what `--top-trees` writes: those trees, their scores and the proof.

        >>> import gpuquartet as gq
        >>> genes = "((a,b),c,d);" * 3 + "((a,c),b,d);"
        >>> gq.infer(genes, top=2).top_table().split()[10:]
        ['2', '1', '(a,(b,d),c);', '2', 'all']
        """
        return tsv(*alternatives.top_rows(self))

    def comparison_table(self) -> Table:
        """After `compare=True`, what `--compare` writes: each tree's test against the best.

        >>> import gpuquartet as gq
        >>> genes = "((a,b),c,d);" * 3 + "((a,c),b,d);"
        >>> gq.score(genes, genes[-24:], compare=True).comparison_table().split()[12:15]
        ['2', '2', '1']
        """
        return tsv(*alternatives.comparison_rows(self))

    def difference_table(self) -> Table:
        """After `compare=True`, what `--differences` writes: each gene's part in those tests.

        >>> import gpuquartet as gq
        >>> genes = "((a,b),c,d);" * 3 + "((a,c),b,d);"
        >>> gq.score(genes, genes[-24:], compare=True).difference_table().split()[5::3]
        ['1', '1', '1', '-1']
        """
        return tsv(*alternatives.difference_rows(self))

    def annotated(self) -> str:
        """What `--annotated` writes. It takes no parameters.

        Returns:
            The tree in NEXUS, with each column of `table()` as `[&key=value]` on its node.

        >>> '(3:0,4:0)[&taxa={c,d},q1=1,' in gq.infer("((a,b),c,d);" * 3).annotated()
        True
        """
        from .report.annotated import annotated_lines

        return "".join(annotated_lines(self))

    def nexus(self) -> str:
        """The splits of a network, as SplitsTree reads them."""
        if self.answer.network is None:
            raise InputError("only the result of split_decomposition is written as NEXUS")
        return "".join(nexus_lines(self.answer.network, self.answer.fit))

    def plot(
        self,
        path: Path | None = None,
        *,
        layout: str | None = None,
        style: str | None = None,
        numbers: str | None = None,
        pies: str | None = None,
        italic: bool = False,
        title: str | None = None,
    ) -> "Figure":
        """Draw the tree, or the network, which takes only `italic` and `title`.

        Args:
            path: Where to save it, as SVG, PNG or PDF by the extension.
            layout: "rectangular" or "circular", which is the default past 150 taxa.
            style: "phylogram", which is to scale; "stretched", which adds to very short branches
                in grey; or "cladogram". By default it goes by the tree's lengths.
            numbers: "support" (the default: the tree's labels), "posterior", "quartets" or "genes"
                for the share of those that have the branch, or "none".
            pies: "quartets" (the default), "genes" or "none".
            italic: Set the names in italics, with spaces for underscores.
            title: By default it says what is proved; "" leaves it out.

        Returns:
            A Matplotlib `Figure` with one axes, whose coordinates are inches.

        >>> figure = gq.infer("((a,b),c,d); ((a,c),b,d); ((a,b),c,d);").plot(numbers="genes")
        >>> [text.get_text() for text in figure.axes[0].texts][:5]
        ['a', 'b', 'c', 'd', '0.67']
        """
        return plotted(self, path, Look(layout, style, numbers, pies, italic, title))

    def html(self, path: Path) -> None:
        """Write the report that `--html` writes: one file that opens with no network.

        Args:
            path: The file to write. Nothing is returned.

        >>> gq.infer("((a,b),c,d); ((a,c),b,d); ((a,b),c,d);").html("report.html")
        """
        from .report.page import page

        check_writable(path)
        write_file(path, lambda file: file.write(page(self).encode("utf-8", "replace")))

    def __repr__(self) -> str:
        return f"<Result: {'; '.join(summary_lines(self)[:4])}>"

    def _repr_html_(self) -> str:
        return notebook_html(self)
