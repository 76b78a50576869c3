"""Gene trees from Newick or from NEXUS TREES blocks, with or without a Translate table."""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import LimitError
from ..limits import MAX_TIPS_IN_A_TREE
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from .newick import Newick, by_first_use, refuse_repeats
from .newick_tokens import Masked
from .nexus import Block, Nexus, unquoted
from .text import Text

_TREE_NAME = re.compile(r"(?:'[^']*+'|[^=])*+=")


def read_newick(text: Text, families: bool = False) -> GeneTrees:
    newick = Newick(Masked(text, text.content))
    return _checked(text, newick, newick.forest, newick.names, families)


def read_nexus_trees(nexus: Nexus, families: bool = False) -> GeneTrees:
    from ..errors import InputError

    tables = [_translation(nexus, block) for block in nexus.blocks["TREES"]]
    if any(table != tables[0] for table in tables):
        raise InputError(f"{nexus.text.name}: its TREES blocks have different Translate tables")
    pieces, copied = [], 0
    for block in nexus.blocks["TREES"]:
        for command in sorted(block.get("TREE", []) + block.get("UTREE", [])):
            if not (name := _TREE_NAME.match(nexus.content, command.start, command.stop)):
                nexus.fail(command, "a TREE command has no '='")
            tree = nexus.text.content[name.end() : command.stop + 1]
            pieces += [" " * (name.end() - copied), tree]
            copied = command.stop + 1
    newick = Newick(Masked(nexus.text, "".join(pieces)))
    tip = newick.forest.tip.copy()
    words = [tables[0].get(word, word) for word in newick.names]
    tip[tip >= 0], names = by_first_use(words, tip[tip >= 0])
    return _checked(nexus.text, newick, newick.forest.with_tips(tip), names, families)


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


def _checked(
    text: Text, newick: Newick, forest: Forest, names: Sequence[str], families: bool
) -> GeneTrees:
    if not families:
        refuse_repeats(newick, forest, names)
    if (most := np.diff(forest.first_leaf[forest.roots]).max()) > MAX_TIPS_IN_A_TREE:
        raise LimitError(
            f"{text.name} has a tree of {most:,} tips; the limit is {MAX_TIPS_IN_A_TREE:,}"
        )
    return GeneTrees.from_source(
        text.name, forest.unrooted(), tuple(names), newick.labels, newick.weights, families
    )
