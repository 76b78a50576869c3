"""A piece of a file of Newick trees, cut after a `;`, parsed without the rest of the file.

Plain trees go through a kernel: names and labels that are bare or in single quotes, decimal
lengths, any spaces between, and `[&R]` or `[&U]` before a tree. So do those that are plain once
text around them and idle comments are blanked out. Other pieces go through the general parser.
Whatever depends on the rest of the file, as an error does, is `Irregular`.
"""

import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..backend.signature import kernel
from ..errors import Error
from ..limits import MAX_NESTING
from ..model.families import root_cuts
from ..model.forest import Forest
from .newick import Newick, refuse_repeats
from .newick_comments import says_nothing
from .newick_surroundings import Skipped, trees_alone
from .newick_tokens import COMMA, END, Masked, Oddities
from .stream import Irregular
from .text import Text

SPARE = bytes(8)  # after the text of a piece, for the kernel
_MOST_WORDS = 1 << 15  # names or labels of a piece, which is more than a tree may have
_NO_LENGTH = 0x7FF8 << 48
_IS_PLAIN = np.array([byte > 32 and byte not in b"\"'(),:;[]" for byte in range(256)], np.uint8)


class Piece(NamedTuple):
    """Unrooted trees, with tips and labels numbered among the piece's own."""

    forest: Forest
    names: Sequence[str]
    labels: Sequence[str]
    weights: Array
    tip_counts: Array
    root_cuts: Array
    lines: int = 0  # that end in it
    # Nodes whose branch has a second label. The greater will stay, once all labels are ranked.
    joined: Array = np.empty(0, np.int32)
    second_labels: Array = np.empty(0, np.int32)
    skipped: Skipped = Skipped()
    oddities: Oddities = Oddities()
    is_ended: bool = True  # by a `;` that is in no comment


def is_settled(text: str) -> bool:
    """Whether decoding the whole file would give these characters, whatever else it has."""
    return text.isascii() or ("\ufffd" not in text and unicodedata.is_normalized("NFC", text))


@cache
def _powers_of_ten() -> tuple[Array, Array]:
    """Those that are exact doubles; and for more, their first 64 bits and binary exponents."""
    constants, rows = kernel("parse_newick").constants, []
    most = constants["MOST_EXPONENT"]
    point = 4 * most + 64
    for exponent in range(-most, most + 1):
        power = (10 ** (exponent + most) << point) // 10**most
        shift = power.bit_length() - 64
        rows.append(((power >> shift) - (1 << 64), shift - point))
    return np.array([float(10**k) for k in range(constants["EXACT_TENS"])]), np.array(
        rows, np.int64
    )


def _launched(backend: Backend, data: bytes, families: bool) -> dict[str, Array]:
    text, xp, put = np.frombuffer(data, np.uint8), backend.xp, backend.to_device
    size, trees = len(data) - len(SPARE), int(np.count_nonzero(text == END))
    room = trees + int(np.count_nonzero(text <= COMMA))  # a node has a '(', a comma or a ')'
    most_words, (tens, powers) = min(room, _MOST_WORDS), _powers_of_ten()
    results = {
        **{name: xp.empty(room, dtype=xp.int32) for name in ("depth", "tip", "label")},
        "length": xp.empty(room, dtype=xp.int64),
        "spelled": xp.empty((2, size), dtype=xp.uint8),
        "by_tree": xp.empty((trees, 3), dtype=xp.int32),
        "found": xp.zeros(4, dtype=xp.int32),
    }
    backend.launch(
        "parse_newick",
        1,
        10 * size,
        size=size,
        trees=trees,
        room=room,
        most_words=most_words,
        deepest=MAX_NESTING,
        may_repeat=families,
        text=put(text),
        is_plain=put(_IS_PLAIN),
        tens=put(tens),
        powers=put(powers),
        tables=xp.zeros((2, 2 * most_words), dtype=xp.int32),
        records=xp.empty((2, most_words, 3), dtype=xp.int32),
        **results,
    )
    return {name: backend.to_host(array) for name, array in results.items()}


def _words(spelled: Array) -> list[str] | None:
    """None unless the general parser would leave them as they are."""
    text = spelled.tobytes().decode("utf-8", "replace")
    words = text.split("\n")[:-1]
    if text.isascii():
        return words
    is_bare = "\ufeff" not in text and all(word == word.strip() for word in words)
    return words if is_bare and is_settled(text) else None


def _lengths(bits: Array, data: bytes) -> Array:
    """With those that the kernel has left to Python."""
    length, hard = bits.view(np.float64), np.flatnonzero(bits > _NO_LENGTH)
    places = (divmod(place, 256) for place in (bits[hard] - _NO_LENGTH).tolist())
    values = np.array([float(data[start : start + size]) for start, size in places])
    length[hard] = np.where(np.isinf(values), np.nan, values)
    return length


def plain_piece(backend: Backend, data: bytes, families: bool) -> Piece | None:
    """`data` ends in `SPARE`. None unless its trees are plain and without fault."""
    if not (backend.has_kernels and data.endswith(b";" + SPARE)):
        return None
    made = _launched(backend, data, families)
    entries, lines, *sizes = made["found"].tolist()
    names, labels = (_words(row[:size]) for row, size in zip(made["spelled"], sizes, strict=True))
    if not entries or names is None or labels is None:
        return None
    tip_counts, cuts, joined = made["by_tree"].T.copy()
    nodes, has_lost = slice(len(joined), entries), np.flatnonzero(joined >= 0)
    joined, length = joined[has_lost], _lengths(made["length"][:entries], data)
    forest = Forest(made["depth"][nodes], made["tip"][nodes], made["label"][nodes], length[nodes])
    known = ~np.isnan(lost := length[has_lost])
    forest.length[joined[known]] = np.nan_to_num(forest.length[joined[known]]) + lost[known]
    weights, second_labels = np.ones(len(cuts)), made["label"][has_lost]
    return Piece(forest, names, labels, weights, tip_counts, cuts, lines, joined, second_labels)


def _parsed(masked: Masked, families: bool, has_lead: bool) -> Piece:
    newick = Newick(masked)
    forest = newick.forest
    if not families:
        refuse_repeats(newick, forest, newick.names)
    # The meaning of these depends on the text around the piece.
    trees = masked.content.count(";") - has_lead if masked.content.endswith(";") else len(forest)
    if trees != len(forest) or (forest.tip[forest.roots[:-1]] >= 0).any():
        raise Irregular("a tree has no parentheses")
    if newick.may_have_decimal_commas:
        raise Irregular("lengths may have decimal commas")
    by_tree = newick.weights, forest.tip_counts, root_cuts(forest)
    return Piece(forest.unrooted(), newick.names, newick.labels, *by_tree, oddities=newick.oddities)


def general_piece(backend: Backend, text: Text, families: bool, has_lead: bool) -> Piece:
    """Any but the first `has_lead`: it starts with the `;` that the one before has ended in."""
    try:
        masked, skipped = trees_alone(text)
        if skipped.is_table or (skipped.places and '"' in text.content):
            raise Irregular("the trees may be cells of a table")
        piece = None
        if all(says_nothing(comment) for _, comment in masked.comments):
            piece = plain_piece(backend, masked.content[has_lead:].encode() + SPARE, families)
        piece = piece or _parsed(masked, families, has_lead)
    except Error as error:
        raise Irregular(str(error)) from None
    lines, is_ended = text.content.count("\n"), masked.content.endswith(";")
    return piece._replace(lines=lines, skipped=skipped, is_ended=is_ended)
