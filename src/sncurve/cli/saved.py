"""What the commands that start from a saved analysis, or that write one, have in common."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ..answers.design import Basis, checked_basis
from ..decisions.decision import BasisOptions
from ..display import label_of
from ..errors import DataError
from ..files.outputs import files_of
from ..files.store import opened
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..jobs import folder
from ..jobs.running import group_files
from ..reading.questions import listed
from ..report.analysis import Analysis, read_logo
from ..report.dossier import Dossier
from ..report.page import is_pdf
from .declared import values_in
from .output import Output


def basis_of(args: Namespace, analysis: Analysis) -> Basis:
    """As the flags say, or else as `fit` was asked."""
    return checked_basis(**asdict(analysis.basis) | values_in(args, BasisOptions))


def one_series(analysis: Analysis, at: Sequence[tuple[str, str]] | None, group: str | None, path: str) -> Fit:
    """The fit itself, one of its groups, or a joint fit at the conditions of `--at` or else at those of `fit`."""
    fit = analysis.fit
    if fit is None:
        raise DataError(f"{path} holds answers, but no fit. Give the file that sncurve fit wrote.")
    if at and not isinstance(fit, JointFit):
        raise DataError(f"--at is for a joint fit, but {path} holds none. Leave it out.")
    if isinstance(fit, GroupFits):
        names = {label_of(name): name for name in fit}
        if group not in names:
            raise DataError(f"{path} holds several groups. Name one with --group: {listed(list(names), 20)}.")
        return fit[names[group]]
    if group is not None:
        raise DataError(f"--group is for the file of several groups, but {path} holds none. Leave it out.")
    return fit.at(dict(at or analysis.at)) if isinstance(fit, JointFit) else fit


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
