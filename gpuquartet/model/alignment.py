"""Aligned sequences."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..wording import counted
from .dataset import Dataset
from .taxa import Taxa, checked_taxa

UNKNOWN = 255
# For each kind, its states, and what stands for no one state beside the gaps.
ALPHABETS = {
    "binary": ("01", ""),
    "dna": ("AGCT", "RYSWKMBDHVNX"),  # purines first, so that a transition changes the last bit
    "protein": ("ACDEFGHIKLMNPQRSTVWY", "BJOUXZ!"),
    "standard": ("0123456789", ""),
}
GAPS = "-?~.*_"
# A call has a bit for each of A, G, C and T, and two for a heterozygote.
NO_DNA = 255
_CALLS = {"A": 1, "G": 2, "C": 4, "T": 8, "U": 8, "R": 3, "M": 5, "S": 6, "W": 9, "K": 10, "Y": 12}
_CALLS |= dict.fromkeys("BDHVNX!" + GAPS, 0)
CALL_OF_LETTER = bytes(_CALLS.get(chr(letter), NO_DNA) for letter in bytes(range(256)).upper())


class Alignment(Dataset):
    """Sequences of one length, from a mapping of names to strings in either case.

    Public: this constructor, `taxa`, `kind` (dna, protein, binary or standard, found from the
    letters unless given) and `sequences()`. U is read as T. Gaps and ambiguity codes are unknown.

    >>> gq.Alignment({"a": "acgu", "b": "ACNT"}).sequences()
    {'a': 'ACGT', 'b': 'AC-T'}
    """

    kind: str
    states: Array  # taxa by sites; an index into the alphabet, or UNKNOWN
    diploid_calls: Array | None = None  # where DNA has heterozygotes, which `states` leaves out

    def __init__(
        self, sequences: Mapping[str, Any] | Iterable[tuple[str, Any]], kind: str | None = None
    ) -> None:
        given = sequences.items() if isinstance(sequences, Mapping) else sequences
        pairs = [(name, _letters_of(sequence)) for name, sequence in given]
        self.taxa = checked_taxa(name for name, _ in pairs)
        rows = [sequence.encode("ascii", "replace").upper() for _, sequence in pairs]
        if not any(rows):
            raise InputError("the alignment has no sites")
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        for (name, sequence), row in zip(pairs, rows, strict=True):
            if len(row) != usual:
                raise InputError(
                    f"the sequence of {name} has {len(row)} sites, and the others {usual}"
                )
            if not sequence.isascii():
                raise InputError(f"the sequence of {name} has a character that is not ASCII")
        joined = b"".join(rows)
        letters = np.frombuffer(joined, dtype=np.uint8).reshape(len(rows), usual)
        self.kind, self.notes = (kind, ()) if kind else _kind_of(letters)
        if self.kind not in ALPHABETS:
            raise InputError(f"unknown kind of sequence {kind!r}; choose {', '.join(ALPHABETS)}")
        alphabet, ambiguous = ALPHABETS[self.kind]
        code = np.full(256, UNKNOWN - 1, dtype=np.uint8)
        code[list((ambiguous + GAPS).encode())] = UNKNOWN
        code[list(alphabet.encode())] = range(len(alphabet))
        if self.kind == "dna":
            code[ord("U")] = code[ord("T")]
            if any(letter in joined for letter in b"RYSWKM"):
                calls = np.frombuffer(joined.translate(CALL_OF_LETTER), dtype=np.uint8)
                self.diploid_calls = calls.reshape(letters.shape)
            if usual % 3 == 0:
                code[ord("!")] = UNKNOWN  # MACSE fills a codon with it at a frameshift
            self.notes += _ambiguity_notes(rows)
        self.states = code[letters]
        if (self.states == UNKNOWN - 1).any():
            taxon, site = np.argwhere(self.states == UNKNOWN - 1)[0]
            raise InputError(
                f"site {site + 1} of {self.taxa[taxon]} is {chr(letters[taxon, site])!r}, which is "
                f"not a {self.kind} character"
            )

    @classmethod
    def from_states(
        cls, taxa: Taxa, kind: str, states: Array, diploid_calls: Array | None = None
    ) -> "Alignment":
        made = cls.__new__(cls)
        made.taxa, made.kind, made.states, made.diploid_calls = taxa, kind, states, diploid_calls
        return made

    def restricted(self, kept: Array) -> "Alignment":
        calls = None if self.diploid_calls is None else self.diploid_calls[kept]
        taxa = tuple(self.taxa[i] for i in kept)
        return self.from_states(taxa, self.kind, self.states[kept], calls)

    def calls(self) -> Array:
        """Of DNA, by taxon and site."""
        if self.diploid_calls is not None:
            return self.diploid_calls
        calls = self.states.tobytes().translate(bytes([1, 2, 4, 8]).ljust(256, b"\0"))
        return np.frombuffer(calls, dtype=np.uint8).reshape(self.states.shape)

    def sequences(self) -> dict[str, str]:
        """In upper case, with `-` wherever the state is unknown."""
        letters = np.frombuffer(ALPHABETS[self.kind][0].ljust(256, "-").encode(), dtype=np.uint8)
        return {
            name: letters[row].tobytes().decode()
            for name, row in zip(self.taxa, self.states, strict=True)
        }

    def __repr__(self) -> str:
        return f"<Alignment: {len(self.taxa):,} taxa, {self.states.shape[1]:,} {self.kind} sites>"


def _letters_of(sequence: Any) -> str:
    """Biopython's records, lists and bytes print as more than their letters."""
    sequence = getattr(sequence, "seq", sequence)
    if isinstance(sequence, bytes):
        return sequence.decode("latin-1")
    return "".join(map(str, sequence)) if isinstance(sequence, list | tuple) else str(sequence)


def _ambiguity_notes(rows: list[bytes]) -> tuple[str, ...]:
    codes = sum(len(row) - len(row.translate(None, b"RYSWKMBDHV")) for row in rows)
    if not codes:
        return ()
    return (
        f"left out {counted(codes, 'heterozygous or ambiguous code')}, such as R and Y, of "
        f"{len(rows) * len(rows[0]):,} characters",
    )


def _kind_of(letters: Array) -> tuple[str, tuple[str, ...]]:
    """Also gives a note where the letters could be of another kind."""
    counts = sum(np.bincount(row, minlength=256) for row in letters)

    def total(characters: str) -> int:
        return int(np.take(counts, list(characters.encode())).sum())

    telling = letters.size - total(GAPS + "NX!")
    if 2 * total("0123456789") > telling:
        return "standard" if total("23456789") else "binary", ()
    bases, codes = total("ACGTU"), total("RYSWKMBDHV")
    if bases >= 0.75 * telling:
        return "dna", ()
    if bases + codes < 0.999 * telling:  # a quarter of a protein is E, F, I, L, P and Q
        return "protein", ()
    return "dna", (
        f"read the sequences as DNA, since they have only nucleotide codes; {codes / telling:.0%} "
        "of those are ambiguous and left out",
    )
