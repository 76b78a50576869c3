"""The commands and their flags. A flag that is not given is absent, so defaults live in the API."""

import argparse
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from .. import __version__
from ..analysis import LENGTHS
from ..backend import BACKENDS
from ..evidence.kinds import WEIGHTINGS
from ..evidence.sequence_distances import MODELS
from ..io.detect import KINDS
from ..io.nexus import unquoted
from ..io.support import SCALES
from ..methods import METHODS
from .hints import command_hint, flag_hints
from .idle_flags import idle_flag_warnings
from .messages import FLAGS, tell

_EXIT_CODES = """exit codes:
  0  a result, proved or not
  2  bad input or usage, or a backend that is unavailable
  3  the method has no tree for this input
  4  past a limit or the memory budget"""


_LISTED_NAME = re.compile(r"""\s*(?:'(?:[^']|'')*'|"[^"]*")\s*(?=,|$)|[^,]+""")


class _Once(argparse.Action):
    """For a flag with one value, which a second must not replace."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        earlier = getattr(namespace, self.dest, value)
        if earlier not in (value, self.default) and self.option_strings:
            parser.exit(
                2,
                f"{parser.prog}: error: {self.option_strings[-1]} is given twice, as {earlier} and "
                f"as {value}, and takes one value\n",
            )
        setattr(namespace, self.dest, value)


class _Each(argparse.Action):
    """For a flag whose values all count, each once."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        earlier = getattr(namespace, self.dest, [])
        setattr(namespace, self.dest, earlier if value in earlier else [*earlier, value])


class Parser(argparse.ArgumentParser):
    hints = ""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Once)

    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings]

    def error(self, message: str) -> NoReturn:
        if self.hints:  # the usage would bury them
            self.exit(2, f"{self.prog}: error: {message}{self.hints}\n")
        super().error(message)


def _command(commands: Any, name: str, summary: str, epilog: str | None = None) -> Parser:
    parser: Parser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog=epilog,
        argument_default=argparse.SUPPRESS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a flag is added
    )
    return parser


def _names(text: str) -> list[str]:
    """Parted by commas, except within quotes."""
    return [unquoted(name.strip()) for name in _LISTED_NAME.findall(text) if name.strip()]


def _reading(parser: Parser, *, quartets: bool = True) -> None:
    kinds = (
        "gene trees, weighted quartets, distances or an alignment" if quartets else "an alignment"
    )
    parser.add_argument(
        "input",
        metavar="INPUT",
        nargs="+",
        help=f"{kinds}, compressed or not; - is standard input"
        + ". Gene trees may be several files, a folder or an archive" * quartets,
    )
    add = parser.add_argument_group("input").add_argument
    add("--format", choices=KINDS, help="the kind of INPUT (default: told from its content)")
    add(
        "--files",
        metavar="PATTERN",
        help="of a folder or an archive, read only these, as in '*.treefile'; quote it",
    )
    models = ", ".join(MODELS) + ", or parsimony for bootstrapped quartets" * quartets
    add(
        "--model",
        metavar="M",
        help=f"for an alignment: {models} (default: by the kind of sequence)",
    )
    add("--max-distance", metavar="D", type=float, help="cap distances, saturated ones too, at D")
    add(
        "--distance-column",
        metavar="COLUMN",
        help="of a list of pairs, by title or number (default: told from the header)",
    )
    if quartets:
        add(
            "--parsimony-replicates", metavar="N", type=int, help="for each quartet (default: 1000)"
        )
        add(
            "--map",
            metavar="FILE",
            action=_Each,
            help="which individuals are which species; a folder or several maps are joined",
        )
        add(
            "--map-columns",
            metavar="A,B",
            help="of the individuals and of their species, as in sample,species or 1,2+3",
        )
        add(
            "--species-pattern",
            metavar="REGEX",
            help="in place of --map: its first group is a tip's species, as in '([^_]+)_.*'",
        )
        add("--families", action="store_true", help="the gene trees are multi-copy families")
        add(
            "--weighting",
            choices=WEIGHTINGS,
            help="weigh each gene tree's quartets by its branches (default: none)",
        )
        add("--min-support", metavar="X", type=float, help="contract gene-tree branches below X")
        add("--support-scale", choices=SCALES, help="of the labels (default: told from them)")
        add(
            "--support-field",
            metavar="N",
            type=int,
            help="of a label such as 97.1/100 (default: the last)",
        )


def _writing(parser: Parser, what: str, table: str | None = None) -> Any:
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", help=f"write {what} here (default: standard output)")
    if table:
        add("--json", metavar="FILE", help="write the full report")
        add("--table", metavar="TSV", help=f"write {table}")
        add("--plot", metavar="FILE", help="draw it, as .svg, .png or .pdf")
    add("--quiet", action="store_true", help="no progress and no summary; warnings still show")
    return add


def _running(parser: Parser, *, cluster: bool = True) -> Any:
    add = parser.add_argument_group("running").add_argument
    add("--backend", choices=("auto", *BACKENDS), help="default: auto, the first that works")
    add("--threads", metavar="N", type=int, help="for the cpu backend (default: all cores)")
    add("--max-memory", metavar="SIZE", help="such as 8G (default: what is free)")
    add("--seed", metavar="N", type=int, help="for random choices (default: 0)")
    if cluster:
        add(
            "--scheduler",
            metavar="ADDRESS",
            help="share the work among this Dask scheduler's workers",
        )
    return add


def _annotating(add: Any) -> None:
    add(
        "--outgroup",
        metavar="NAME[,NAME]",
        type=_names,
        action="extend",
        help="root the tree on these taxa; a name with a comma may be in quotes",
    )
    add(
        "--lengths",
        choices=LENGTHS,
        help="the unit of the branch lengths (default: coalescent)",
    )
    add(
        "--gene-length",
        metavar="N",
        type=int,
        help="sites in a gene, for --lengths substitutions (default: 1000)",
    )
    add(
        "--gene-table",
        metavar="TSV",
        help="write each gene's taxa and its share of quartets that agree with the tree",
    )


def _infer(commands: Any) -> None:
    methods = "\n".join(f"  {name:<17} {method.summary}" for name, method in METHODS.items())
    parser = _command(commands, "infer", "build a tree", f"methods:\n{methods}\n\n{_EXIT_CODES}")
    parser.add_argument(
        "-m", "--method", metavar="METHOD", choices=METHODS, help="see below (default: optimal)"
    )
    parser.add_argument(
        "--constraint",
        metavar="TREE",
        help="keep every branch of this tree, which may have polytomies and lack taxa",
    )
    _reading(parser)
    add = _writing(parser, "the Newick tree", "each branch's support")
    _annotating(add)
    add(
        "--bootstrap",
        metavar="N",
        type=int,
        help="label branches by N replicates over genes or sites",
    )
    add(
        "--ties", metavar="JSON", help="write the consensus and agreement subtree of the tied trees"
    )
    add("--tie", metavar="I", type=int, help="give the I-th of the tied trees (default: 1)")
    add = _running(parser)
    add(
        "--time-limit",
        metavar="SECONDS",
        type=float,
        help="for optimal and search: then give the best so far",
    )
    add(
        "--effort",
        metavar="X",
        type=float,
        help="multiply the limits on search and proof (default: 1)",
    )
    add("--checkpoint", metavar="PATH", help="save progress here, and resume from it")
    add = parser.add_argument_group("options of single methods").add_argument
    add("--splits", metavar="FILE", help="constrained: trees, NEXUS splits or two-state characters")
    add("--max-degree", metavar="D", type=int, help="constrained: of any node (default: 3)")
    add(
        "--objective",
        choices=("quartets", "splits"),
        help="constrained: whose weight to maximise (default: quartets)",
    )
    add(
        "--unresolved",
        choices=("0", "1/3"),
        help="constrained: what an unresolved quartet earns (default: 0)",
    )
    add(
        "--fans",
        metavar="FILE",
        help="constrained: weights of unresolved quartets, as (A,B,C,D); 2.5",
    )
    add(
        "--min-confidence",
        metavar="X",
        type=float,
        help="geometric: ignore quartets below X, from 0 to 1 (default: 0)",
    )
    add(
        "--separation",
        metavar="X",
        type=float,
        help="geometric: inner products stay below 1 - X (default: 0)",
    )
    add("--replicates", metavar="N", type=int, help="puzzling: random orders (default: 1000)")
    add("--min-weight", metavar="W", type=float, help="conservative methods: drop lighter branches")
    add("--anchor", metavar="NAME", help="anchored-buneman: the taxon (default: the first)")
    add(
        "--cleaning",
        action="store_true",
        help="c-tree: score each quartet 1 or -1 (quartet cleaning)",
    )
    add(
        "--complete-with",
        metavar="TREE",
        help="qstar: add the compatible branches of a tree file, or of nj",
    )
    add("--qstar", metavar="FILE", help="qstar: write the set Q*")


def _simulate(commands: Any) -> None:
    parser = _command(commands, "simulate", "simulate a tree, gene trees or an alignment")
    kinds = parser.add_subparsers(dest="kind", required=True, metavar="KIND")
    tree = _command(kinds, "tree", "a rooted model tree, in Newick")
    genes = _command(kinds, "genes", "gene trees under the multispecies coalescent, in Newick")
    alignment = _command(kinds, "alignment", "sequences, in FASTA")
    for command in (tree, genes, alignment):
        add = command.add_argument_group("the model tree").add_argument
        add("--taxa", metavar="N", type=int, required=command is tree, help="the number of leaves")
        add("--shape", choices=("yule", "uniform", "caterpillar", "balanced"), help="default: yule")
        add("--height", metavar="H", type=float, help="from the root to every leaf (default: 1)")
        add(
            "--branch-length", metavar="L", type=float, help="give every branch this length instead"
        )
        if command is not tree:
            add("--tree", metavar="FILE", help="use this rooted tree with lengths instead")
            add("--save-tree", metavar="FILE", help="write the model tree")
        command.add_argument("--seed", metavar="N", type=int, help="default: 0")
        command.add_argument("-o", "--output", metavar="FILE", help="default: standard output")
    add = genes.add_argument
    add("--genes", metavar="K", type=int, required=True, help="lengths are coalescent units")
    add(
        "--missing", metavar="P", type=float, help="the chance that a gene lacks a tip (default: 0)"
    )
    add("--individuals", metavar="I", type=int, help="of each species (default: 1)")
    add(
        "--sites",
        metavar="N",
        type=int,
        help="as if estimated from N sites: with errors, support, and lengths in substitutions",
    )
    add(
        "--rate",
        metavar="R",
        type=float,
        help="with --sites: substitutions for each site and coalescent unit",
    )
    add("--save-map", metavar="FILE", help="write which individual is which species")
    add = alignment.add_argument
    add(
        "--sites",
        metavar="K",
        type=int,
        required=True,
        help="lengths are substitutions for each site",
    )
    add(
        "--model",
        choices=("jukes-cantor", "kimura", "cavender-farris"),
        help="default: jukes-cantor",
    )
    add(
        "--ts-tv",
        metavar="R",
        type=float,
        help="kimura: transitions for each transversion (default: 2)",
    )
    add(
        "--edge-rates",
        metavar="RATES",
        help="gamma:SHAPE, or a list such as 0.2,1.8 in equal shares",
    )
    add("--site-rates", metavar="RATES", help="the same, by site")


def parse_arguments(arguments: Sequence[str] | None) -> dict[str, Any]:
    parser = Parser(
        prog="gpuquartet",
        description="Evolutionary trees from quartets, with a proof that the tree is the best.",
        epilog=f"start with: gpuquartet infer genes.nwk\n\n{_EXIT_CODES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gpuquartet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _infer(commands)

    score = _command(commands, "score", "score given trees, and give their branches support")
    _reading(score)
    score.add_argument(
        "--tree",
        metavar="FILE",
        action=_Each,
        required=True,
        help="one or more trees, binary or not; may be repeated",
    )
    score.add_argument(
        "--unresolved", choices=("0", "1/3"), help="what an unresolved quartet earns (default: 0)"
    )
    _annotating(_writing(score, "the table of scores", "the support of the first tree's branches"))
    _running(score)

    splits = _command(commands, "splits", "decompose into weakly compatible splits, for a network")
    _reading(splits)
    splits.add_argument("--min-weight", metavar="W", type=float, help="leave out lighter splits")
    _writing(splits, "the NEXUS splits", "the splits and their weights")
    _running(splits)

    quartets = _command(
        commands, "quartets", "write weighted quartets, as wQFM and TREE-QMC read them"
    )
    _reading(quartets)
    _writing(quartets, "the quartets")
    _running(quartets)

    distances = _command(commands, "distances", "write a PHYLIP distance matrix")
    _reading(distances, quartets=False)
    _writing(distances, "the matrix")
    _running(distances, cluster=False)

    _simulate(commands)
    _command(
        commands, "doctor", "check each backend and kernel; paste the output into a bug report"
    )
    return _options(parser, commands.choices, sys.argv[1:] if arguments is None else arguments)


def _options(
    parser: Parser, commands: Mapping[str, Parser], words: Sequence[str]
) -> dict[str, Any]:
    flags = {name: command.flags() for name, command in commands.items()}
    FLAGS.update(*flags.values())
    if words and words[0] not in (*commands, *parser.flags()):
        parser.error(command_hint(words, flags))
    if words and "--quiet" in flags.get(words[0], ()):
        commands[words[0]].hints = flag_hints(words, words[0], flags)
    namespace, extra = parser.parse_known_args(words)
    options = vars(namespace)
    if extra and ("input" not in options or any(word.startswith("-") for word in extra)):
        commands[options["command"]].error(f"unrecognized arguments: {' '.join(extra)}")
    if "input" in options:
        inputs = options["input"] + extra  # flags may stand between them
        options["input"] = inputs[0] if len(inputs) == 1 else inputs
    for warning in idle_flag_warnings(options):
        tell(warning)
    return options
