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
    blocks, lines, left = [], [b"\n".join(parts).translate(_CALLS_AND_LINE_ENDS, _SPACES)], sites
    is_whole = len(lines[0]) >= taxa * sites + taxa - 1
    while left > 0:
        lines += [] if is_whole else [_more_lines(file, 2 * taxa * left)]
        if NO_DNA in (text := _LINE_END.join(lines)):
            raise Irregular("a sequence has a character that is not DNA")
        lines = list(filter(None, text.split(_LINE_END)))
        whole = len(lines) - len(lines) % taxa
        rows = [b"".join(lines[row:whole:taxa]) for row in range(taxa)]
        lines, left = lines[whole:], left - len(rows[0])
        if len(set(map(len, rows))) > 1 or left < 0 or (lines and not left):
            raise Irregular(f"the sequences do not all have the {sites} sites of the header")
        blocks += [block_of(rows)] if whole else []
    return Locus(decoded_name(listed).split("\n")[1:], blocks)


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
