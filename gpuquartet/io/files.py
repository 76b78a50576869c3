"""Several files, a folder or an archive, read as one set of gene trees."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import cast

import numpy as np

from ..errors import Error, InputError
from ..model.gene_trees import GeneTrees, joined_genes
from ..model.taxa import some_names
from ..wording import counted
from .archives import Member, Unpacker
from .detect import Data, holds_trees, parse
from .gene_trees import read_newick
from .text import Source, Text, as_text, decoded_text, members_of, new_unpacker, source_name

# IQ-TREE, RAxML and MrBayes write several trees for a gene. Of these the first is the estimate.
_ROLES = (
    *("treefile", "support", "bipartitions", "bipartitionsBranchLabels", "bestTree", "con.tre"),
    *("contree", "supportFBP", "supportTBE", "bestTreeCollapsed", "result", "mlTrees", "trprobs"),
    *("t", "ufboot", "boottrees", "bootstraps", "bootstrap", "bionj", "parstree", "startTree"),
    *("parsimonyTree", "lastTree.TMP"),
)
_GENE_AND_ROLE = re.compile(
    r"(?P<folder>.*[/\\])?(?:RAxML_(?P<prefix>[A-Za-z]+)\.(?P<run>.*?)(?:\.RUN\.\d+)?"
    r"|(?P<stem>.*?)(?:(?:\.run\d+)?\.(?P<suffix>con\.tre|lastTree\.TMP|[A-Za-z]+))??)"
    r"(?:\.(?:gz|bz2|xz))?",
    re.DOTALL,
)
_BARE_TREES = re.compile(r"(?:\s*+\([^;\[]*+;)++\s*+")
_MOST_NOTES = 5
_HIDDEN = re.compile(r"[/\\](?:\.|__MACOSX[/\\])|~$")


def _gene_and_role(name: str) -> tuple[str, str]:
    match = _GENE_AND_ROLE.fullmatch(name)
    assert match is not None
    gene = (match["folder"] or "") + (match["run"] or match["stem"] or "")
    return gene, match["prefix"] or match["suffix"] or ""


def _in_folder(folder: str, unpacker: Unpacker) -> Iterator[Member]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    paths = []
    for parent, folders, files in os.walk(folder, onerror=refuse):
        shut = [f for f in folders if f[0] == "." or os.path.islink(os.path.join(parent, f))]
        folders[:] = [name for name in folders if name not in shut]
        paths += [os.path.join(parent, name) for name in files + shut]
    for path in sorted(paths):
        if os.path.isfile(path) and not os.path.basename(path).startswith("."):
            yield from members_of(path, unpacker)
        else:
            yield path, None


def _skipped(names: Sequence[str], why: str, warn: bool = False) -> list[str]:
    note = f"skipped {counted(len(names), 'file')} {why}: {some_names(names, 3)}"
    return ["warning: " * warn + note] * bool(names)


def _tree_texts(members: list[tuple[str, bytes]], named: set[str]) -> tuple[list[Text], list[str]]:
    """A file that the user names must be gene trees. One that is found may be something else."""
    texts, empty, others = [], [], []
    for name, data in members:
        if not data.strip():
            empty.append(name)
            continue
        try:
            text = decoded_text(name, data)
        except InputError:
            if name in named or data.lstrip().startswith((b"(", b"#NEXUS")):
                raise
            text = None
        if text and holds_trees(text):
            texts.append(text)
        elif name in named:
            raise InputError(
                f"{name} holds no gene trees, and only those are read from several files"
            )
        else:
            others.append(name)
    roles = {_gene_and_role(text.name)[1] for text in texts}
    alike = [name for name in others if _gene_and_role(name)[1] in roles]
    return texts, [
        *_skipped(empty, "with nothing in them", warn=True),
        *_skipped(alike, "named like the gene trees, but with none", warn=True),
        *_skipped(sorted(set(others).difference(alike)), "with no gene trees"),
    ]


def _lesser(names: list[str]) -> set[str]:
    """The files that a program has written for a gene beside a better one."""
    ranks = {
        name: (gene, _ROLES.index(role))
        for name, (gene, role) in zip(names, map(_gene_and_role, names), strict=True)
        if role in _ROLES
    }
    best = dict(sorted(ranks.values(), reverse=True))
    return {name for name, (gene, rank) in ranks.items() if rank > best[gene]}


def _parsed(texts: list[Text], families: bool) -> GeneTrees:
    """Thousands of small files are parsed as one, unless something must be said of one of them."""
    if all(_BARE_TREES.fullmatch(text.content) and not text.notes for text in texts):
        counts = np.array([text.content.count(";") for text in texts])
        with suppress(Error):
            genes = read_newick(as_text("", "\n".join(text.content for text in texts)), families)
            if len(genes) == counts.sum() and not genes.notes:
                genes.sources = tuple(text.name for text in texts)
                genes.origins[:, 0] = np.repeat(np.arange(len(texts)), counts)
                genes.origins[:, 1] -= np.repeat(np.cumsum(counts) - counts, counts)
                return genes
    parts = [parse(text, "genetrees", families=families) for text in texts]
    return joined_genes(cast(list[GeneTrees], parts))


def _doubts(genes: GeneTrees) -> Iterator[str]:
    """Signs that a gene is counted more than once."""
    stems = [_gene_and_role(name)[0] for name in genes.sources]
    uses = Counter(stems)
    if repeated := [
        name for name, stem in zip(genes.sources, stems, strict=True) if uses[stem] > 1
    ]:
        shown = some_names(repeated, 4)
        yield f"warning: these may be trees of the same gene, and each counts: {shown}"
    several = [genes.sources[at] for at in np.flatnonzero(np.bincount(genes.origins[:, 0]) > 1)]
    if several and 2 * len(several) < len(stems):
        yield (
            "warning: most files hold one tree and these hold several, each of which counts as a "
            f"gene: {some_names(several, 3)}"
        )


def read_files(
    sources: Sequence[Source],
    kind: str | None = None,
    prefer: str | None = None,
    families: bool = False,
) -> Data:
    """One file may hold any kind of input, even in a folder or an archive."""
    unpacker = new_unpacker()
    members: list[tuple[str, bytes]] = []
    named, passed = set(), []
    for source in sources:
        top = source_name(source)
        is_folder = (
            isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(source)
        )
        for name, data in _in_folder(top, unpacker) if is_folder else members_of(source, unpacker):
            if data is None or (name != top and _HIDDEN.search("/" + name[len(top) :])):
                passed.append(name)
            else:
                members.append((name, data))
        named.add(top)
    skipped = _skipped(passed, "that are hidden, links or no plain files")
    if len(members) == 1:
        found = parse(decoded_text(*members.pop()), kind, prefer, families)
        found.notes += tuple(skipped)
        return found
    if members and kind not in (None, "genetrees"):
        raise InputError(f"only gene trees are read from several files, and --format is {kind}")
    texts, others = _tree_texts(members, named)
    if not texts:
        held = (
            f"none of its {len(members):,} files holds gene trees" if members else "it has no file"
        )
        raise InputError(
            f"{some_names(list(map(source_name, sources)), 3)}: {held}; only gene trees are read "
            "from several files"
        )
    lesser = _lesser([text.name for text in texts]) - named
    skipped += others + _skipped(sorted(lesser), "with other trees of a gene that has a final one")
    genes = _parsed([text for text in texts if text.name not in lesser], families)
    count = f"the gene trees are from {counted(len(genes.sources), 'file')}"
    notes = sorted(genes.notes, key=lambda note: not note.startswith("warning:"))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES:,} more notes on single files"]
    genes.notes = (count, *notes, *skipped, *_doubts(genes))
    return genes
