"""The command of each decision, and `sncurve export`."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..answers.part import PartOptions
from ..atomic import refuse_overwriting, write_atomically
from ..data.dataset import terms_of
from ..decisions.catalogue import draw_finding
from ..decisions.contrast import ContrastOptions, contrast_of_groups, fits_of
from ..decisions.decision import BasisOptions, Decision, require_draws
from ..drawing import laid_out, render
from ..files.netcdf import is_saved
from ..files.outputs import file_stem
from ..files.solvers import ExportOptions, exported
from ..files.store import load, opened, saved
from ..fits.bayes import for_part
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..fits.joint.views import at_any_ratio
from ..jobs import folder
from ..jobs.running import Runner
from ..messages import DataError, Verdict
from ..options import command_line, flag_of, options_of
from ..reading.cells import typed_number
from ..reading.options import Options
from ..reading.reader import read
from ..report.analysis import Analysis, Cover
from ..report.page import dossier_of, is_pdf
from .arguments import FITTING, WITH_LIVES, values_in
from .fit import request_from_flags
from .output import Output, add_dossier
from .reading import open_source, read_options, reader_flag
from .saved import basis_of, one_series, still_saved, titled, write_all


def run_decision(decision: Decision, args: Namespace, output: Output) -> None:
    is_kept = decision.takes != "nothing" and (is_saved(args.file) or not decision.reads_tests)
    _check_outputs(args, is_kept)
    out = folder.prepare(args.out, [getattr(args, "nodes", None), None if is_kept else args.file]) if args.out else None
    if is_kept:
        if decision.reads_tests:
            _nothing_to_fit(args, decision)
        analysis = opened(args.file)
        subject = _from_saved(decision, analysis, args)
    else:
        analysis, subject = _from_tests(decision, args)
    given = values_in(args, decision.inputs)
    given |= {name: load(given[name]) for name in ("required", "expected", "library") if is_saved(given.get(name, ""))}
    if issubclass(decision.inputs, BasisOptions) and decision.takes == "fit":
        given = asdict(analysis.basis) | given
    if decision.name in WITH_LIVES and decision.reads_tests:
        given["cycles"] = args.design_cycles or (analysis.cycles if decision.takes == "fit" else None)
    if decision.takes == "fits":
        against = args.against if isinstance(analysis.fit, GroupFits) and not args.group else list(subject)[-1]
        finding = contrast_of_groups(subject, ContrastOptions(**given, against=against))
    else:
        finding = decision.decide(subject, decision.inputs(**given))
    output.ok = not finding.verdict.problems
    output.status = decision.exit_status(finding)
    output.add(finding.blocks(), **finding.as_record())
    if args.plot:
        figure = laid_out(partial(draw_finding, finding), (7.0, 4.2))
        folder.write_one(Path(args.plot), render(figure, Path(args.plot).suffix.lower().lstrip(".")))
        output.add([f"Wrote {args.plot}"], plot=args.plot)
    home = Path(args.file).parent if is_kept else None
    changes_the_file = args.keep or (out and home and out.resolve() == home.resolve())
    with folder.locked(home) if home and changes_the_file else nullcontext():
        if changes_the_file:
            analysis = still_saved(args.file, analysis)
        analysis = titled(analysis.adding(finding), args)
        if args.keep:
            write_atomically(args.file, saved(analysis))
            again = command_line(["report", args.file])
            output.add([f"Kept it in {args.file}. To bring the report up to date, run: {again}"], kept=args.file)
        if out:
            write_all(out, dossier_of(analysis), output, args.file if is_kept else None)
    if finding.whole is not None and (not out or is_pdf(out)):
        output.add(["To get every row as a CSV file, add --out DIR."])


def _check_outputs(args: Namespace, is_kept: bool) -> None:
    if args.plot and Path(args.plot).suffix.lower() not in (".png", ".svg"):
        raise DataError("--plot takes a file name that ends in .png or .svg.")
    if args.keep and not is_kept:
        raise DataError("--keep adds the answer to a saved fit, and there is none here. Write it all with --out DIR.")
    if not (args.out or args.keep) and (args.title or args.about or args.logo):
        raise DataError("--title, --about and --logo are for the report. Add --keep or --out DIR.")


def _from_saved(decision: Decision, analysis: Analysis, args: Namespace) -> Any:
    if decision.takes == "fits" and isinstance(analysis.fit, GroupFits) and not args.group:
        return fits_of(analysis.fit)
    if decision.any_ratio and isinstance(analysis.fit, JointFit) and not args.group:
        return at_any_ratio(analysis.fit, dict(args.at or analysis.at))
    fit = one_series(analysis, args.at, args.group, args.file)
    if decision.takes == "tests":
        if fit.from_programme or fit.of_specimens is not fit:
            raise DataError(
                f"{args.command} judges tests as they were run, and {args.file} has them moved to a part or to one "
                "condition. Give the file of tests, and select its rows with --where."
            )
        return fit.data
    if decision.takes == "fit":
        return require_draws(fit, args.command)
    if args.against is None and not args.against_at:
        raise DataError("Name a second saved fit to compare with, or a joint fit's other conditions with --against-at.")
    path = args.against or args.file
    other = one_series(opened(path), args.against_at, None, path)
    first, second = _name(args.file, args.at), _name(path, args.against_at)
    second += " again" * (second == first)
    return {first: require_draws(fit, "contrast"), second: require_draws(other, "contrast")}


def _name(path: str, at: Sequence[tuple[str, str]] | None) -> str:
    return ", ".join(f"{column} = {value}" for column, value in at) if at else path


def _from_tests(decision: Decision, args: Namespace) -> tuple[Analysis, Any]:
    if decision.takes == "nothing":
        return Analysis(None, cover=Cover(decision.title)), None
    if args.at or args.group or getattr(args, "against_at", None):
        raise DataError("--at and --group are for a saved fit. Leave them out, and select rows with --where.")
    open_source(args)
    if decision.takes == "tests":
        data = read(args.upload.open(), **read_options(args))
        return Analysis(None, cover=Cover(f"{decision.title}: {data.series}")), data
    if decision.takes == "fits" and not args.by:
        raise DataError("With a file of tests, name the column of the groups to compare with --by.")
    analysis = Runner(request_from_flags(args), not args.json, most_kept=np.inf).run().analysis
    if isinstance(analysis.fit, GroupFits):
        return analysis, fits_of(analysis.fit)
    return analysis, require_draws(analysis.fit, args.command)


def run_part(args: Namespace, output: Output) -> None:
    analysis = opened(args.file)
    fit = require_draws(one_series(analysis, args.at, args.group, args.file), "part")
    part = analysis.of_part(for_part(fit, PartOptions(**values_in(args, PartOptions))))
    out = folder.prepare(args.out, [args.file, args.logo]) if args.out else None
    dossier = dossier_of(titled(part, args))
    add_dossier(dossier, False, output)
    if out:
        write_all(out, dossier, output)


def run_export(args: Namespace, output: Output) -> None:
    analysis = opened(args.file)
    fit = one_series(analysis, args.at, args.group, args.file)
    content = exported(fit, ExportOptions(**values_in(args, ExportOptions) | asdict(basis_of(args, analysis))))
    stem = Path(args.file).with_suffix("")
    series = "" if isinstance(analysis.fit, Fit) else f"_{file_stem(fit.data.series)}"
    target = Path(args.out or f"{stem}{series}_{args.to}.csv")
    refuse_overwriting([args.file], [target])
    folder.write_one(target, content, of_the_analysis=target.resolve().parent / "fit.nc" == Path(args.file).resolve())
    output.ok = not fit.problems
    written = f"Wrote {target}. No solver has run such a file, so check one life by hand."
    verdict = Verdict((*fit.problems, *fit.doubts))
    told = {"problems": verdict.problems, "doubts": verdict.doubts}
    output.add([written, terms_of(fit.data), *verdict.labelled()], out=str(target), series=fit.data.series, **told)


def _nothing_to_fit(args: Namespace, decision: Decision) -> None:
    """With a saved fit there is nothing to read or to fit, and `--cycles` can only be lives."""
    given = [
        name
        for name in (*(reader_flag(args, name) for name in options_of(Options)), *FITTING, "by")
        if name not in (*options_of(decision.inputs), "seed") and getattr(args, name, None) not in (None, False)
    ]
    if given:
        raise DataError(f"{flag_of(given[0])} is for a file of tests, but {args.file} is a saved fit. Leave it out.")
    try:
        args.design_cycles = [typed_number(word) for word in args.cycles or []] or None
    except ValueError:
        raise DataError("With a saved fit, --cycles takes lives, such as 1e6.") from None
