"""Starting from a saved analysis, as `sncurve predict` does, and writing one."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ..answers.tables import Basis, checked_basis
from ..arrays import fraction
from ..data.dataset import terms_of
from ..data.terms import stress_title, terms_record
from ..decisions.decision import BasisOptions
from ..display import label_of, life_text, marks, precise_text, unit_of
from ..files.outputs import files_of
from ..files.store import opened
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..jobs import folder
from ..jobs.running import group_files
from ..messages import DataError
from ..report.analysis import Analysis, read_logo
from ..report.dossier import Dossier
from ..report.headline import Headline
from ..report.page import is_pdf
from ..report.programme import Programme
from ..report.series import lives_with
from .arguments import values_in
from .output import Output, add_answer, add_programme


def basis_of(args: Namespace, analysis: Analysis) -> Basis:
    """As the flags say, or else as `fit` was asked."""
    return checked_basis(**asdict(analysis.basis) | values_in(args, BasisOptions))


def one_series(analysis: Analysis, at: Sequence[tuple[str, str]] | None, group: str | None, path: str) -> Fit:
    """The fit itself, one of its groups, or a joint fit at the conditions of `--at` or else at those of `fit`."""
    if analysis.fit is None:
        raise DataError(f"{path} holds answers, but no fit. Give the file that sncurve fit wrote.")
    return analysis.fit.one_series(dict(at or analysis.at), group)


def titled(analysis: Analysis, args: Namespace) -> Analysis:
    """With whatever the flags say of the reports."""
    cover = analysis.cover
    about = {**cover.about, **dict(args.about or [])}
    cover = replace(cover, title=args.title or cover.title, about=about, logo=read_logo(args.logo) or cover.logo)
    cover = replace(cover, paper=args.paper or cover.paper)
    options = {**analysis.options, "diagnostics": True} if args.diagnostics else analysis.options
    return replace(analysis, cover=cover, options=options)


def write_folder(
    out: Path, dossier: Dossier, of_groups: Mapping[str, bytes | Path], output: Output, source: str | None = None
) -> None:
    if is_pdf(out):
        folder.write_one(out, dossier.pdf())
        output.add([f"Wrote {out}"], out=str(out))
        return
    files = {name: make() for name, make in files_of(dossier).items()}
    folder.write(out, {**files, **of_groups}, source)
    written = ", ".join(files) + (" and a folder for each group" if of_groups else "")
    output.add([f"Wrote {written} to {out}"], out=str(out))


def write_all(out: Path, dossier: Dossier, output: Output, source: str | None = None) -> None:
    """The files of an analysis that is at hand, each group's included. `source` is the saved file that it is from."""
    analysis = dossier.analysis
    staged: dict[str, Path] = {}
    with TemporaryDirectory(prefix="sncurve-") as staging:
        if isinstance(groups := analysis.fit, GroupFits) and not is_pdf(out):
            # A group that could not be read has no number.
            for number, name in enumerate(groups.table.index[groups.table["failures"].notna()], start=1):
                if name in groups:
                    own = analysis.of_group(label_of(name), groups[name])
                    files = group_files(own, number, label_of(name))
                    folder.write_group(Path(staging), files)
                    staged |= {place: Path(staging) / place for place in files}
        write_folder(out, dossier, staged, output, source)


def still_saved(path: str, earlier: Analysis) -> Analysis:
    """The analysis as its file has it now, with any answers that other commands have kept since it was opened."""
    now = opened(path)
    if now.fit_identity != earlier.fit_identity:
        raise DataError(f"{path} has been fitted again since this command read it, so nothing is kept. Ask again.")
    return now


def run_predict(args: Namespace, output: Output) -> None:
    """With no question of its own, it repeats the one that `fit --out` was given."""
    analysis = opened(args.file)
    basis = basis_of(args, analysis)
    _check_intervals(args)
    lives = args.cycles or analysis.cycles
    if isinstance(analysis.fit, JointFit) and not (args.at or args.stress or args.group):
        if args.p or args.level:
            raise DataError("--p and --level are for one set of conditions. Name it with --at.")
        add_programme(Programme(replace(analysis, basis=basis, cycles=lives)), output)
        return
    fit = one_series(analysis, args.at, args.group, args.file)
    level = args.level or 0.9
    data = fit.data
    leading = analysis.leading_finding(fit)
    answer = Headline(fit, basis, args.cycles or lives_with(leading, data, lives), args.stress, leading=leading)
    output.ok = not answer.problems
    opening = [f"From the {fit.noun} in {args.file}.", terms_of(data)]
    if args.stress:
        opening.append(f"--stress is taken in the units of {stress_title(data)!r}.")
    if args.cycles:
        opening.append(f"--cycles is taken in the units of {data.cycles_label!r}, like the tests.")
    paragraphs = [" ".join(opening)]
    if not output.ok:
        paragraphs.append("DO NOT TRUST THIS FIT.")
    output.add(
        paragraphs,
        relationship=fit.relationship,
        distribution=fit.distribution,
        problems=answer.problems,
        stress_label=data.stress_label,
        cycles_label=data.cycles_label,
        **terms_record(data),
    )
    add_answer(answer, output)
    p = np.array(args.p or [0.1, 0.5])[:, None]
    interval = f"with {100 * level:g}% intervals:"
    if args.stress and args.cycles:
        key, heading = "failure_probability", f"Fraction failed, {interval}"
        table = fit.failure_probability(
            np.array(args.stress)[:, None], args.cycles, level, load_scatter=args.load_scatter
        )
    elif args.stress:
        key, heading = "life_quantile", f"Life, in {data.cycles_label}, {interval}"
        table = fit.life_quantile(p, args.stress, level)
    elif args.cycles:
        key, heading = "strength_quantile", f"Strength, in {stress_title(data)}, {interval}"
        table = fit.strength_quantile(p, args.cycles, level)
    else:
        return
    output.add([heading, _shown(table, fit, level)] if output.ok else [], **{key: table})


def _check_intervals(args: Namespace) -> None:
    if args.p and bool(args.stress) == bool(args.cycles):
        raise DataError("--p is for lives or for strengths. Give it with --stress or with --cycles, but not both.")
    if args.load_scatter and not (args.stress and args.cycles):
        raise DataError("--load-scatter is for the fraction failed. Give it with --stress and --cycles.")
    if args.level is not None and not (args.stress or args.cycles):
        raise DataError("--level is for the intervals that --stress or --cycles gives. Add one, or leave it out.")
    if args.level is not None:
        fraction("level", args.level)


def _shown(table: pd.DataFrame, fit: Fit, level: float) -> pd.DataFrame:
    """A table of intervals, with units on its headings and no digit that is mere noise."""
    labels = {"p": "Fraction failed", "stress": stress_title(fit.data), "cycles": fit.data.cycles_label}
    given = {name: table[name] for name in labels if name in table}
    shown = {labels[n]: [life_text(v, 12) if n == "cycles" else f"{v:.12g}" for v in vs] for n, vs in given.items()}
    missing = next(name for name in labels if name not in given)
    for name, tail in (("estimate", 0.5), ("lower", (1 - level) / 2), ("upper", (1 + level) / 2)):
        if missing == "p":
            shown[name] = [f"{value:.2g}" for value in table[name]]
            continue
        errors = 100 * fit.error(fit.ask("life" if missing == "cycles" else "stress", **given)[1], tail)
        text = partial(precise_text, is_life=missing == "cycles", most=3)
        shown[f"{name} [{unit_of(labels[missing])}]"] = list(map(text, table[name], errors))
    return pd.DataFrame(shown | {" ": marks(table["extrapolated"])})
