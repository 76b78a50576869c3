"""Newick text cut into its marks `(),;` and the name and length before each.

Names keep their underscores and inner spaces. Quotes ('' for an apostrophe) are honoured and
[comments] set aside before anything is split.
"""

import math
import re
from collections import defaultdict
from functools import cached_property
from itertools import compress, count
from typing import NamedTuple, NoReturn

import numpy as np

from ..backend import Array
from ..errors import LimitError
from ..patterns import regex
from ..wording import Caution
from .newick_comments import LENGTH_AS_SUPPORT
from .text import Text

OPEN, CLOSE, COMMA, END, _COLON = b"(),;:"
# A quote or a comment is replaced by as many characters, so that places stay true.
_MASKED = regex(
    r"""(?=['"\[])(?:\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]?"""
    r"""|(?<![^\s(),;\]])(?:'[^'\n]*+(?:''[^'\n]*+)*+'|"[^"\n]*+"))"""
)
_QUOTE, _FILLER, _FIRST_CODE = "\x01", "\x02", 0x10000
_SEPARATE = bytes.maketrans(b"();:", b",,,,")
_NO_LENGTH = (b"", b"na", b"none", b"null", b"?", b"-")
# A length with a stray letter, or with the mark that PAML or HyPhy puts on a branch.
_SUFFIXED = regex(rb"\s*(-?\d*\.\d+(?:[eE][-+]?\d+)?)(?:[A-Za-z]|\s*[#$]\d+|\{\w*\})\s*")
_TOKENS_AT_ONCE = 1 << 14


class Oddities(NamedTuple):
    """What is in the trees and needs a note."""

    suffixed: int = 0  # lengths that text follows
    first: str = ""
    tree: int = 0  # that the first is in
    has_lengths_as_support: bool = False

    def then(self, later: "Oddities", trees_between: int) -> "Oddities":
        first, tree = self[1:3] if self.suffixed else (later.first, later.tree + trees_between)
        repeats = self.has_lengths_as_support or later.has_lengths_as_support
        return Oddities(self.suffixed + later.suffixed, first, tree, repeats)

    def notes(self, name: str) -> list[str]:
        suffixed = Caution(
            f"skipped text after {self.suffixed:,} of the branch lengths of {name}, as in "
            f"{self.first} in tree {self.tree}"
        )
        return [suffixed] * bool(self.suffixed) + [LENGTH_AS_SUPPORT] * self.has_lengths_as_support


class Masked:
    """`content` without its comments, and with a code in place of each quoted word."""

    def __init__(self, text: Text, content: str) -> None:
        self.text = text
        self.comments: list[tuple[int, str]] = []
        self._codes: dict[str, int] = {}
        marked = any(mark in content for mark in "'\"[")
        self.content = _MASKED.sub(self._mask, content) if marked else content
        self._quoted = list(self._codes)

    def _mask(self, match: re.Match[str]) -> str:
        found = match[0]
        if found[0] == "[":
            if found.count("[") != found.count("]"):
                self.text.fail(match.start(), "a comment opens with '[' and is not closed")
            self.comments.append((match.start(), found[1:-1]))
            return " " * len(found)
        name = found[1:-1].replace("''", "'") if found[0] == "'" else found[1:-1]
        code = self._codes.setdefault(name, len(self._codes))
        if _FIRST_CODE + code > 0x10FFFF:
            raise LimitError(f"{self.text.name} has over a million different quoted labels")
        return (_QUOTE + chr(_FIRST_CODE + code)).ljust(len(found), _FILLER)

    def fail(self, place: int, cause: str) -> NoReturn:
        self.text.fail(place, f"tree {1 + self.content.count(';', 0, place)}: {cause}")

    def word(self, piece: str) -> str:
        word = piece.strip()
        is_quoted = word.startswith(_QUOTE) and not word[2:].strip(_FILLER)
        return self._quoted[ord(word[1]) - _FIRST_CODE] if is_quoted else word


def _length(token: bytes) -> float | None:
    token = token.decode("utf-8", "replace").strip().encode()
    try:
        return None if b"_" in token else float(token)
    except ValueError:
        return math.nan if token.lower() in _NO_LENGTH else None


class Tokens:
    """Piece i is the text before `marks[i]`: the word `words[piece[i]]`, and `length[i]`."""

    def __init__(self, masked: Masked) -> None:
        self.masked = masked
        data = masked.content.rstrip().encode("utf-8", "surrogatepass")
        data += b"" if data.endswith(b";") else b";"
        separated = data.translate(_SEPARATE)
        stops = np.flatnonzero(np.frombuffer(separated, dtype=np.uint8) == COMMA)
        separators = np.frombuffer(data, dtype=np.uint8)[stops]
        del data
        is_mark = separators != _COLON
        self.marks = separators[is_mark]
        self.before = np.append(np.uint8(END), self.marks[:-1])
        is_number = np.append(False, ~is_mark[:-1])
        self._piece_of_number = np.flatnonzero(is_number)
        self._piece_of_number -= np.arange(1, len(self._piece_of_number) + 1)

        # Words repeat, so each distinct one is read once.
        index: dict[bytes, int] = defaultdict(count(1).__next__, {b"": 0})
        is_word = ~is_number & (np.diff(stops, prepend=-1) > 1)
        words, numbers = [], []
        self._numbers_read = 0
        self._suffixed: list[int] = []
        for first in range(0, len(stops), _TOKENS_AT_ONCE):
            window = slice(first, first + _TOKENS_AT_ONCE)
            start = stops[first - 1] + 1 if first else 0
            tokens = separated[start : stops[window][-1]].split(b",")
            written = compress(tokens, is_word[window].tobytes())
            words.append(np.fromiter(map(index.__getitem__, written), np.int32))
            numbers.append(self._numbers(list(compress(tokens, is_number[window].tobytes()))))
        del separated, stops
        self.piece = np.zeros(len(self.marks), dtype=np.int32)
        self.piece[is_word[~is_number]] = np.concatenate(words)
        self.words = [self._checked_word(i, piece) for piece, i in index.items()]
        self.length = self._lengths(np.concatenate(numbers))

    def _numbers(self, tokens: list[bytes]) -> Array:
        first, self._numbers_read = self._numbers_read, self._numbers_read + len(tokens)
        try:
            if b"_" not in b"".join(tokens):  # which Python allows in a number
                return np.fromiter(map(float, tokens), np.float64, len(tokens))
        except ValueError:
            pass
        values = list(map(_length, tokens))
        for at in (at for at, value in enumerate(values) if value is None):
            piece = self._piece_of_number[first + at]
            if not (match := _SUFFIXED.fullmatch(tokens[at])):
                self._refuse_length(piece)
            values[at] = float(match[1])
            self._suffixed.append(piece)
        return np.array(values, dtype=np.float64)

    def _lengths(self, numbers: Array) -> Array:
        """A fork may have more fields after its length. At a tip they would be part of a name."""
        pieces = self._piece_of_number
        extra = np.diff(pieces, prepend=-1) == 0
        for piece in pieces[extra][self.before[pieces[extra]] != CLOSE][:1]:
            self._refuse_length(piece)
        length = np.full(len(self.marks), np.nan)
        length[pieces[~extra]] = numbers[~extra]
        length[np.isinf(length)] = np.nan
        return length

    def _shown(self, piece: int) -> str:
        start = self.places[piece - 1] + 1 if piece else 0
        return repr(self.masked.text.content[start : self.places[piece]].strip()[-60:])

    def oddities(self) -> Oddities:
        for piece in self._suffixed[:1]:
            tree = 1 + int(np.count_nonzero(self.marks[:piece] == END))
            return Oddities(len(self._suffixed), self._shown(piece), tree)
        return Oddities()

    def _refuse_length(self, piece: int) -> NoReturn:
        shown = self._shown(piece)
        self.fail(
            piece,
            f"{shown} has a branch length that is not a number; a name with a colon needs quotes",
        )

    def _checked_word(self, index: int, piece: bytes) -> str:
        word = piece.decode("utf-8", "surrogatepass").strip()
        if (unquoted := self.masked.word(word)) != word:
            return unquoted
        if _QUOTE in word:
            cause = "text follows or precedes a quoted name"
        elif word.startswith(("'", '"')):
            cause = f"the quote in {word[:40]!r} is not closed"
        elif "\n" in word:
            cause = f"a comma or a semicolon is missing in {word[:40]!r}"
        elif "]" in word:
            cause = f"{word[:40]!r} closes a comment that was not opened"
        else:
            return word
        self.fail(int(np.argmax(self.piece == index)), cause)

    @cached_property
    def places(self) -> Array:
        """Where each mark is in the text."""
        content = self.masked.content.rstrip()
        codes = np.frombuffer(content.encode("utf-32-le", "surrogatepass"), dtype=np.uint32)
        found = np.flatnonzero(
            (codes == OPEN) | (codes == CLOSE) | (codes == COMMA) | (codes == END)
        )
        return np.append(found, len(content))[: len(self.marks)]

    def fail(self, mark: int, cause: str) -> NoReturn:
        self.masked.fail(int(self.places[mark]), cause)
