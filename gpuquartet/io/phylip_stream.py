"""PHYLIP of DNA, of any size, as one locus or several.

A locus opens with its numbers of taxa and sites. White space parts each name from its sequence.
The sequences come one after another, on any number of lines, or are interleaved, with names in the
first block alone. Anything else, such as strict names or dots, is `Irregular`.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ..backend import Array
from ..model.alignment import NO_DNA
from ..patterns import regex
from .locus import CALLS, DNA, SPACE, Irregular, Locus, Rows
from .site_builder import packed
from .stream import HEAD, PIECE, Stream
from .text import decoded_name

_HEADER = regex(rb"\s*([1-9]\d{0,11})[ \t]+([1-9]\d{0,11})[ A-Za-z\t]*\r?\n(?:[ \t\r]*\n)*")
_NAME = regex(rb"""\s*([^\s'"#]\S*)\s""")
_LONGEST_NAME = 1 << 10
_SPACES = b" \t\r"
_LINE_END = b"\x10"  # which is no call
_CALLS_AND_LINE_ENDS = CALLS[:10] + _LINE_END + CALLS[11:]


def phylip_loci(file: Stream) -> Iterator[Locus]:
    while sizes := _HEADER.match(file.peek(_LONGEST_NAME)):
        file.read(sizes.end())
        taxa, sites = int(sizes[1]), int(sizes[2])
        yield (_sequential if _is_sequential(file, sites) else _interleaved)(file, taxa, sites)
    if any(piece.strip() for piece in file.pieces()):
        raise Irregular("there is more than the taxa and sites that the header gives")


def _is_sequential(file: Stream, sites: int) -> bool:
    """Short sequences that each fill one line are read faster as one interleaved block."""
    if (end := (head := file.peek(min(HEAD, 2 * sites + _LONGEST_NAME))).find(b"\n")) < 0:
        return True
    missing = sites - len(b"".join(head[:end].split(None, 1)[1:]).replace(b" ", b"").strip())
    rest = head[end : head.find(b"\n", end + missing)]
    return missing > 0 and not rest.translate(None, SPACE + DNA)


def _sequential(file: Stream, taxa: int, sites: int) -> Locus:
    rows, is_wrapped = Rows(), False
    for _ in range(taxa):
        if not (name := _NAME.match(file.peek(_LONGEST_NAME))):
            raise Irregular(f"expected {taxa} names, each with a space and {sites} sites after it")
        file.read(name.end())
        rows.start(decoded_name(name[1]))
        read, is_wrapped = 0, is_wrapped or name[0].endswith(b"\n")
        while read < sites and (part := next(file.pieces(sites - read), b"")):
            read, is_wrapped = rows.extend(part), is_wrapped or b"\n" in part
        if read < sites or file.line().strip():
            raise Irregular(f"the sequence of {decoded_name(name[1])} has not {sites} sites")
        rows.end()
    locus = rows.locus()
    if is_wrapped and not "".join(locus.names[(taxa + 1) // 2 :]).encode().translate(None, DNA):
        raise Irregular("its names could be DNA, so it may be interleaved")
    return locus


def _interleaved(file: Stream, taxa: int, sites: int) -> Locus:
    cells = [line.split(None, 1) for line in file.lines(taxa)]
    if sum(map(len, cells)) < 2 * taxa:
        raise Irregular(f"expected {taxa} names, each with a space and a sequence after it")
    names, parts = zip(*cells, strict=True)
    if re.search(rb"""\n['"#]""", listed := b"\n" + b"\n".join(names)):
        raise Irregular("a name is quoted, or is a comment")
    blocks = _whole_rows(parts, sites) or list(_blocks(file, parts, sites))
    return Locus(decoded_name(listed).split("\n")[1:], blocks)


def _whole_rows(parts: Sequence[bytes], sites: int) -> list[Array]:
    """The one block, if each line has all its sites with nothing between them."""
    if len(parts[0].rstrip()) != sites or len(set(map(len, parts))) > 1:
        return []
    calls = np.frombuffer(b"".join(parts).translate(CALLS), np.uint8).reshape(len(parts), -1)
    is_plain = calls[:, :sites].max() != NO_DNA and len({part[sites:] for part in parts}) == 1
    return [packed(calls[:, :sites])] if is_plain else []


def _blocks(file: Stream, parts: Sequence[bytes], sites: int) -> Iterator[Array]:
    """`parts` are those of the first block, which has been read."""
    taxa, left = len(parts), sites
    text = _LINE_END + b"".join(parts).translate(_CALLS_AND_LINE_ENDS, _SPACES)
    if NO_DNA in text:
        raise Irregular("a sequence has a character that is not DNA")
    is_whole = len(text) > taxa * (sites + 1)
    while left:
        text += b"" if is_whole else _more_lines(file, 2 * taxa * left) + _LINE_END
        ends = (np.frombuffer(text, np.uint8) == _LINE_END[0]).nonzero()[0]
        gaps = ends[1:] - ends[:-1]
        lines = (gaps > 1).nonzero()[0]
        if not (whole := len(lines) - len(lines) % taxa):
            continue
        widths = gaps[lines[:whole]].reshape(-1, taxa) - 1
        cuts = [0, *accumulate(widths[:, 0].tolist())]
        if (left := left - cuts[-1]) < 0 or (len(lines) > whole and not left):
            raise Irregular(f"there is more than the {sites} sites that the header gives")
        if (widths != widths[:, :1]).any():
            raise Irregular("the lines of a block are not all of one length")
        calls = np.frombuffer(text.replace(_LINE_END, b""), np.uint8)
        blocks = [calls[taxa * a : taxa * b].reshape(taxa, -1) for a, b in pairwise(cuts)]
        yield packed(np.concatenate(blocks, axis=1))
        text = text[ends[lines[whole - 1] + 1] :]


def _more_lines(file: Stream, size: int) -> bytes:
    """The calls of the lines in about so many bytes, up to the header of the next locus."""
    size = min(size + _LONGEST_NAME, PIECE)
    while len(text := file.peek(size)) == size and b"\n" not in text:
        size *= 2
    text = text[: text.rfind(b"\n") + 1] if len(text) == size else text
    if NO_DNA in (calls := text.translate(_CALLS_AND_LINE_ENDS, _SPACES)):
        stray = text.find(text.translate(None, SPACE + DNA)[:1])
        text, calls = text[: text.rfind(b"\n", 0, stray) + 1], calls[: calls.find(NO_DNA)]
        calls = calls[: calls.rfind(_LINE_END) + 1]
    if not text:
        raise Irregular("the sequences end, or stop being DNA, before the sites of the header")
    file.seek(file.tell() + len(text))
    return calls
