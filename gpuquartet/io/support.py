"""The support of gene-tree branches: which field of the labels holds it, and on what scale."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..model.gene_trees import GeneTrees
from ..model.labels import label_fields
from ..wording import Caution, counted
from .newick_comments import LENGTH_AS_SUPPORT

# The labels of no support and of full support. wASTRAL takes 0.333 for aBayes, and not 1/3.
SCALES = {"percent": (0.0, 100.0), "share": (0.0, 1.0), "abayes": (0.333, 1.0)}
_PAST_ONE = 1.0001  # a share may have been rounded up
_TELLING = 10  # labels enough to tell a scale by


class Support(NamedTuple):
    values: Array  # for each node, from 0 to 1; NaN unless it is a branch with a number
    note: str  # the field and the scale
    warnings: list[str]


def _branches(genes: GeneTrees) -> Array:
    return (genes.forest.tip < 0) & (genes.forest.depth > 0)


def _numbers(genes: GeneTrees) -> Array:
    """For each node, the number in the chosen field of its label."""
    field = genes.support_field or 0
    numbers = [
        fields[field - 1] if field <= len(fields) else math.nan
        for fields in map(label_fields, genes.labels)
    ]
    return np.array([*numbers, math.nan])[np.where(_branches(genes), genes.forest.label, -1)]


def _field_count(genes: GeneTrees) -> int:
    return 1 + max((label.count("/") for label in genes.labels), default=0)


def has_support(genes: GeneTrees) -> bool:
    return bool(genes.labels) and not np.isnan(_numbers(genes)).all()


def _look_like_abayes(shares: Array) -> bool:
    """aBayes is seldom under 1/3, and is just that on each branch that has no signal."""
    lower = np.count_nonzero(shares < 0.3)
    piled = np.count_nonzero((shares >= 0.333) & (shares < 0.335))
    if lower:
        return bool(piled >= 3 and 2 * piled > lower)
    return bool(piled or np.count_nonzero(shares < 0.5) >= 10)


def _full_count(largest: float) -> float:
    """How many replicates labels that pass 100 are counts of."""
    return largest if largest % 100 == 0 else 10.0 ** math.ceil(math.log10(min(largest, 1e300)))


def _label_ranges(genes: GeneTrees, numbers: Array) -> Array:
    """For each tree, the labels of no support and of full support."""
    if genes.support_scale:
        return np.tile(SCALES[genes.support_scale], (len(genes), 1))
    if genes.label_ranges is not None:
        return genes.label_ranges
    forest = genes.forest

    def in_tree(marked: Array) -> Array:
        return np.logical_or.reduceat(marked, forest.roots[:-1])

    past_one = in_tree(numbers > _PAST_ONE)
    shares = ~past_one
    if past_one.any():
        # Labels of 0 and 1 alone fit either scale. Beside true shares, their spelling decides.
        shares &= in_tree((numbers > 0) & (numbers < 1))
        if shares.any():
            pointed = np.array([*("." in label for label in genes.labels), False])
            shares |= ~past_one & in_tree(pointed[forest.label])
    ranges = np.tile(SCALES["percent"], (len(genes), 1))
    if (numbers > 100.01).any():
        ranges[:, 1] = _full_count(float(np.nanmax(numbers)))
    in_the_middle = genes.support_field == 2 and _field_count(genes) == 3  # as IQ-TREE writes it
    is_abayes = in_the_middle or _look_like_abayes(numbers[shares[forest.tree_of_node]])
    ranges[shares] = SCALES["abayes" if is_abayes else "share"]
    return ranges


def with_fixed_scale(genes: GeneTrees) -> GeneTrees:
    """The scale is told now, so that what is left after picking or pruning keeps it."""
    return replace(genes, label_ranges=_label_ranges(genes, _numbers(genes)))


def _field_doubts(genes: GeneTrees) -> list[str]:
    filled = {
        at - len(fields)
        for fields in map(label_fields, genes.labels)
        for at, number in enumerate(fields)
        if not math.isnan(number)
    }
    if genes.support_field or len(filled) < 2:
        return []
    label = max(genes.labels, key=lambda label: label.count("/"))
    return [
        f"labels such as {label} have rival numbers; the last is used, and `support_field` chooses"
    ]


def _count_doubts(genes: GeneTrees, numbers: Array, ranges: Array) -> list[str]:
    """Whole numbers that are taken for percentages may be counts, or the numbers of nodes."""
    tree = genes.forest.tree_of_node
    is_percent = ~np.isnan(numbers) & (ranges[tree, 1] == 100)
    values, tree = numbers[is_percent], tree[is_percent]
    if genes.support_scale or len(values) < 3 or (values % 1).any():
        return []
    settle = "`support_scale='percent'` says that they are"
    if values.max() <= 20 or (values.max() <= 50 and len(values) >= _TELLING):
        return [
            f"no support label passes {values.max():g}, so they may be counts of replicates, as "
            f"PhyML writes, or numbers of nodes, and not percentages; {settle}"
        ]
    ordered = np.sort(tree * 1000.0 + values)
    steps = np.diff(ordered)[np.diff(tree) == 0]
    if len(steps) >= _TELLING and (steps == 1).all():
        return [f"the labels of each tree run in sequence, so they may not be support; {settle}"]
    return []


def _abayes_doubts(genes: GeneTrees, numbers: Array, ranges: Array) -> list[str]:
    """Shares and aBayes look alike unless many labels are low."""
    low, full = ranges[genes.forest.tree_of_node].T
    if genes.support_scale or (genes.support_field == 2 and _field_count(genes) == 3):
        return []
    shares = numbers[full == 1]
    lower, weak = np.count_nonzero(shares < 0.3), np.count_nonzero(shares < 0.5)
    settle = "`support_scale='share'` or abayes settles it"
    if low.any() and (weak - lower < _TELLING or 10 * lower > weak):
        told = counted(int(weak - lower), "label")
        return [Caution(f"aBayes is guessed from {told} at or a little over 1/3; {settle}")]
    if not low.any() and weak and not lower:
        return [Caution(f"the labels are read as shares, and fit aBayes as well; {settle}")]
    return []


def _described(genes: GeneTrees, numbers: Array, ranges: Array) -> tuple[str, list[str]]:
    fields, field = _field_count(genes), genes.support_field
    if field and field > fields:
        raise InputError(f"`support_field` is {field}, and no label has more than {fields}")
    source = "the node labels"
    if fields > 1:
        source = f"{f'field {field}' if field else 'the last'} of {fields} fields in the labels"
    tree_of_number = genes.forest.tree_of_node[~np.isnan(numbers)]
    labelled = np.flatnonzero(np.bincount(tree_of_number))
    scales, first, counts = np.unique(
        ranges[labelled], axis=0, return_index=True, return_counts=True
    )
    names = [f"{low:g} to {full:g}" + " (aBayes)" * bool(low) for low, full in scales.tolist()]
    warnings = [*_field_doubts(genes), *_count_doubts(genes, numbers, ranges)]
    if len(scales) > 1:
        names = [
            f"{name} in {count:,} of the trees" for name, count in zip(names, counts, strict=True)
        ]
        rare = np.argmin(counts)
        warnings.append(
            f"the gene trees' support is on different scales, told for each tree: "
            f"{genes.describe(labelled[first[rare]])} is on one of {scales[rare, 0]:g} to "
            f"{scales[rare, 1]:g}; `support_scale` sets one for all"
        )
    if (scales[:, 1] > 100).any():
        warnings.append(
            f"support labels pass 100, so they are read as counts of {scales[:, 1].max():g} "
            "replicates; they may not be support at all"
        )
    if (beyond := numbers > _PAST_ONE * ranges[genes.forest.tree_of_node, 1]).any():
        node = np.argmax(beyond)
        warnings.append(
            f"{beyond.sum():,} labels are past the top of the scale and count as full support, "
            f"such as {numbers[node]:g} in {genes.describe(genes.forest.tree_of_node[node])}"
        )
    if genes.support_scale == "percent" and len(labelled) and np.nanmax(numbers) <= 1:
        warnings.append("`support_scale` is percent, and no label passes 1")
    note = f"read from {source} on a scale of {' and '.join(names)}"
    return note if names else "absent", [Caution(f"{warning}") for warning in warnings]


def read_support(genes: GeneTrees) -> Support:
    numbers = _numbers(genes)
    ranges = _label_ranges(genes, numbers)
    low, full = ranges[genes.forest.tree_of_node].T
    note, warnings = _described(genes, numbers, ranges)
    warnings += _abayes_doubts(genes, numbers, ranges)
    return Support(np.clip((numbers - low) / (full - low), 0, 1), f"support is {note}", warnings)


def contract_weak(genes: GeneTrees, min_support: float) -> GeneTrees:
    """Without the branches whose support is below the minimum. Unlabelled ones stay.

    The minimum may be a share or a percentage, and is converted to the scale of each tree.
    """
    if not 0 <= min_support < math.inf:
        raise InputError(f"the minimum support must be 0 or more, not {min_support}")
    numbers, branches = _numbers(genes), _branches(genes)
    ranges = _label_ranges(genes, numbers)
    source, warnings = _described(genes, numbers, ranges)
    labelled = ~np.isnan(numbers)
    if not labelled.any():
        cause = f": {LENGTH_AS_SUPPORT}" * (LENGTH_AS_SUPPORT in genes.notes)
        raise InputError(
            f"`min_support` needs numbers on the gene trees' branches, and found none{cause}"
        )
    full = ranges[genes.forest.tree_of_node, 1]
    if min_support == 1 or (min_support > 100 and full.max() > 100):
        threshold = np.full(len(full), float(min_support))
    else:
        threshold = np.round(min_support * full / (100 if min_support > 1 else 1), 12)
    weak = numbers < threshold
    limits = " or ".join(f"{limit:g}" for limit in np.unique(threshold[labelled]))
    note = (
        f"contracted {weak.sum():,} of {branches.sum():,} gene-tree branches with support below "
        f"{limits}, {source}"
    )
    if unlabelled := (branches & ~labelled).sum():
        note += f"; kept {unlabelled:,} that have no number"
    genes = replace(genes, label_ranges=ranges)
    return genes.with_forest(genes.forest.contracted(weak), note, *warnings)
