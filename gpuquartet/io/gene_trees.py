"""Gene trees from Newick or from NEXUS TREES blocks, with or without a Translate table."""

import re
from collections.abc import Sequence

from ..errors import InputError, LimitError
from ..limits import MAX_TIPS_IN_A_TREE
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from .newick import parse_newick
from .nexus import Block, Nexus, unquoted
from .text import Text

_TREE_NAME = re.compile(r"(?:'[^']*+'|[^=])*+=")


def read_newick(text: Text) -> GeneTrees:
    return _checked(text, *parse_newick(text))


def read_nexus_trees(nexus: Nexus) -> GeneTrees:
    tables = [_translation(nexus, block) for block in nexus.blocks["TREES"]]
    if any(table != tables[0] for table in tables):
        raise InputError(
            f"{nexus.text.name}: its TREES blocks have different Translate tables; "
            "convert them to Newick"
        )
    pieces, copied = [], 0
    for block in nexus.blocks["TREES"]:
        for command in sorted(block.get("TREE", []) + block.get("UTREE", [])):
            if not (name := _TREE_NAME.match(nexus.content, command.start, command.stop)):
                nexus.fail(command, "a TREE command has no '='")
            pieces += [" " * (name.end() - copied), nexus.content[name.end() : command.stop + 1]]
            copied = command.stop + 1
    parsed = parse_newick(nexus.text, "".join(pieces), lambda word: tables[0].get(word, word))
    return _checked(nexus.text, *parsed)


def _translation(nexus: Nexus, block: Block) -> dict[str, str]:
    """Without a Translate table, trees may use the numbers of the TAXA block."""
    labels = nexus.taxon_labels("TAXA")
    table = {str(i): name for i, name in enumerate(labels, 1)} | {name: name for name in labels}
    for command in block.get("TRANSLATE", []):
        words = [unquoted(word) for word in nexus.words(command) if word != ","]
        if len(words) % 2 or "" in words or len(set(words[::2])) < len(words) // 2:
            nexus.fail(command, "Translate must pair each token with one name")
        table |= dict(zip(words[::2], words[1::2], strict=True))
    return table


def _checked(text: Text, forest: Forest, names: Sequence[str], labels: Sequence[str]) -> GeneTrees:
    if (most := forest.leaves.max()) > MAX_TIPS_IN_A_TREE:
        raise LimitError(
            f"{text.name} has a tree of {most:,} tips; the limit is {MAX_TIPS_IN_A_TREE:,}"
        )
    return GeneTrees(forest, tuple(names), labels=labels)
