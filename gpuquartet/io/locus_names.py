"""Which files may be of one locus, told from their names alone, whatever kind of data they hold.

A name has words that say what the file is (`RAxML`, `bestTree`, `fasta`), and the rest names its
locus. The caller knows the first kind. Words that it does not know show in how often they occur.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from fnmatch import translate
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from ..patterns import regex

_SEPARATORS = regex(r"([-_. ]+)")
_COMPRESSED = regex(r"\.(?:gz|bz2|xz)$")
_RUN = regex(r"(?i)(?<=[^/][._-])run[._-]?\d+(?=[._-]|$)")
_DIGITS = regex(r"\d+")
_WORD = regex(r"[^-_. /]+")


class FileName(NamedTuple):
    locus: str  # the name without the words that describe the file
    words: tuple[str, ...]  # those words, in lower case
    pattern: str  # the name with * for its locus
    shape: str  # the name with # for each number


def _below_common_folder(paths: Sequence[str]) -> list[str]:
    paths = [path.replace(os.sep, "/") for path in paths]
    first, last = min(paths), max(paths)
    shared = first.rfind("/") + 1
    while not last.startswith(first[:shared]):
        shared = first.rfind("/", 0, shared - 1) + 1
    return [path[shared:] for path in paths]


def split_names(paths: Sequence[str], describes: Callable[[str], object]) -> list[FileName]:
    """`describes` knows the words, in lower case, that say what a file is and name no locus."""
    is_known = cache(lambda word: bool(describes(word.lower())))

    @cache
    def split(part: str) -> tuple[str, tuple[str, ...], str]:
        pieces = ["", *_SEPARATORS.split(part)]
        own, words, pattern = "", [], ""
        for mark, word in zip(pieces[::2], pieces[1::2], strict=True):
            # Genes are called FAS, MCC and T too.
            is_symbol = not own and word.isupper()
            if not word or (is_known(word) and not is_symbol):
                words.append(word.lower())
                pattern += mark + word
            else:
                own += mark + word if own else word
                pattern += "" if pattern.endswith("*") else mark + "*"
        return own, tuple(words), pattern

    def whole(path: str) -> FileName:
        *folders, file = path.split("/")
        parts = [*map(split, folders), split(_RUN.sub("run", file))]
        own = [part[0] for part in parts if part[0]]
        # A folder for each locus may repeat its name, but numbers may be equal by chance.
        locus = "/".join(b for a, b in pairwise(["", *own]) if a != b or b.isdigit())
        words = tuple(word for part in parts for word in part[1])
        locus = locus or "/".join([*folders, file.partition(".")[0]])
        pattern = "/".join(part[2] for part in parts)
        pattern = (
            re.sub(r"(?<=[._-])run(?=[._-]|$)", "run*", pattern) if "run" in words else pattern
        )
        return FileName(locus, words, pattern, _DIGITS.sub("#", path))

    return list(map(whole, _below_common_folder(paths)))


def same_locus(names: Sequence[FileName]) -> list[list[int]]:
    """All the files, in groups whose names differ only in words that describe them."""
    groups = defaultdict(list)
    for file, name in enumerate(names):
        groups[name.locus].append(file)
    return list(groups.values())


def kindred(names: Sequence[FileName]) -> list[list[int]]:
    """Groups such as `g1.old` and `g1.new`, which only their content can tell from two loci.

    They share their rarest word, or one continues the other. Names that differ in numbers alone,
    as exons and windows do, are different loci.
    """
    words = [_WORD.findall(name.locus) for name in names]
    uses = Counter(word for own in words for word in set(own))
    loci = {name.locus for name in names}
    groups = defaultdict(list)
    for file, (name, own) in enumerate(zip(names, words, strict=True)):
        if len(own) > 1 and (start := name.locus[: -len(own[-1])].rstrip("-_. /")) in loci:
            own = _WORD.findall(start)
        rarest = min(own, key=lambda word: (uses[word], not _DIGITS.search(word)), default="")
        groups[rarest].append(file)

    def differ_in_words(group: list[int]) -> bool:
        shapes = {re.sub(r"(?i)\b(run|rep|seed|try)_?\d+", r"\1", names[f].locus) for f in group}
        return len(shapes) == 1 or len({names[file].shape for file in group}) > 1

    return [group for group in groups.values() if len(group) > 1 and differ_in_words(group)]


def unlike_the_rest(names: Sequence[FileName]) -> list[int]:
    """The few files that break a pattern which nearly all follow."""
    odd: set[int] = set()
    patterns = [_COMPRESSED.sub("", name.pattern) for name in names]
    for forms, fewest in ((patterns, 2), ([_DIGITS.sub("#", name.locus) for name in names], 3)):
        for usual, count in Counter(forms).most_common(1):
            if count >= fewest and len(names) - count <= max(1, count // 3):
                odd.update(file for file, form in enumerate(forms) if form != usual)
    return sorted(odd)


def patterns_of(names: Iterable[FileName]) -> list[str]:
    """The commonest first."""
    return [pattern for pattern, _ in Counter(name.pattern for name in names).most_common()]


def glob_matcher(glob: str) -> Callable[[str], bool]:
    """Whether a path ends in whole parts that fit, with or without the suffix of compression."""
    glob = glob.replace(os.sep, "/").removeprefix("./").replace("**/", "")
    fits = re.compile(translate(glob)).match
    parts = glob.count("/") + 1

    def matches(path: str) -> bool:
        end = "/".join(path.replace(os.sep, "/").split("/")[-parts:])
        return bool(fits(end) or fits(_COMPRESSED.sub("", end)))

    return matches
