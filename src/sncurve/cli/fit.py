"""`sncurve fit` and `sncurve rank`."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from ..analyses.average.fitting import average, consider
from ..analyses.average.record import Average
from ..analyses.average.result import AverageFit
from ..analyses.groups import GroupFits, fit_groups
from ..analyses.precision import precise
from ..analyses.sensitivity.study import Sensitivity, prior_sensitivity
from ..answers.design import Basis, questioned
from ..answers.fit import labelled
from ..arrays import whole
from ..data.dataset import DOUBT, SNData, describe
from ..data.reading.reader import read
from ..errors import DataError, FitError
from ..faces import record_of
from ..files.export import csv_bytes
from ..files.store import load
from ..ml.ranking import Ranked, fit_all
from ..plots.curves import plot_curves
from ..priors.defaults import plan
from ..priors.earlier import prior_from
from ..priors.ranges import Prior, PriorLike, as_prior
from ..report.figures import drawn, render
from ..report.headline import Headline
from ..report.page import better_models, ranking_for
from ..sampling.fitting import CHAINS, DRAWS, prefit, sample, warn_of
from ..sampling.posterior import BayesFit
from ..sampling.sample import Sampled, prefit_of
from . import folder
from .joint import is_joint, run_joint
from .output import Output
from .reading import in_flags, read_options


def run_rank(args: Namespace, output: Output) -> None:
    if args.by:
        _add_groups(fit_groups(args.source, args.by, bayes=False, progress=not args.json, **read_options(args)), output)
        return
    data = _read(args, output)
    ranking = record_of(fit_all(data, "all" if args.all else None))
    output.add(describe(data))
    output.add(["Models by AIC:", *ranking.blocks()], ranking=ranking.table())
    best = ranking.best
    output.add(best.blocks(), relationship=best.relationship, distribution=best.distribution, estimates=best.summary())
    output.ok = not best.problems


def run_fit(args: Namespace, output: Output) -> None:
    basis = questioned(args.reliability, args.confidence)
    if is_joint(args):
        if at := run_joint(args, basis, output):
            output.add([f"From the {prefit_of(at.source).role}:"])
            add_answer(at, output)
        return
    if args.at or args.stress_is or not args.departures:
        raise DataError(
            "--at, --stress-is and --no-departures are for a joint fit. Give --ratio, --covariates or --batch."
        )
    if args.by:
        _run_groups(args, basis, output)
        return
    data = _read(args, output)
    output.add(describe(data)[:2])
    out = folder.prepare(args.out) if args.out else None
    fitter = _fitter(args, data)
    post = precise(fitter, basis, args.design_cycles) if args.draws is None else fitter(whole("draws", args.draws, 10))
    warn_of(post)
    ranking, fit = ranking_for(post), AverageFit(post) if isinstance(post, Average) else BayesFit(post)
    answer = Headline(fit, basis, args.design_cycles, args.design_stress, better_models(post, ranking), in_flags)
    output.ok = not answer.problems
    add_answer(answer, output)
    study = _study(answer, args)
    if study is not None:
        output.add(
            [study.verdict], sensitivity={"verdict": study.verdict, "sensitive": study.sensitive, "table": study.table}
        )
    _add_details(answer, fit, ranking, args.verbose, output)
    if out:
        folder.write(out, folder.fit_files(answer, f"S-N analysis of {args.source.name}", ranking, study))
        output.add([f"Wrote {', '.join(folder.FIT_FILES)} to {out}"], out=str(out))


def add_answer(answer: Headline, output: Output) -> None:
    """The verdict, the design table and the fatigue limit."""
    output.add(
        answer.blocks(),
        reliability=answer.basis.reliability,
        confidence=answer.basis.confidence,
        doubts=answer.doubts,
        design=answer.table,
        fatigue_limit=None if answer.limit is None else answer.limit.to_dict("records")[0],
        **({} if answer.lives is None else {"design_life": answer.lives}),
    )


def _read(args: Namespace, output: Output) -> SNData:
    data = read(args.source, **read_options(args))
    labels = {"stress_label": data.stress_label, "cycles_label": data.cycles_label}
    output.add([], data={"failures": data.n_failures, "runouts": data.n_runouts, **labels, "notes": data.notes})
    return data


def _averaging(args: Namespace) -> bool:
    """A flat prior leaves most members improper, so it means one model, as naming a model does."""
    return not (args.best or args.relationship or args.distribution or args.fixed or _base_prior(args) == "flat")


def _base_prior(args: Namespace) -> str | float:
    return next((each for each in reversed(args.prior or []) if not isinstance(each, tuple)), "wide")


def prior_of(args: Namespace, data: SNData | None) -> PriorLike:
    base = _base_prior(args)
    ranges: dict[str, Any] = dict(each for each in args.prior or [] if isinstance(each, tuple))
    if (args.prior_from is None) != (args.allowance is None):
        raise DataError("--prior-from and --allowance go together: give the earlier fit, and how far it may differ.")
    if args.prior_from:
        if data is None:
            raise DataError("--prior-from is for one series. Select it with --where instead.")
        ranges = {**prior_from(load(args.prior_from), data, allowance=args.allowance).ranges, **ranges}
    if ranges and base == "flat":
        raise DataError("--prior flat says nothing of any parameter, so it cannot go with ranges. Drop one.")
    return Prior(ranges, **({} if isinstance(base, str) else {"width": base})) if ranges else base


def _fitter(args: Namespace, data: SNData) -> Callable[[int], Sampled]:
    """The analysis as a function of the number of draws."""
    prior, seed, progress = prior_of(args, data), whole("seed", args.seed, 0), not args.json
    if _averaging(args):
        considered, settings = consider(data), {"chains": CHAINS, "engine": args.engine}
        return lambda draws: average(considered, prior, seed, settings | {"draws": draws}, progress)
    ml = prefit(data, args.relationship, args.distribution, dict(args.fixed or []))
    wanted = as_prior(prior, ml.model.names)
    return partial(sample, ml, wanted, plan(ml, wanted), CHAINS, seed=seed, engine=args.engine, progress=progress)


def _study(answer: Headline, args: Namespace) -> Sensitivity | None:
    if not (args.sensitivity and isinstance(answer.fit, BayesFit)):
        return None
    basis: dict[str, Any] = {"reliability": answer.basis.reliability, "confidence": answer.basis.confidence}
    return prior_sensitivity(answer.fit, cycles=answer.cycles, progress=not args.json, **basis)


def _add_details(answer: Headline, fit: BayesFit, ranking: Ranked | None, verbose: bool, output: Output) -> None:
    post = record_of(fit)
    try:
        equation = fit.equation()
        written: dict[str, Any] | None = {
            "text": equation.text,
            "spreadsheet": equation.spreadsheet(),
            "note": equation.note,
        }
        output.add([f"Equation: {equation.text}", equation.note])
    except FitError:
        written = None
    reading = [note for note in post.data.notes if not note.startswith(DOUBT)]
    brief = (
        f"Model: {post.name} (seed {post.seed}). Diagnostics: {'DO NOT TRUST THIS FIT' if answer.problems else 'ok'}."
    )
    output.add(
        [*reading, *answer.notes, brief + " Add --verbose for the models and their parameters." * (not verbose)],
        ranking=ranking.table() if ranking else [],
        relationship=fit.relationship,
        distribution=fit.distribution,
        seed=fit.seed,
        engine=fit.engine,
        estimates=fit.summary(),
        prior=fit.prior,
        notes=list(dict.fromkeys([*post.notes, *(post.lead.ml.notes if post is post.lead else ()), *answer.cautions])),
        diagnostics={"ok": output.ok, "problems": answer.problems, "attempts": fit.diagnostics.attempts},
        equation=written,
        **({"weights": fit.weights} if isinstance(fit, AverageFit) else {}),
    )
    if verbose:
        for each in dict.fromkeys([post, post.lead]):
            output.add(each.blocks())
        output.add(["Models by AIC:", *ranking.blocks()] if ranking else [])


def _add_groups(groups: GroupFits, output: Output) -> None:
    output.ok = bool(groups.table["ok"].all())
    blocks = list(record_of(groups).blocks())
    if groups:
        data = next(iter(groups.values())).data
        blocks = [f"Strengths are in {data.stress_label}, at lives in {data.cycles_label}.", *blocks, "", *data.notes]
    output.add(blocks, groups=groups.table)


def _run_groups(args: Namespace, basis: Basis, output: Output) -> None:
    out = folder.prepare(args.out) if args.out else None
    options = {name: getattr(args, name) for name in ("relationship", "distribution", "engine", "seed")}
    options |= {"reliability": basis.reliability, "confidence": basis.confidence, "design_cycles": args.design_cycles}
    options |= {"average": _averaging(args), "fixed": dict(args.fixed or []), "prior": prior_of(args, None)}
    draws = DRAWS if args.draws is None else args.draws
    groups = fit_groups(args.source, args.by, draws=draws, progress=not args.json, **options, **read_options(args))
    _add_groups(groups, output)
    output.add([], seed=groups.seed)
    files = {"groups.csv": csv_bytes(groups.table.reset_index(allow_duplicates=True))}
    for number, (label, fit) in enumerate((labelled(groups) if groups else {}).items(), start=1):
        ranking = ranking_for(record_of(fit)) if out else None
        answer = Headline(
            fit, basis, args.design_cycles, args.design_stress, better_models(record_of(fit), ranking), in_flags
        )
        study = _study(answer, args)
        output.add(
            [f"{label}:", *told] if (told := [*answer.life_blocks(), *([study.verdict] if study else [])]) else []
        )
        if out:
            own = folder.fit_files(answer, f"S-N analysis of {args.source.name}, group {label}", ranking, study)
            files |= {f"{folder.subfolder(number, label)}/{name}": content for name, content in own.items()}
    if out:
        if groups:
            overlay = partial(plot_curves, groups, level=None, design=(basis.reliability, basis.confidence))
            files["groups.png"] = render(drawn(overlay, (7.5, 4.8)))
        folder.write(out, files)
        output.add([f"Wrote groups.csv, groups.png and a folder for each group to {out}"], out=str(out))
