"""What to say to a command line that was written for another program, or mistyped."""

from collections.abc import Collection, Mapping, Sequence

_INPUT = "give the input without a flag, as in: gpuquartet infer genes.nwk -o species.nwk"
_MAP = "use --map FILE"
_SCORE = "to score a tree, use: gpuquartet score INPUT --tree FILE"
_ROOT = "use --outgroup NAME"
_TABLE = "--table FILE writes each branch's support"
_WEIGHTING = "use --weighting support, length, hybrid or span"
# The flags of ASTRAL, ASTER and TREE-QMC.
_PEER_FLAGS = {
    **dict.fromkeys(("-i", "--input"), _INPUT),
    **dict.fromkeys(("-a", "--mapping", "--namemapfile"), _MAP),
    **dict.fromkeys(("-q", "--score-tree", "-C", "--scoring"), _SCORE),
    **dict.fromkeys(("--root", "--outgroups"), _ROOT),
    **dict.fromkeys(("-u", "--support", "--branch-annotate"), _TABLE),
    **dict.fromkeys(("--mode", "--hybrid"), _WEIGHTING),
    **dict.fromkeys(("-T", "--thread", "--cpu-threads"), "use --threads N"),
    **dict.fromkeys(
        ("-x", "--exact"), "the default method is exact; for a scale use --support-scale"
    ),
    **dict.fromkeys(("-B", "--bayes"), "use --support-scale abayes"),
    **dict.fromkeys(("-R", "-r", "--round"), "--effort X searches longer; --bootstrap N resamples"),
    "-t": f"use --threads N; {_TABLE}, as ASTRAL-III's -t does",
    "-c": f"use --constraint TREE; {_SCORE}",
    **dict.fromkeys(("-b", "--bootstraps"), "use --gene-replicates PATH, or --bootstrap N"),
    "-s": "use --seed N",
    "-S": "use --support-scale percent",
    "-L": "use --support-scale share",
    "--genelength": "use --gene-length N",
    "--treeweights": "put each weight before its tree, as [&W 0.5]",
}


def _closest(word: str, known: Collection[str], cutoff: float) -> str | None:
    from difflib import get_close_matches

    longer = [name for name in known if len(word) > 3 and name.startswith(word)]
    return next(iter(longer or get_close_matches(word, known, 1, cutoff)), None)


def flag_hints(words: Sequence[str], command: str, flags: Mapping[str, Collection[str]]) -> str:
    """A line for each word that is no flag of the command. `flags` has those of every command."""
    lines = []
    for flag in dict.fromkeys(word.partition("=")[0] for word in words if word.startswith("-")):
        if flag in flags[command]:
            continue
        if flag in _PEER_FLAGS:
            lines.append(f"{flag}: {_PEER_FLAGS[flag]}")
        elif owners := [other for other in flags if flag in flags[other]]:
            lines.append(f"{flag}: this is a flag of {' and '.join(owners)}")
        elif len(flag) > 2 and (close := _closest("--" + flag.lstrip("-"), flags[command], 0.75)):
            lines.append(f"{flag}: did you mean {close}?")
    return "".join(f"\n  {line}" for line in lines)


def command_hint(words: Sequence[str], flags: Mapping[str, Collection[str]]) -> str:
    """For a command line that does not start with a command."""
    if close := _closest(words[0], flags, 0.7):
        return f"{words[0]} is no command; did you mean {close}?"
    example = "genes.nwk" if words[0].startswith("-") else words[0]
    return (
        f"the first word must be a command ({', '.join(flags)}), as in: gpuquartet infer {example}"
        + flag_hints(words, "infer", flags)
    )
