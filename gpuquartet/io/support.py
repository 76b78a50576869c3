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
from .label_numbers import Counted, LabelNumbers, distinct_rows
from .newick_comments import LENGTH_AS_SUPPORT

# The labels of no support and of full support. wASTRAL takes 0.333 for aBayes, and not 1/3.
SCALES = {"percent": (0.0, 100.0), "share": (0.0, 1.0), "abayes": (0.333, 1.0)}
_PAST_ONE = 1.0001  # a share may have been rounded up
_TELLING = 10  # labels enough to tell a scale by


class Support(NamedTuple):
    values: Array  # for each node, from 0 to 1; NaN unless it is a branch with a number
    note: str  # the field and the scale
    warnings: list[str]


def _field_count(genes: GeneTrees) -> int:
    return 1 + max((label.count("/") for label in genes.labels), default=0)


def has_support(genes: GeneTrees) -> bool:
    numbers = LabelNumbers(genes)
    is_number = ~np.isnan(numbers.of_label)
    return bool(is_number.any()) and any(is_number[label].any() for _, label in numbers.batches())


def _look_like_abayes(shares: Counted) -> bool:
    """aBayes is seldom under 1/3, and is just that on each branch that has no signal."""
    lower, piled = shares.between(0, 0.3), shares.between(0.333, 0.335)
    if lower:
        return piled >= 3 and 2 * piled > lower
    return bool(piled or shares.between(0, 0.5) >= 10)


def _full_count(largest: float) -> float:
    """How many replicates labels that pass 100 are counts of."""
    return largest if largest % 100 == 0 else 10.0 ** math.ceil(math.log10(min(largest, 1e300)))


def _label_ranges(genes: GeneTrees, numbers: LabelNumbers) -> Array:
    """For each tree, the labels of no support and of full support."""
    if genes.support_scale:
        return np.tile(SCALES[genes.support_scale], (len(genes), 1))
    if genes.label_ranges is not None:
        return genes.label_ranges
    values, shares, largest = numbers.of_label, np.ones(len(genes), bool), numbers.within().largest
    if largest > _PAST_ONE:
        # Labels of 0 and 1 alone fit either scale. Beside true shares, their spelling decides.
        past_one, shares = numbers.trees_with(values > _PAST_ONE, (values > 0) & (values < 1))
        shares &= ~past_one
        if shares.any():
            pointed = np.array([*("." in label for label in genes.labels), False])
            forest = genes.forest
            shares |= ~past_one & np.logical_or.reduceat(pointed[forest.label], forest.roots[:-1])
    ranges = np.tile(SCALES["percent"], (len(genes), 1))
    if largest > 100.01:
        ranges[:, 1] = _full_count(largest)
    in_the_middle = genes.support_field == 2 and _field_count(genes) == 3  # as IQ-TREE writes it
    is_abayes = in_the_middle or _look_like_abayes(numbers.within(shares))
    ranges[shares] = SCALES["abayes" if is_abayes else "share"]
    return ranges


def with_fixed_scale(genes: GeneTrees) -> GeneTrees:
    """The scale is told now, so that what is left after picking or pruning keeps it."""
    return replace(genes, label_ranges=_label_ranges(genes, LabelNumbers(genes)))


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


def _run_in_sequence(numbers: LabelNumbers, trees: Array) -> bool:
    count = 0
    for (part, own, _), label in numbers.batches():
        values = numbers.of_label[label]
        is_taken = ~np.isnan(values) & trees[own][part.tree_of_node]
        tree = part.tree_of_node[is_taken]
        steps = np.diff(np.sort(tree * 1000.0 + values[is_taken]))[np.diff(tree) == 0]
        if (steps != 1).any():
            return False
        count += len(steps)
    return count >= _TELLING


def _count_doubts(genes: GeneTrees, numbers: LabelNumbers, ranges: Array) -> list[str]:
    """Whole numbers that are taken for percentages may be counts, or the numbers of nodes."""
    percent = numbers.within(is_percent := ranges[:, 1] == 100)
    count, largest = percent.between(), percent.largest
    if genes.support_scale or count < 3 or (percent.values % 1).any():
        return []
    settle = "`support_scale='percent'` says that they are"
    if largest <= 20 or (largest <= 50 and count >= _TELLING):
        return [
            f"no support label passes {largest:g}, so they may be counts of replicates, as "
            f"PhyML writes, or numbers of nodes, and not percentages; {settle}"
        ]
    if _run_in_sequence(numbers, is_percent):
        return [f"the labels of each tree run in sequence, so they may not be support; {settle}"]
    return []


def _abayes_doubts(genes: GeneTrees, numbers: LabelNumbers, ranges: Array) -> list[str]:
    """Shares and aBayes look alike unless many labels are low."""
    low, full = ranges.T
    if genes.support_scale or (genes.support_field == 2 and _field_count(genes) == 3):
        return []
    shares = numbers.within(full == 1)
    lower, weak = shares.between(0, 0.3), shares.between(0, 0.5)
    settle = "`support_scale='share'` or abayes settles it"
    if low.any() and (weak - lower < _TELLING or 10 * lower > weak):
        told = counted(weak - lower, "label")
        return [Caution(f"aBayes is guessed from {told} at or a little over 1/3; {settle}")]
    if not low.any() and weak and not lower:
        return [Caution(f"the labels are read as shares, and fit aBayes as well; {settle}")]
    return []


def _excess_doubts(genes: GeneTrees, numbers: LabelNumbers, ranges: Array) -> list[str]:
    if numbers.within().largest <= _PAST_ONE * ranges[:, 1].min():
        return []
    beyond = numbers.by_node(ranges, lambda scale, values: values > _PAST_ONE * scale[1])
    forest, node = genes.forest, np.argmax(beyond)
    return [
        f"{beyond.sum():,} labels are past the top of the scale and count as full support, such as "
        f"{numbers.of_label[forest.label[node]]:g} in {genes.describe(forest.tree_of_node[node])}"
    ] * bool(beyond[node])


def _described(genes: GeneTrees, numbers: LabelNumbers, ranges: Array) -> tuple[str, list[str]]:
    fields, field = _field_count(genes), genes.support_field
    if field and field > fields:
        raise InputError(f"`support_field` is {field}, and no label has more than {fields}")
    source = "the node labels"
    if fields > 1:
        source = f"{f'field {field}' if field else 'the last'} of {fields} fields in the labels"
    labelled = np.flatnonzero(numbers.trees_with(~np.isnan(numbers.of_label))[0])
    if not len(labelled):
        return "absent", list(map(Caution, _field_doubts(genes)))
    scales, kind = distinct_rows(ranges[labelled])
    counts = np.bincount(kind)
    names = [f"{low:g} to {full:g}" + " (aBayes)" * bool(low) for low, full in scales.tolist()]
    warnings = [*_field_doubts(genes), *_count_doubts(genes, numbers, ranges)]
    if len(scales) > 1:
        names = [
            f"{name} in {count:,} of the trees" for name, count in zip(names, counts, strict=True)
        ]
        rare = np.argmin(counts)
        warnings.append(
            f"the gene trees' support is on different scales, told for each tree: "
            f"{genes.describe(labelled[np.argmax(kind == rare)])} is on one of "
            f"{scales[rare, 0]:g} to {scales[rare, 1]:g}; `support_scale` sets one for all"
        )
    if (scales[:, 1] > 100).any():
        warnings.append(
            f"support labels pass 100, so they are read as counts of {scales[:, 1].max():g} "
            "replicates; they may not be support at all"
        )
    warnings += _excess_doubts(genes, numbers, ranges)
    if genes.support_scale == "percent" and numbers.within().largest <= 1:
        warnings.append("`support_scale` is percent, and no label passes 1")
    note = f"read from {source} on a scale of {' and '.join(names)}"
    return note, list(map(Caution, warnings))


def _scaled(scale: Array, values: Array) -> Array:
    return np.clip((values - scale[0]) / (scale[1] - scale[0]), 0, 1)


def read_support(genes: GeneTrees) -> Support:
    numbers = LabelNumbers(genes)
    ranges = _label_ranges(genes, numbers)
    note, warnings = _described(genes, numbers, ranges)
    warnings += _abayes_doubts(genes, numbers, ranges)
    return Support(numbers.by_node(ranges, _scaled), f"support is {note}", warnings)


def contract_weak(genes: GeneTrees, min_support: float) -> GeneTrees:
    """Without the branches whose support is below the minimum. Unlabelled ones stay.

    The minimum may be a share or a percentage, and is converted to the scale of each tree.
    """
    if not 0 <= min_support < math.inf:
        raise InputError(f"the minimum support must be 0 or more, not {min_support}")
    numbers, forest = LabelNumbers(genes), genes.forest
    ranges = _label_ranges(genes, numbers)
    source, warnings = _described(genes, numbers, ranges)
    if not (labelled := numbers.within().between()):
        cause = f": {LENGTH_AS_SUPPORT}" * (LENGTH_AS_SUPPORT in genes.notes)
        raise InputError(
            f"`min_support` needs numbers on the gene trees' branches, and found none{cause}"
        )
    full = ranges[:, 1]
    if min_support == 1 or (min_support > 100 and full.max() > 100):
        threshold = np.full(len(full), float(min_support))
    else:
        threshold = np.round(min_support * full / (100 if min_support > 1 else 1), 12)
    weak = numbers.by_node(threshold[:, None], lambda limit, values: values < limit)
    (has_labels,) = numbers.trees_with(~np.isnan(numbers.of_label))
    limits = " or ".join(f"{limit:g}" for limit in sorted(set(threshold[has_labels].tolist())))
    branches = np.count_nonzero((forest.tip < 0) & (forest.depth > 0))
    note = (
        f"contracted {np.count_nonzero(weak):,} of {branches:,} gene-tree branches with support "
        f"below {limits}, {source}"
    )
    if unlabelled := branches - labelled:
        note += f"; kept {unlabelled:,} that have no number"
    genes = replace(genes, label_ranges=ranges)
    return genes.with_forest(forest.contracted(weak), note, *warnings)
