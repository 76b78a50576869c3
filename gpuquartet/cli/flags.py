"""Every command's flags, a row each. One that is not given is absent, so defaults live in the API.

A row is the flag with the name of its value, the help, and a type or the choices if it has them.
"""

from typing import Any, NamedTuple

from ..analysis import LENGTHS
from ..backend import BACKENDS
from ..evidence.kinds import WEIGHTINGS
from ..evidence.sequence_distances import MODELS
from ..io.detect import KINDS
from ..io.support import SCALES
from ..methods import METHODS
from ..model.sites import HETEROZYGOTES
from ..report.plot.look import CHOICES

Flags = list[tuple[Any, ...]]
EACH, NAMES, REQUIRED = "each", "names", "required"  # all values count; those are lists; needed
_SHARES = ("0", "1/3")


class Command(NamedTuple):
    summary: str
    groups: dict[str, Flags]  # by title; those under "" come first
    input: str = ""


_ANY_INPUT = (
    "gene trees, weighted quartets, distances, alignments, VCF or MAF, compressed or not; - is "
    "standard input. Gene trees, loci, VCF and MAF may be several files, a folder or an archive"
)
_OF_ANY_INPUT: Flags = [
    ("--format", "the kind of INPUT (default: told from its content)", KINDS),
    ("--files PATTERN", "of a folder or an archive, read only these, as in '*.treefile'; quote it"),
    ("--max-distance D", "cap distances, saturated ones too, at D", float),
    ("--distance-column COLUMN", "of a list of pairs, by title or number (default: by the header)"),
    ("--keep NAMES", "only these taxa or individuals, parted by commas or in a file", EACH),
    ("--exclude NAMES", "all but these", EACH),
]
_MODELS = f"for an alignment: {', '.join(MODELS)}"
_READING: Flags = [
    *_OF_ANY_INPUT,
    (
        "--model M",
        "caster-site (the default for loci and MAF) or xxyy (for VCF); "
        f"{_MODELS} or parsimony too (default: by the kind of sequence)",
    ),
    ("--heterozygotes", "under a model of sites (default: both, a half each)", HETEROZYGOTES),
    ("--parsimony-replicates N", "for each quartet (default: 1000)", int),
    ("--map FILE", "which individuals are which species; a folder or several are joined", EACH),
    ("--map-columns A,B", "of the individuals and of their species, as in sample,species or 1,2+3"),
    ("--species-pattern REGEX", "in place of --map: its first group is the species: '([^_]+)_.*'"),
    ("--families", "the gene trees are multi-copy families"),
    ("--weighting", "weigh each gene tree's quartets by its branches (default: none)", WEIGHTINGS),
    ("--min-taxa N", "skip genes, loci, or sites of a VCF or MAF, with fewer taxa", int),
    ("--min-length X", "contract gene-tree branches shorter than X", float),
    ("--min-support X", "contract gene-tree branches below X", float),
    ("--support-scale", "of the labels (default: told from them)", SCALES),
    ("--support-field N", "of a label such as 97.1/100 (default: the last)", int),
]
_RUNNING_HERE: Flags = [
    ("--backend", "default: auto, the one that should be fastest", ("auto", *BACKENDS)),
    ("--threads N", "for the cpu backend (default: all cores)", int),
    ("--max-memory SIZE", "such as 8G (default: what is free)"),
    ("--seed N", "for random choices (default: 0)", int),
]
_RUNNING = [*_RUNNING_HERE, ("--scheduler ADDRESS", "share the work among Dask's workers")]
_ANNOTATING: Flags = [
    ("--html FILE", "write a report to explore in a browser, with a methods paragraph"),
    ("--outgroup NAME[,NAME]", "root the tree on these; a name with a comma may be quoted", NAMES),
    (
        "--lengths",
        "the unit of the branch lengths (default: coalescent; substitutions for sites)",
        LENGTHS,
    ),
    ("--gene-length N", "sites in a gene, for --lengths substitutions (default: 1000)", int),
    ("--annotated NEXUS", "write the tree with the columns of --table, for FigTree and ggtree"),
    ("--gene-table TSV", "write each gene's or locus's taxa, and how well it agrees"),
    ("--branch-genes TSV", "write which genes have each branch, and which have its rivals"),
    ("--taxon-table TSV", "write how firm each taxon's place is, and its second-best place"),
    ("--windows TSV", "from sites: write each branch's three sums along the genome"),
    ("--window-plot FILE", "draw those, as .svg, .png or .pdf"),
    ("--window-size N", "in positions (default: 10000, or more for a long genome)", int),
]
_LETTERING: Flags = [
    ("--italic", "set the names in italics, with spaces for underscores"),
    ("--title TEXT", "in place of the figure's own; '' for none"),
]
_DRAWING: Flags = [
    ("--layout", "default: circular past 150 taxa", CHOICES["layout"]),
    ("--style", "to scale, the same with room for short branches, or not", CHOICES["style"]),
    ("--numbers", "on the branches (default: support, as in the Newick)", CHOICES["numbers"]),
    ("--pies", "whose shares they show (default: quartets)", CHOICES["pies"]),
    *_LETTERING,
]
_INFERRING: Flags = [
    ("-m --method METHOD", "see below (default: optimal)", METHODS),
    (
        "--constraint TREE",
        "keep every branch of this tree, which may have polytomies and lack taxa",
    ),
]
_OF_A_FOUND_TREE: Flags = [
    ("--bootstrap N", "label branches by N replicates over genes or sites", int),
    ("--fast-bootstrap N", "the same from a pool of splits: far quicker, and not proved", int),
    ("--rivals TSV", "write the best tree without each branch, its loss and its z"),
    ("--top K", "rank the K best trees", int),
    ("--top-trees TSV", "write those, with their scores"),
    ("--gene-replicates PATH", "bootstrap over each gene's own trees: a folder, archive or list"),
    ("--ties JSON", "write the consensus and agreement subtree of the tied trees"),
    ("--tie I", "give the I-th of the tied trees (default: 1)", int),
]
_COMPARING: Flags = [
    ("--compare TSV", "write a paired test of the constraint's tree, or each given, with the best"),
    ("--differences TSV", "write what each gene or block adds to that test"),
]
_LIMITS: Flags = [
    ("--time-limit SECONDS", "for optimal and search: then give the best so far", float),
    ("--effort X", "multiply the limits on search and proof (default: 1)", float),
    ("--checkpoint PATH", "save progress here, and resume from it"),
]
_OF_METHODS: Flags = [
    ("--splits FILE", "constrained: trees, NEXUS splits or two-state characters"),
    ("--max-degree D", "constrained: of any node (default: 3)", int),
    ("--objective", "constrained: what to maximise (default: quartets)", ("quartets", "splits")),
    ("--unresolved", "constrained: what an unresolved quartet earns (default: 0)", _SHARES),
    ("--fans FILE", "constrained: weights of unresolved quartets, as (A,B,C,D); 2.5"),
    ("--min-confidence X", "geometric: ignore quartets below X, from 0 to 1 (default: 0)", float),
    ("--separation X", "geometric: inner products stay below 1 - X (default: 0)", float),
    ("--replicates N", "puzzling: random orders (default: 1000)", int),
    ("--min-weight W", "conservative methods: drop lighter branches", float),
    ("--anchor NAME", "anchored-buneman: the taxon (default: the first)"),
    ("--cleaning", "c-tree: score each quartet 1 or -1 (quartet cleaning)"),
    ("--complete-with TREE", "qstar: add the compatible branches of a tree file, or of nj"),
    ("--qstar FILE", "qstar: write the set Q*"),
]
_SCORING: Flags = [
    ("--tree FILE", "one or more trees, binary or not; may be repeated", EACH, REQUIRED),
    ("--unresolved", "what an unresolved quartet earns (default: 0)", _SHARES),
]
_OF_TRIOS: Flags = [
    *_ANNOTATING[:2],
    ("--trios TSV", "for sites with an outgroup: write D, Z and the f4-ratio of every trio"),
    ("--f-branch TSV", "for the same: write f-branch, for each branch and taxon"),
]
_TESTING: Flags = [
    ("--tree FILE", "the species tree (default: infer one)"),
    ("--alpha P", "the chance of marking any branch when there is no flow (default: 0.05)", float),
    ("--draws N", "random draws behind each p (default: 999)", int),
    ("--effort X", "multiply the work past which sets of taxa are sampled (default: 1)", float),
]


def _writing(what: str, table: str = "") -> Flags:
    reports: Flags = [
        ("--json FILE", "write the full report"),
        ("--table TSV", f"write {table}"),
        ("--plot FILE", "draw it, as .svg, .png or .pdf"),
    ]
    output = ("-o --output FILE", f"write {what} here (default: standard output)")
    quiet = ("--quiet", "no progress and no summary; warnings still show")
    return [output, *reports * bool(table), quiet]


def _analysis(summary: str, own: Flags, output: Flags, running: Flags = _RUNNING) -> Command:
    groups = {"": own, "input": _READING, "output": output, "running": running}
    return Command(summary, groups, _ANY_INPUT)


COMMANDS = {
    "infer": _analysis(
        "build a tree",
        _INFERRING,
        _writing("the Newick tree", "each branch's support")
        + _ANNOTATING
        + _OF_A_FOUND_TREE
        + _COMPARING,
        _RUNNING + _LIMITS,
    ),
    "score": _analysis(
        "score given trees, and give their branches support",
        _SCORING,
        _writing("the table of scores", "the support of the first tree's branches")
        + _ANNOTATING
        + _COMPARING,
    ),
    "splits": _analysis(
        "decompose into weakly compatible splits, for a network",
        [("--min-weight W", "leave out lighter splits", float)],
        _writing("the NEXUS splits", "the splits and their weights"),
    ),
    "gene-flow": _analysis(
        "find the branches that lineage sorting does not explain",
        _TESTING,
        _writing("the tree of blobs", "each branch's worst set of four taxa") + _OF_TRIOS,
        _RUNNING_HERE,
    ),
    "quartets": _analysis(
        "write weighted quartets, as wQFM and TREE-QMC read them",
        [("--concordance", "write concordance factors instead, as the CSV that SNaQ reads")],
        _writing("the quartets"),
    ),
    "distances": Command(
        "write a PHYLIP distance matrix",
        {
            "input": [*_OF_ANY_INPUT, ("--model M", f"{_MODELS} (default: by the sequences)")],
            "output": _writing("the matrix"),
            "running": _RUNNING_HERE,
        },
        "an alignment, compressed or not; - is standard input",
    ),
    "simulate": Command("simulate a tree, gene trees or an alignment", {}),
    "doctor": Command("check each backend and kernel; paste the output into a bug report", {}),
}
for _name, _flags in {"infer": _DRAWING, "score": _DRAWING, "splits": _LETTERING}.items():
    COMMANDS[_name].groups["the figure of --plot"] = _flags
COMMANDS["infer"].groups["options of single methods"] = _OF_METHODS

_TAXA = ("--taxa N", "the number of leaves", int)
_SHAPE: Flags = [
    ("--shape", "default: yule", ("yule", "uniform", "caterpillar", "balanced")),
    ("--height H", "from the root to every leaf (default: 1)", float),
    ("--branch-length L", "give every branch this length instead", float),
]
_GIVEN_TREE: Flags = [
    ("--tree FILE", "use this rooted tree with lengths instead"),
    ("--save-tree FILE", "write the model tree"),
]
_GENES: Flags = [
    ("--genes K", "lengths are coalescent units", int, REQUIRED),
    ("--missing P", "the chance that a gene lacks a tip (default: 0)", float),
    ("--individuals I", "of each species (default: 1)", int),
    ("--sites N", "as if estimated from N sites: with errors, support and substitutions", int),
    ("--rate R", "with --sites: substitutions for each site and coalescent unit", float),
    ("--save-map FILE", "write which individual is which species"),
]
_SEQUENCES: Flags = [
    ("--sites K", "lengths are substitutions for each site", int, REQUIRED),
    ("--model", "default: jukes-cantor", ("jukes-cantor", "kimura", "cavender-farris")),
    ("--ts-tv R", "kimura: transitions for each transversion (default: 2)", float),
    ("--edge-rates RATES", "gamma:SHAPE, or a list such as 0.2,1.8 in equal shares"),
    ("--site-rates RATES", "the same, by site"),
]


def _simulation(summary: str, own: Flags) -> Command:
    tree = [_TAXA, *_SHAPE, *_GIVEN_TREE] if own else [(*_TAXA, REQUIRED), *_SHAPE]
    common = [("--seed N", "default: 0", int), ("-o --output FILE", "default: standard output")]
    return Command(summary, {"": [*common, *own], "the model tree": tree})


SIMULATIONS = {
    "tree": _simulation("a rooted model tree, in Newick", []),
    "genes": _simulation("gene trees under the multispecies coalescent, in Newick", _GENES),
    "alignment": _simulation("sequences, in FASTA", _SEQUENCES),
}
