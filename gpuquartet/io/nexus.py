"""The blocks and commands of a NEXUS file, with their places, for the readers of each block.

commonnexus fails on one of the example files of SplitsTree, and its errors name no place.
"""

import re
from typing import NamedTuple, NoReturn

from ..errors import InputError
from .text import Text

_QUOTED = r"'[^']*+(?:''[^']*+)*+'"
_STRUCTURE = re.compile(rf"(?<![^\s(),;=\]]){_QUOTED}|[\[;]")
_WORD = re.compile(rf"""{_QUOTED}|"[^"]*+"|[=,]|[^\s=,]+""")
_BRACKET = re.compile(r"[\[\]]")
_NOT_A_LINE_END = re.compile(r"[^\n]")


class Command(NamedTuple):
    start: int  # of what follows the command's name
    stop: int  # at its semicolon


Block = dict[str, list[Command]]


def unquoted(word: str) -> str:
    if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"":
        return word[1:-1].replace("''", "'")
    return word


class Nexus:
    """`content` is the text with its comments blanked. Of blocks with one name the first counts,
    except that all TREES blocks do."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.content, ends = _without_comments(text)
        self.blocks: dict[str, list[Block]] = {}
        block: Block | None = None
        start = self.content.upper().find("#NEXUS") + len("#NEXUS")
        for stop in ends:
            if first := _WORD.search(self.content, start, stop):
                name, command = first[0].upper(), Command(first.end(), stop)
                if name == "BEGIN":
                    block = {}
                    title = " ".join(self.words(command)).upper()
                    self.blocks.setdefault("CHARACTERS" if title == "DATA" else title, []).append(
                        block
                    )
                elif name in ("END", "ENDBLOCK"):
                    block = None
                elif block is not None:
                    block.setdefault(name, []).append(command)
            start = stop + 1
        if block is not None and self.content[start:].strip().upper() not in ("", "END"):
            text.fail(len(self.content.rstrip()), "a command lacks its ';'; is the file cut short?")

    def words(self, command: Command) -> list[str]:
        return _WORD.findall(self.content, command.start, command.stop)

    def fail(self, command: Command, cause: str) -> NoReturn:
        self.text.fail(command.start, cause)

    def command(self, block: str, name: str) -> Command:
        if name not in self.blocks[block][0]:
            raise InputError(f"{self.text.name}: the {block} block has no {name}")
        return self.blocks[block][0][name][0]

    def settings(self, block: str) -> dict[str, str]:
        """From DIMENSIONS and FORMAT. A bare KEY is "YES", and NOKEY makes KEY "NO"."""
        found = {}
        for name in ("DIMENSIONS", "FORMAT"):
            for command in self.blocks.get(block, [{}])[0].get(name, []):
                words = [*map(str.upper, self.words(command)), "", ""]
                for i, key in enumerate(words[:-2]):
                    if words[i + 1] == "=":
                        found[key] = unquoted(words[i + 2])
                    elif "=" not in (key, words[i - 1]):
                        absent = key.startswith("NO") or words[i - 1] == "NO"
                        found[key.removeprefix("NO")] = "NO" if absent else "YES"
        return {
            key: {"FALSE": "NO", "TRUE": "YES"}.get(value, value) for key, value in found.items()
        }

    def count(self, block: str, key: str) -> int:
        value = self.settings(block).get(key) or self.settings("TAXA").get(key)
        if value is None and key == "NTAX" and self.taxon_labels(block):
            return len(self.taxon_labels(block))
        if not re.fullmatch(r"0*[1-9][0-9]{0,11}", value or ""):
            raise InputError(f"{self.text.name}: the {block} block needs DIMENSIONS {key}=number")
        return int(value or "")

    def taxon_labels(self, block: str) -> list[str]:
        for name in (block, "TAXA"):
            for command in self.blocks.get(name, [{}])[0].get("TAXLABELS", []):
                return [unquoted(word) for word in self.words(command)]
        return []

    def lines(self, command: Command) -> list[tuple[int, str]]:
        """The lines of a command that are not blank, with their numbers."""
        first = self.content.count("\n", 0, command.start) + 1
        lines = self.content[command.start : command.stop].split("\n")
        return [(first + i, line) for i, line in enumerate(lines) if line.strip()]


def split_label(line: str) -> tuple[str, str]:
    """The name that starts a line, quoted or not, and the rest."""
    match = re.match(rf"""\s*({_QUOTED}|"[^"]*+"|\S*)""", line)
    assert match is not None
    return unquoted(match[1]), line[match.end() :]


def _without_comments(text: Text) -> tuple[str, list[int]]:
    """Also gives the places of the semicolons that end commands. Comments may nest."""
    content, pieces, ends = text.content, [], []
    copied = at = 0
    while match := _STRUCTURE.search(content, at):
        at = match.end()
        if match[0] == ";":
            ends.append(match.start())
        elif match[0] == "[":
            depth = 1
            while depth:
                if not (bracket := _BRACKET.search(content, at)):
                    text.fail(match.start(), "a comment opens with '[' and is not closed")
                depth += 1 if bracket[0] == "[" else -1
                at = bracket.end()
            comment = content[match.start() : at]
            blank = _NOT_A_LINE_END.sub(" ", comment) if "\n" in comment else " " * len(comment)
            pieces += [content[copied : match.start()], blank]
            copied = at
    return "".join([*pieces, content[copied:]]), ends
