"""The command line's arguments."""

import argparse

from ..models import RELATIONSHIPS
from ..models.distributions import DISTRIBUTIONS
from ..sampling.engines import ENGINES
from ..version import __version__

READ_OPTIONS = {
    "stress": ("COLUMN", "the stress column: its heading, or its position from 0"),
    "cycles": ("COLUMN", "the cycles column"),
    "status": ("COLUMN", "the column that tells failures from runouts"),
    "count": ("COLUMN", "the column of specimen counts"),
    "cycles_upper": ("COLUMN", "the column of first inspections failed"),
    "runout_value": ("VALUE", "the status that marks a runout (may be repeated)"),
    "runout_at": ("CYCLES", "lives of this many cycles or more are runouts; inf if there are none"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "decimal": ("MARK", "the decimal mark, . or ,"),
    "encoding": ("NAME", "a code page other than Unicode or Windows-1252"),
}


def _prior(text: str) -> str | float:
    try:
        return text if text in ("wide", "flat") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give wide, flat, or a width in standard errors") from None


def _held(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError("give NAME=VALUE, such as beta1=-3") from None


def _add_file(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="CSV, TSV, whitespace-separated text or xlsx")
    command.add_argument(
        "--by", action="append", metavar="COLUMN", help="analyse each group on its own (may be repeated)"
    )
    reading = command.add_argument_group("reading the file (needed only if an error asks for one)")
    for name, (metavar, text) in READ_OPTIONS.items():
        reading.add_argument(
            f"--{name.replace('_', '-')}",
            metavar=metavar,
            help=text,
            type=float if name == "runout_at" else str,
            action="append" if name == "runout_value" else "store",
        )


def parser() -> argparse.ArgumentParser:
    """The parser for all three commands. Flags cannot be abbreviated, so that a new one breaks no script."""
    top = argparse.ArgumentParser(
        prog="sncurve",
        description="Bayesian analysis of fatigue S-N data.",
        epilog="Exit status: 0 for success, 2 for bad input, 3 for a fit that is not to be trusted.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"sncurve {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.add_argument("--json", action="store_true", help="print strict JSON instead of text")
        return added

    fit = command("fit", "rank the models, sample the best with Stan, and print estimates and design values")
    _add_file(fit)
    fit.add_argument("--relationship", choices=RELATIONSHIPS, metavar="NAME", help="%(choices)s (default: by AIC)")
    fit.add_argument("--distribution", choices=DISTRIBUTIONS, metavar="NAME", help="%(choices)s (default: by AIC)")
    fit.add_argument("--fixed", type=_held, action="append", metavar="NAME=VALUE", help="hold a parameter: beta1=-3")
    fit.add_argument("--prior", type=_prior, default="wide", help="wide (default), flat, or a width in standard errors")
    fit.add_argument("--engine", choices=ENGINES, default="embedded", help="which Stan to run (default: embedded)")
    fit.add_argument("--seed", type=int, help="makes the result repeatable")
    fit.add_argument("--out", metavar="DIR", help="write fit.nc, report.html and design_curve.csv here")

    _add_file(command("rank", "rank the 24 models by maximum likelihood, without Stan"))

    predict = command("predict", "answer from a saved fit; with no question, print its design table")
    predict.add_argument("file", metavar="FIT.nc", help="a file that fit --out or sncurve.save wrote")
    predict.add_argument("--stress", type=float, nargs="+", help="give lives; with --cycles, failure probabilities")
    predict.add_argument("--cycles", type=float, nargs="+", help="give strengths and design values")
    predict.add_argument("--p", type=float, nargs="+", default=[0.1, 0.5], help="fractions failed (default: 0.1 0.5)")
    predict.add_argument("--level", type=float, default=0.9, help="level of the two-sided intervals (default: 0.9)")
    return top
