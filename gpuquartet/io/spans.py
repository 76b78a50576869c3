"""The stretch of each sequence that each file covers, so that no site counts twice unnoticed."""

from itertools import pairwise


class Spans:
    def __init__(self) -> None:
        self._of_sequence: dict[str, dict[str, tuple[int, int]]] = {}

    def add(self, file: str, sequence: str, first: int, last: int) -> None:
        of_file = self._of_sequence.setdefault(sequence, {})
        low, high = of_file.get(file, (first, last))
        of_file[file] = min(low, first), max(high, last)

    def overlap(self) -> tuple[str, str, str] | None:
        """Two files and a sequence, if most of one's stretch of it is also the other's."""
        for sequence, of_file in self._of_sequence.items():
            ordered = sorted((*span, file) for file, span in of_file.items())
            for (first, last, one), (start, stop, other) in pairwise(ordered):
                if 2 * (min(last, stop) - start + 1) > min(last - first, stop - start) + 1:
                    return one, other, sequence
        return None
