"""What programs write around Newick trees: comment lines, headers, and a name before each tree."""

import re
from typing import NamedTuple

from ..patterns import regex
from ..wording import Caution
from .newick_tokens import Masked
from .text import Text

_COMMENT_LINE = regex(r"\n[ \t]*+((?:#|//).*)")
_TITLE = regex(r"\s*+([^(\[;\n]++\([^(),\n]*+\)[^(),;\n]*+)\n")
_IN_QUOTES = regex(r'"(\([^"\n]*;)[ \t]*"')  # as a cell of a table
_BETWEEN = regex(r";(\s*+)([^\s(;][^(;]*+)")
_BEFORE_A_TIP = regex(r"(?s:.*\n(?=.*\S))?(?:\S+:[ \t]+(?=\D)|[^\n]*[\t=](?=.*\S))?")
_STRAY = "text stands outside the parentheses"
Span = tuple[int, int]


class Skipped(NamedTuple):
    """The text outside the trees."""

    places: int = 0
    first: str = ""
    has_numbers: bool = False  # after some tree, on its line
    is_table: bool = False

    def then(self, later: "Skipped") -> "Skipped":
        first = self.first if self.places else later.first
        return Skipped(self.places + later.places, first, self.has_numbers or later.has_numbers)

    def notes(self, name: str) -> list[str]:
        places = f" in {self.places:,} places" * (self.places > 1)
        skipped = f"skipped text outside the trees of {name}{places}, such as {self.first!r}"
        numbers = Caution(
            f"the numbers after the trees of {name} are not used; to weigh a tree, "
            "put [&W 0.5] before it"
        )
        return [skipped] * bool(self.places) + [numbers] * self.has_numbers


def _blanked(content: str, spans: list[Span]) -> str:
    pieces, copied = [], 0
    for start, stop in spans:
        pieces += [content[copied:start], " " * (stop - start)]
        copied = stop
    return "".join([*pieces, content[copied:]])


def _comment_lines(content: str) -> list[Span]:
    spans = [title.span(1)] if (title := _TITLE.match(content)) else []
    if "#" in content or "//" in content:
        for match in _COMMENT_LINE.finditer("\n" + content):
            start, stop = match.start(1) - 1, match.end(1) - 1
            follows_one = bool(spans) and not content[spans[-1][1] : start].strip()
            in_a_tree = content[max(start - 200, 0) : start].rstrip().endswith(("(", ","))
            if (follows_one or not in_a_tree) and not (spans and start < spans[-1][1]):
                spans.append((start, stop))
    return spans


def _between_trees(masked: Masked) -> tuple[list[Span], Skipped]:
    """The text to pass over, and what kind it is."""
    content = masked.content
    spans: list[Span] = []
    in_cells: list[int] = []
    trailing: list[str] = []
    for match in _BETWEEN.finditer(";" + content):
        start, stop, found = match.start(2) - 1, match.end(2) - 1, match[2]
        following = content[stop : stop + 1]
        if ")" in found:  # a damaged tree, which the parser names
            continue
        if match.start() and "\n" not in match[1] and ("\n" in found or not following):
            after = found.partition("\n")[0].strip(", \t")
            if after and not following and not trailing and not after.startswith(("#", "//")):
                masked.fail(start, _STRAY)
            trailing.append(after)
        if following == ";":
            prefix = _BEFORE_A_TIP.match(found)
            stop = start + (prefix.end() if prefix else 0)
            tip = content[stop : match.end(2) - 1].strip()
            if len(tip.partition(":")[0].split()) > 1 or tip.lower() == "end":
                masked.fail(stop, _STRAY)
        elif following and "," in found.rpartition("\n")[2]:
            in_cells.append(start)
        if start < stop:
            spans.append((start, stop))
    if in_cells and len(in_cells) < content.count(";"):  # not a table, so a tree lacks its '('
        masked.fail(in_cells[0], "a comma stands outside the parentheses")
    has_numbers = any(re.fullmatch(r"[\d.]+(?:[eE][-+]?\d+)?", after) for after in trailing)
    return spans, Skipped(has_numbers=has_numbers, is_table=bool(in_cells))


def trees_alone(text: Text) -> tuple[Masked, Skipped]:
    """The text with all but its trees blanked out, and what that was."""
    comments = _comment_lines(text.content)
    content = _blanked(text.content, comments)
    masked = Masked(text, _IN_QUOTES.sub(r" \1 ", content) if '"' in content else content)
    spans, skipped = _between_trees(masked)
    masked.content = _blanked(masked.content, spans)
    first = text.content[slice(*min(comments + spans, default=(0, 0)))].strip()[:40]
    return masked, skipped._replace(places=len(comments) + len(spans), first=first)
