"""What an analysis found, as plain data. `report/` makes text and pictures of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from .io.tsv import Rows
from .model.splits import Splits
from .model.taxa import Taxa
from .model.tree import Tree
from .support.alternatives import Comparison, Ranking, Rival
from .support.branches import Lengths, Measure, Support
from .support.concordance import Concordance

if TYPE_CHECKING:
    from .proof.claim import Claim
    from .support.tree_set import TreeSet


class Scores(NamedTuple):
    """The percentages are None where weights of both signs leave them no meaning. Sites give
    no total, and so none of them."""

    score: int | float
    total_weight: int | float | None
    percent: float | None
    percent_compensated: float | None
    percent_satisfied: float | None
    rounding: float


@dataclass(frozen=True, kw_only=True)
class Answer:
    """What a method returns: a tree or a network, and whatever it knows of that."""

    tree: Tree | None = None
    labels_are: str = ""  # this and the next say what the tree's own numbers are
    lengths_are: str = ""
    scores: Scores | None = None
    claim: "Claim | None" = None
    ties: "TreeSet | None" = None
    candidates: "TreeSet | None" = None
    split_weight: float | None = None
    qstar_tree: Tree | None = None  # before any completion
    network: Splits | None = None
    fit: float | None = None
    rivals: Mapping[int, Rival] | None = None  # by cluster
    ranking: Ranking | None = None
    comparison: Comparison | None = None


class Run(NamedTuple):
    """What was run, and on what."""

    taxa: Taxa
    method: str
    backend: str
    max_memory: int | None
    input_was: str  # this and the next three are words for a reader
    method_is: str
    criterion: str
    advice: list[str]
    input_keys: Mapping[str, object]  # of the report
    notes: list[str]
    seconds: dict[str, float]
    seed: int
    settings: Mapping[str, Any] = {}  # see Source.settings
    urgent_warnings: Callable[[], Iterable[str]] = tuple  # issued at the start, and not in `notes`


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    run: Run
    answer: Answer
    outgroup: int = 0
    support: Support | None = None
    substitutions: Lengths | None = None
    bootstrap: Measure | None = None
    # Tables that go back to the data, by their names. Each is counted when it is asked for.
    tables: Mapping[str, Callable[[], Rows]] = field(default_factory=dict)
    count_genes: Callable[[], Mapping[int, Concordance]] | None = None
    # Runs a function of the source, a job and the tree, where the analysis ran.
    on_data: Callable[[Callable[..., Any]], Any] | None = None
    others: "Sequence[Findings] | None" = None  # for `score`, the trees after the first

    @cached_property
    def concordance(self) -> Mapping[int, Concordance]:
        """By cluster, counted at first use; empty without gene trees."""
        return self.count_genes() if self.count_genes else {}

    @property
    def rivals(self) -> Mapping[int, Rival] | None:
        """By cluster, the best tree that was found without each branch."""
        return self.answer.rivals

    @property
    def _shown_support(self) -> Support | None:
        """Support goes on the branches of a tree that has no numbers of its own."""
        tree = self.answer.tree
        return None if tree is None or tree.labels or tree.lengths else self.support

    @property
    def labels(self) -> Measure:
        tree, support = self.answer.tree, self._shown_support
        own = Measure(self.answer.labels_are, tree.labels if tree else {})
        return self.bootstrap or (support.labels if support else own)

    @property
    def lengths(self) -> Lengths:
        tree, support = self.answer.tree, self._shown_support
        own = Lengths(self.answer.lengths_are, tree.lengths if tree else {})
        return self.substitutions or (support.lengths if support else own)

    @cached_property
    def tree(self) -> Tree | None:
        """Rooted on the outgroup if there is one, with its labels and lengths."""
        if (bare := self.answer.tree) is None:
            return None
        lengths, labels = self.lengths.values, self.labels.values
        return Tree(
            bare.taxa, bare.clusters, lengths=lengths, labels=labels, outgroup=self.outgroup
        )

    @cached_property
    def tree_text(self) -> str | None:
        return None if self.tree is None else self.tree.newick()
