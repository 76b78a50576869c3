"""Several files, a folder or an archive, read as one set of gene trees."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from itertools import chain, islice
from typing import cast

import numpy as np

from ..errors import Error, InputError, LimitError
from ..model.dataset import Dataset
from ..model.gene_trees import GeneTrees, joined_genes
from ..model.taxa import some_names
from ..patterns import regex
from ..wording import Caution, counted
from .budget import Budget
from .detect import START, holds_trees, parse, starts_as_newick
from .file_choice import Choice, brief, skipped
from .file_search import Files
from .site_forms import ALIGNMENTS, form_of
from .stream import HEAD, PIECE, Irregular, Stream
from .text import Source, Text, as_text, decoded_text, members_of, new_unpacker, source_name

_BARE_TREES = regex(r"(?:\s*+\([^;\[]*+;)++\s*+")
_TREE_START = regex(r"\s*+\(++[^\s(),]++,\s?[^\s(),]*+[(),]")
_TREE_END = regex(r"\)[^();\n]*+\s*+;")
_GENERAL_KINDS = {"txt", "nex", "nexus"}  # suffixes that do not tell of trees
_LEAST_COST_OF_WHOLE = 5  # times the text
_MOST_FOR_A_GENE = 4  # files of its sequences, as raw, aligned and trimmed
_KIND = regex(r"(?:RAxML_([A-Za-z]+)\.[^/\\]*|\.([A-Za-z]+)(?:\.(?:gz|bz2|xz))?)$")


def _found(
    sources: Sequence[Source], choice: Choice, budget: Budget
) -> Iterator[tuple[str, bytes]]:
    """The plain files in the sources, one at a time, so that those of no use are not held."""
    unpacker = new_unpacker(budget)
    for source in sources:
        top = source_name(source)
        is_folder = isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(top)
        for path in choice.in_folder(top) if is_folder else [source]:
            for name, data in members_of(path, unpacker):
                if choice.takes(name, top, data is not None):
                    yield name, data or b""
    choice.check_pattern()


def _kind(name: str) -> str:
    return match[1] or match[2] if (match := _KIND.search(name)) else ""


def _shape(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _tree_text(name: str, data: bytes, is_named: bool) -> Text | None:
    """A file that the user names must be gene trees. One that is found may be something else."""
    try:
        text = decoded_text(name, data)
    except InputError:
        if is_named or data.lstrip().startswith((b"(", b"#NEXUS")):
            raise
        return None
    if holds_trees(text):
        return text
    if is_named:
        raise InputError(
            f"{name} holds no gene trees, and several files must all be gene trees or all sites"
        )
    return None


def _lookalikes(texts: list[Text]) -> set[str]:
    """MCL's graphs and some logs open with a parenthesis too, and no tree ends in them.

    A file that is named as the whole trees are is a tree cut short, which the parser refuses.
    """
    endless = [text for text in texts if not _TREE_END.search(text.content)]
    whole = {text.name for text in texts}.difference(text.name for text in endless)
    kinds = set(map(_kind, whole)) - _GENERAL_KINDS if endless else set()
    shapes = set(map(_shape, whole)) if endless else set()
    return {
        text.name
        for text in endless
        if "," not in text.content
        or (
            whole
            and _kind(text.name) not in kinds
            and _shape(text.name) not in shapes
            and not _TREE_START.match(text.content)
        )
    }


def _tree_texts(
    members: Iterable[tuple[str, bytes]], named: set[str], budget: Budget
) -> tuple[list[Text], list[str], int]:
    """With notes on the other files, and the number of all."""
    texts, empty, others, sites = [], [], [], 0
    for name, data in members:
        if not data or data.isspace():
            empty.append(name)
            continue
        budget.check_decoding(name, data)
        if text := _tree_text(name, data, name in named):
            texts.append(text)
        else:
            others.append(name)
            sites += form_of(data[:HEAD]) in ("VCF", "MAF", *ALIGNMENTS)
    no_trees = _lookalikes(texts) - named
    texts, others = (
        [text for text in texts if text.name not in no_trees],
        [*others, *sorted(no_trees)],
    )
    kinds = {_kind(text.name) for text in texts} - _GENERAL_KINDS
    shapes = {_shape(text.name) for text in texts} if others else set()
    alike = [name for name in others if _kind(name) in kinds or _shape(name) in shapes]
    notes = [
        *skipped(empty, "with nothing in them", warn=True),
        *skipped(alike, "named like the gene trees, but with none", warn=True),
        *skipped(sorted(set(others).difference(alike)), "with no gene trees"),
    ]
    if sites:
        hint = f"`format='sites'` reads the {counted(sites, 'file')} of sequences or SNPs instead"
        notes.append(Caution(hint) if sites > _MOST_FOR_A_GENE * len(texts) else hint)
    return texts, notes, len(texts) + len(empty) + len(others)


def _check_room(name: str, texts: list[Text], budget: Budget) -> None:
    try:
        budget.check_parsing(name, [text.content for text in texts])
    except LimitError:
        from .newick import refuse_deep_nesting

        for text in texts:  # no budget would mend this
            refuse_deep_nesting(text.name, text.content)
        raise


def _as_one(
    name: str, texts: list[Text], families: bool, budget: Budget, threads: int | None
) -> GeneTrees | None:
    """Thousands of small files are parsed as one, unless something must be said of one of them."""
    from .gene_trees import read_newick

    if not all(_BARE_TREES.fullmatch(text.content) and not text.notes for text in texts):
        return None
    try:
        genes = _in_pieces(Stream(name, _encoded(texts)), families, budget, threads)
    except Irregular:
        _check_room(name, texts, budget)
        try:
            genes = read_newick(as_text("", "\n".join(text.content for text in texts)), families)
        except Error:
            return None
    counts = np.array([text.content.count(";") for text in texts])
    if len(genes) != counts.sum() or genes.notes:
        return None
    genes.sources = tuple(text.name for text in texts)
    genes.origins[:, 0] = np.repeat(np.arange(len(texts)), counts)
    genes.origins[:, 1] -= np.repeat(np.cumsum(counts) - counts, counts)
    return genes


def _encoded(texts: list[Text]) -> Iterator[bytes]:
    for text in texts:
        for start in range(0, len(text.content), PIECE):
            yield text.content[start : start + PIECE].encode("utf-8", "surrogatepass")
        yield b"\n"


def _one_by_one(name: str, texts: list[Text], families: bool, budget: Budget) -> GeneTrees:
    _check_room(name, texts, budget)
    parts = [parse(text, "genetrees", families=families) for text in texts]
    return joined_genes(cast(list[GeneTrees], parts))


def _only_text(member: tuple[str, bytes], budget: Budget) -> Text:
    budget.check_decoding(*member)
    return decoded_text(*member)


def _in_pieces(file: Stream, families: bool, budget: Budget, threads: int | None) -> GeneTrees:
    from .newick_stream import read_in_pieces

    return read_in_pieces(file, families, budget, threads)


def _is_newick(file: Stream) -> bool:
    has_trees = file.head.startswith(b"(") or (b"(" in file.head and form_of(file.head) == "trees")
    return has_trees and starts_as_newick(file.peek(START))


def stream_genes(
    files: Files, families: bool, memory: int | None, threads: int | None
) -> GeneTrees | None:
    """None unless the input is one file of Newick trees. Only `read_files` blames a fault."""
    if not files.is_one_file():
        return None
    try:
        with closing(files.search(in_archives=False)) as found:
            for file in filter(_is_newick, found):
                budget = Budget(memory)
                files.keep_of_pipes(budget.total // _LEAST_COST_OF_WHOLE)
                return _in_pieces(file, families, budget, threads)
    except InputError as error:
        raise Irregular(str(error)) from None
    return None


def _only_file(
    member: tuple[str, bytes], families: bool, budget: Budget, threads: int | None
) -> GeneTrees | None:
    with suppress(Irregular):
        if _is_newick(file := Stream(member[0], [member[1]])):
            return _in_pieces(file, families, budget, threads)
    return None


def read_files(
    sources: Sequence[Source],
    kind: str | None = None,
    prefer: str | None = None,
    families: bool = False,
    *,
    files: str | None = None,
    memory: int | None = None,
    threads: int | None = None,
) -> Dataset:
    """One file may hold any kind of input, even in a folder or an archive.

    `files` is a glob that settles which files of a folder or an archive are read. `memory` is the
    user's budget, in bytes.
    """
    budget = Budget(memory)
    search = Choice(sources, files)
    members = _found(sources, search, budget)
    first = list(islice(members, 2))
    if len(first) == 1:
        found: Dataset | None = None
        # A file that is named has been through `stream_genes`.
        if first[0][0] not in search.named and kind in (None, "genetrees"):
            found = _only_file(first[0], families, budget, threads)
        if found is None:
            text = _only_text(first.pop(), budget)
            _check_room(text.name, [text], budget)
            found = parse(text, kind, prefer, families)
        found.notes += tuple(search.notes())
        return found
    if first and kind not in (None, "genetrees"):
        raise InputError(
            f"only gene trees and sites are read from several files, and `format` is {kind}"
        )
    texts, others, count = _tree_texts(chain(first, members), search.named, budget)
    whole = some_names(list(map(source_name, sources)), 3)
    if not texts:
        held = f"none of its {count:,} files holds gene trees" if count else "it has no file"
        raise InputError(f"{whole}: {held}; only gene trees and sites are read from several files")
    from .loci import one_for_each_locus

    texts, (read, *choices) = one_for_each_locus(texts, search.named, files is not None)
    genes = _as_one(whole, texts, families, budget, threads)
    genes = genes or _one_by_one(whole, texts, families, budget)
    genes.notes = (read, *brief(genes.notes), *search.notes(), *others, *choices)
    return genes
