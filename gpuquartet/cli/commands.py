"""What each command does with its options."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO

from .. import api
from ..errors import Error, InputError
from ..evidence.kinds import WeighOptions, source_of
from ..evidence.places import tables_of
from ..findings import Findings
from ..io.nexus_trees import SUFFIXES as NEXUS_SUFFIXES
from ..io.nexus_trees import as_newick
from ..io.tsv import Rows, tsv
from ..methods import METHODS
from ..model.dataset import Dataset
from ..model.quartets import QuartetWeights
from ..report.alternatives import TABLES as ALTERNATIVES
from ..report.plot import plot_writer, window_plot_writer
from ..report.record import ties_report
from ..report.summary import summary_lines
from ..report.tables import COUNTED, counted_rows, score_rows
from ..result import Result
from ..run.job import Job
from ..storage import Writer
from ..wording import Caution
from .messages import in_flags, tell
from .outputs import Outputs, text_writer, to_standard_output

if TYPE_CHECKING:
    from ..flow_api import GeneFlow

Options = dict[str, Any]
MainWriter = Callable[[Result, Outputs], Writer]
_ASKED_BY = {"rivals": "rivals", "compare": "compare", "differences": "compare"}  # flag: keyword
TREE_SUFFIXES = (".nwk", ".newick", ".nw", ".tre", ".tree", ".trees", ".treefile")


def _read(options: Options, prefer: str | None = None) -> Dataset:
    """Takes the flags for reading out of the options, and turns `quiet` into `progress`."""
    options["progress"] = not options.pop("quiet", False)
    return api.take_data(options.pop("input"), options, prefer)


def _tell_notes(options: Options, lines: Iterable[str]) -> None:
    for line in lines:
        if options["progress"] or isinstance(line, Caution):
            tell(line)


def _json(value: Callable[[], Any]) -> Writer:
    return text_writer(lambda: json.dumps(value(), ensure_ascii=False, allow_nan=False) + "\n")


def _report(found: "Result | GeneFlow", outputs: Outputs) -> Writer:
    own = {"notes": list(map(in_flags, found.notes)), "command": outputs.command_line}
    return _json(lambda: found.report() | own)


def _page(found: Findings, flow: "GeneFlow | None", outputs: Outputs) -> Writer:
    def text() -> str:
        from ..report.page import page

        return page(found, flow, outputs.command_line, in_flags)

    return text_writer(text)


def _quartet_text(piece: QuartetWeights) -> str:
    from ..io.quartets import quartet_lines

    return "".join(quartet_lines(piece))


def _qstar_text(result: Result) -> Iterator[str]:
    from ..conservative.qstar import displayed_quartets

    assert result.answer.qstar_tree is not None
    return map(_quartet_text, displayed_quartets(result.answer.qstar_tree))


def _counted_text(result: Result, name: str) -> str:
    return tsv(*counted_rows(result, name))


def _table_text(rows: Callable[[Result], Rows], result: Result) -> str:
    return tsv(*rows(result))


def _analyse(options: Options, run: Callable[..., Result], main: MainWriter) -> None:
    outputs, started = Outputs(options), time.monotonic()
    if "top_trees" in outputs.paths and "top" not in options:
        raise InputError("--top-trees needs --top K, the number of trees")
    options |= {key: True for flag, key in _ASKED_BY.items() if flag in outputs.paths}
    data = _read(options)
    reading = time.monotonic() - started
    weighing = api.take_out(dict(options), WeighOptions.__annotations__)
    if "plot" in outputs.paths:
        outputs.look.check_input(lambda: source_of(data, **weighing).concordance() is not None)
    for name in COUNTED.keys() & {flag.replace("window_plot", "windows") for flag in outputs.paths}:
        if name not in tables_of(source_of(data, **weighing)):
            raise InputError(COUNTED[name])
    if options.get("time_limit", 0) > 0:
        options["time_limit"] = max(options["time_limit"] - reading, 0)

    def write(result: Result) -> None:
        result.seconds["read"] = reading
        try:
            outputs.write(rescue=True, **_writers(result, outputs, main))
        finally:
            _tell_notes(options, summary_lines(result, written=outputs.paths))

    try:
        result = run(data, **options)
    except Error as error:
        if isinstance(error.result, Result):
            with suppress(Error):
                write(error.result)
            tell(Caution("the tree was found, and a later step failed"))
        raise
    write(result)


def _writers(result: Result, outputs: Outputs, main: MainWriter) -> dict[str, Writer]:
    if "ties" in outputs.paths and result.ties is None:
        tell(Caution("the tied trees are unknown or too many to hold, so --ties has only a count"))
    sys.set_int_max_str_digits(0)  # a count of trees is unbounded
    return {name: text_writer(partial(_counted_text, result, name)) for name in COUNTED} | {
        "output": main(result, outputs),
        "json": _report(result, outputs),
        "table": text_writer(result.table),
        "annotated": text_writer(result.annotated),
        "html": _page(result, None, outputs),
        "plot": lambda file: plot_writer(result, outputs.paths["plot"], outputs.look)(file),
        "window_plot": lambda file: window_plot_writer(result, outputs.paths["window_plot"])(file),
        "ties": _json(partial(ties_report, result)),
        "qstar": text_writer(partial(_qstar_text, result)),
        **{flag: text_writer(partial(_table_text, x, result)) for flag, x in ALTERNATIVES.items()},
    }


def _trees(result: Result, outputs: Outputs) -> Writer:
    each = result.trees or [result]
    return outputs.trees(lambda: (str(one.tree_text) for one in each), bool(result.outgroup))


def infer(options: Options) -> None:
    method = options.get("method", "optimal")
    if "qstar" in options and method != "qstar":
        raise InputError(f"--qstar is for qstar, not {method}")
    if "ties" in options and "tie" not in METHODS[method].options:
        raise InputError(f"--ties is for the exact methods, not {method}")
    _analyse(options, api.infer, _trees)


def score(options: Options) -> None:
    is_tree_file = options.get("output", "").lower().endswith((*TREE_SUFFIXES, *NEXUS_SUFFIXES))

    def scores(result: Result, _: Outputs) -> Writer:
        return text_writer(lambda: tsv(*score_rows(result)))

    _analyse(options, api.score, _trees if is_tree_file else scores)


def splits(options: Options) -> None:
    _analyse(options, api.split_decomposition, lambda result, _: text_writer(result.nexus))


def gene_flow(options: Options) -> None:
    from .. import flow_api
    from ..report.gene_flow import summary_lines

    outputs, started = Outputs(options), time.monotonic()
    data = _read(options)
    reading = time.monotonic() - started
    if outputs.paths.keys() & {"trios", "f_branch"}:
        source = source_of(data, **api.take_out(dict(options), WeighOptions.__annotations__))
        outgroup = options.get("outgroup", flow_api.named_outgroup(source))
        if reason := flow_api.why_no_trios(source, outgroup):
            raise InputError(reason)
    found = flow_api.gene_flow(data, **options)
    found.species.run.seconds["read"] = reading
    try:
        outputs.write(
            rescue=True,
            output=outputs.trees(lambda: [str(found.tree)], bool(found.tree.outgroup)),
            json=_report(found, outputs),
            html=_page(found.species, found, outputs),
            table=text_writer(found.table),
            trios=text_writer(found.trios),
            f_branch=text_writer(found.f_branch),
            plot=lambda file: flow_api.picture_writer(found, outputs.paths["plot"])(file),
        )
    finally:
        _tell_notes(options, summary_lines(found))


def quartets(options: Options) -> None:
    from ..io.concordance import CONCORDANCE_HEADER, concordance_text

    concordance = options.pop("concordance", False)
    outputs, source = Outputs(options), api.take_source(_read(options), options)
    run: Any = options
    notes = [f"wrote the quartets of {len(source.taxa):,} taxa"]
    notes += api.notes_on_factors(source) if concordance else []
    text = concordance_text if concordance else _quartet_text

    def write(file: BinaryIO) -> None:
        def take(job: Job, piece: QuartetWeights) -> None:
            text_writer(partial(text, piece))(file)

        file.write(CONCORDANCE_HEADER.encode() * concordance)
        notes.extend(api.list_quartets(source, run, take))

    outputs.write(output=write)
    _tell_notes(options, notes)


def distances(options: Options) -> None:
    from ..io.distances import phylip_lines

    outputs, data = Outputs(options), _read(options, "alignment")
    found = api.distances(data, **options)
    outputs.write(output=text_writer(partial(phylip_lines, found)))
    _tell_notes(options, [f"{len(found.taxa):,} taxa", *found.notes])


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
        tell(Caution("--ts-tv has no effect without --model kimura"))
    if shape:
        tree = simulator.model_tree(**shape, seed=options.get("seed", 0))
    else:
        tree = parse_model_tree(as_newick(read_text(options.pop("tree"))))
    if tree.lacks_tip_lengths and (
        kind != "genes" or "sites" in options or "individuals" in options
    ):
        tell(Caution("some tips of the model tree have no length, which is taken as 0"))
    model = partial(outputs.trees, lambda: [tree.newick()], True)
    output = model()
    if kind == "genes":
        output = outputs.trees(
            lambda: map(str, simulator.gene_trees(tree, **options)), "sites" not in options
        )
    elif kind == "alignment":
        output = text_writer(lambda: fasta_lines(simulator.alignment(tree, **options)))
    species_of = individuals_of(tree, options.get("individuals", 1))
    species_map = text_writer(
        lambda: (f"{tip}\t{species}\n" for tip, species in species_of.items())
    )
    outputs.write(output=output, save_tree=model("save_tree"), save_map=species_map)


def doctor(options: Options) -> int:
    from ..diagnostics.doctor import examine

    return int(not examine(lambda line: to_standard_output(text_writer(lambda: line + "\n"))))


COMMANDS: dict[str, Callable[[Options], int | None]] = {
    command.__name__.replace("_", "-"): command
    for command in (infer, score, splits, gene_flow, quartets, distances, simulate, doctor)
}
