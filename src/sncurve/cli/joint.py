"""`sncurve fit` for a whole programme."""

from argparse import Namespace

import pandas as pd

from ..analyses.joint.fitting import fit_joint
from ..analyses.joint.result import JointFit
from ..answers.design import Basis
from ..data.dataset import describe
from ..errors import DataError
from ..faces import record_of
from ..files.export import csv_bytes
from ..files.store import saved
from ..files.workbook import workbook
from ..report.figures import render
from ..report.headline import Headline
from ..report.programme import Programme
from ..sampling.fitting import DRAWS
from . import folder
from .output import Output
from .reading import in_flags, read_options


def is_joint(args: Namespace) -> bool:
    return bool(args.ratio or args.covariates or args.categories or args.batch)


def run_joint(args: Namespace, basis: Basis, output: Output) -> Headline | None:
    """Returns the answer at the conditions of `--at`, if they are given."""
    if given := [name for name in ("by", "prior", "prior_from", "sensitivity") if getattr(args, name)]:
        raise DataError(f"--{given[0].replace('_', '-')} does not go with a joint fit. Drop one of the two.")
    if args.design_stress and not args.at:
        raise DataError("Design lives are for one set of conditions. Name it with --at.")
    out = folder.prepare(args.out) if args.out else None
    names = ("relationship", "distribution", "ratio", "stress_is", "covariates", "categories", "batch", "departures")
    options = {name: getattr(args, name) for name in (*names, "seed", "engine")} | read_options(args)
    draws = DRAWS if args.draws is None else args.draws
    joint = fit_joint(args.source, fixed=dict(args.fixed or []), draws=draws, progress=not args.json, **options)
    programme = Programme(joint, basis, args.design_cycles, in_flags)
    answer = (
        Headline(joint.at(dict(args.at)), basis, args.design_cycles, args.design_stress, (), in_flags)
        if args.at
        else None
    )
    output.add(describe(joint.data)[:2])
    add_programme(programme, output)
    output.add([*joint.data.notes, *record_of(joint).blocks()[:1], *(joint.ml.summary(),) * args.verbose])
    if out:
        title = f"S-N analysis of {args.source.name}"
        curves = pd.concat(folder.curve_table(each).assign(series=name) for name, each in programme.series.items())
        files = {
            "fit.nc": saved(record_of(joint), folder.asked(basis, args.design_cycles)),
            "report.html": programme.page(title),
            "design_curve.csv": csv_bytes(curves),
            "effects.csv": csv_bytes(joint.effects.reset_index()),
            "sn_curve.png": render(programme.figure),
            "sn_curve.svg": render(programme.figure, "svg"),
            **({"results.xlsx": workbook(answer, title)} if answer else {}),
        }
        folder.write(out, files)
        output.add([f"Wrote {', '.join(files)} to {out}"], out=str(out))
    return answer


def add_programme(programme: Programme, output: Output) -> None:
    joint: JointFit = programme.fit
    output.ok = not programme.problems
    output.add(
        programme.blocks(),
        relationship=joint.relationship,
        distribution=joint.distribution,
        seed=joint.seed,
        effects=joint.effects,
        series=programme.table(),
        doubts=programme.doubts,
        diagnostics={"ok": output.ok, "problems": programme.problems, "attempts": joint.diagnostics.attempts},
    )
