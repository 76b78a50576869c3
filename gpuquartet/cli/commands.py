"""What each command does with its options."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

from .. import api
from ..backend.job import Job
from ..errors import Error, InputError
from ..evidence.kinds import Conversion
from ..io.detect import Data
from ..io.distances import phylip_lines
from ..io.quartets import quartet_lines
from ..methods import METHODS
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from ..plot import plot_writer
from ..reading import checked_input, load
from ..report.record import ties_report
from ..report.summary import summary_lines
from ..report.tables import score_table
from ..result import Result
from ..storage import Writer
from . import tell
from .outputs import Outputs, text_writer, to_standard_output

Options = dict[str, Any]
TREE_SUFFIXES = (".nwk", ".newick", ".nw", ".tre", ".tree", ".trees", ".treefile")


def _read(options: Options, prefer: str | None = None) -> Data:
    """Takes the flags for reading out of the options, and turns `quiet` into `progress`."""
    options["progress"] = not options.pop("quiet", False)
    prefer = "alignment" if "model" in options else prefer
    return load(options.pop("input"), prefer, **api.take_reading(options))


def _tell_notes(options: Options, lines: Iterable[str]) -> None:
    for line in lines:
        if options["progress"] or line.startswith("warning:"):
            tell(line)


def _json(value: Callable[[], Any]) -> Writer:
    return text_writer(lambda: json.dumps(value(), ensure_ascii=False, allow_nan=False) + "\n")


def _quartet_text(piece: QuartetWeights) -> str:
    return "".join(quartet_lines(piece))


def _qstar_text(result: Result) -> Iterator[str]:
    from ..conservative.qstar import displayed_quartets

    assert result.qstar_tree is not None
    return map(_quartet_text, displayed_quartets(result.qstar_tree))


def _analyse(
    options: Options, run: Callable[..., Result], main_text: Callable[[Result], str]
) -> None:
    outputs = Outputs(options)
    started = time.monotonic()
    data = _read(options)
    reading = time.monotonic() - started
    if "gene_table" in outputs.paths and not isinstance(data, GeneTrees):
        raise InputError("--gene-table is for gene trees")
    if options.get("time_limit", 0) > 0:
        options["time_limit"] = max(options["time_limit"] - reading, 0)
    try:
        result = run(data, **options)
    except Error as error:
        if isinstance(error.result, Result):
            with suppress(Error):
                _write_result(options, outputs, error.result, main_text, reading)
            tell("warning: the tree was found, and a later step failed")
        raise
    _write_result(options, outputs, result, main_text, reading)


def _write_result(
    options: Options,
    outputs: Outputs,
    result: Result,
    main_text: Callable[[Result], str],
    reading: float,
) -> None:
    result = replace(result, seconds={"read": reading, **result.seconds})
    if "ties" in outputs.paths and result.ties is None:
        tell("warning: the tied trees are unknown or too many to hold, so --ties has only a count")
    sys.set_int_max_str_digits(0)  # a count of trees is unbounded
    try:
        outputs.write(
            rescue=True,
            output=text_writer(partial(main_text, result)),
            json=_json(result.report),
            table=text_writer(result.table),
            gene_table=text_writer(result.gene_table),
            plot=lambda file: plot_writer(result, outputs.paths["plot"])(file),
            ties=_json(partial(ties_report, result)),
            qstar=text_writer(partial(_qstar_text, result)),
        )
    finally:
        _tell_notes(options, summary_lines(result, written=outputs.paths))


def infer(options: Options) -> None:
    method = options.get("method", "optimal")
    if "qstar" in options and method != "qstar":
        raise InputError(f"--qstar is for qstar, not {method}")
    if "ties" in options and "tie" not in METHODS[method].options:
        raise InputError(f"--ties is for the exact methods, not {method}")
    _analyse(options, api.infer, lambda result: f"{result.tree}\n")


def score(options: Options) -> None:
    is_tree_file = options.get("output", "").lower().endswith(TREE_SUFFIXES)
    _analyse(options, api.score, _scored_trees if is_tree_file else score_table)


def _scored_trees(result: Result) -> str:
    return "".join(f"{each.tree}\n" for each in result.trees or ())


def splits(options: Options) -> None:
    _analyse(options, api.split_decomposition, Result.nexus)


def quartets(options: Options) -> None:
    outputs, data = Outputs(options), _read(options)
    conversion = Conversion(**api.take_out(options, Conversion.__annotations__))
    run: Any = options
    data = checked_input(data, conversion.model)
    notes = [f"wrote the quartets of {len(data.taxa):,} taxa"]

    def write(file: BinaryIO) -> None:
        def take(job: Job, piece: QuartetWeights) -> None:
            text_writer(partial(_quartet_text, piece))(file)

        notes.extend(api.list_quartets(data, conversion, run, take))

    outputs.write(output=write)
    _tell_notes(options, notes)


def distances(options: Options) -> None:
    outputs, data = Outputs(options), _read(options, "alignment")
    found = api.distances(data, **options)
    outputs.write(output=text_writer(partial(phylip_lines, found)))
    _tell_notes(options, dict.fromkeys([f"{len(found.taxa):,} taxa", *data.notes, *found.notes]))


def simulate(options: Options) -> None:
    from .. import simulate as simulator
    from ..io.alignments import fasta_lines
    from ..io.newick import parse_model_tree
    from ..io.text import read_text
    from ..simulate.coalescent import individuals_of

    outputs, kind = Outputs(options), options.pop("kind")
    shape = api.take_out(options, ("taxa", "shape", "height", "branch_length"))
    if ("tree" in options) == bool(shape) or (shape and "taxa" not in shape):
        raise InputError("give either --tree, or --taxa with the options of its shape")
    if "ts_tv" in options and options.get("model") != "kimura":
        tell("warning: --ts-tv has no effect without --model kimura")
    if shape:
        tree = simulator.model_tree(**shape, seed=options.get("seed", 0))
    else:
        tree = parse_model_tree(read_text(options.pop("tree")))
    newick = text_writer(lambda: tree.newick() + "\n")
    output = newick
    if kind == "genes":
        output = text_writer(
            lambda: (f"{gene}\n" for gene in simulator.gene_trees(tree, **options))
        )
    elif kind == "alignment":
        output = text_writer(lambda: fasta_lines(simulator.alignment(tree, **options)))
    species_of = individuals_of(tree, options.get("individuals", 1))
    species_map = text_writer(
        lambda: (f"{tip}\t{species}\n" for tip, species in species_of.items())
    )
    outputs.write(output=output, save_tree=newick, save_map=species_map)


def doctor(options: Options) -> int:
    from ..diagnostics.doctor import examine

    return int(not examine(lambda line: to_standard_output(text_writer(lambda: line + "\n"))))


COMMANDS: dict[str, Callable[[Options], int | None]] = {
    command.__name__: command
    for command in (infer, score, splits, quartets, distances, simulate, doctor)
}
