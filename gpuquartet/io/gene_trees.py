"""Gene trees from Newick or from NEXUS TREES blocks, with or without Translate tables.

In Newick, with support after a clade and lengths after a colon:

    ((a:0.1,b:0.2)95:0.05,c:0.1,d:0.3);
    ((a,c),b,(d,e));
"""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError, LimitError
from ..limits import MAX_TIPS_IN_A_TREE
from ..model.families import root_cuts
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from ..model.taxa import some_names
from ..patterns import regex
from ..wording import Caution
from .newick import Newick, by_first_use, refuse_repeats
from .newick_comments import WEIGHT
from .newick_surroundings import trees_alone
from .newick_tokens import Masked
from .nexus import Block, Command, Nexus, unquoted
from .text import Text

_TREE_NAME = regex(r"(?:'[^']*+'|[^=])*+=")
_WEIGHT_COMMENT = regex(r"\[(&[^\[\]]*)\]")
_LENGTH_OR_SPACE = regex(r":[^,()]*+|\s")
_LABEL = regex(r"(?<=\))[^,()]++")
_CONSENSUS_TWICE = (
    "read once each consensus that is written twice, as by MrBayes's conformat=simple"
)


def read_newick(text: Text, families: bool = False) -> GeneTrees:
    masked, skipped = trees_alone(text)
    newick = Newick(masked)
    return _checked(text, newick, newick.forest, newick.names, families, skipped.notes(text.name))


def _repeats_consensus(content: str, earlier: Command, later: Command) -> bool:
    """Whether the later tree is the earlier one, under its name and without its support."""
    name = content[earlier.start : content.find("=", earlier.start) + 1]
    if not content.startswith(name, later.start):
        return False
    first, second = (_LENGTH_OR_SPACE.sub("", content[slice(*tree)]) for tree in (earlier, later))
    is_consensus = name.lstrip().startswith("con_")  # a star has no support to leave out
    return is_consensus and _LABEL.sub("", first) == second


def read_nexus_trees(nexus: Nexus, families: bool = False) -> GeneTrees:
    content = nexus.text.content
    pieces, copied, block_of_tree = [], 0, []
    notes = []
    for number, block in enumerate(nexus.blocks["TREES"]):
        commands = block.all("TREE", "UTREE")
        if len(commands) == 2 and _repeats_consensus(nexus.content, *commands):
            commands, notes = commands[:1], [_CONSENSUS_TWICE]
        for command in commands:
            name = _TREE_NAME.match(nexus.content, command.start, command.stop)
            if not (name and nexus.content[name.end() : command.stop].strip()):
                nexus.fail(command, "a TREE command needs '=' and a tree")
            comments = _WEIGHT_COMMENT.finditer(content, command.start, name.end())
            weight = next((found[0] for found in comments if WEIGHT.match(found[1])), "")
            pieces += [weight.rjust(name.end() - copied), content[name.end() : command.stop + 1]]
            copied = command.stop + 1
            block_of_tree.append(number)
    newick = Newick(Masked(nexus.text, "".join(pieces)))
    if len(newick.forest) != len(block_of_tree):
        raise InputError(f"{nexus.text.name}: a TREE command has a ';' or a quote out of place")

    # Each block has its own table, so a tip is known by its block and its token.
    tables = [translation(block) for block in nexus.blocks["TREES"]]
    tip, tokens = newick.forest.tip.copy(), newick.names
    blocks = np.array(block_of_tree)[newick.forest.tree_of_node[tip >= 0]]
    keys, uses = np.unique(blocks * len(tokens) + tip[tip >= 0], return_inverse=True)
    used = [(tables[key // len(tokens)], tokens[key % len(tokens)]) for key in keys.tolist()]
    tip[tip >= 0], names = by_first_use([table.get(word, word) for table, word in used], uses)
    if bare := [
        word for table, word in used if any(tables) and word not in table and word.isdigit()
    ]:
        notes.append(
            Caution(
                f"no Translate table of {nexus.text.name} names the tips "
                f"{some_names(dict.fromkeys(bare))}, so each number is a taxon"
            )
        )
    return _checked(nexus.text, newick, newick.forest.with_tips(tip), names, families, notes)


def translation(block: Block) -> dict[str, str]:
    """Without a Translate table, trees may use the numbers of the TAXA block."""
    labels = block.taxon_labels()
    table = {str(i): name for i, name in enumerate(labels, 1)} | {name: name for name in labels}
    for command in block.all("TRANSLATE"):
        words = [unquoted(word) for word in block.nexus.words(command) if word != ","]
        if len(words) % 2 or "" in words or len(set(words[::2])) < len(words) // 2:
            block.nexus.fail(command, "Translate must pair each token with one name")
        table = {name: name for name in words[1::2]} | table
        table |= dict(zip(words[::2], words[1::2], strict=True))
    return table


def _checked(
    text: Text,
    newick: Newick,
    forest: Forest,
    names: Sequence[str],
    families: bool,
    notes: list[str],
) -> GeneTrees:
    if not families:
        refuse_repeats(newick, forest, names)
    if (most := forest.tip_counts.max()) > MAX_TIPS_IN_A_TREE:
        raise LimitError(
            f"{text.name} has a tree of {most:,} tips; the limit is {MAX_TIPS_IN_A_TREE:,}"
        )
    genes = GeneTrees.from_source(
        text.name, forest.unrooted(), tuple(names), newick.labels, newick.weights, families
    )
    genes.notes = (*notes, *newick.oddities.notes(text.name))
    genes.root_cuts = root_cuts(forest) if families else None
    return genes
