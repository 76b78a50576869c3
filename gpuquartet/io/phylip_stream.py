"""PHYLIP of DNA, of any size, as one locus or several.

A locus opens with its numbers of taxa and sites. White space parts each name from its sequence.
The sequences come one after another, on any number of lines, or are interleaved, with names in the
first block alone. Anything else, such as strict names or dots, is `Irregular`.
"""

import re
from collections.abc import Iterator

from ..model.alignment import NO_DNA
from .locus import CALLS, DNA, SPACE, Irregular, Locus, Rows, block_of
from .streams import HEAD, PIECE, Stream
from .text import decoded_name

SIZES = rb"[ \t]*([1-9]\d{0,11})[ \t]+([1-9]\d{0,11})[ A-Za-z\t]*\r?\n"
_HEADER = re.compile(rb"\s*" + SIZES + rb"(?:[ \t\r]*\n)*")
_NAME = re.compile(rb"""\s*([^\s'"#]\S*)\s""")
_LONGEST_NAME = 1 << 10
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
    head = file.peek(min(HEAD, 2 * sites + _LONGEST_NAME))
    if (end := head.find(b"\n")) < 0:
        return True
    missing = sites - sum(map(len, head[:end].split()[1:]))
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
    blocks, text, left = [], _calls(b"\n".join(parts)), taxa * sites
    while left:
        held, missing = [text], left - len(text) + text.count(_LINE_END)
        # As many bytes as letters are missing cannot reach past the locus.
        while missing > 0 and (len(held) == 1 or sum(map(len, held)) < PIECE):
            if file.is_at_end():
                raise Irregular(f"it ends before the {sites} sites that the header gives")
            held.append(more := _calls(file.read(min(missing, PIECE) - 1) + file.line()))
            missing -= len(more) - more.count(_LINE_END)
        lines = list(filter(None, _LINE_END.join(held).split(_LINE_END)))
        whole = len(lines) - len(lines) % taxa
        rows = [b"".join(lines[row:whole:taxa]) for row in range(taxa)]
        text, left = _LINE_END.join(lines[whole:]), left - taxa * len(rows[0])
        if len(set(map(len, rows))) > 1 or missing < 0 or (text and not missing):
            raise Irregular(f"the sequences do not all have the {sites} sites of the header")
        blocks += [block_of(rows)] if whole else []
    return Locus(decoded_name(listed).split("\n")[1:], blocks)


def _calls(letters: bytes) -> bytes:
    if NO_DNA in (calls := letters.translate(_CALLS_AND_LINE_ENDS, b" \t\r")):
        letter = chr(letters.translate(None, SPACE + DNA)[0])
        raise Irregular(f"a sequence has {letter!r}, which is not DNA")
    return calls
