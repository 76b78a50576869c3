"""Whether files hold sites, told from their starts at little cost to inputs that do not."""

import re
from contextlib import closing, suppress

from ..errors import Error
from ..limits import MAX_TEXT_BYTES
from ..patterns import regex
from .detect import holds_alignment, holds_trees, is_nexus
from .file_search import Files
from .stream import HEAD, Stream
from .text import Text
from .unread import unread_format

_VCF = regex(rb'\s*"?##fileformat=VCF|(?:\s*+"?##.*\n)*+"?#(?i:CHROM"?\s+"?POS"?\s+"?ID)')
_MAF = regex(rb"(?:\s*+(?:#(?!#maf)|track\b).*\n)*+\s*+(?:##maf\b|a\b.*\ns\s)")
_SIZES = rb"[ \t]*\d{1,12}[ \t]+\d{1,12}[ A-Za-z\t]*\r?\n"
_PHYLIP = regex(rb"\s*?" + _SIZES)
_SECOND_LOCUS = regex(rb"\n(?![ \t]*[01]\s)" + _SIZES + rb"\s*\S")
_FASTA = regex(rb"\s*>(?!(?:P1|F1|DL|DC|RL|RC);)")
_TREE_END = regex(r"\)[^();\n]*+\s*+;")
ALIGNMENTS = ("FASTA", "PHYLIP", "NEXUS", "NEXUS with trees", "alignment")


def form_of(head: bytes) -> str:
    """VCF, MAF, one of ALIGNMENTS, trees, empty or other. NEXUS may have trees further on."""
    if not head.strip():
        return "empty"
    form = "FASTA" if _FASTA.match(head) else "PHYLIP" if _PHYLIP.match(head) else ""
    if form and b"(" not in head:
        return form
    if _VCF.match(head):
        return "VCF"
    if _MAF.match(head):
        return "MAF"
    if unread_format(head[:4096]):
        return "other"
    content = head.decode("utf-8", "replace")
    text = Text("", re.sub(r"\r+\n|\r", "\n", content) if "\r" in content else content)
    if holds_trees(text) and (len(head) == HEAD or _TREE_END.search(text.content)):
        return "NEXUS with trees" if is_nexus(text) else "trees"
    if (
        b"\n#CHROM\tPOS\tID\tREF\t" in head
    ):  # under a program's messages, which its reader will blame
        return "VCF"
    return form or (
        "NEXUS" if is_nexus(text) else "alignment" if holds_alignment(text) else "other"
    )


def _has_second_locus(file: Stream) -> bool:
    """Where taxa and characters are both numbers, a row is like a header."""
    if _SECOND_LOCUS.match(
        file.head, file.head.find(b"\n", len(file.head) - len(file.head.lstrip()))
    ):
        return False
    file.read(len(file.head) - len(file.head.lstrip()))
    before = b""
    for piece in file.pieces(MAX_TEXT_BYTES):
        if _SECOND_LOCUS.search(piece) or _SECOND_LOCUS.search(before + piece[:99]):
            return True
        before = (before + piece[-99:])[-99:]
    return False


def may_hold_sites(files: Files) -> bool:
    """From the start of each file. Archives are not opened, so that they are inflated once."""
    forms = []
    with suppress(Error), closing(files.search(in_archives=False)) as found:
        for file in found:
            forms.append(form := form_of(file.head))
            if form.endswith("trees"):
                return False
            if forms == ["PHYLIP"] and files.choice.named == {file.name}:
                return _has_second_locus(file)
        if files.has_archives or not {"VCF", "MAF"}.isdisjoint(forms):
            return True
        return len(forms) > 1 and not set(ALIGNMENTS).isdisjoint(forms)
    return False
