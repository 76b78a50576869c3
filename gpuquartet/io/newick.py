"""Newick trees, parsed with array operations: tree libraries are far slower, and alter names.

A tree may span lines or share one, and the last may lack its semicolon.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NoReturn

import numpy as np

from ..backend import Array
from ..errors import InputError, LimitError
from ..limits import MAX_NESTING
from ..model.forest import Forest
from ..model.labels import label_fields, ranked_labels
from ..model.model_tree import ModelTree
from .newick_comments import NHX_SUPPORT, WEIGHT, support_in, weight_of
from .newick_tokens import CLOSE, COMMA, END, OPEN, Masked, Tokens
from .text import Text

_FAMILY_ADVICE = (
    ", so this looks like a gene family. Use `families=True` for multi-copy gene trees, or name "
    "individuals apart and join them with `map`"
)
_WINDOW = 1 << 14


def by_first_use(words: Sequence[str], uses: Array) -> tuple[Array, list[str]]:
    """Each use's number among the distinct words in order of first use, or -1 for no word."""
    first_use = np.full(len(words), len(uses))
    np.minimum.at(first_use, uses, np.arange(len(uses)))
    index: dict[str, int] = {}
    number = np.full(len(words), -1, dtype=np.int32)
    for word in np.argsort(first_use)[: np.count_nonzero(first_use < len(uses))].tolist():
        if words[word]:
            number[word] = index.setdefault(words[word], len(index))
    return number[uses], list(index)


class Newick:
    """The `forest` as it is written, the `names` of its tips, its `labels` and its `weights`."""

    def __init__(self, masked: Masked) -> None:
        refuse_deep_nesting(masked.text.name, masked.content)
        self._tokens = tokens = Tokens(masked)
        depth, is_leaf = _checked_structure(tokens)
        self.may_have_decimal_commas = _check_decimal_commas(tokens)
        _check_size(masked.text.name, depth, is_leaf)
        mark_of_node = np.flatnonzero((tokens.marks == OPEN) | is_leaf)
        leaves = is_leaf[mark_of_node]
        tip = np.full(len(mark_of_node), -1, dtype=np.int32)
        tip[leaves], self.names = by_first_use(tokens.words, tokens.piece[is_leaf])

        # At each depth, parentheses close in the order in which they open.
        closes, forks = np.flatnonzero(tokens.marks == CLOSE), np.flatnonzero(~leaves)
        closes = closes[np.argsort(depth[closes].astype(np.uint16), kind="stable")]
        forks = forks[np.argsort(depth[mark_of_node[forks]].astype(np.uint16), kind="stable")]
        self._piece_of_node = mark_of_node.copy()
        self._piece_of_node[forks] = closes + 1
        length = tokens.length[self._piece_of_node]
        self.forest = Forest(depth[mark_of_node], tip, np.full_like(tip, -1), length)
        self.weights, self.oddities = np.ones(len(self.forest)), tokens.oddities()
        if masked.comments:
            self._read_comments()
        label, labels = by_first_use(tokens.words, tokens.piece[closes + 1])
        self.forest.label[forks], self.labels = ranked_labels(label, labels)

    def _read_comments(self) -> None:
        """Support in a comment takes the place of a label that holds no number."""
        tokens = self._tokens
        places, comments = zip(*tokens.masked.comments, strict=True)
        tree_ends = self._piece_of_node[self.forest.roots[:-1]]
        index: dict[str, int] = {}
        numbered = [not all(map(math.isnan, label_fields(word))) for word in tokens.words]
        pieces = np.searchsorted(tokens.places, places).tolist()
        lengths_as_support = self._lengths_as_support(pieces, comments)
        for piece, comment in zip(pieces, comments, strict=False):
            if piece > tree_ends[-1]:
                break
            if written := WEIGHT.match(comment):
                if math.isnan(weight := weight_of(written[1])):
                    tokens.fail(piece, f"the weight in [{comment[:40]}] is no number of 0 or more")
                self.weights[np.searchsorted(tree_ends, piece)] = weight
            elif (
                tokens.before[piece] == CLOSE
                and not numbered[tokens.piece[piece]]
                and piece not in lengths_as_support
                and (support := support_in(comment))
            ):
                if support not in index:
                    index[support] = len(tokens.words)
                    tokens.words.append(support)
                    numbered.append(True)
                tokens.piece[piece] = index[support]

    def _lengths_as_support(self, pieces: list[int], comments: Sequence[str]) -> set[int]:
        """The pieces of the trees in which NHX's B= only repeats the length of every branch."""
        tokens = self._tokens
        written = [m[1] if (m := NHX_SUPPORT.search(comment)) else "" for comment in comments]
        if not any(written):
            return set()
        at = np.fromiter(compress(pieces, written), np.int64).clip(max=len(tokens.marks) - 1)
        values = np.fromiter(map(float, filter(None, written)), np.float64)
        tree, lengths = np.searchsorted(np.flatnonzero(tokens.marks == END), at), tokens.length[at]
        equal = np.isclose(values, lengths, rtol=1e-4, atol=1e-6)
        repeats = np.isin(tree, np.setdiff1d(tree[equal], tree[~equal & ~np.isnan(lengths)]))
        self.oddities = self.oddities._replace(has_lengths_as_support=bool(repeats.any()))
        return set(at[repeats].tolist())

    def fail(self, node: int, cause: str) -> NoReturn:
        self._tokens.fail(int(self._piece_of_node[node]), cause)


def refuse_deep_nesting(name: str, content: str) -> None:
    """Before any array is made. Only a long stretch with no end of a tree needs counting."""
    depth = 0
    for start in range(0, len(content), _WINDOW):
        if content.find(";", start, start + _WINDOW) >= 0:
            depth = 0
            continue
        depth += content.count("(", start, start + _WINDOW)
        depth -= content.count(")", start, start + _WINDOW)
        if depth > MAX_NESTING:
            raise LimitError(f"{name} nests {depth:,} deep or more; the limit is {MAX_NESTING:,}")


def _checked_structure(tokens: Tokens) -> tuple[Array, Array]:
    """The depth of each piece, and whether it is a leaf."""
    marks, before = tokens.marks, tokens.before
    named = np.array([bool(word) for word in tokens.words])[tokens.piece]
    opens = marks == OPEN
    depth_after = np.cumsum(opens.astype(np.int8) - (marks == CLOSE), dtype=np.int32)
    depth = np.append(np.int32(0), depth_after[:-1])
    lone_tip = named & (before == END) & (marks == END)
    is_leaf = (~opens & (before != CLOSE) & (depth > 0)) | lone_tip
    faults = [
        (depth_after < 0, "there is a ')' too many"),
        ((marks == END) & (depth > 0), "a '(' is not closed; is the file cut short?"),
        ((marks == COMMA) & (depth == 0), "a comma stands outside the parentheses"),
        (opens & (before == CLOSE) & (depth == 0), "the ';' at its end is missing"),
        (opens & (before == CLOSE), "a comma or a ')' is missing before '('"),
        (named & (before == END) & ~lone_tip, "text stands outside the parentheses"),
        (opens & named, "a comma is missing between a name and '('"),
        (is_leaf & ~named, "a leaf has no name"),
    ]
    if found := [(int(np.argmax(faulty)), cause) for faulty, cause in faults if faulty.any()]:
        tokens.fail(*min(found, key=lambda fault: fault[0]))
    return depth, is_leaf


def _check_size(name: str, depth: Array, is_leaf: Array) -> None:
    if not is_leaf.any():
        raise InputError(f"{name} holds no tree")
    if depth.max() > MAX_NESTING:
        raise LimitError(f"{name} nests {depth.max():,} deep; the limit is {MAX_NESTING:,}")


def _check_decimal_commas(tokens: Tokens) -> bool:
    """`a:0,12` would read as a tip named 12 beside one with a length of 0. True if most lengths
    look so, but are too few to tell."""
    measured = ~np.isnan(tokens.length)
    digits = np.array([word[:1].isdigit() for word in tokens.words])[tokens.piece]
    split = measured[:-1] & (tokens.marks[:-1] == COMMA) & digits[1:] & ~measured[1:]
    are_most = bool(2 * np.count_nonzero(split) > np.count_nonzero(measured))
    if are_most and np.count_nonzero(split) > 2:
        tokens.fail(
            int(np.argmax(split)), "the lengths have decimal commas; write them with points"
        )
    return are_most


def refuse_repeats(
    newick: Newick, forest: Forest, names: Sequence[str], advice: str = _FAMILY_ADVICE
) -> None:
    """`forest` has the shapes of `newick`, with its tips numbered among `names`."""
    leaves = np.flatnonzero(forest.tip >= 0)
    keys = forest.tree_of_node[leaves] * np.int64(len(names)) + forest.tip[leaves]
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        newick.fail(
            leaves[keys == repeated[0]][1],
            f"the name {names[repeated[0] % len(names)]!r} occurs twice{advice}",
        )


def parse_model_tree(text: Text) -> ModelTree:
    """The one tree of the text, with its root and its branch lengths."""
    newick = Newick(Masked(text, text.content))
    forest = newick.forest
    if len(forest) > 1:
        raise InputError(f"{text.name} must hold one tree, not several")
    refuse_repeats(newick, forest, newick.names, advice="")
    lengths = np.append(0, forest.length[1:])
    unmeasured_tips = np.isnan(lengths) & (forest.tip >= 0)  # as in a tree of coalescent units
    lengths[unmeasured_tips] = 0
    if len(top := np.flatnonzero(forest.parent == 0)) == 2 and unmeasured_tips[top].any():
        lengths[top] = np.nan_to_num(lengths[top])  # both are halves of that tip's branch
    for node in np.flatnonzero(~(lengths >= 0))[:1]:
        newick.fail(node, "every branch of a model tree needs a length of 0 or more")
    names = {node: newick.names[tip] for node, tip in enumerate(forest.tip.tolist()) if tip >= 0}
    tree = ModelTree(forest.parent.tolist(), lengths.tolist(), names)
    tree.lacks_tip_lengths = bool(unmeasured_tips.any())
    return tree
