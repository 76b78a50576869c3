"""Newick trees, parsed with array operations: tree libraries are far slower, and alter names.

Names keep their underscores and inner spaces. Quotes ('' for an apostrophe) are honoured and
[comments] skipped before anything is split. Branch lengths are checked and dropped. A tree may
span lines or share one, and the last may lack its semicolon.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from ..backend import Array
from ..errors import InputError, LimitError
from ..limits import MAX_NESTING
from ..model.forest import Forest
from ..model.model_tree import ModelTree
from .text import Text

OPEN, CLOSE, COMMA, END = b"(),;"
# A quote or a comment is replaced by as many characters, so that places stay true.
_MASKED = re.compile(
    r"""(?=['"\[])(?:\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]?"""
    r"""|(?<![^\s(),;\]])(?:'[^'\n]*+(?:''[^'\n]*+)*+'|"[^"\n]*+"))"""
)
_QUOTE, _FILLER, _FIRST_CODE = "\x01", "\x02", 0x10000
_LENGTH = re.compile(r":\s*+(?:[-+.\deE]*+|(?i:nan|[-+]?inf(?:inity)?))\s*+(?![^),;:])")
_SEPARATE = bytes.maketrans(b"();", b",,,")


class _Parser:
    def __init__(self, text: Text, content: str) -> None:
        self.text = text
        self.quotes: dict[str, int] = {}
        self.masked = (
            _MASKED.sub(self._mask, content) if any(c in content for c in "'\"[") else content
        )
        bare = _LENGTH.sub("", self.masked).rstrip().encode("utf-8", "surrogatepass")
        bare += b"" if bare.endswith(b";") else b";"
        characters, separated = np.frombuffer(bare, dtype=np.uint8), bare.translate(_SEPARATE)
        self.marks = characters[np.frombuffer(separated, dtype=np.uint8) == COMMA]
        self.before = np.append(np.uint8(END), self.marks[:-1])
        # Piece i is the text before mark i. Pieces repeat, so each distinct one is read once.
        pieces = separated.split(b",")[:-1]
        index = {piece: i for i, piece in enumerate(dict.fromkeys(pieces))}
        self.piece = np.fromiter(map(index.__getitem__, pieces), np.int32, len(pieces))
        self.quoted = list(self.quotes)
        self.words = [self._checked_word(i, piece) for piece, i in index.items()]

    def _mask(self, match: re.Match[str]) -> str:
        found = match[0]
        if found[0] == "[":
            if found.count("[") != found.count("]"):
                self.text.fail(match.start(), "a comment opens with '[' and is not closed")
            return " " * len(found)
        name = found[1:-1].replace("''", "'") if found[0] == "'" else found[1:-1]
        code = self.quotes.setdefault(name, len(self.quotes))
        if _FIRST_CODE + code > 0x10FFFF:
            raise LimitError(f"{self.text.name} has over a million different quoted labels")
        return (_QUOTE + chr(_FIRST_CODE + code)).ljust(len(found), _FILLER)

    def word(self, piece: str) -> str:
        word = piece.strip()
        is_quoted = word.startswith(_QUOTE) and not word[2:].strip(_FILLER)
        return self.quoted[ord(word[1]) - _FIRST_CODE] if is_quoted else word

    def _checked_word(self, index: int, piece: bytes) -> str:
        word = piece.decode("utf-8", "surrogatepass").strip()
        if self.word(word) != word:
            return self.word(word)
        shown = repr(word[:40])
        if _QUOTE in word:
            self.refuse(self.piece == index, "text follows or precedes a quoted name")
        if word.startswith(("'", '"')):
            self.refuse(self.piece == index, f"the quote in {shown} is not closed")
        if ":" in word:
            self.refuse(self.piece == index, f"{shown} has a branch length that is not a number")
        if "\n" in word:
            self.refuse(self.piece == index, f"a comma or a semicolon is missing in {shown}")
        if "]" in word:
            self.refuse(self.piece == index, f"{shown} closes a comment that was not opened")
        return word

    def refuse(self, faulty: Array, cause: str) -> None:
        if faulty.any():
            self.fail(int(np.argmax(faulty)), cause)

    def fail(self, mark: int, cause: str) -> NoReturn:
        codes = np.frombuffer(self.masked.encode("utf-32-le", "surrogatepass"), dtype=np.uint32)
        places = np.flatnonzero(np.isin(codes, (OPEN, CLOSE, COMMA, END)))
        place = int(places[mark]) if mark < len(places) else len(self.masked.rstrip())
        tree = 1 + np.count_nonzero((self.marks[:mark] == END) & (self.before[:mark] != END))
        self.text.fail(place, f"tree {tree}: {cause}")


def _numbered(
    words: list[str], pieces: Array, rename: Callable[[str], str]
) -> tuple[Array, list[str]]:
    """The distinct words in order of first use, and the number of each piece among them."""
    first_use = np.full(len(words), len(pieces))
    np.minimum.at(first_use, pieces, np.arange(len(pieces)))
    index: dict[str, int] = {}
    number = np.full(len(words), -1, dtype=np.int32)
    for piece in np.argsort(first_use)[: np.count_nonzero(first_use < len(pieces))].tolist():
        if words[piece]:
            number[piece] = index.setdefault(rename(words[piece]), len(index))
    return number[pieces], list(index)


def parse_newick(
    text: Text, content: str | None = None, rename: Callable[[str], str] = str
) -> tuple[Forest, Sequence[str], Sequence[str]]:
    """The unrooted trees, the names of their tips and their node labels.

    `content` is the text with all but the trees blanked out, where it holds more than trees.
    """
    parser = _Parser(text, text.content if content is None else content)
    marks, before, refuse = parser.marks, parser.before, parser.refuse
    named = np.array([bool(word) for word in parser.words])[parser.piece]
    opens = marks == OPEN
    depth_after = np.cumsum(opens.astype(np.int32) - (marks == CLOSE))
    depth = np.append(0, depth_after[:-1])
    is_leaf = ~opens & (before != CLOSE) & (depth > 0)
    faults = [
        (depth_after < 0, "there is a ')' too many"),
        ((marks == END) & (depth > 0), "a '(' is not closed; is the file cut short?"),
        ((marks == COMMA) & (depth == 0), "a comma stands outside the parentheses"),
        (opens & (before == CLOSE) & (depth == 0), "the ';' at its end is missing"),
        (opens & (before == CLOSE), "a comma or a ')' is missing before '('"),
        (named & (before == END), "text stands outside the parentheses"),
        (opens & named, "a comma is missing between a name and '('"),
        (is_leaf & ~named, "a leaf has no name"),
    ]
    refuse(*min(faults, key=lambda fault: np.argmax(fault[0]) if fault[0].any() else len(marks)))
    if not opens.any():
        raise InputError(f"{text.name} holds no tree")
    if depth.max() > MAX_NESTING:
        raise LimitError(f"{text.name} nests {depth.max():,} deep; the limit is {MAX_NESTING:,}")

    mark_of_node = np.flatnonzero(opens | is_leaf)
    leaves = is_leaf[mark_of_node]
    tip = np.full(len(mark_of_node), -1, dtype=np.int32)
    tip[leaves], names = _numbered(parser.words, parser.piece[is_leaf], rename)
    forest = Forest(depth[mark_of_node], tip)
    _refuse_repeats(parser, forest, names, mark_of_node[leaves])

    # At each depth, parentheses close in the order in which they open.
    closes, forks = np.flatnonzero(marks == CLOSE), np.flatnonzero(~leaves)
    closes = closes[np.argsort(depth[closes].astype(np.uint16), kind="stable")]
    forks = forks[np.argsort(forest.depth[forks].astype(np.uint16), kind="stable")]
    forest.label[forks], labels = _numbered(parser.words, parser.piece[closes + 1], str)
    return forest.unrooted(), names, labels


def parse_model_tree(text: Text) -> ModelTree:
    """The one tree of the text, with its root and its branch lengths."""
    if len(parse_newick(text)[0]) > 1:
        raise InputError(f"{text.name} must hold one tree, not several")
    parser = _Parser(text, text.content)
    parents: list[int] = []
    names, lengths = {}, {}
    open_node = ended = -1
    for match in re.finditer(r"([^(),;:]*)(?::([^(),;]*))?([(),;]|$)", parser.masked):
        name, length, mark = match.groups()
        if mark == "(" or ended < 0:
            parents.append(open_node)
        if mark == "(":
            open_node = len(parents) - 1
            continue
        if ended < 0:
            ended = len(parents) - 1
            names[ended] = parser.word(name)
        if mark in ";":
            break
        try:
            lengths[ended] = float(length or "nan")
        except ValueError:
            lengths[ended] = math.nan
        if not 0 <= lengths[ended] < math.inf:
            text.fail(match.end() - 1, "every branch of a model tree needs a length of 0 or more")
        ended, open_node = (open_node, parents[open_node]) if mark == ")" else (-1, open_node)
    return ModelTree(parents, [lengths.get(node, 0.0) for node in range(len(parents))], names)


def _refuse_repeats(parser: _Parser, forest: Forest, names: list[str], marks: Array) -> None:
    leaves = forest.tip >= 0
    keys = forest.tree_of_node[leaves] * np.int64(len(names)) + forest.tip[leaves]
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        parser.fail(
            int(marks[np.flatnonzero(keys == repeated[0])[1]]),
            f"the name {names[repeated[0] % len(names)]!r} occurs twice, so this looks like a gene "
            "family. Trees must be single-copy: name individuals apart and use --map, or use a "
            "method for paralogs such as ASTRAL-Pro",
        )
