"""The blocks and commands of a NEXUS file, with their places, for the readers of each block.

commonnexus fails on one of the example files of SplitsTree, and its errors name no place.
"""

import re
from typing import NamedTuple, NoReturn

from ..errors import InputError
from ..patterns import regex
from .text import Text

_QUOTED = r"'[^']*+(?:''[^']*+)*+'"
_STRUCTURE = regex(rf"(?=['\[;])(?:(?<![^\s(),;=\]]){_QUOTED}|[\[;])")
_WORD = regex(rf"""{_QUOTED}|"[^"]*+"|[=,]|[^\s=,]+""")
_BRACKET = regex(r"[\[\]]")
_NOT_A_LINE_END = regex(r"[^\n]")
_FILE_START = regex(r"(?:\s*+#NEXUS)*+", re.IGNORECASE)  # joined files have several
_BEGIN = regex(r"\bBEGIN(?=\s+\w+\s*$)", re.IGNORECASE)


class Command(NamedTuple):
    start: int  # of what follows the command's name
    stop: int  # at its semicolon


def unquoted(word: str) -> str:
    if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"":
        return word[1:-1].replace("''", "'")
    return word


def token_key(word: str) -> str:
    """In NEXUS, case does not count and an underscore is a space."""
    return unquoted(word).replace("_", " ").casefold()


class Block:
    def __init__(self, nexus: "Nexus", name: str, start: int) -> None:
        self.nexus, self.name, self.start = nexus, name, start
        self.commands: dict[str, list[Command]] = {}

    def all(self, *names: str) -> list[Command]:
        return sorted(command for name in names for command in self.commands.get(name, []))

    def command(self, name: str) -> Command:
        if name not in self.commands:
            raise InputError(f"{self.nexus.text.name}: the {self.name} block has no {name}")
        return self.commands[name][0]

    def settings(self, commands: tuple[str, ...] = ("DIMENSIONS", "FORMAT")) -> dict[str, str]:
        """A bare KEY is "YES", and NOKEY makes KEY "NO"."""
        found = {}
        for command in self.all(*commands):
            words = [*map(str.upper, self.nexus.words(command)), "", ""]
            for i, key in enumerate(words[:-2]):
                if words[i + 1] == "=":
                    found[key] = unquoted(words[i + 2])
                elif "=" not in (key, words[i - 1]):
                    absent = key.startswith("NO") or words[i - 1] == "NO"
                    found[key.removeprefix("NO")] = "NO" if absent else "YES"
        return {
            key: {"FALSE": "NO", "TRUE": "YES"}.get(value, value) for key, value in found.items()
        }

    def linked(self, name: str, title: str | None = None) -> "Block | None":
        """The block of that name to which this one refers: by title, or else the last before it."""
        blocks = self.nexus.blocks.get(name, [])
        earlier = [block for block in blocks if block.start < self.start][::-1] or blocks
        if len(blocks) > 1 and (title := title or self.settings(("LINK",)).get(name)):
            for block in earlier:
                words = [
                    word for command in block.all("TITLE") for word in self.nexus.words(command)
                ]
                if token_key(" ".join(words)) == token_key(title):
                    return block
        return earlier[0] if earlier else None

    def count(self, key: str) -> int:
        value = self.settings().get(key)
        if value is None and (taxa := self.linked("TAXA")):
            value = taxa.settings().get(key)
        if value is None and key == "NTAX" and self.taxon_labels():
            return len(self.taxon_labels())
        if not re.fullmatch(r"0*[1-9][0-9]{0,11}", value or ""):
            raise InputError(
                f"{self.nexus.text.name}: the {self.name} block needs DIMENSIONS {key}=number"
            )
        return int(value or "")

    def taxon_labels(self) -> list[str]:
        for block in (self, self.linked("TAXA")):
            for command in block.all("TAXLABELS") if block else ():
                return [unquoted(word) for word in self.nexus.words(command)]
        return []


class Nexus:
    """`content` is the text with its comments blanked. A DATA block counts as CHARACTERS."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.content, ends = _without_comments(text)
        self.blocks: dict[str, list[Block]] = {}
        block: Block | None = None
        start = 0
        for stop in ends:
            if header := _FILE_START.match(self.content, start, stop):
                start = header.end()
            first = _WORD.search(self.content, start, stop)
            if block is None:
                first = _BEGIN.search(self.content, start, stop) or first
                self._refuse_data(start, stop)
            if first:
                block = self._after(block, first[0].upper(), Command(first.end(), stop))
            start = stop + 1
        if block is None:
            self._refuse_data(start, len(self.content))
        elif self.content[start:].strip().upper() not in ("", "END"):
            text.fail(len(self.content.rstrip()), "a command lacks its ';'; is the file cut short?")

    def _after(self, block: Block | None, name: str, command: Command) -> Block | None:
        """The block that is open after the command."""
        if name == "BEGIN":
            title = " ".join(self.words(command)).upper()
            block = Block(self, "CHARACTERS" if title == "DATA" else title, command.start)
            self.blocks.setdefault(block.name, []).append(block)
        elif name in ("END", "ENDBLOCK"):
            return None
        elif block is not None:
            if block.name == "TREES" and name not in ("TREE", "UTREE", "TRANSLATE", "TITLE"):
                self._refuse_data(command.start - len(name), command.stop)
            block.commands.setdefault(name, []).append(command)
        return block

    def _refuse_data(self, start: int, stop: int) -> None:
        """Trees or sequences where no reader would see them."""
        lost = re.compile(r"\([^(),]*+,[^()]*+\)[:,)]|^>", re.MULTILINE)
        if found := lost.search(self.content, start, stop):
            self.text.fail(
                found.start(),
                "this is in no TREE or MATRIX command of a block; give files of different formats "
                "as separate inputs",
            )

    def words(self, command: Command) -> list[str]:
        return _WORD.findall(self.content, command.start, command.stop)

    def fail(self, command: Command, cause: str) -> NoReturn:
        self.text.fail(command.start, cause)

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
