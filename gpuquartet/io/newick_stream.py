"""A file of Newick gene trees of any size, parsed in pieces on several threads.

The result is that of `gene_trees.read_newick` on the whole text, or else `Irregular` is raised.
"""

import re
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, islice
from typing import Any, NoReturn

import numpy as np

from ..backend import Array
from ..backend.cpu import available_cores
from ..backend.host import host_backend
from ..backend.memory import UNLIMITED, address_room
from ..errors import Error, InputError, LimitError
from ..limits import MAX_NODES, MAX_TEXT_BYTES, MAX_TIPS_IN_A_TREE
from ..model.forest import Forest, renumbered
from ..model.gene_trees import GeneTrees
from ..model.labels import ranked_labels
from .budget import UNCHECKED, Budget
from .newick_pieces import SPARE, Piece, general_piece, is_settled, plain_piece
from .newick_surroundings import Skipped
from .newick_tokens import Oddities
from .stream import PIECE, WITHOUT_THREADS, Irregular, Stream, ahead
from .text import Text, as_text

Tried = tuple[bytes, Piece | None]  # a text, and its trees if they are plain
_LONGEST_PIECE = 1 << 23
_SMALL_PIECE = 1 << 15
_ROOM_FOR_THREADS = 1 << 28
_BYTES_FOR_A_WORD, _BYTES_FOR_A_TREE = 180, 60


def _cut(file: Stream, size: int) -> Iterator[bytes]:
    """Each but the last ends in a `;`, and `SPARE` follows each."""
    held: list[bytes | memoryview] = []
    while (data := file.read(size)) and not file.is_at_end():
        # Within a line, a `;` is more often in a comment.
        last = data.rfind(b";") + 1
        if end := last if data[last : last + 1] in b"\r\n" else data.rfind(b";\n") + 1 or last:
            yield b"".join([*held, memoryview(data)[:end], SPARE])
            held.clear()
        elif sum(map(len, held)) > _LONGEST_PIECE:
            raise Irregular(f"a tree takes over {_LONGEST_PIECE >> 20} MB")
        held.append(data[end:])
    rest = b"".join([*held, data])
    if bare := rest.rstrip(b" \t\r\n"):
        yield (bare if bare.endswith(b";") else rest) + SPARE


def _tried(data: bytes, families: bool) -> list[Tried]:
    """A piece that is not plain is cut again, so that an odd tree slows only those near it."""
    backend = host_backend()
    if (piece := plain_piece(backend, data, families)) or len(data) < 2 * _SMALL_PIECE:
        return [(data, piece)]
    tried: list[Tried] = []
    start = 0
    for part in _cut(Stream("", [data[: -len(SPARE)]]), _SMALL_PIECE):
        piece = plain_piece(backend, part, families)
        if not piece and tried and not tried[-1][1]:  # so probably none is plain
            return [*tried[:-1], (tried[-1][0][: -len(SPARE)] + data[start:], None)]
        tried.append((part, piece))
        start += len(part) - len(SPARE)
    return tried


def _pieces(file: Stream, families: bool, threads: int) -> Generator[Tried, None, None]:
    texts, parse = _cut(file, PIECE), partial(_tried, families=families)
    yield from chain.from_iterable(map(parse, islice(texts, WITHOUT_THREADS)))
    if file.is_at_end() or threads == 1:
        yield from chain.from_iterable(map(parse, texts))
        return
    with closing(ahead(parse, texts, threads)) as parsed:
        yield from chain.from_iterable(parsed)


@dataclass(frozen=True)
class _Part(Text):
    """Its faults are placed in the whole file."""

    trees_before: int = 0
    lines_before: int = 0
    columns_before: int = 0

    def fail(self, offset: int, cause: str) -> NoReturn:
        lines = self.content.count("\n", 0, offset)
        column = offset - self.content.rfind("\n", 0, offset) + self.columns_before * (not lines)
        cause = re.sub(r"(?<=^tree )\d+", lambda own: str(int(own[0]) + self.trees_before), cause)
        line = self.lines_before + lines + 1
        raise InputError(f"{self.name}, line {line}, column {column}: {cause}")


class _Column:
    """An array over nodes that grows in place. It takes no memory while all of it is `blank`."""

    def __init__(self, blank: Any) -> None:
        self._blank, self.values, self.size = blank, np.empty(0, blank.dtype), 0

    def skip(self, more: int) -> None:
        if len(self.values):
            self.extended(more)[:] = self._blank
        else:
            self.size += more

    def extended(self, more: int) -> Array:
        """Its new end, which must be filled and dropped before it grows again."""
        start, had, self.size = self.size, len(self.values), self.size + more
        if self.size > had:
            self.values.resize(self.size + self.size // 32, refcheck=False)
            self.values[had:start] = self._blank
        return self.values[start : self.size]

    def finished(self) -> Array | None:
        if not len(self.values):
            return None
        self.values.resize(self.size, refcheck=False)
        return self.values


def _numbers(index: dict[str, int], words: Sequence[str]) -> Array:
    return np.fromiter(map(index.__getitem__, words), np.int32, len(words))


class _Joiner:
    def __init__(self) -> None:
        self._depth, self._tip, self._label = (_Column(np.int32(-1)) for _ in range(3))
        self._length = _Column(np.float64(np.nan))
        self._names: dict[str, int] = defaultdict(count().__next__)
        self._labels: dict[str, int] = defaultdict(count().__next__)
        self._by_tree: list[tuple[Array, ...]] = []
        self._skipped, self._oddities, self._is_ended = Skipped(), Oddities(), True
        self.trees = 0

    @property
    def bytes_held(self) -> int:
        columns = (self._depth, self._tip, self._label, self._length)
        words = _BYTES_FOR_A_WORD * (len(self._names) + len(self._labels))
        return sum(own.values.nbytes for own in columns) + words + _BYTES_FOR_A_TREE * self.trees

    def add(self, piece: Piece, name: str) -> None:
        forest, start, nodes = piece.forest, self._depth.size, len(piece.forest.depth)
        if not self._is_ended:
            raise Irregular("a line of comment has a ';'")
        if start + nodes > MAX_NODES:
            raise LimitError(f"{name} holds more nodes than the limit of {MAX_NODES:,}")
        if (most := piece.tip_counts.max()) > MAX_TIPS_IN_A_TREE:
            raise Irregular(f"a tree has {most:,} tips")
        names, labels = _numbers(self._names, piece.names), _numbers(self._labels, piece.labels)
        self._depth.extended(nodes)[:] = forest.depth
        renumbered(names, forest.tip, out=self._tip.extended(nodes))
        if piece.labels:
            renumbered(labels, forest.label, out=self._label.extended(nodes))
        else:
            self._label.skip(nodes)
        if np.isnan(forest.length[-1]) and np.isnan(forest.length).all():
            self._length.skip(nodes)
        else:
            self._length.extended(nodes)[:] = forest.length
        joined, second = piece.joined + start, renumbered(labels, piece.second_labels)
        self._by_tree.append((piece.weights, piece.root_cuts, joined, second))
        self._skipped, self._is_ended = self._skipped.then(piece.skipped), piece.is_ended
        self._oddities = self._oddities.then(piece.oddities, max(self.trees - 1, 0))
        self.trees += len(piece.weights)

    def genes(self, name: str, families: bool) -> GeneTrees:
        weights, cuts, joined, second = map(np.concatenate, zip(*self._by_tree, strict=True))
        depth, tip, label = (own.finished() for own in (self._depth, self._tip, self._label))
        assert depth is not None and tip is not None
        rank, labels = ranked_labels(np.arange(len(self._labels)), list(self._labels))
        if label is not None:
            renumbered(rank, label, out=label)
            label[joined] = np.maximum(label[joined], renumbered(rank, second))
        forest = Forest(depth, tip, label, self._length.finished())
        genes = GeneTrees.from_source(name, forest, tuple(self._names), labels, weights, families)
        genes.notes = (*self._skipped.notes(name), *self._oddities.notes(name))
        genes.root_cuts = cuts if families else None
        return genes


class _Reader:
    def __init__(self, file: Stream, families: bool, budget: Budget) -> None:
        self._file, self._families, self._budget = file, families, budget
        self._joiner = _Joiner()
        self._bytes = self._lines = self._columns = self._held_at_last_look = 0

    def read(self, threads: int) -> GeneTrees:
        with closing(_pieces(self._file, self._families, threads)) as pieces:
            for data, plain in pieces:
                self._joiner.add(piece := plain or self._general(data), self._file.name)
                self._pass(data, piece.lines)
                self._check_memory()
        if not self._joiner.trees:
            raise Irregular("there is no tree")
        return self._joiner.genes(self._file.name, self._families)

    def _general(self, data: bytes) -> Piece:
        name, lead = self._file.name, ";" * bool(self._joiner.trees)
        content = lead + data[: -len(SPARE)].decode("utf-8", "replace")
        if not is_settled(content.replace("\ufeff", "")):
            raise Irregular("the text is not UTF-8 with composed accents")
        if not self._budget.allows_parsing(content):
            raise Irregular("trees that are not plain take more memory to parse")
        try:
            content = as_text(name, content).content
        except Error:
            raise Irregular("the text has a control character") from None
        before = self._joiner.trees - len(lead), self._lines, self._columns - len(lead)
        part = _Part(name, content, (), *before)
        return general_piece(host_backend(), part, self._families, bool(lead))

    def _pass(self, data: bytes, lines: int) -> None:
        self._bytes += len(data)
        self._lines += lines
        start = data.rfind(b"\n") + 1
        self._columns = self._columns * (not start) + len(data[start : -len(SPARE)].decode())

    def _check_memory(self) -> None:
        """Past the budget the rest is only measured, so that the refusal can give the amount."""
        held = self._joiner.bytes_held
        if held - self._held_at_last_look < UNCHECKED // 4:
            return
        self._held_at_last_look = held
        if not self._budget.allows(2 * UNCHECKED):
            self._file.seek(self._file.tell() + 4 * MAX_TEXT_BYTES)
            times, bound = (
                self._file.tell() / self._bytes,
                "about" if self._file.is_at_end() else "over",
            )
            genes = float(f"{self._joiner.trees * times:.3g}")
            what = f"{self._file.name} holds too many genes ({bound} {genes:,.0f})"
            self._budget.refuse(what, int(held * (times - 1)) + 2 * UNCHECKED, "use fewer genes")


def read_in_pieces(file: Stream, families: bool, budget: Budget, threads: int | None) -> GeneTrees:
    # A thread takes 72 MB of address space.
    has_room = address_room() == UNLIMITED and budget.allows(_ROOM_FOR_THREADS)
    return _Reader(file, families, budget).read((threads or available_cores()) if has_room else 1)
