"""From the words of a command line to options, by the rows of flags.py."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from .. import __version__
from ..io.name_lists import listed_names
from ..methods import METHODS
from .flags import COMMANDS, EACH, NAMES, REQUIRED, SIMULATIONS, Command
from .hints import command_hint, flag_hints
from .idle_flags import idle_flag_warnings
from .messages import FLAGS, tell

_EXIT_CODES = """exit codes:
  0  a result, proved or not
  2  bad input or usage, or a backend that is unavailable
  3  the method has no tree for this input
  4  past a limit or the memory budget"""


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


# Adding a flag makes a formatter. Asking for the terminal's width would import shutil.
_CHECKING = partial(argparse.HelpFormatter, width=80)


class Parser(argparse.ArgumentParser):
    hints = ""

    def __init__(self, **settings: Any) -> None:
        super().__init__(
            argument_default=argparse.SUPPRESS,
            formatter_class=_CHECKING,
            allow_abbrev=False,  # an abbreviation would break when a flag is added
            **settings,
        )
        self.register("action", None, _Once)

    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings]

    def error(self, message: str) -> NoReturn:
        if self.hints:  # the usage would bury them
            self.exit(2, f"{self.prog}: error: {message}{self.hints}\n")
        super().error(message)


_SETTINGS: dict[object, dict[str, Any]] = {
    int: {"type": int},
    float: {"type": float},
    EACH: {"action": _Each},
    NAMES: {"action": "extend", "type": listed_names},
    REQUIRED: {"required": True},
}


def _add_flag(group: Any, spelling: str, help: str, *marks: Any) -> None:
    flags = spelling.split()
    settings: dict[str, Any] = {} if flags[-1].startswith("-") else {"metavar": flags.pop()}
    for mark in marks:
        settings |= {"choices": mark} if isinstance(mark, tuple | dict) else _SETTINGS[mark]
    group.add_argument(*flags, help=help, **settings or {"action": "store_true"})


def _add_commands(
    parser: Parser, key: str, commands: Mapping[str, Command]
) -> Mapping[str, Parser]:
    added = parser.add_subparsers(dest=key, required=True, metavar=key.upper())
    for name, (summary, groups, takes) in commands.items():
        own = added.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if takes:
            own.add_argument("input", metavar="INPUT", nargs="+", help=takes)
        for title, flags in groups.items():
            group = own.add_argument_group(title) if title else own
            for flag in flags:
                _add_flag(group, *flag)
    return added.choices


def parse_arguments(arguments: Sequence[str] | None) -> dict[str, Any]:
    parser = Parser(
        prog="gpuquartet",
        description="Evolutionary trees from quartets, with a proof that the tree is the best.",
        epilog=f"start with: gpuquartet infer genes.nwk\n\n{_EXIT_CODES}",
    )
    parser.add_argument("--version", action="version", version=f"gpuquartet {__version__}")
    words = sys.argv[1:] if arguments is None else arguments
    # Building the other commands' parsers would only slow the start.
    named = {name: COMMANDS[name] for name in words[:1] if name in COMMANDS}
    commands = _add_commands(parser, "command", named or COMMANDS)
    simulate = commands.get("simulate")
    kinds = _add_commands(simulate, "kind", SIMULATIONS) if simulate else {}
    if "infer" in commands:
        methods = "\n".join(f"  {name:<17} {method.summary}" for name, method in METHODS.items())
        commands["infer"].epilog = f"methods:\n{methods}\n\n{_EXIT_CODES}"
    for each in (parser, *commands.values(), *kinds.values()):
        each.formatter_class = argparse.RawDescriptionHelpFormatter
    return _options(parser, commands, words)


def _flags_of(command: Command) -> list[str]:
    spellings = " ".join(row[0] for rows in command.groups.values() for row in rows)
    return ["-h", "--help", *(word for word in spellings.split() if word.startswith("-"))]


def _options(
    parser: Parser, commands: Mapping[str, Parser], words: Sequence[str]
) -> dict[str, Any]:
    flags = {name: _flags_of(command) for name, command in COMMANDS.items()}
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
