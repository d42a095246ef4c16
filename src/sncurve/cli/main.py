"""The `sncurve` command."""

import io
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..analyses.groups import GroupFits, fit_groups
from ..answers.design import design_caution, design_table
from ..answers.fit import labelled
from ..answers.source import Source
from ..atomic import write_atomically
from ..data.dataset import SNData, describe
from ..data.reading.reader import read
from ..display import Block, blocks_text
from ..errors import DataError, SNCurveError, SNCurveWarning
from ..faces import record_of
from ..files.export import strict_json, write_csv
from ..files.store import load, save
from ..ml.ranking import Ranked, Ranking, fit_all, outranked, rank, rank_beside
from ..ml.result import MLFit
from ..plots.curves import plot_curves
from ..report import report
from ..report.figures import png
from ..sampling.fitting import fit_bayes, prefit
from ..sampling.posterior import BayesFit
from .arguments import READ_OPTIONS, parser

BAD_INPUT, UNTRUSTED, INTERRUPTED = 2, 3, 130
_FLAGS = re.compile(rf"\b({'|'.join([*READ_OPTIONS, 'fixed', 'prior', 'engine', 'by'])})=")


@dataclass
class _Output:
    """What a command found, both as sections of text and as JSON."""

    sections: list[Sequence[Block]] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    ok: bool = True

    def add(self, blocks: Sequence[Block], **record: Any) -> None:
        self.sections.append(blocks)
        self.record |= record


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    args, output, error = parser().parse_args(argv), _Output(), None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console's code page may lack a label's letters
    command = (
        _predict if args.command == "predict" else _groups if args.by else {"fit": _fit, "rank": _rank}[args.command]
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SNCurveWarning)
        try:
            command(args, output)
        except SNCurveError as problem:
            error = str(problem)
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return INTERRUPTED
    messages = list(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, SNCurveWarning)))
    if args.json:
        closing = {"warnings": messages} | ({"error": error} if error else {})
        _print(strict_json({"ok": output.ok and not error, **output.record, **closing}))
    elif output.sections:
        _print("\n\n".join(map(blocks_text, output.sections)))
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)
    if error:
        flags = [f"{name}= is --{name.replace('_', '-')}" for name in dict.fromkeys(_FLAGS.findall(error))]
        print(f"Error: {error}" + f" (On the command line, {', '.join(flags)}.)" * bool(flags), file=sys.stderr)
    return BAD_INPUT if error else 0 if output.ok else UNTRUSTED


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # as with "| head"; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _read_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in READ_OPTIONS}


def _read(args: Namespace, output: _Output) -> SNData:
    data = read(args.file, **_read_options(args))
    labels = {"stress_label": data.stress_label, "cycles_label": data.cycles_label}
    output.add(
        describe(data),
        data={"failures": data.n_failures, "runouts": data.n_runouts, **labels, "notes": data.notes},
    )
    return data


def _add_ranking(ranking: Ranked, output: _Output) -> None:
    output.add(["Models by AIC:", *ranking.blocks()], ranking=ranking.table())


def _rank(args: Namespace, output: _Output) -> None:
    ranking = record_of(fit_all(_read(args, output)))
    _add_ranking(ranking, output)
    best = ranking.best
    output.add(
        best.blocks(),
        relationship=best.relationship,
        distribution=best.distribution,
        estimates=best.summary(),
    )
    output.ok = not best.problems


def _fit(args: Namespace, output: _Output) -> None:
    data = _read(args, output)
    folder = _folder(args.out) if args.out else None
    chosen = args.relationship or args.distribution or args.fixed
    ranking = None if chosen else rank(data, None, None)
    ml = ranking.best if ranking else prefit(data, args.relationship, args.distribution, dict(args.fixed or []))
    if ranking := ranking or rank_beside(ml):
        _add_ranking(ranking, output)
    post = fit_bayes(MLFit(ml), prior=args.prior, engine=args.engine, seed=args.seed, progress=not args.json)
    output.ok = post.diagnostics.ok
    output.add(
        [*record_of(post).blocks(), *outranked(ml, ranking)],
        relationship=post.relationship,
        distribution=post.distribution,
        seed=post.seed,
        engine=post.engine,
        estimates=post.summary(),
        prior=post.prior,
        notes=[*ml.notes, *outranked(ml, ranking)],
        diagnostics={
            "ok": output.ok,
            "problems": post.diagnostics.problems,
            "attempts": post.diagnostics.attempts,
        },
    )
    _add_design(record_of(post), None, output)
    if folder:
        _write(post, folder, f"S-N analysis of {Path(args.file).name}", Ranking(ranking) if ranking else None)
        output.add([f"Wrote fit.nc, report.html and design_curve.csv to {folder}"], out=str(folder))


def _add_design(fit: Source, cycles: Sequence[float] | None, output: _Output) -> None:
    table = design_table(fit, cycles)
    heading = f"Design table, {fit.data.stress_label} against {fit.data.cycles_label}:"
    output.add([heading, table, design_caution(fit)], design=table)


def _folder(name: str | Path) -> Path:
    try:
        Path(name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot make the folder {name}: {error.strerror}. Give --out another one.") from None
    return Path(name)


def _write(post: BayesFit, folder: Path, title: str, ranking: Ranking | None = None) -> None:
    save(post, folder / "fit.nc")
    labels = {"stress_label": post.data.stress_label, "cycles_label": post.data.cycles_label}
    curve = post.design_curve().assign(reliability=0.9, confidence=0.9, trusted=post.diagnostics.ok, **labels)
    write_csv(curve, folder / "design_curve.csv")
    report(post, folder / "report.html", title=title, ranking=ranking)


def _groups(args: Namespace, output: _Output) -> None:
    options, folder = _read_options(args), None
    if args.command == "fit":
        folder = _folder(args.out) if args.out else None
        options |= {name: getattr(args, name) for name in ("relationship", "distribution", "prior", "engine", "seed")}
        options["fixed"] = dict(args.fixed or [])
    groups = fit_groups(args.file, args.by, bayes=args.command == "fit", progress=not args.json, **options)
    output.ok = bool(groups.table["ok"].all())
    if groups:
        output.add(next(iter(groups.values())).data.notes)
    output.add(
        record_of(groups).blocks(), groups=groups.table, **({"seed": groups.seed} if args.command == "fit" else {})
    )
    if folder:
        _write_groups(groups, folder, Path(args.file).name)
        output.add([f"Wrote groups.csv, groups.png and a folder for each group to {folder}"], out=str(folder))


def _write_groups(groups: GroupFits, folder: Path, source: str) -> None:
    write_csv(groups.table.reset_index(allow_duplicates=True), folder / "groups.csv")
    if not groups:
        return
    write_atomically(folder / "groups.png", png(partial(plot_curves, groups), (7.5, 4.8)))
    for number, (label, post) in enumerate(labelled(groups).items(), start=1):
        # The number keeps apart labels that differ only in what a file name cannot hold.
        name = re.sub(r"[^\w.-]+", "_", label)[:60].rstrip(".")
        if isinstance(post, BayesFit):
            _write(post, _folder(folder / f"{number}_{name}"), f"S-N analysis of {source}, group {label}")


def _predict(args: Namespace, output: _Output) -> None:
    fit = record_of(loaded := load(args.file))
    output.ok = not fit.problems
    distrust = ["DO NOT TRUST THIS FIT.", *fit.problems] if fit.problems else []
    heading = f"From the {fit.name} fit in {args.file}, with {100 * args.level:g}% intervals."
    output.add(
        [heading, *distrust],
        relationship=fit.relationship,
        distribution=fit.distribution,
        problems=fit.problems,
    )
    p = np.array(args.p)[:, None]
    if args.stress and args.cycles:
        table = loaded.failure_probability(np.array(args.stress)[:, None], args.cycles, args.level)
        output.add(["Fraction failed:", table], failure_probability=table)
    elif args.stress:
        table = loaded.life_quantile(p, args.stress, args.level)
        output.add([f"Life, in {fit.data.cycles_label}:", table], life_quantile=table)
    else:
        if args.cycles:
            table = loaded.strength_quantile(p, args.cycles, args.level)
            output.add([f"Strength, in {fit.data.stress_label}:", table], strength_quantile=table)
        _add_design(fit, args.cycles, output)
