"""What a file of trees is, from the words of its name and a glance at its first tree."""

import re
from functools import cache, cached_property

from ..patterns import regex
from .locus_names import FileName
from .newick_comments import support_in
from .text import Text

# Trees on the way to an estimate: replicates, samples, starting trees and checkpoints.
_WORKING = (
    r"(?:uf)?boot(?:strap)?s?(?:trees?)?|bs(?:trees)?|t|trprobs|ckp|trace|treels|treelist|rand"
    r"|(?:ml|run|all)trees|bionj|pars(?:imony)?(?:tree)?|(?:start|starting|random|last)(?:trees?)?"
    r"|tmp|checkpoint|ids?|log|info|stats|posterior|samples?"
)
# The estimates that programs write beside each other, the final one first.
_ESTIMATES = (
    *("treefile", "support(?:fbp)?", "bipartitions", "bipartitionsbranchlabels", "con|mcc|map"),
    *(
        r"support(?!fbp)[a-z]{2,4}",
        "besttree",
        "contree|[a-z]*consensus(?:tree)?|cons",
        "tbe|rawtree",
    ),
    *("besttreecollapsed", "result"),
)
_FINAL_ESTIMATES = 7  # these are estimates whatever else the name says
_CLEANED = r"treeshrink|shrunk|shrink|pruned|output|final"
_COPIED = (
    r"(?:un|re|mid)?root(?:ed)?(?:tree)?|midpoint|rr|collapsed?|contracted|bs\d{1,2}|resolved"
    r"|reconcil(?:ed|iated|iations)|events|ultrametric|dated|annotated|renamed|input|copy|backup"
)
_PLAIN = (
    r"(?:gene|fast|iq|ml|best|nj)?(?:trees?)?|genes|tre|nwk|newick|nw|nex|nexus|nxs|nhx|ph|phb|txt"
    r"|iqtree[23]|fasttree2|raxml(?:ng)?|ng|phyml|mrbayes|mb|beast2?|revbayes|generax|ft|sh|fbp"
    r"|fa|fas|fasta|fna|faa|phy|phylip|aln|gz|bz2|xz|out|run|results|supports|mlsearch|combined"
    r"|concatenated|fasttreesh|workingdirectory"
)
describes_trees = regex("|".join([_WORKING, *_ESTIMATES, _CLEANED, _COPIED, _PLAIN])).fullmatch

_SPECIES_TREE = regex(
    r"(?i)species[-_. ]?tree|\.cf\.(?:tree|branch)|^(?:RAxML_[a-z]+\.)?"
    r"(?:species|w?astral\d?|concat(?:enated)?|supermatrix)(?:\.|[-_](?:tree|out))"
)
_TREE_COMMAND = regex(r"(?im)(?:^|;)\s*u?tree\s+([^=;\[]*+)(?:\[[^\]]*+\]\s*)*+=")
_TRANSLATE = regex(r"(?i)\btranslate\s([^;]*+);")
_COMMENT = regex(r"\[([^\]]*+)\]")
_TIP = regex(r"[(,]\s*+([^(),:;]++)")
_LABEL = regex(r"\)\s*+['\"]?/?[\d.]")
_FORK_COMMENT = regex(r"\)[^(),;\[]*+\[([^\]]*+)\]")
_LENGTH = regex(r":\s*+(\d*+\.\d++(?:[eE][-+]?\d+)?)")
_FEWEST_PRECISE_LENGTHS = 3


@cache
def _standing(words: tuple[str, ...]) -> tuple[bool, int, int | None]:
    """Whether the words tell of working trees, how it was edited, and which estimate it is."""

    def said(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    # The last word counts, since `g.treefile.contree` is a consensus.
    places = [i for word in words for i, kind in enumerate(_ESTIMATES) if re.fullmatch(kind, word)]
    return said(_WORKING), said(_COPIED) - 2 * said(_CLEANED), places[-1] if places else None


class TreeFile:
    """Nothing here is a check of the text: the files that are chosen go through the parser."""

    def __init__(self, text: Text, name: FileName) -> None:
        self.text, self.name = text, name
        self._named_as_working, self.edited, self.estimate = _standing(name.words)
        self._is_final = self.estimate is not None and self.estimate < _FINAL_ESTIMATES

    @cached_property
    def _is_nexus(self) -> bool:
        return self.text.content[:99].lstrip()[:6].upper() in ("#NEXUS", "BEGIN ")

    @cached_property
    def count(self) -> int:
        if not self._is_nexus:
            content = self.text.content  # whose last tree may lack its semicolon
            return max(1, content.count(";") + content[-99:].rstrip().endswith(")"))
        names = _TREE_COMMAND.findall(self.text.content)
        return 1 if len(names) == 2 and names[0] == names[1] else len(names)

    @cached_property
    def _first(self) -> str:
        content = self.text.content
        command = _TREE_COMMAND.search(content) if self._is_nexus else None
        start = content.find("(", command.end() if command else 0)
        stop = content.find(";", start)
        return content[start : stop if stop > 0 else None]

    @cached_property
    def _bare(self) -> str:
        return _COMMENT.sub("", self._first)

    @cached_property
    def _tip_list(self) -> list[str]:
        table = {}
        if self._is_nexus and (command := _TRANSLATE.search(self.text.content)):
            pairs = (entry.strip().split(None, 1) for entry in command[1].split(","))
            table = {pair[0]: pair[-1] for pair in pairs if pair}
        tips = (tip.strip() for tip in _TIP.findall(self._bare))
        return [table.get(tip, tip).strip("'\"").replace(" ", "_") for tip in tips]

    def splits(self) -> set[frozenset[int]]:
        """Each as the sums of its two sides' hashes, so that the root does not count."""
        codes = list(map(hash, self._tip_list))
        total, tips, sums, sides = sum(codes), iter(codes), [0], list(codes)
        for mark in re.findall(r"[()]|(?<=[(,])\s*+[^(),:;]", self._bare):
            if mark == "(":
                sums.append(0)
            elif mark != ")":
                sums[-1] += next(tips)
            elif len(sums) > 1:
                sides.append(sums.pop())
                sums[-1] += sides[-1]
        return {frozenset((side, total - side)) for side in sides}

    @cached_property
    def has_support(self) -> bool:
        """GeneRax, whose comments have H=, puts a length where NHX has support."""
        comments = (found[1] for found in _FORK_COMMENT.finditer(self._first))
        return bool(_LABEL.search(self._bare)) or any(
            support_in(comment) for comment in comments if ":H=" not in comment
        )

    @property
    def is_working(self) -> bool:
        """One tree with support is an estimate, though it be called `g1_bootstrap.tre`."""
        return (
            self._named_as_working
            and not self._is_final
            and (self.count > 1 or not self.has_support or "id" in self.name.words)
        )

    @property
    def may_be_species_tree(self) -> bool:
        file = re.split(r"[/\\]", self.text.name)[-1]
        return bool(_SPECIES_TREE.search(file)) and (self.count == 1 or "species" in file.lower())

    def rank(self) -> tuple[object, ...]:
        """The least is the file to read."""
        if self.is_working:
            return True, self.count
        estimate = len(_ESTIMATES) if self.estimate is None else self.estimate
        is_sample = self.count > 1 and not self._is_final
        return False, is_sample, not self.has_support, self.edited, estimate

    def shares_tips(self, other: "TreeFile") -> bool:
        """Pruning may have taken some away."""
        fewer, more = sorted((set(self._tip_list), set(other._tip_list)), key=len)
        return fewer <= more and 2 * len(fewer) > len(more)

    def precise_lengths(self) -> set[str]:
        """Those with too many digits for two loci to share several by chance, rounded alike."""
        rounded = {f"{float(length):.5f}" for length in _LENGTH.findall(self._bare)}
        precise = {length for length in rounded if length[-2:] != "00" and float(length) > 1e-3}
        return precise if len(precise) >= _FEWEST_PRECISE_LENGTHS else set()

    def is_copy_of(self, other: "TreeFile") -> bool:
        """Rooting, pruning and collapsing leave most lengths as they were."""
        ours, theirs = self.precise_lengths(), other.precise_lengths()
        shared = len(ours & theirs)
        return (
            self.count == other.count
            and shared >= _FEWEST_PRECISE_LENGTHS
            and 2 * shared > min(len(ours), len(theirs))
        )
