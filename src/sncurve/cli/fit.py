"""The commands that fit a file of tests: `fit`, `rank` and `learn`; and `report`."""

from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

from ..atomic import check_writable, refuse_overwriting
from ..data.dataset import describe
from ..files import netcdf
from ..files.store import library_file, opened
from ..fits.learning import learn_library
from ..jobs import folder
from ..jobs.calls import fit_all
from ..jobs.groups import fit_each_group
from ..jobs.request import FitRequest
from ..jobs.running import Runner
from ..jobs.workers import worker_pool
from ..messages import DataError
from ..reading.reader import read
from ..reading.sources import Upload
from ..report.analysis import read_logo
from ..report.page import dossier_of, is_pdf
from .arguments import values_in
from .output import Output, add_data, add_dossier, add_groups
from .reading import read_options
from .saved import titled, write_all, write_folder


def request_from_flags(args: Namespace) -> FitRequest:
    """The request that the flags describe."""
    given = values_in(args, FitRequest)
    if "logo" in given:
        given["logo"] = Upload(args.logo, read_logo(args.logo) or b"")
    return FitRequest(args.upload, read_options(args), **given)


def run_fit(args: Namespace, output: Output) -> None:
    request = request_from_flags(args)
    request.check()
    if not args.out and (request.title or request.about or request.logo or request.diagnostics):
        raise DataError("--title, --about, --logo and --diagnostics are for the report. Write it with --out DIR.")
    if request.resume and (not args.out or is_pdf(args.out)):
        raise DataError("--resume goes on from the groups in a folder of results. Name it with --out DIR.")
    out = folder.prepare(args.out, [args.file, args.library, args.logo]) if args.out else None
    outcome = Runner(request, not args.json, None if out and is_pdf(out) else out, args.verbose).run()
    dossier = dossier_of(outcome.analysis)
    add_dossier(dossier, args.verbose, output, outcome.groups)
    if out:
        write_folder(
            out, dossier, {name: path for group in outcome.groups for name, path in group.files.items()}, output
        )


def run_report(args: Namespace, output: Output) -> None:
    """Every file again, from the saved analysis alone."""
    netcdf.read_saved(args.file)  # so that a wrong name makes no folder
    out = folder.prepare(args.out or str(Path(args.file).parent), [args.logo])
    with nullcontext() if is_pdf(out) else folder.locked(out):
        analysis = titled(opened(args.file), args)
        dossier = dossier_of(analysis)
        add_dossier(dossier, False, output)
        lines = [f"{dossier.heading_of(each)}: {each.sentence}" for each in analysis.findings]
        output.add(lines, findings=[{"decision": each.decision, **each.as_record()} for each in analysis.findings])
        write_all(out, dossier, output, args.file)


def run_rank(args: Namespace, output: Output) -> None:
    curves = "all" if args.all else None
    if args.by:
        request = FitRequest(args.upload, read_options(args), by=args.by, relationship=curves, pre_fit_only=True)
        add_groups(fit_each_group(request, None, not args.json)[0], output)
        return
    data = read(args.upload.open(), **read_options(args))
    add_data(data, output)
    ranking = fit_all(data, curves)
    output.add(describe(data))
    output.add(["Models by AIC:", *ranking.blocks()], ranking=ranking.table)
    best = ranking.best
    output.add(best.blocks(), relationship=best.relationship, distribution=best.distribution, estimates=best.summary())
    output.ok = not best.problems


def run_learn(args: Namespace, output: Output) -> None:
    if not args.by:
        raise DataError("Name the column that tells the series apart, with --by.")
    refuse_overwriting([args.file], [args.out])
    check_writable([Path(args.out)])
    with worker_pool(1 if args.jobs is None else args.jobs, args.scheduler) as pool:
        settings = {"study": args.study, "seed": args.seed, "executor": pool, "progress": not args.json}
        library = learn_library(args.upload.open(), args.by, **settings, **read_options(args))
    folder.write_one(Path(args.out), library_file(library))
    figures = {name: getattr(library, name) for name in ("series", "shipped_share", "notes")}
    output.add(library.blocks(), **figures, kinds=library.table)
    output.add([f"Wrote {args.out}. Use it with: sncurve fit FILE --library {args.out}"], out=args.out)
