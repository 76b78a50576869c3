"""NEXUS DATA and CHARACTERS blocks, joined end to end and without the sites that are excluded.

For example:

    #NEXUS
    begin data;
      dimensions ntax=2 nchar=4;
      format datatype=dna;
      matrix
        human ACGT
        chimp ACGA;
    end;
"""

import re

import numpy as np

from ..backend import Array
from ..model.alignment import UNKNOWN, Alignment
from ..model.taxa import check_taxon_count, checked_taxa
from ..patterns import regex
from ..wording import Caution, counted
from .nexus import Block, Command, Nexus, split_label, token_key
from .sequence_records import (
    Records,
    check_sizes,
    matched,
    sequential,
    squeezed,
    with_dots_read,
)
from .text import Line

_KINDS = {"DNA": "dna", "RNA": "dna", "NUCLEOTIDE": "dna", "PROTEIN": "protein"}
_SEVERAL = regex(r"\{[^{}]*\}|\([^()]*\)")
_CODES = {"AG": "R", "CT": "Y", "CG": "S", "AT": "W", "GT": "K", "AC": "M"}
_SET = regex(r"\s*(\*?)\s*('[^']*'|[^\s=(]+)\s*(?:\(([^()]*)\))?\s*=(.*)", re.DOTALL)
_MEMBER = regex(
    r"(\d+|\.)(?:\s*-\s*(\d+|\.))?(?:\s*[\\/]\s*0*([1-9]\d*))?(?![^\s,])|'[^']*'|[^\s,]+"
)
# Commands of other programs that would change which data count.
_NOT_OBEYED = {"PAUP": ("EXCLUDE", "DELETE", "WEIGHTS", "WTS"), "MRBAYES": ("EXCLUDE", "DELETE")}


def _states(chunk: str) -> str:
    return _SEVERAL.sub("?", chunk)  # several states are no one state


def _label(line: str) -> tuple[str, str]:
    name, rest = split_label(line)
    return name, _states(rest)


def _with_heterozygotes(line: str) -> str:
    """With R for {AG}, and so on."""

    def code(several: re.Match[str]) -> str:
        return _CODES.get("".join(sorted(set(several[0].upper()) - set("{}(), "))), "?")

    rest = split_label(line)[1] if line.lstrip()[0] in "'\"" else line
    return line.removesuffix(rest) + _SEVERAL.sub(code, rest)


def _interleaved(nexus: Nexus, lines: list[Line], taxa: int) -> Records:
    chunks: dict[str, tuple[int, list[str]]] = {}
    spelling: dict[str, str] = {}
    for at, (number, line) in enumerate(lines):
        name, rest = _label(line)
        if at < taxa and name in chunks:
            nexus.text.fail_at_line(number, f"the name {name!r} is used more than once")
        first_spelled = spelling.setdefault(token_key(name), name)
        if at >= taxa and name not in chunks:
            name = first_spelled
        chunks.setdefault(name, (number, []))[1].append(rest)
    return [(line, name, squeezed("".join(parts))) for name, (line, parts) in chunks.items()]


def _matrix(block: Block, diploid: bool = False) -> Alignment:
    nexus, settings, matrix = block.nexus, block.settings(), block.command("MATRIX")
    taxa, sites = block.count("NTAX"), block.count("NCHAR")
    check_taxon_count(taxa)
    if settings.get("TRANSPOSE", "NO") != "NO" or settings.get("LABELS") == "NO":
        nexus.fail(matrix, "a matrix that is transposed or has no labels is not read")
    if settings.get("DATATYPE", "").startswith(("MIXED", "CONTINUOUS")):
        nexus.fail(matrix, "mixed and continuous characters are not read")
    lines = [(n, _with_heterozygotes(line) if diploid else line) for n, line in nexus.lines(matrix)]
    lines = [(n, line if line.lstrip()[0] in "'\"" else _states(line)) for n, line in lines]
    if settings.get("INTERLEAVE", "NO") != "NO" or len(lines) == taxa:
        records = _interleaved(nexus, lines, taxa)
    else:
        records = sequential(lines, len(lines), sites, _label)[0]
    check_sizes(nexus.text, records, taxa, sites)
    if len(mark := settings.get("MATCHCHAR", "")) == 1:
        records = matched(records, mark)
    absent = "".join(settings.get(key, "")[:1] for key in ("MISSING", "GAP"))
    unknown = dict.fromkeys(map(ord, absent + absent.lower()), "?")
    records = [(line, name, sequence.translate(unknown)) for line, name, sequence in records]
    alignment = with_dots_read(nexus.text, records, kind=_KINDS.get(settings.get("DATATYPE", "")))
    rows = (split_label(line)[1] for _, line in nexus.lines(matrix) if "{" in line or "(" in line)
    if several := sum(len(_SEVERAL.findall(row)) for row in rows):
        alignment.notes += (f"left out {counted(several, 'cell')} of several states, as in {{AG}}",)
        if alignment.kind == "dna" and not diploid:
            alignment.diploid_calls = _matrix(block, diploid=True).calls()
    return alignment


def _members(
    nexus: Nexus, command: Command, listed: str, sites: int, known: dict[str, Array]
) -> Array:
    """The sites of a list such as `1-30 40-.\\3 introns`."""
    inside = np.zeros(sites, dtype=bool)
    for member in _MEMBER.finditer(listed):
        if member[1]:
            first, last = (
                sites if end == "." else int(end[:18])
                for end in (member[1], member[2] or member[1])
            )
            if not 1 <= first <= last <= sites:
                nexus.fail(command, f"{member[0]} is not among the sites, 1 to {sites}")
            inside[first - 1 : last : int((member[3] or "1")[:18])] = True
        elif token_key(member[0]) == "all":
            inside[:] = True
        elif token_key(member[0]) in known:
            inside |= known[token_key(member[0])]
        else:
            nexus.fail(command, f"{member[0][:40]} is neither sites nor a CHARSET")
    return inside


def _excluded(block: Block, sites: int) -> Array:
    """By ELIMINATE, and by the EXSET that a star puts in force."""
    nexus = block.nexus
    holders = [found for name in ("SETS", "ASSUMPTIONS") for found in nexus.blocks.get(name, [])]
    charsets: list[tuple[Command, re.Match[str]]] = []
    exsets: list[tuple[Command, re.Match[str]]] = []
    for holder in sorted(holders, key=lambda found: found.start):
        for name, sets in (("CHARSET", charsets), ("EXSET", exsets)):
            for command in holder.all(name):
                if not (match := _SET.match(nexus.content, command.start, command.stop)):
                    continue
                title = re.search(r"(?i)CHARACTERS\s*=\s*('[^']*'|\S+)", match[3] or "")
                if holder.linked("CHARACTERS", title and title[1]) is block:
                    sets.append((command, match))
    excluded = np.zeros(sites, dtype=bool)
    for command in block.all("ELIMINATE"):
        excluded |= _members(nexus, command, nexus.content[slice(*command)], sites, {})
    if not (in_force := [(command, match) for command, match in exsets if match[1]][-1:]):
        return excluded
    known: dict[str, Array] = {}
    for command, match in charsets + in_force:
        if "VECTOR" in (match[3] or "").upper():
            inside = np.array([flag == "1" for flag in squeezed(match[4])], dtype=bool)
            if len(inside) != sites:
                nexus.fail(command, f"the vector has {len(inside)} sites, not {sites}")
        else:
            inside = _members(nexus, command, match[4], sites, known)
        known[token_key(match[2])] = inside
    return excluded | inside


def _joined(parts: list[Alignment]) -> Alignment:
    """A taxon that a block lacks is unknown there."""
    spelling = {token_key(name): name for part in reversed(parts) for name in part.taxa}
    names = [
        part.taxa
        if len(set(map(token_key, part.taxa))) < len(part.taxa)
        else [spelling[token_key(name)] for name in part.taxa]
        for part in parts
    ]
    taxa = checked_taxa(dict.fromkeys(name for own in names for name in own))
    row = {name: i for i, name in enumerate(taxa)}
    ends = np.cumsum([0] + [part.states.shape[1] for part in parts])
    states = np.full((len(taxa), ends[-1]), UNKNOWN, dtype=np.uint8)
    is_diploid = any(part.diploid_calls is not None for part in parts)
    calls = np.zeros_like(states) if is_diploid else None
    for part, own, start, stop in zip(parts, names, ends, ends[1:], strict=False):
        states[rows := [row[name] for name in own], start:stop] = part.states
        if calls is not None:
            calls[rows, start:stop] = part.calls()
    return Alignment.from_states(taxa, parts[0].kind, states, calls)


def read_nexus_alignment(nexus: Nexus) -> Alignment:
    name, blocks = nexus.text.name, nexus.blocks["CHARACTERS"]
    parts: list[Alignment] = []
    notes: list[str] = []
    for number, block in enumerate(blocks, 1):
        continuous = block.settings().get("DATATYPE") == "CONTINUOUS"
        part = None if parts and continuous else _matrix(block)
        if part is None or (parts and part.kind != parts[0].kind):
            notes.append(
                Caution(
                    f"skipped CHARACTERS block {number} of {name}, which holds "
                    f"{part.kind if part else 'continuous'} and not {parts[0].kind} characters"
                )
            )
            continue
        notes += part.notes
        if (excluded := _excluded(block, part.states.shape[1])).any():
            if excluded.all() and len(blocks) == 1:
                nexus.fail(block.command("MATRIX"), "every site is excluded")
            part.states = part.states[:, ~excluded].copy()
            if part.diploid_calls is not None:
                part.diploid_calls = part.diploid_calls[:, ~excluded].copy()
            notes.append(
                f"left out {excluded.sum():,} of {len(excluded):,} sites, which an EXSET or "
                f"ELIMINATE of {name} excludes"
            )
        parts.append(part)
    alignment = parts[0] if len(parts) == 1 else _joined(parts)
    if len(parts) > 1:
        notes.append(f"joined {len(parts)} CHARACTERS blocks of {name} end to end")
    for title, commands in (*_NOT_OBEYED.items(), ("ASSUMPTIONS", ("WTSET",))):
        for block in nexus.blocks.get(title, []):
            notes += [
                Caution(f"{command} in the {title} block of {name} is not obeyed")
                for command in commands
                if command in block.commands
            ]
    alignment.notes = tuple(dict.fromkeys(notes))
    return alignment
