"""What every method's result gains afterwards: support, a root, and an account of the run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backend.job import Job
from ..errors import InputError
from ..evidence.base import Evidence
from ..io.detect import Data
from ..io.support import has_support
from ..limits import check_whole
from ..model.alignment import Alignment
from ..model.distances import Distances
from ..model.gene_trees import GeneTrees
from ..model.taxa import some_names
from ..model.tree import Tree, outgroup_mask
from ..reading import notes_on
from ..result import Result
from ..support.branches import branch_support
from ..support.substitutions import DEFAULT_GENE_LENGTH, check_gene_lengths, substitution_lengths
from ..wording import counted
from .jobs import RunOptions

LENGTHS = ("coalescent", "substitutions")
Numbers = Mapping[int, float]  # by cluster


def _numbered(tree: Tree, *, lengths: Numbers, labels: Numbers) -> Tree:
    return Tree(tree.taxa, tree.clusters, lengths=lengths, labels=labels, outgroup=tree.outgroup)


def with_support(job: Job, result: Result, evidence: Evidence | None) -> Result:
    """Support also goes on the branches of a tree that has no numbers of its own."""
    tree = result.tree
    if tree is None or evidence is None:
        return result
    with job.monitor.stage("support"):
        support = branch_support(job.backend, evidence, tree)
    if not support or tree.labels or tree.lengths:
        return replace(result, support=support)
    labels = {cluster: (each.posteriors or each.shares)[0] for cluster, each in support.items()}
    lengths = {cluster: each.length for cluster, each in support.items() if each.length is not None}
    return replace(
        result,
        support=support,
        tree=_numbered(tree, lengths=lengths, labels=labels),
        labels_are="quartet shares" if evidence.genes is None else "local posteriors",
        lengths_are="in coalescent units" if lengths else "",
    )


def with_bootstrap(result: Result, shares: dict[int, float] | None) -> Result:
    if result.tree is None or shares is None:
        return result
    tree = _numbered(result.tree, lengths=result.tree.lengths, labels=shares)
    return replace(result, tree=tree, bootstrap=shares, labels_are="bootstrap shares")


@dataclass(frozen=True)
class Presentation:
    """Where the tree is rooted, and the unit of its lengths."""

    outgroup: str | list[str] | None
    lengths: str
    gene_length: int | None

    def check(self, data: Data) -> None:
        """Before the work starts."""
        if self.outgroup is not None:
            outgroup_mask(data.taxa, self.outgroup)
        if self.lengths not in LENGTHS:
            raise InputError(f"unknown lengths {self.lengths!r}; choose {' or '.join(LENGTHS)}")
        check_whole("the gene length", self.gene_length, 1)
        if self.lengths == "coalescent":
            if self.gene_length is not None:
                raise InputError("--gene-length is for --lengths substitutions")
        elif isinstance(data, GeneTrees):
            check_gene_lengths(data)
        else:
            raise InputError("--lengths substitutions is for gene trees")

    def measured(self, job: Job, result: Result, data: Data) -> Result:
        if (tree := result.tree) is None or self.lengths == "coalescent":
            return result
        assert isinstance(data, GeneTrees)
        if not tree.is_binary:
            raise InputError(
                "--lengths substitutions needs a fully resolved tree, and this one has "
                f"{len(tree.clusters):,} of {len(tree.taxa) - 3:,} internal branches; "
                "--constraint resolves a tree"
            )
        if not tree.outgroup:
            job.notes.append(
                f"the lengths of tips depend on the root, here {tree.taxa[0]}; --outgroup sets it"
            )
        with job.monitor.stage("lengths"):
            lengths = substitution_lengths(
                job.backend,
                data,
                tree if tree.outgroup else tree.rooted(tree.taxa[0]),
                self.gene_length or DEFAULT_GENE_LENGTH,
            )
        tree = _numbered(tree, lengths=lengths, labels=tree.labels)
        return replace(
            result, tree=tree, in_substitutions=True, lengths_are="in substitutions per site"
        )

    def rooted(self, job: Job, result: Result) -> Result:
        """An outgroup that is no clade must not cost the result."""
        if (tree := result.tree) is None or self.outgroup is None:
            return result
        wanted, everything = outgroup_mask(tree.taxa, self.outgroup), (1 << len(tree.taxa)) - 1
        sides = (side for clade in tree.nodes[0][1:] for side in (clade, everything ^ clade))
        side = min((s for s in sides if s & wanted == wanted), key=lambda s: (s.bit_count(), s))
        if side != wanted:
            others = some_names(tree.names_in(side ^ wanted))
            job.notes.append(
                "warning: the outgroup is not a clade of this tree; the root is on the smallest "
                f"group that holds it all, which also has {others}"
            )
        return replace(result, tree=tree.rooted(tree.names_in(side)))


def run_account(
    job: Job,
    method: str,
    data: Data,
    evidence: Evidence | None,
    weighting: str,
    options: RunOptions,
) -> dict[str, Any]:
    """The fields of a Result that tell what was run, and on what."""
    account = {
        "method": method,
        "backend": job.backend.name,
        "run_options": options,
        "input_was": _described(data),
        "criterion": evidence.criterion if evidence else "",
        "notes": list(dict.fromkeys([*notes_on(data), *job.notes])),
        "seconds": job.monitor.seconds,
    }
    if not isinstance(data, GeneTrees):
        return account
    if weighting == "none" and not data.families and has_support(data):
        account["unused_weighting"] = "support" if np.isnan(data.forest.length).all() else "hybrid"
    return account | {"genes": data, "weighting": weighting}


def _described(data: Data) -> str:
    taxa = f"{len(data.taxa):,} taxa"
    if isinstance(data, GeneTrees):
        if data.families:
            return f"{counted(len(data), 'gene family', 'gene families')} on {taxa}"
        individuals = f"{len(data.tips):,} individuals of " if data.has_individuals else ""
        return f"{counted(len(data), 'gene tree')} on {individuals}{taxa}"
    if isinstance(data, Alignment):
        return f"an alignment of {taxa} and {counted(data.states.shape[1], 'site')}"
    if isinstance(data, Distances):
        return f"the distances between {taxa}"
    return f"{counted(len(data), 'weighted quartet')} on {taxa}"
