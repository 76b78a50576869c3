"""Each gene's own bootstrap trees, from a folder, an archive or a list of files."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..model.forest import Forest, joined_forests
from ..model.gene_trees import GeneTrees
from ..model.taxa import respelled, some_names
from ..patterns import regex
from ..wording import Caution, counted
from .budget import Budget
from .detect import holds_trees, is_nexus, parse
from .file_choice import Choice, skipped
from .locus_names import patterns_of, split_names
from .text import Text, decoded_text, members_of, new_unpacker, read_text
from .tree_files import TreeFile, describes_trees

DEFAULT_REPLICATES = 100
BYTES_FOR_A_NODE = 40
_BOOTSTRAP = regex(r"(?i)(?<![a-z])(?:(?:uf)?boot(?:strap)?s?(?:trees?)?|bs(?:trees)?)(?![a-z\d])")
_TREE_START = regex(rb"\s*+(?:\xef\xbb\xbf)?(?:\[[^\]]*+\]\s*+)*+\(")
_WORD = regex(r"[^-_. /]+")


class GeneReplicates(NamedTuple):
    """Gene g has `number` trees in a row, from tree `g * number` of `forest`."""

    genes: GeneTrees
    forest: Forest
    number: int
    notes: list[str]

    def replicate(self, index: int) -> GeneTrees:
        forest = self.forest.picked(np.arange(index, len(self.forest), self.number))
        return replace(self.genes, forest=forest, labels=(), root_cuts=None, notes=())


class _File(NamedTuple):
    name: str
    forest: Forest
    tips: Sequence[str]


def read_gene_replicates(
    path: str, genes: GeneTrees, number: int | None, memory: int | None = None
) -> GeneReplicates:
    """The first `number` trees of each gene; by default as many as all have, up to 100."""
    budget, notes, most = Budget(memory), list[str](), number or DEFAULT_REPLICATES
    texts = _texts(path, most, budget, notes)
    size = BYTES_FOR_A_NODE * most * len(genes.forest.tip)
    if not budget.allows(size):
        budget.refuse(f"{path} holds too many replicates", size, "lower `bootstrap`")
    files = [_parsed(text, genes, most) for text in texts]
    own = _matched(path, genes, files, notes)
    fewest = min((file for file in own if file), key=lambda file: len(file.forest))
    if len(fewest.forest) < (number or 0):
        raise InputError(
            f"{fewest.name} has {counted(len(fewest.forest), 'tree')}, and `bootstrap` asks for "
            f"{number:,}"
        )
    number = len(fewest.forest)
    if any(file and len(file.forest) > number for file in own):
        notes.append(
            Caution(f"only {number:,} replicates are made, since {fewest.name} has no more")
        )
    forests = [_on_tips_of(genes, gene, file, number) for gene, file in enumerate(own)]
    is_short = np.array([each.tip_counts.min() for each in forests]) < genes.forest.tip_counts
    if short := [file.name for file, lacks in zip(own, is_short, strict=True) if file and lacks]:
        notes.append(
            Caution(
                "these replicates lack some tips of their gene, as when a program leaves out "
                f"identical sequences: {some_names(short, 3)}"
            )
        )
    return GeneReplicates(genes, joined_forests(forests), number, notes)


def _members(path: str, budget: Budget) -> Iterator[tuple[str, bytes]]:
    """Only a little of each file is kept, so each has the limit on text to itself."""
    choice = Choice([path], None)
    for file in choice.in_folder(path) if os.path.isdir(path) else [path]:
        for name, data in members_of(file, new_unpacker(budget)):
            if choice.takes(name, path, data is not None) and data:
                budget.check_decoding(name, data)
                yield name, data


def _texts(path: str, most: int, budget: Budget, notes: list[str]) -> list[Text]:
    found = []
    for name, data in _members(path, budget):
        try:
            text = decoded_text(name, data)
        except InputError:
            if name == path or _TREE_START.match(data):
                raise
            continue
        if name == path and not holds_trees(text):
            return [_first_trees(listed, most) for listed in _listed(text)]
        if holds_trees(text) and _has_several(text):
            found.append(_first_trees(text, most))
    if not found:
        raise InputError(
            f"{path} has no file of several trees; IQ-TREE writes them with -b or --boot-trees"
        )
    if named := [text for text in found if _BOOTSTRAP.search(text.name[len(path) :] or path)]:
        others = sorted({text.name for text in found}.difference(text.name for text in named))
        notes += skipped(others, "with several trees, not named as bootstrap replicates are")
        return named
    notes.append(
        Caution(
            f"no file of {path} is named as bootstrap replicates are, so all those with several "
            "trees are read, from their first tree on"
        )
    )
    return found


def _has_several(text: Text) -> bool:
    return TreeFile(text, split_names([text.name], describes_trees)[0]).count > 1


def _listed(listing: Text) -> Iterator[Text]:
    """A path is from the working folder, as in ASTRAL, or else from the list's own."""
    for number, line in listing.uncommented():
        paths = line.strip(), os.path.join(os.path.dirname(listing.name), line.strip())
        if (path := next(filter(os.path.isfile, paths), None)) is None:
            listing.fail_at_line(number, f"there is no file {line.strip()[:200]!r}")
        yield read_text(path)


def _first_trees(text: Text, most: int) -> Text:
    """Where each line is one tree, the rest need not be parsed."""
    lines = text.content.split("\n", most)[:most]
    if is_nexus(text) or not all(line[:1] in ("(", "[") and line.endswith(";") for line in lines):
        return text
    return replace(text, content="\n".join(lines))


def _parsed(text: Text, genes: GeneTrees, most: int) -> _File:
    trees = cast(GeneTrees, parse(text, "genetrees", families=genes.families))
    forest = trees.forest.picked(np.arange(min(most, len(trees))))
    return _File(text.name, forest.bare(), trees.tips)


def _tips_of(genes: GeneTrees, gene: int) -> dict[str, int]:
    tips = genes.forest.tip[genes.forest.roots[gene] : genes.forest.roots[gene + 1]]
    return {genes.tips[tip]: tip for tip in tips[tips >= 0].tolist()}


def _matched(
    path: str, genes: GeneTrees, files: list[_File], notes: list[str]
) -> list[_File | None]:
    """Each gene's file."""
    how, own = "locus", _by_locus(genes, [file.name for file in files])
    has_quartets = genes.forest.tip_counts >= 4
    if 2 * np.count_nonzero((own >= 0) & has_quartets) <= np.count_nonzero(has_quartets):
        how, own = "tips and order", _by_tips(path, genes, files)
    used = [files[file].name for file in sorted(set(own.tolist()) - {-1})]
    patterns = some_names(patterns_of(split_names(used, describes_trees)), 3)
    notes.append(
        f"matched {np.count_nonzero(own >= 0):,} of {counted(len(genes), 'gene')} by {how} to "
        f"files of replicates, named {patterns}"
    )
    if lacking := [
        genes.describe(gene) for gene in np.flatnonzero((own < 0) & has_quartets).tolist()
    ]:
        notes.append(
            Caution(
                f"found no replicates for {counted(len(lacking), 'gene')}; each is the same in "
                f"every replicate, which overstates support: {some_names(lacking, 3)}"
            )
        )
    left = sorted({file.name for file in files}.difference(used))
    notes += skipped(left, "of replicates, of no gene or of one that has another", warn=True)
    return [files[file] if file >= 0 else None for file in own.tolist()]


def _loci(paths: Sequence[str], plain: bool) -> list[tuple[str, ...]]:
    """`plain` ones lack the words that all have, such as a run's name."""
    words = [_WORD.findall(name.locus) for name in split_names(paths, describes_trees)]
    shared = set(words[0]).intersection(*words) if plain else set()
    return [tuple(word for word in own if word not in shared or word.isdigit()) for own in words]


def _by_locus(genes: GeneTrees, paths: list[str]) -> Array:
    """Each gene's file, or -1. Only a gene that is alone in its file has a locus."""
    sources, numbers = genes.origins.T
    is_alone = ~np.isin(sources, sources[numbers > 1])
    tries = []
    for plain in (False, True):
        file_of = {locus: file for file, locus in reversed(list(enumerate(_loci(paths, plain))))}
        found = np.array([file_of.get(locus, -1) for locus in _loci(genes.sources, plain)])
        tries.append(np.where(is_alone, found[sources], -1))
    return max(tries, key=lambda own: np.count_nonzero(own >= 0))


def _by_tips(path: str, genes: GeneTrees, files: list[_File]) -> Array:
    """Genes with the same tips may swap files, since a replicate takes a tree from each."""
    tips = [frozenset(_tips_of(genes, gene)) for gene in range(len(genes))]
    given = list({name for file in files for name in file.tips})
    spelling, known = dict(zip(given, respelled(given, genes.tips), strict=True)), set(genes.tips)
    held = [frozenset(spelling[name] for name in file.tips) & known for file in files]
    if len(tips) == len(held) and all(map(frozenset.issubset, tips, held)):
        return np.arange(len(tips))
    genes_with, files_with = defaultdict(list), defaultdict(list)
    for file, names in enumerate(held):
        files_with[names].append(file)
    for gene in np.flatnonzero(genes.forest.tip_counts >= 4).tolist():
        genes_with[tips[gene]].append(gene)
    own = np.full(len(genes), -1)
    for names, alike in genes_with.items():
        if len(files_with[names]) != len(alike):
            raise InputError(
                f"the {counted(len(files), 'file')} of replicates in {path} cannot be matched to "
                f"the genes by name, nor by tips: {genes.describe(alike[0])} is one of "
                f"{counted(len(alike), 'gene')} with its tips, which are in "
                f"{counted(len(files_with[names]), 'file')}"
            )
        own[alike] = files_with[names]
    if not genes_with:
        raise InputError(f"no gene has four tips, so none is matched to the files of {path}")
    return own


def _on_tips_of(genes: GeneTrees, gene: int, file: _File | None, number: int) -> Forest:
    """A gene may have been pruned since its replicates were made."""
    if file is None:
        return genes.forest.picked(np.full(number, gene)).bare()
    index, forest = _tips_of(genes, gene), file.forest.picked(np.arange(number))
    tip = np.array([*(index.get(name, -1) for name in respelled(file.tips, index)), -1])[forest.tip]
    counts = np.bincount(forest.tree_of_node[tip >= 0], minlength=number)
    if 2 * counts.min() <= genes.forest.tip_counts[gene]:
        there = set(tip[forest.tree_of_node == counts.argmin()].tolist())
        lacking = [name for name, tip in index.items() if tip not in there]
        raise InputError(
            f"tree {counts.argmin() + 1} of {file.name} is no replicate of {genes.describe(gene)}: "
            f"it lacks {some_names(lacking) if lacking else 'half of the copies'}"
        )
    renamed = forest.with_tips(np.where(forest.tip < 0, -1, np.maximum(tip, 0)))
    return renamed.pruned(tip >= 0).bare()
