"""The command line's arguments, which are built from the declared options, and the values that they give."""

import argparse
from argparse import ArgumentTypeError, Namespace
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..answers.part import PartOptions
from ..arrays import several
from ..decisions.catalogue import DECISIONS
from ..decisions.decision import BasisOptions, Decision
from ..decisions.duty import LifeOptions
from ..files.solvers import ExportOptions
from ..jobs.request import FitRequest
from ..messages import DataError
from ..options import Option, Shape, flag_of, options_of
from ..reading.cells import typed_number
from ..reading.loads.columns import LoadOptions
from ..reading.options import READING, Options
from ..reading.reader import EXAMPLES
from ..version import __version__

_SAVED = "a file that fit --out or sncurve.save wrote"
_WHICH = "which series"

# The options of a job that a decision's command takes, to fit a file of tests first.
FITTING = ("learnt", "average", "library", "prior", "draws", "seed")
# The commands on which `--cycles` also takes the lives to answer for.
WITH_LIVES = ("fit", *(name for name, each in DECISIONS.items() if "cycles" in options_of(each.inputs)))


def is_number(word: str) -> bool:
    try:
        return bool(np.isfinite(typed_number(word)))
    except DataError:
        return False


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The arguments. Each further number after `--cycles` counts as if the flag were repeated."""
    spread: list[str] = []
    for word in words:
        if words[0] in WITH_LIVES and spread[-2:-1] == ["--cycles"] and is_number(word) and is_number(spread[-1]):
            spread.append("--cycles")
        spread.append(word)
    return parser().parse_args(spread)


def _add_file(
    command: argparse.ArgumentParser, lives: bool = False, saved: bool = False, taken: Sequence[str] = ()
) -> None:
    kinds = "CSV or other text, xlsx, xls, ods or JSON; - for standard input"
    command.add_argument("file", metavar="FILE", help=f"{kinds}; or a saved fit" if saved else kinds)
    cycles = options_of(Options)["cycles"]
    further = "; or one or more lives to answer for" if lives else ""
    add_option(command, "cycles", replace(cycles, help=cycles.help + further, shape="repeated", group=READING))
    add_options(command, Options, without=["cycles", *taken], group=READING)
    for name in taken:
        add_option(command, f"read_{name}", replace(options_of(Options)[name], group=READING))


def _add_saved(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FIT.nc", help=_SAVED)
    add_options(command, FitRequest, "reliability", "confidence")
    _add_which(command)


def _add_learn(learn: argparse.ArgumentParser) -> None:
    _add_file(learn)
    learn.add_argument("--study", metavar="COLUMN", help="the column that says which series belong together")
    _add_out(learn, "where to write it", "FILE", "library.nc")
    add_options(learn, FitRequest, "by", "seed", "jobs", "scheduler", group="the series")


def _add_decision(command: argparse.ArgumentParser, decision: Decision) -> None:
    """An option that the decision shares with the reader or with the fit has one flag, which serves both."""
    shared: list[str] = []
    if decision.reads_tests:
        _add_file(command, lives=decision.name in WITH_LIVES, saved=True, taken=decision.own_flags)
        shared += [name for name in options_of(Options) if name not in decision.own_flags]
    elif decision.takes != "nothing":
        command.add_argument("file", metavar="FIT.nc", help=_SAVED)
    if decision.takes == "fits":
        command.add_argument(
            "against", metavar="AGAINST", nargs="?", help="a second saved fit, or the group to compare with"
        )
        add_options(command, FitRequest, "by", group=_WHICH)
        add_option(
            command,
            "against_at",
            replace(options_of(FitRequest)["at"], help="the condition to compare with", group=_WHICH),
        )
    if decision.takes == "nothing":
        command.set_defaults(file=None)
    else:
        _add_which(command)
    if decision.takes in ("fit", "fits") and decision.reads_tests:
        add_options(command, FitRequest, *FITTING, group="the fit, for a file of tests")
        shared += FITTING
    add_options(command, decision.inputs, without=shared)
    command.add_argument("--plot", metavar="FILE", help="draw the answer, as .png or .svg")
    command.add_argument("--keep", action="store_true", help="add the answer to the saved fit, and so to its reports")
    _add_report(command, "write the report, the workbook and the saved analysis here")


def _add_which(command: argparse.ArgumentParser) -> None:
    add_options(command, FitRequest, "at", group=_WHICH)
    add_option(
        command, "group", Option("Group", "which group of a saved file of several", metavar="NAME", group=_WHICH)
    )


def _add_out(command: argparse.ArgumentParser, text: str, kind: str, default: str | None = None) -> None:
    add_option(command, "out", Option("Results", text, metavar=kind, default=default))


def _add_report(command: argparse.ArgumentParser, text: str) -> None:
    _add_out(command, f"{text}; a name that ends in .pdf gives the report alone", "DIR")
    add_options(command, FitRequest, "title", "about", "logo", "paper", "diagnostics")


def _add_export(export: argparse.ArgumentParser) -> None:
    _add_saved(export)
    add_options(export, ExportOptions, without=options_of(BasisOptions))
    _add_out(export, "where to write it (default: beside the fit)", "FILE")


def _add_fit(fit: argparse.ArgumentParser) -> None:
    _add_out(fit, "write the report, the plot, the workbook and the saved fit here", "DIR")
    fit.add_argument("--verbose", action="store_true", help="print the models, their parameters and the ranking too")
    add_options(fit, FitRequest)
    _add_file(fit, lives=True)


def parser() -> argparse.ArgumentParser:
    """The parser for all commands. Flags cannot be abbreviated, so that a new one breaks no script."""
    top = argparse.ArgumentParser(
        prog="sncurve",
        description="Bayesian analysis of fatigue S-N data.",
        epilog=(
            "Exit status: 0 for success, 2 for bad input, 3 for a fit that is not to be trusted. accept adds 4 and 5."
        ),
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"sncurve {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.add_argument("--json", action="store_true", help="print strict JSON instead of text")
        return added

    _add_fit(command("fit", "fit the tests, and print the verdict and the design values"))
    inspect = command("inspect", "show the rows as they are read and what became of each column, without fitting")
    add_options(inspect, FitRequest, "by")
    _add_file(inspect)
    inspect.add_argument("--loads", action="store_true", help="the file holds service loads, not tests")
    add_options(inspect, LoadOptions, without=options_of(Options), group="a file of loads")
    rank = command("rank", "rank the paper's 24 models by maximum likelihood, without Stan")
    rank.add_argument("--all", action="store_true", help="rank every built-in relationship")
    add_options(rank, FitRequest, "by")
    _add_file(rank)

    predict = command("predict", "answer from a saved fit; with no question, print its design table")
    _add_saved(predict)
    predict.add_argument(
        "--stress", type=typed_number, nargs="+", help="give lives; with --cycles, failure probabilities"
    )
    predict.add_argument("--cycles", type=typed_number, nargs="+", help="give strengths and design values")
    predict.add_argument("--p", type=typed_number, nargs="+", help="fractions failed (default: 0.1 0.5)")
    add_option(predict, "load_scatter", options_of(LifeOptions)["load_scatter"])
    predict.add_argument("--level", type=typed_number, help="level of the two-sided intervals (default: 0.9)")

    _add_learn(command("learn", "learn a library from your own archive of series, for fit --library"))
    for decision in DECISIONS.values():
        if decision.command:
            _add_decision(command(decision.name, decision.command), decision)
    part = command("part", "carry a saved fit over to a part, with factors for its notch, its surface and its size")
    part.add_argument("file", metavar="FIT.nc", help=_SAVED)
    _add_which(part)
    add_options(part, PartOptions)
    _add_report(part, "write the part's report, workbook and saved analysis here")
    again = command("report", "write every file again from a saved analysis")
    again.add_argument("file", metavar="FIT.nc", help=_SAVED)
    _add_report(again, "where to write them (default: beside the saved file)")
    _add_export(command("export", "write the design curve for a fatigue solver"))
    page = command("app", "open a page in your browser, on this machine alone")
    page.add_argument("file", metavar="FILE", nargs="?", help="tests or a saved fit to start with")
    page.add_argument("--no-browser", dest="browser", action="store_false", help="only print the address")
    page.add_argument("--port", type=int, help="by default, any free one")

    sample = command("example", "write a bundled file of simulated tests, to try or to use as a template")
    sample.add_argument("name", metavar="NAME", choices=EXAMPLES, help="%(choices)s")
    _add_out(sample, "where to write it (default: NAME.csv)", "FILE")
    return top


_ACTIONS: dict[Shape, dict[str, Any]] = {
    "repeated": {"action": "append"},
    "mapping": {"action": "append"},
    "list": {"nargs": "+"},
    "files": {"nargs": "+"},
}


def add_options(command: Any, holder: Any, *names: str, without: Collection[str] = (), group: str = "") -> None:
    """Add the flags of the named options of a dataclass, or of all. They stand under `group`, or under their own."""
    for name, declared in options_of(holder).items():
        if name not in without and (name in names or not names):
            add_option(command, name, replace(declared, group=group or declared.group))


def add_option(command: Any, name: str, declared: Option) -> None:
    place = command
    if declared.group:
        groups = vars(command).setdefault("groups", {})
        if declared.group not in groups:
            groups[declared.group] = command.add_argument_group(declared.group)
        place = groups[declared.group]
    if declared.shape == "switch":
        action = "store_false" if declared.default else "store_true"
        place.add_argument(flag_of(name), dest=name, action=action, help=declared.help)
        return
    settings = {"type": partial(_parsed, declared), "metavar": declared.metavar, **_ACTIONS.get(declared.shape, {})}
    text = declared.help
    if settings.get("action") == "append":
        text += " (may be repeated)"
    elif declared.default is not None:
        text += f" (default: {' '.join(map(str, several(declared.default)))})"
        settings["default"] = declared.default
    if declared.choices:
        settings["choices"] = list(declared.choices)
    place.add_argument(name if declared.positional else flag_of(name), help=text, **settings)


def _parsed(declared: Option, text: str) -> Any:
    try:
        if not text and declared.metavar in ("FILE", "DIR", "FIT.nc"):
            raise DataError("The name is empty. Give one, or leave the flag out.")
        return declared.parse(text)
    except DataError as error:
        raise ArgumentTypeError(str(error)) from None


def values_in(args: Namespace, holder: Any) -> dict[str, Any]:
    """What the flags gave for the options of a dataclass."""
    values = {}
    for name, declared in options_of(holder).items():
        if (value := getattr(args, name, None)) is not None and (value is not False or declared.default):
            values[name] = dict(value) if declared.shape == "mapping" else value
    return values
