"""Words that messages in every layer share.

A message names an option as Python does, in backticks: `weighting='hybrid'`. The command turns
those into its flags.
"""


class Caution(str):
    """A note that is shown even where the others are not. Any other string is a remark."""

    def __new__(cls, text: str) -> "Caution":
        return super().__new__(cls, "warning: " + text.removeprefix("warning: "))


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
