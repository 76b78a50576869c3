"""One file of trees for each locus, with notes on what was left and what is in doubt.

A file is left in a plain note only where its name and its tips agree that another has its locus.
Every other choice is a warning, and where nothing decides, both files are read.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from ..model.taxa import some_names
from ..wording import Caution, counted
from .locus_names import kindred, patterns_of, same_locus, split_names, unlike_the_rest
from .text import Text
from .tree_files import TreeFile, describes_trees

_SETTLE = "; a pattern in `files` says which files to read"
_SAME_GENE = "these may be trees of the same gene, and each counts"
_FEWEST_IN_A_SAMPLE = 20
_LARGEST_FAMILY_OF_NAMES = 12  # a word that more loci share is no name of one locus


def _shown(files: Iterable[TreeFile]) -> str:
    return some_names([file.text.name for file in files], 4)


class _Choice:
    """`kept` shrinks step by step. A file that is `fixed` stays, and is warned of instead."""

    def __init__(self, files: list[TreeFile], fixed: Collection[str]) -> None:
        self.kept, self._fixed = files, fixed
        self.lesser: list[TreeFile] = []
        self.twice: list[TreeFile] = []  # read, though they look like one locus
        self.unsure: list[TreeFile] = []  # read, and may be one locus
        self.doubts: list[str] = []
        self._left: set[TreeFile] = set()

    def _leave(self, files: Iterable[TreeFile]) -> list[TreeFile]:
        left = [file for file in files if file.text.name not in self._fixed]
        self._left.update(left)
        self.kept = [file for file in self.kept if file not in self._left]
        return left

    def _leave_with_warning(self, files: Iterable[TreeFile], why: str) -> None:
        if left := self._leave(files):
            self.doubts.append(f"skipped {counted(len(left), 'file')} {why}: {_shown(left)}")

    def _ranked(self, groups: list[list[int]]) -> Iterator[tuple[TreeFile, TreeFile]]:
        """The best file of each group, with each of the others."""
        for group in groups:
            if len(group) > 1:
                best, *others = sorted((self.kept[at] for at in group), key=TreeFile.rank)
                yield from ((best, other) for other in others)

    def leave_species_trees(self) -> None:
        named = [file for file in self.kept if file.may_be_species_tree]
        loci = {file.name.locus.rpartition("/")[2] for file in named}
        others = sum(file.count for file in set(self.kept).difference(named))
        if others >= max(len(loci), 2):
            self._leave_with_warning(named, "named unlike the rest, as a species tree is")

    def leave_joined_files(self) -> None:
        """As `cat` makes them."""
        if not (several := [file for file in self.kept if file.count > 1]):
            return
        single = {file.text.content.strip("; \n") for file in self.kept if file.count == 1}

        def is_joined(file: TreeFile) -> bool:
            content = file.text.content
            if file.is_working or content[: content.find(";")].strip() not in single:
                return False
            trees = [tree.strip() for tree in content.split(";")[:-1]]
            # A few topologies with no lengths may be those of other loci by chance.
            is_telling = ":" in content or len(trees) == len(self.kept) - len(several)
            return is_telling and single.issuperset(trees)

        joined = list(filter(is_joined, several))
        self._leave_with_warning(joined, "holding the trees of other files again")

    def leave_lesser_files(self) -> None:
        """Where names differ only in words that describe the files."""
        ranked = list(self._ranked(same_locus([file.name for file in self.kept])))
        uses = Counter(other.name.pattern for _, other in ranked)
        pairs = []
        for best, other in ranked:
            if other.text.name in self._fixed or (best.is_working and best.count > 1):
                self.twice += [best, other]
            elif _are_one_locus(best, other, uses[other.name.pattern] > 1):
                pairs.append((best, other))
            else:
                self.unsure += [best, other]
        self.lesser = self._leave(other for _, other in pairs)
        if rivals := [pair for pair in pairs if _are_rivals(*pair, uses[pair[1].name.pattern] > 1)]:
            best, other = rivals[0]
            self.doubts.append(
                f"read {best.text.name} and not {other.text.name}, taken for another tree of the "
                "same gene" + f", and so in {len(rivals) - 1:,} more cases" * (len(rivals) > 1)
            )

    def leave_kindred_files(self) -> None:
        """Where names differ in other words too, content must decide."""
        left = []
        groups = kindred([file.name for file in self.kept])
        for best, other in self._ranked([g for g in groups if len(g) <= _LARGEST_FAMILY_OF_NAMES]):
            if best.name.locus == other.name.locus or not best.shares_tips(other):
                continue
            if other.text.name not in self._fixed and _is_lesser_by_content(best, other):
                left.append(other)
            else:
                self.unsure += [best, other]
        self._leave_with_warning(left, "taken for other trees of a gene, by name and content")

    def leave_unfinished_runs(self) -> None:
        patterns = {file.name.pattern for file in self.lesser}
        finished = {file.name.pattern for file in self.kept} - patterns
        alone = [file for file in self.kept if file.name.pattern in patterns and file.is_working]
        if finished:
            self._leave_with_warning(alone, "with working trees of a gene that has no final one")

    def find_copies(self) -> None:
        """Whatever their names are."""
        same = defaultdict(list)
        for file in self.kept:
            same[file.text.content].append(file)
        for files in same.values():
            if len(files) > 1 and files[0].precise_lengths():
                self.twice += files

    def warnings(self) -> Iterator[str]:
        yield from self.doubts
        if doubled := [f for f in dict.fromkeys(self.twice + self.unsure) if f not in self._left]:
            yield f"{_SAME_GENE}: {_shown(doubled)}"
        several = [file for file in self.kept if file.count > 1]
        single = [file for file in self.kept if file.count == 1]
        if samples := [file for file in several if file.is_working]:
            yield f"these look like replicates or samples, and each tree counts: {_shown(samples)}"
        elif 0 < len(several) < len(single):
            yield (
                "most files hold one tree and these hold several, each of which counts as a "
                f"gene: {_shown(several)}"
            )
        elif single and min((file.count for file in several), default=0) > 2:
            yield f"these hold one tree and the rest several, and each counts: {_shown(single)}"
        if odd := [self.kept[at] for at in unlike_the_rest([file.name for file in self.kept])]:
            yield f"these are named unlike the rest, and are read as gene trees: {_shown(odd)}"


def _is_one_run(best: TreeFile, other: TreeFile) -> bool:
    """Estimates that a program writes side by side, whose order is known."""
    return (
        best.estimate is not None
        and other.estimate not in (None, best.estimate)
        and best.edited <= other.edited
    )


def _are_one_locus(best: TreeFile, other: TreeFile, is_regular: bool) -> bool:
    """`is_regular` if other loci have such a pair too. One pair may be named so by chance."""
    if _is_one_run(best, other):
        return True
    if other.is_working:
        is_suffix = other.name.pattern.rpartition("/")[2].startswith(("*.", "RAxML_"))
        return is_regular or is_suffix or other.count > 1
    is_told_apart = (best.edited, best.has_support) != (other.edited, other.has_support)
    is_likely = is_regular or (is_told_apart and best.count == other.count)
    return (is_likely and best.shares_tips(other)) or best.is_copy_of(other)


def _is_lesser_by_content(best: TreeFile, other: TreeFile) -> bool:
    is_sample = other.count >= _FEWEST_IN_A_SAMPLE or (
        other.is_working and (other.count > 1 or best.estimate is not None)
    )
    return (
        (is_sample and best.count == 1 and not best.is_working)
        or (best.has_support > other.has_support and _is_one_run(best, other))
        or best.is_copy_of(other)
    )


def _are_rivals(best: TreeFile, other: TreeFile, is_regular: bool) -> bool:
    """Whether the user may have meant the other, and would get another result from it."""
    if other.is_working or _is_one_run(best, other):
        return False
    if other.count != best.count:
        return best.count > 1
    if is_regular and best.has_support > other.has_support and best.edited <= other.edited:
        return False
    if best.text.content == other.text.content:
        return not (is_regular or best.precise_lengths())
    return not is_regular or best.splits() != other.splits()


def one_for_each_locus(
    texts: Sequence[Text], named: Collection[str], settled: bool = False
) -> tuple[list[Text], list[str]]:
    """The texts to read, and notes. Those `named` are all read, as all are once it is `settled`."""
    paths = [text.name for text in texts]
    files = list(map(TreeFile, texts, split_names(paths, describes_trees)))
    choice = _Choice(files, set(paths) if settled else named)
    choice.leave_species_trees()
    choice.leave_joined_files()
    choice.leave_lesser_files()
    choice.leave_kindred_files()
    choice.leave_unfinished_runs()
    choice.find_copies()
    is_found = not all(path in named for path in paths)
    read = f"the gene trees are from {counted(len(choice.kept), 'file')}"
    notes = [read + f", named {_patterns(choice.kept)}" * is_found]
    if choice.lesser:
        notes.append(
            f"skipped {counted(len(choice.lesser), 'file')} with other trees of a gene that has a "
            f"final one, named {_patterns(choice.lesser)}"
        )
    if not settled:
        notes += [Caution(f"{warning}{_SETTLE * is_found}") for warning in choice.warnings()]
    elif choice.twice:
        notes.append(Caution(f"{_SAME_GENE}: {_shown(dict.fromkeys(choice.twice))}"))
    return [file.text for file in choice.kept], notes


def _patterns(files: list[TreeFile]) -> str:
    return some_names(patterns_of(file.name for file in files), 6)
