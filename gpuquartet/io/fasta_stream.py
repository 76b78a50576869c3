"""FASTA of DNA, of any size, as a locus.

A line `>NAME` is followed by the sequence, on any number of lines. The name is the whole line. All
sequences are of one length. Anything else, such as a comment or a dot, is `Irregular`.
"""

from collections.abc import Iterator

from .locus import Irregular, Locus, Rows
from .stream import Stream
from .text import decoded_name


def fasta_loci(file: Stream) -> Iterator[Locus]:
    if b"".join(file.until(b">")).strip():
        raise Irregular("a FASTA file starts with '>'")
    rows, has_more = Rows(), True
    while has_more:
        if b"\r" in (name := file.line().strip()):
            raise Irregular("its lines end in several ways")
        rows.start(decoded_name(name).strip())
        last = b"\n"
        for last in filter(None, file.until(b">")):
            rows.extend(last)
        rows.end()
        if (has_more := file.found_mark) and not last.endswith(b"\n"):
            raise Irregular(f"a '>' inside a line follows the sequence of {decoded_name(name)}")
    yield rows.locus()
