"""Several files, a folder or an archive, read as one set of gene trees."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..errors import InputError
from ..model.gene_trees import GeneTrees, joined_genes
from ..model.taxa import some_names
from .archives import Member, Unpacker
from .detect import Data, holds_trees, parse
from .text import Source, decoded_text, members_of, new_unpacker, source_name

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


class _Reader:
    """A file that the user names must be gene trees. One that is found may be something else."""

    def __init__(self, families: bool) -> None:
        self.families = families
        self.parts: list[GeneTrees] = []
        self.notes: list[str] = []

    def skip(self, names: list[str], why: str, warn: bool = False) -> None:
        if names:
            note = f"skipped {len(names):,} file{'s' * (len(names) > 1)} {why}"
            self.notes.append(f"{'warning: ' * warn}{note}: {some_names(names, 3)}")

    def add(self, members: list[tuple[str, bytes]], named: set[str]) -> None:
        texts, empty, others = {}, [], []
        for number, (name, data) in enumerate(members):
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
                texts[number] = text
            elif name in named:
                raise InputError(
                    f"{name} holds no gene trees, and only those are read from several files"
                )
            else:
                others.append(name)
        best: dict[str, int] = {}
        roles = {number: _gene_and_role(text.name) for number, text in texts.items()}
        for gene, role in roles.values():
            if role in _ROLES:
                best[gene] = min(best.get(gene, len(_ROLES)), _ROLES.index(role))
        lesser = []
        for number, text in texts.items():
            gene, role = roles[number]
            if text.name not in named and role in _ROLES and _ROLES.index(role) > best[gene]:
                lesser.append(text.name)
            else:
                genes = parse(text, "genetrees", families=self.families)
                assert isinstance(genes, GeneTrees)
                self.parts.append(genes)
        read = {_gene_and_role(part.sources[0])[1] for part in self.parts}
        alike = [name for name in others if _gene_and_role(name)[1] in read]
        self.skip(empty, "with nothing in them", warn=True)
        self.skip(alike, "named like the gene trees, but with none", warn=True)
        self.skip(sorted(set(others).difference(alike)), "with no gene trees")
        self.skip(lesser, "with other trees of a gene that has a final one")

    def doubts(self) -> Iterator[str]:
        """Signs that a gene is counted more than once."""
        names = [part.sources[0] for part in self.parts]
        genes = Counter(_gene_and_role(name)[0] for name in names)
        repeated = [name for name in names if genes[_gene_and_role(name)[0]] > 1]
        if repeated:
            shown = some_names(repeated, 4)
            yield f"warning: these may be trees of the same gene, and each counts: {shown}"
        several = [part.sources[0] for part in self.parts if len(part) > 1]
        if several and 2 * len(several) < len(names):
            yield (
                "warning: most files hold one tree and these hold several, each of which counts as "
                f"a gene: {some_names(several, 3)}"
            )


def read_files(
    sources: Sequence[Source],
    kind: str | None = None,
    prefer: str | None = None,
    families: bool = False,
) -> Data:
    """One file may hold any kind of input, even in a folder or an archive."""
    unpacker, reader = new_unpacker(), _Reader(families)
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
    reader.skip(passed, "that are hidden, links or no plain files")
    if len(members) == 1:
        found = parse(decoded_text(*members.pop()), kind, prefer, families)
        found.notes += tuple(reader.notes)
        return found
    if members and kind not in (None, "genetrees"):
        raise InputError(f"only gene trees are read from several files, and --format is {kind}")
    reader.add(members, named)
    if not reader.parts:
        held = (
            f"none of its {len(members):,} files holds gene trees" if members else "it has no file"
        )
        raise InputError(
            f"{some_names(list(map(source_name, sources)), 3)}: {held}; only gene trees are read "
            "from several files"
        )
    genes = joined_genes(reader.parts)
    count = f"the gene trees are from {len(reader.parts):,} file{'s' * (len(reader.parts) > 1)}"
    notes = sorted(genes.notes, key=lambda note: not note.startswith("warning:"))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES:,} more notes on single files"]
    genes.notes = (count, *notes, *reader.notes, *reader.doubts())
    return genes
